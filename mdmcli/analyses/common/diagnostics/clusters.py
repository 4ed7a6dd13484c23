"""Robust errors from few clusters."""

from __future__ import annotations

import numpy as np

from mdmcli.analyses.common.diagnostics.repeats import if_several_people
from mdmcli.estimators.robust import Units
from mdmcli.model.arrays import Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted

_MANY_DEGREES = 29
"""From so many on, the normal law serves. They are those of 30 clusters without strata."""
_FEW_DEGREES = 9
"""Below so many, even Student's t gives limits that are too narrow."""


def with_robust_notes(se: Floats, episodes: Episodes, notes: Notes) -> tuple[Floats, float]:
    """One group's robust errors, blank for too few units, and their degrees of freedom."""
    se = if_several_people(if_replicated(se, episodes, notes), episodes, notes)
    return se, degrees_of_freedom(episodes, notes)


def if_replicated(se: Floats, episodes: Episodes, notes: Notes) -> Floats:
    """The errors, or blanks for a lone cluster, whose influences add up to 0 whatever the data."""
    cluster = episodes.cluster
    if cluster is None or (cluster != cluster[0]).any():
        return se
    _warn_of_one_cluster(notes)
    return np.full_like(se, np.nan)


def degrees_of_freedom(episodes: Episodes, notes: Notes) -> float:
    """For Student's t where clusters are few, with a note; else infinite, for the normal law."""
    return _degrees(Units.of(episodes), notes)


def degrees_for_test(units: Units, notes: Notes) -> float:
    """The same, but 0 for a lone cluster, with its warning."""
    if units.cluster is not None and units.size == 1:
        _warn_of_one_cluster(notes)
        return 0
    return _degrees(units, notes)


def _warn_of_one_cluster(notes: Notes) -> None:
    notes.warn(
        "There is only one cluster, so there are no standard errors or limits.", "few-clusters"
    )


def _degrees(units: Units, notes: Notes) -> float:
    if units.cluster is None and units.survey is None:
        return np.inf
    degrees = units.degrees_of_freedom
    if not 0 < degrees < _MANY_DEGREES:
        return np.inf
    noun = "people" if units.cluster is None else "clusters"
    seen = f"There are only {units.size:,.12g} {noun}"
    caution = (
        f"with fewer than {_FEW_DEGREES + 1}. If the clusters are not a sample of a larger set, "
        "take `cluster` out of `columns`."
    )
    if units.survey is not None:
        n_strata = len(np.unique(units.survey.stratum))
        seen = (
            f"The data lie in {units.size:,.12g} {noun} of {counted(n_strata, 'stratum', 'strata')}"
        )
        caution = f"with fewer than {_FEW_DEGREES}. Wider groups would have more."
    text = (
        f"{seen}, so limits and tests use Student's t with {counted(degrees, 'degree')} of freedom."
    )
    if degrees < _FEW_DEGREES:
        notes.warn(f"{text} Even so the limits tend to be too narrow {caution}", "few-clusters")
    else:
        notes.remark(text, "degrees of freedom")
    return degrees
