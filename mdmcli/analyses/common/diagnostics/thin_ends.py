"""Keeps `ks` and bands out of the thin start and tail of follow-up, and tells the reader so."""

from __future__ import annotations

import numpy as np

from mdmcli.analyses.common.options.window import Window
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.diagnostics.risk_sets import Stretch, head_count, well_observed
from mdmcli.model.arrays import Ints
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.words import number
from mdmcli.model.times import GroupTimes

_FAR_BEYOND = 0.5
"""A chosen end of the window is not kept where less than this share of enough are at risk."""


def trusted_stretch(
    chain: Chain, states: Ints, window: Window, what: str, notes: GroupNotes
) -> Stretch:
    """Where `what` holds: while enough are in these states, or nearly enough in a chosen window."""
    tally = chain.tally
    at_risk = head_count(chain, states)
    start, end, needed, first_at_risk = well_observed(chain, at_risk)
    too_few = 0 if tally.episodes.textbook else _FAR_BEYOND * needed

    def text(group: int) -> str:
        return (
            f"{what} stops at {number(end[group])}, and not at --end {number(window.end or 0)}, "
            f"as {np.ceil(needed[group]):,.0f} or more are at risk only up to then."
        )

    if window.end is not None:
        last = window.cut(tally.last_exit)
        last_row = np.minimum(tally.row_before(GroupTimes.one_each(last)) + 1, tally.last_row)
        stops = (last > end) & (end > chain.start.time) & (at_risk[last_row] < too_few)
        notes.remark(notes.every, text, "thin tails", where=stops)
        end = np.where(stops, end, last)

    is_kept = (window.start is not None) & (first_at_risk >= too_few)
    start = np.where(is_kept | (start >= end), chain.start.time, start)
    return Stretch(start, end, needed, first_at_risk)
