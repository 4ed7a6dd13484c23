"""What Gray's test assumes, and when its variance cannot be trusted."""

from __future__ import annotations

import numpy as np

from mdmcli.analyses.common.options.window import Window
from mdmcli.estimators.significance.scores import Scores
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.spec import Spec

_INFLATED = 4
"""Times the expected moves, for the variance of a group's score."""


def need_competing_risks(spec: Spec) -> None:
    """Only one state may be left."""
    space = spec.space
    if space.transient.sum() > 1:
        can_be_left = listed(map(quoted, space.names(np.flatnonzero(space.transient))))
        raise UsageError(
            "--method gray is for competing risks, where only one state can be left, but "
            f"{spec.path} has transitions out of {can_be_left}. To compare the cumulative "
            "incidences of the first event, keep only the first state's line under "
            "`transitions`. To compare the hazards of this model instead, use --method logrank."
        )


def note_inflated_variance(scores: Scores, transition: str, notes: Notes) -> None:
    """A count of moves varies by about its expected value at most. But Gray's variance has the
    factor (1 − F₀)/S_g, which is huge at a late move in a group that is nearly used up.
    """
    if (scores.covariance.diagonal() > _INFLATED * scores.expected).any():
        notes.remark(
            f"{transition}: most of the variance of Gray's test comes from late moves in a group "
            "of which few are left, so the p-value may be far too large. Give --end, with a time "
            "at which every group still has people at risk; --plot shows their numbers."
        )


def refuse_delayed_entry(episodes: Episodes, window: Window) -> None:
    """An entry at or before the start of the window is not delayed."""
    late = (
        episodes.opens
        & (episodes.entry > window.first_tick(episodes))
        & (episodes.entry < episodes.tick(window.last(episodes)))
    )
    if late.any():
        last_entry = episodes.times[episodes.entry[late].max()]
        raise DataError(
            f"{episodes.locate(episodes.row[late])}: the stay starts late, and Gray's test allows "
            f"no delayed entry.\nUse --method logrank, or --start {number(last_entry)}."
        )
