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
"""A chosen end of the window draws a remark where less than this share of enough are at risk."""


def trusted_stretch(chain: Chain, states: Ints, window: Window, what: str, notes: Notes) -> Stretch:
    """Where `what` holds: from `--start` to `--end`, or else while enough are in these states."""
    at_risk = head_count(chain, states)
    stretch = well_observed(chain, at_risk)
    too_few = _FAR_BEYOND * stretch.needed
    enough = f"{np.ceil(stretch.needed):,.0f} or more are at risk"

    if window.end is not None:
        last = window.last(chain.tally.episodes)
        last_row = min(chain.tally.row_before(chain.at(last))[0] + 1, len(at_risk) - 1)
        if last > stretch.end > chain.start.time and at_risk[last_row] < too_few:
            notes.remark(
                f"{what} runs to --end {number(window.end)}, but {enough} only up to "
                f"{number(stretch.end)}. In so thin a tail its level does not hold. Leave out "
                "--end, and it stops there.",
                "thin tails",
            )
        stretch = stretch._replace(end=last)

    if window.start is not None or stretch.start >= stretch.end:
        if stretch.first_at_risk < too_few:
            notes.remark(
                f"{what} starts at {number(chain.start.time)}, but {enough} only from "
                f"{number(stretch.start)} on. With so thin a start its level may not hold. "
                "Choose a later --start.",
                "thin starts",
            )
        stretch = stretch._replace(start=chain.start.time)
    return stretch
