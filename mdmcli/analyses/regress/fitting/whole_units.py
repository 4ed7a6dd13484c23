"""What times in whole units mean for each method of `regress`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.curves.kinds import HAZARD, TIME_IN_STATE, Curve
from mdmcli.analyses.common.diagnostics.coarse_times import (
    chains_as_written,
    judged_times,
    refuse_coarse_hazards,
    refuse_coarse_lengths,
    refuse_coarse_rates,
)
from mdmcli.analyses.common.diagnostics.long_units import refuse_unfit_units
from mdmcli.analyses.common.options.schedule import Schedule
from mdmcli.model.arrays import Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.notes import Notes

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_MOST_INTERVALS = 200


def breaks_of_units(episodes: Episodes, notes: Notes) -> Floats:
    """Those of Cox's baseline, which is free in each unit. Very many are joined in equal runs."""
    units = episodes.placed_in
    assert units is not None
    before, last = units.holding(np.array([episodes.origin, episodes.last_time])).tolist()
    run = (last - before - 1) // _MOST_INTERVALS + 1
    each = "each unit of time" if run <= 1 else f"each run of {run} units of time"
    notes.fact(f"The baseline is constant in {each}.")
    return units.time_at(np.append(np.arange(before, last, max(run, 1)), last) + 1)


def refuse_coarse_poisson(
    episodes: Episodes, breaks: Floats, options: Options, notes: Notes
) -> None:
    """Its baselines are rates, and its ratios shift with them."""
    option = "--breaks, --start or --end"
    refuse_unfit_units(
        episodes, options.window, options.transitions, notes, breaks=breaks, option=option
    )
    for chain in chains_as_written(episodes, options.window):
        refuse_coarse_rates(chain, breaks, notes, options.transitions)


def refuse_coarse_steps(episodes: Episodes, curve: Curve, options: Options, notes: Notes) -> None:
    """For a curve that jumps at the events. That of all the people stands for any profile's."""
    if curve not in (HAZARD, TIME_IN_STATE):
        return
    instead = ""
    if episodes.whole_units is not None and episodes.whole_units.rounding:
        instead = "Use finer times, or --method poisson with --breaks."
    for chain in chains_as_written(episodes, options.window):
        times = judged_times(chain, Schedule.parse(options.at).given, options.window.end)
        if curve is HAZARD:
            refuse_coarse_hazards(chain, times, notes, options.transitions, instead=instead)
        else:
            refuse_coarse_lengths(chain, times, notes)
