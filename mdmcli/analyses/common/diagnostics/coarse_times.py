"""Refuses results that depend on how whole times were rounded, where the spec does not say.

The remedy is one line of the spec, for all groups alike. So a refusal stops the whole call.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mdmcli.analyses.common.chains import each_batch
from mdmcli.analyses.common.options.window import Window
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.nelson_aalen import cumulative_hazards
from mdmcli.estimators.curves.states.aalen_johansen import time_in_state
from mdmcli.estimators.curves.whole_units import shifts
from mdmcli.model.arrays import Bools, Floats, Ints, cumsum_within, divide
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number, quoted
from mdmcli.model.times import GroupTimes, just_after
from mdmcli.model.whole_units.grid import WholeUnits

MOST_ERRORS = 1 / 3
"""A bias of so many standard errors lowers the coverage of 95% limits by one point."""
LEAST_SHARE = 0.01
"""A smaller shift does not matter, however precise the estimate."""
_RECENT = 0.1
"""The intensity at a time is taken from this share of the time before it, less one error."""
_BEYOND_CHANCE = 2.5
CHOICES = (
    "  times: completed   if 3 means from 3 to just under 4, as an age at last birthday does\n"
    "  times: rounded-up  if it means over 2, and up to 3\n"
    "  times: nearest     if it means from 2.5 to 3.5\n"
    "  times: exact       if it means just 3"
)

Transitions = Sequence[int] | slice
_ALL = slice(None)


def refuse_rounding(units: WholeUnits, effect: str, notes: Notes, *, instead: str = "") -> None:
    """`effect` says what the rounding could do. `instead` is for when `times` would not help."""
    step = number(units.written_step)
    seen = "whole numbers" if step == "1" else f"multiples of {step}"
    remedy = "Say" if step == "1" else f"Divide them by {step} under `derive`, and say"
    remedy = instead or f"{remedy} in the spec what they mean:\n{CHOICES}"
    text = f"The times are {seen}, and their rounding could {effect}. {remedy}"
    notes.about("").refuse(text, "coarse-times")


def unexplained(episodes: Episodes) -> WholeUnits | None:
    """Their whole units, unless the spec says what they mean."""
    units = episodes.whole_units
    return None if units is None or units.rounding else units


def chains_as_written(episodes: Episodes, window: Window) -> Iterator[Chain]:
    """For an analysis that makes none of its own. There are none if the times are no concern."""
    if episodes.whole_units is not None and episodes.placed_in is None:
        yield from (chain for chain, _ in each_batch(episodes, window, Notes(), needs_shares=False))


def _worst(shift: Floats, estimate: Floats, se: Floats) -> tuple[int, str] | None:
    """The column of the largest share that matters, and that share in words."""
    share = divide(shift, estimate)
    share = np.where((share > LEAST_SHARE) & (shift > MOST_ERRORS * se), share, 0)
    if not share.any():
        return None
    return int(share.max(axis=0).argmax()), f"{share.max():.0%}"


def judged_times(chain: Chain, given: Floats | None, end: float | None) -> GroupTimes:
    """Those that the user has chosen; or else the time by which half of a group's moves are made.

    At the very first events any rounding is large, and at the very last so is any error.
    """
    if given is not None:
        return chain.from_start(chain.at(given))
    moves = chain.moves_until(chain.at(np.inf if end is None else end))
    group = chain.tally.group_of_row[moves.row]
    so_far = cumsum_within(moves.count, np.diff(group, prepend=-1) > 0)
    is_late = 2 * so_far >= chain.totals(moves, moves.count).sum(axis=1)[group]
    middle = np.maximum(chain.tally.last_exit, chain.start.time)
    np.minimum.at(middle, group[is_late], chain.tally.times[moves.row[is_late]])
    return GroupTimes.one_each(middle)


def refuse_coarse_hazards(
    chain: Chain,
    times: GroupTimes,
    notes: Notes,
    transitions: Transitions = _ALL,
    *,
    of_slope: bool = False,
    instead: str = "",
) -> None:
    """Tied moves add too little to a hazard, and to its slope. In completed units it also runs a
    unit ahead.
    """
    units = chain.tally.episodes.whole_units
    if units is None or units.is_placed:
        return
    chain = chain.unweighted
    hazard, se = cumulative_hazards(chain, times, "aalen")
    shift = shifts.of_ties(chain, times)
    if not (of_slope or units.rounding or units.are_differences):
        recent = np.maximum(_RECENT * (times.time - times.own(chain.start.time)), units.width)
        earlier = cumulative_hazards(chain, GroupTimes(times.group, times.time - recent), "aalen")
        rise = hazard - earlier.estimate - np.sqrt(np.maximum(se**2 - earlier.se**2, 0))
        is_ahead = shifts.may_be_completed(chain.tally, units.width)[times.group]
        in_a_unit = rise * (is_ahead * units.width / recent)[:, None]
        shift = np.maximum(shift, in_a_unit - shift)
    if worst := _worst(*(values[:, transitions] for values in (shift, hazard, se))):
        label = chain.space.label(np.arange(chain.space.n_transitions)[transitions][worst[0]])
        refuse_rounding(units, f"shift the hazard of {label} by {worst[1]}", notes, instead=instead)


def refuse_coarse_lengths(chain: Chain, times: GroupTimes, notes: Notes) -> None:
    """For the times in the states that can be left. The others merely hold the rest."""
    units = unexplained(chain.tally.episodes)
    if units is None or units.are_differences:
        return
    chain = chain.unweighted.without_repeats()
    times = GroupTimes(times.group, np.minimum(times.time, chain.tally.last_exit[times.group]))
    living = np.flatnonzero(chain.transient)
    shift = shifts.of_lengths(chain, times, units.width)[:, living]
    spent, se = (values[:, living] for values in time_in_state(chain, times, "greenwood"))
    if worst := _worst(shift, spent, se):
        state = quoted(chain.space.states[living[worst[0]]])
        refuse_rounding(units, f"shift the time in {state} by {worst[1]}", notes)


def refuse_coarse_rates(
    chain: Chain,
    breaks: GroupTimes,
    notes: Notes,
    transitions: Transitions = _ALL,
    *,
    by_time: bool = False,
) -> None:
    """Stays may be half a unit off. If the result is `by_time`, or has several intervals, it also
    matters that moves may belong to the next unit.
    """
    units = unexplained(chain.tally.episodes)
    if units is None or units.are_differences:
        return
    from mdmcli.estimators.curves.rates.occurrence_exposure import occurrences

    tally = chain.tally.unweighted
    first = breaks[breaks.is_first]
    tick = tally.episodes.ticks_at(first.time) * (first.time > just_after(tally.episodes.origin))
    found = occurrences(tally, tally.row_of(first.group, tick), breaks)
    of_exposures = shifts.of_exposures(tally, breaks, units.width)[:, chain.space.sources]
    share = divide(of_exposures, found.exposure)
    if by_time or len(breaks) > 2 * chain.n_groups:
        may_lag = shifts.may_be_completed(tally, units.width)[:, None]
        of_lag = shifts.slopes(tally) * units.width * may_lag
        share = np.maximum(share, of_lag[breaks.group[~breaks.is_first]])
    moves = found.moves[:, transitions]
    if worst := _worst(share[:, transitions] * moves, moves, np.sqrt(moves)):
        label = chain.space.label(np.arange(chain.space.n_transitions)[transitions][worst[0]])
        refuse_rounding(units, f"shift a rate of {label} by {worst[1]}", notes)


def depends_on_rounding(episodes: Episodes) -> bool:
    """Whether their rates would be refused."""
    probe = Notes(accept=frozenset({"coarse-times"}))
    for chain in chains_as_written(episodes, Window()):
        refuse_coarse_rates(
            chain, chain.at(np.array([episodes.origin, np.inf])), probe, by_time=True
        )
    return bool(probe.accepted)


def refuse_coarse_quantiles(
    chain: Chain, found: Iterable[Floats], level: float, notes: Notes
) -> None:
    """A quantile as written is a whole number. `found` has the (groups, ...) estimates and their
    two limits.
    """
    units = unexplained(chain.tally.episodes)
    if units is None:
        return
    from mdmcli.estimators.numerics.tails import student_quantile

    estimate, lower, upper = (values.reshape(chain.n_groups, -1) for values in found)
    # Each limit is a whole number too, and may lie up to a unit nearer than the exact one.
    reach = np.fmax(estimate - lower, upper - estimate) + units.width / 2
    se = np.nan_to_num(reach, nan=np.inf) / student_quantile(level, np.inf)
    length = np.maximum(estimate - chain.start.time[:, None], units.width / 2)
    if worst := _worst(np.full(estimate.shape, units.width / 2), length, se):
        refuse_rounding(units, f"shift a quantile by {worst[1]}", notes)


def refuse_coarse_scores(
    samples: Sequence[tuple[Episodes, int]], stratum: Ints | None, notes: Notes
) -> None:
    """A log-rank test on ties is exact only if its samples come and go alike in other ways."""
    stays, transition = samples[0]
    units = unexplained(stays)
    if units is None:
        return
    bias, error = shifts.of_scores(samples, stratum)
    is_biased: Bools = bias > np.maximum(MOST_ERRORS, _BEYOND_CHANCE * error)
    if is_biased.any():
        effect = (
            f"shift z for {stays.space.label(transition)} by {bias[is_biased].max():.1f}, as "
            "those compared differ in how many come or go in other ways"
        )
        refuse_rounding(units, effect, notes)
