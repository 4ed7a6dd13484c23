"""What times in whole units mean for each method of `regress`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.curves.kinds import HAZARD, TIME_IN_STATE, Curve
from mdmcli.analyses.common.diagnostics.coarse_times import (
    LEAST_SHARE,
    MOST_ERRORS,
    chains_as_written,
    judged_times,
    refuse_coarse_hazards,
    refuse_coarse_lengths,
    refuse_coarse_rates,
)
from mdmcli.analyses.common.diagnostics.long_units import refuse_unfit_units
from mdmcli.analyses.common.options.schedule import Schedule
from mdmcli.model.arrays import Bools, Floats, divide
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import quoted
from mdmcli.model.space import NO_MOVE

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options
    from mdmcli.analyses.regress.fitting.samples import AtRisk
    from mdmcli.estimators.parametric.likelihood import Lifetimes
    from mdmcli.estimators.regression.likelihood.coefficients import Coefficients

_MOST_INTERVALS = 200
_BEYOND_CHANCE = 3
_LAG_OF_ENTRANTS = 0.1
"""In units. A placed entry puts the exposure of its unit so much too late, on average."""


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
        refuse_coarse_rates(chain, chain.at(breaks), notes, options.transitions)


def refuse_shifted_ratios(at_risk: AtRisk, found: Coefficients) -> None:
    """Those of Cox's or Poisson's model, where the spec says how the times were rounded."""
    stays, units = at_risk.stays, at_risk.stays.whole_units
    terms = np.flatnonzero(np.isfinite(found.estimate))
    has_ratios = len(terms) and found.converged and not found.infinite.any()
    if units is None or not units.rounding or not has_ratios:
        return
    from mdmcli.estimators.regression.whole_units import shift_of

    sample, placed = at_risk.sample(), None
    sample = sample._replace(design=sample.design[:, terms])
    if units.is_placed:
        unit = units.holding(stays.times)
        placed = (units.position(stays.times) - unit)[stays.exit]
        unit -= unit[0]
        sample = sample._replace(entry=unit[stays.entry], exit=unit[stays.exit])
    estimate, se = found.estimate[terms], found.se[terms]
    shift, chance = shift_of(sample, estimate, _leave_within(stays), placed)
    # A shift must matter to the coefficient, and to the ratio of the term's two extremes.
    least = LEAST_SHARE * np.maximum(np.abs(estimate), divide(1, np.ptp(sample.design, axis=0)))
    errors = divide(np.abs(shift), se) * (
        np.abs(shift) > np.maximum(least, _BEYOND_CHANCE * chance)
    )
    worst = np.nan_to_num(errors).argmax()
    if errors[worst] > MOST_ERRORS:
        at_risk.notes.about("").refuse(
            f"So many leave within one unit of time that the coefficient of "
            f"{quoted(at_risk.design.terms[terms[worst]].name)} for "
            f"{stays.space.label(at_risk.transition)} would be off by {shift[worst]:.2g}, or "
            f"{errors[worst]:.1f} standard errors. Use finer times, or --method spline or weibull, "
            "which allow for whole units.",
            "coarse-times",
        )


def _leave_within(stays: Episodes) -> Bools:
    """Marks the stays that leave their state, or are lost, at some time within a unit."""
    assert stays.whole_units is not None
    is_lost = stays.closes & (stays.target == NO_MOVE)
    if stays.whole_units.closes_exactly:
        is_lost &= stays.times[stays.exit] < stays.whole_units.last
    return np.asarray(is_lost | (stays.outcome != stays.source))


def within_units(times: Lifetimes, stays: Episodes) -> Lifetimes:
    """A law would take its shape from placed times. So a move lies anywhere in its unit, and
    another end of a stay as far to each side of where it was placed as the unit allows.
    """
    units = stays.placed_in
    if units is None:
        return times
    unit = units.holding(times.exit)
    start, end = np.maximum(units.time_at(unit), times.entry), units.time_at(unit + 1)
    reach = np.minimum(times.exit - start, end - times.exit) * _leave_within(stays)
    return times._replace(
        last_seen=np.where(times.event, start, times.exit - reach),
        exit=np.where(times.event, end, times.exit + reach),
        known=np.where(times.event & (start < end), times.known * (end - start), times.known),
    )


def refuse_shifted_shape(at_risk: AtRisk, times: Lifetimes, *, in_log_time: bool) -> None:
    """The hazard seems to fall, if many enter and move within one unit, and the units are few."""
    units = at_risk.stays.placed_in
    if units is None or not times.event.any():
        return
    moves = at_risk.stays.frequency[times.event]
    entry, last_seen, exit = (one[times.event] for one in times[:3])
    middle = (last_seen + exit) / 2
    is_entrant = (last_seen == entry) & units.are_inside(entry)
    lag = _LAG_OF_ENTRANTS * units.width * is_entrant
    if in_log_time:
        middle, lag = np.log(middle), divide(lag, entry)
    spread = np.sqrt(np.cov(middle, aweights=moves, ddof=0))
    # It is that of the log hazard, over one deviation of the times of the moves.
    shift = divide(np.average(lag, weights=moves), spread)
    if shift > LEAST_SHARE and shift * np.sqrt(moves.sum()) > MOST_ERRORS:
        at_risk.notes.about("").refuse(
            f"Many enter and make the move {at_risk.stays.space.label(at_risk.transition)} within "
            "one unit of time, which would shift the law's shape. Use finer times, --method "
            "exponential, or --method poisson with --breaks.",
            "coarse-times",
        )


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
