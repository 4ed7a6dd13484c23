"""Which curves the rounding of whole times could shift."""

from __future__ import annotations

import numpy as np

from mdmcli.analyses.common.curves.kinds import Measure
from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.diagnostics import coarse_times, long_units
from mdmcli.estimators.curves.chain import Chain
from mdmcli.model.messages.notes import Notes
from mdmcli.model.scales.pieces import Grid
from mdmcli.model.times import GroupTimes


def refuse_coarse_curves(chain: Chain, settings: CurveSettings, notes: Notes) -> None:
    """As written, for the shift of the curves; once placed, for a start or an end inside a unit."""
    window, given = settings.window, settings.schedule.given
    kept = np.flatnonzero(chain.kept).tolist()
    episodes, groups = chain.tally.episodes, chain.groups
    if episodes.placed_in is not None:
        first = window.first(episodes)  # a group's own, later start is the end of a unit
        is_judged = (chain.start.shares.max(axis=1) < 1) | window.landmark
        is_judged &= chain.start.time == first
        if is_judged.any():
            some = is_judged[groups.positions(len(episodes))]
            to_the_end = Grid(None, np.array([first, np.inf]))
            long_units.refuse_cut_units(
                episodes.take(some), to_the_end, "--start", notes, groups.take(some)
            )
        if settings.constant:
            for end in () if given is None else given.tolist():
                long_units.refuse_unfit_units(
                    episodes, window._replace(end=end), kept, notes, option="--at", groups=groups
                )
        return
    times = coarse_times.judged_times(chain, given, window.end)
    if settings.constant:
        breaks = GroupTimes.one_each(chain.start.time).followed_by(times.last)
        coarse_times.refuse_coarse_rates(chain, breaks, notes, kept)
    elif settings.of_times:
        coarse_times.refuse_coarse_lengths(chain, times, notes)
    elif settings.quantity.measure is Measure.COUNT:
        repeats = np.flatnonzero(chain.space.repeats).tolist()
        coarse_times.refuse_coarse_hazards(chain, times, notes, repeats)
    else:
        coarse_times.refuse_coarse_hazards(chain, times, notes)
