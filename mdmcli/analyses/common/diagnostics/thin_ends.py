"""Keeps `ks` and bands out of the thin start and tail of follow-up, and tells the reader so."""

from __future__ import annotations

import numpy as np

from mdmcli.analyses.common.options.window import Window
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.risk_sets import Stretch, head_count, well_observed
from mdmcli.model.arrays import Ints
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number

_FAR_BEYOND = 0.5
"""A chosen end of the window is not kept where less than this share of enough are at risk."""


def trusted_stretch(chain: Chain, states: Ints, window: Window, what: str, notes: Notes) -> Stretch:
    """Where `what` holds: while enough are in these states, or nearly enough in a chosen window."""
    at_risk = head_count(chain, states)
    stretch = well_observed(chain, at_risk)
    too_few = 0 if chain.tally.episodes.textbook else _FAR_BEYOND * stretch.needed
    enough = f"{np.ceil(stretch.needed):,.0f} or more are at risk"

    if window.end is not None:
        last = window.last(chain.tally.episodes)
        last_row = min(chain.tally.row_before(chain.at(last))[0] + 1, len(at_risk) - 1)
        if last > stretch.end > chain.start.time[0] and at_risk[last_row] < too_few:
            notes.remark(
                f"{what} stops at {number(stretch.end)}, and not at --end {number(window.end)}, "
                f"as {enough} only up to then.",
                "thin tails",
            )
        else:
            stretch = stretch._replace(end=last)

    is_kept = window.start is not None and stretch.first_at_risk >= too_few
    if is_kept or stretch.start >= stretch.end:
        return stretch._replace(start=chain.start.time[0])
    return stretch
