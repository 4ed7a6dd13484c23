"""Net survival by Pohar Perme, Stare and Estève (2012), and the crude probabilities of death.

Each person has the weight w = 1/S*, where S* is their own expected survival. With W the sum of the
weights at risk, the net hazard is (Σ w·dN − Σ w·λ*·dt)/W, and its variance Σ w²·dN/W². A weight
grows at the rate λ*, so between two exits the second term adds up to the growth of ln W. The curve
is the product of 1 − Σ w·dN/W over the deaths, and of those growths.

Within a short piece of a stay, w is taken as a straight line between its true values at the two
ends. So W at all times comes from two sums over the pieces, whatever the number of deaths.

The crude probabilities are those of Cronin and Feuer (2000). With S the survival from all causes
and λ* the mean rate of those at risk, they are ∫ S·λ*·dt for the other causes, and for the disease
the rest of 1 − S.

The reference must hold for these people but for their disease, and censoring must say nothing of
the excess hazard.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.robust.units import Units
from mdmcli.model.arrays import (
    Bools,
    Floats,
    Ints,
    accumulate_within,
    cumsum_within,
    divide,
    last_of_runs,
    previous,
    running_within,
    sum_by,
)
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.scales.pieces import Pieces
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import GroupTimes, just_after

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MOST_LOG_WEIGHT = 200.0


class RiskSets(NamedTuple):
    """(steps,) each, with the groups end to end. A step ends at each time of an entry, an exit or
    a result; a group's first has no length.
    """

    clock: GroupTimes
    people: Floats
    deaths: Floats
    expected: Floats
    """∫ λ* dt over the step, for the mean rate."""
    weight: Floats
    """W, at its end."""
    growth: Floats
    """Of ln W, over the step."""
    squares: Floats
    """Σ w²"""
    weight_of_deaths: Floats
    squares_of_deaths: Floats
    first_step: Ints
    stop: Ints
    dies: Bools
    """(stays,) each: the range of its steps, and whether it dies in the last."""

    def at(self, times: GroupTimes) -> Ints:
        """The step that each time ends."""
        return self.clock.count_until(times) - 1

    def so_far(self, operation: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """Accumulates over each group's steps."""
        return accumulate_within(operation, values.copy(), self.clock.is_first)

    def before(self, survival: Floats) -> Floats:
        """Its value at the start of each step."""
        return previous(survival, 1, self.clock.is_first)


def risk_sets(
    stays: Episodes,
    pieces_and_rates: Iterable[tuple[Pieces, Floats]],
    start: float | None,
    times: GroupTimes,
) -> RiskSets:
    """From the `start`, or else the origin, to the last of each group's `times`.

    The pieces of each stay reach back to where its w is 1.
    """
    first = stays.origin if start is None else start
    entry, exit = stays.times[[stays.entry, stays.exit]]
    group, last = stays.groups.positions(len(stays)), times.last
    of_groups = np.concatenate([group, group, times.group, last.group])
    all_times = np.concatenate([entry, exit, times.time, np.full(len(last), first)])
    clock = GroupTimes.distinct(of_groups, np.clip(all_times, first, last.time[of_groups]))
    size, count, is_first = len(clock), stays.frequency, clock.is_first
    opening = stays.groups.of_rows(np.flatnonzero(is_first))
    first_step = np.maximum(clock.count_until(GroupTimes(group, entry)), opening + 1)
    first_step = np.where((stays.entry == 0) & (start is None), opening, first_step)
    stop = np.maximum(clock.count_until(GroupTimes(group, exit)), first_step)

    at_ends, at_starts = np.zeros((2, 3, 2, size + len(last)))
    at_exit = np.ones(len(stays))
    for pieces, rate in pieces_and_rates:
        stay = pieces.stay
        lines, weight = _lines(pieces, rate, first)
        at_exit[stay[pieces.ends_stay]] = weight[pieces.ends_stay]
        lines *= count[stay]
        ends = clock.count_until(GroupTimes(group[stay], pieces.end))
        begins = previous(ends, 0, pieces.starts_stay)
        _add(at_ends, lines, np.maximum([begins, ends], first_step[stay]) + group[stay])
        # At the start of a step, the same people are there. So each piece serves the step after.
        begins = np.where(pieces.starts_stay, 0, begins + 1)
        steps = np.clip([begins, ends + 1], first_step[stay], stop[stay])
        _add(at_starts[:2], lines[:2], steps + group[stay])

    elapsed = clock.time - first
    log_weights, weight, squares = _values(at_ends, elapsed, clock)
    log_weights_before, weight_before, _ = _values(at_starts, previous(elapsed, 0, is_first), clock)
    coming_and_going = np.zeros((1, size + len(last)))
    _add(coming_and_going, count, np.array([first_step, stop]) + group)
    [people] = _from_the_end(coming_and_going, clock)
    dies = (stays.target != NO_MOVE) & (stop > first_step) & (exit <= just_after(last.time)[group])
    deaths = [sum_by(stop[dies] - 1, (count * at_exit**power)[dies], size) for power in range(3)]
    has_length = ~is_first & (people > 0)
    return RiskSets(
        clock=clock,
        people=people,
        deaths=deaths[0],
        expected=divide(log_weights - log_weights_before, people * has_length),
        weight=weight,
        growth=np.log(divide(weight, weight_before * has_length, otherwise=1)),
        squares=squares,
        weight_of_deaths=deaths[1],
        squares_of_deaths=deaths[2],
        first_step=first_step,
        stop=stop,
        dies=dies,
    )


def _lines(pieces: Pieces, rate: Floats, zero: float) -> tuple[Floats, Floats]:
    """For ln w, w and w²: each piece's height at the time `zero`, and slope. Also its last w."""
    length = pieces.end - pieces.start
    at_end = cumsum_within(rate * length, pieces.starts_stay)
    logs = np.minimum([at_end - rate * length, at_end], _MOST_LOG_WEIGHT)
    weights = np.exp(logs)
    low, high = np.stack([logs, weights, weights**2], axis=1)
    slope = divide(high - low, length)
    return np.stack([low + slope * (zero - pieces.start), slope], axis=1), weights[1]


def _add(changes: Floats, lines: Floats, steps: Ints) -> None:
    """Each piece's lines count from the first of its two steps, and before the second.

    A group has a place for the changes before each of its steps, and one more after its last. So a
    place is a step plus its group.
    """
    size, (begins, ends) = changes.shape[-1], steps
    changes = changes.reshape(-1, size)
    for change, values in zip(changes, lines.reshape(len(changes), -1) * (begins < ends)):
        change += sum_by(ends, values, size) - sum_by(begins, values, size)


def _values(changes: Floats, times: Floats, clock: GroupTimes) -> Floats:
    height, slope = _from_the_end(changes, clock).swapaxes(0, 1)
    return height + slope * times


def _from_the_end(changes: Floats, clock: GroupTimes) -> Floats:
    """The sum of those after each step. So the last and smallest risk sets keep their digits."""
    after = changes[..., np.arange(len(clock)) + clock.group + 1]
    accumulate_within(np.add, after.T[::-1], last_of_runs(clock.is_first)[::-1])
    return after


def net_survival(sets: RiskSets) -> tuple[Estimates, Floats]:
    """(steps,). The second error is in Greenwood's form, which suits small risk sets."""
    staying = np.where(
        sets.deaths < sets.people, 1 - divide(sets.weight_of_deaths, sets.weight), sets.people <= 0
    )
    estimate = sets.so_far(np.multiply, staying * np.exp(sets.growth))
    variance = sets.so_far(np.add, divide(sets.squares_of_deaths, sets.weight**2))
    greenwood = sets.so_far(np.add, divide(sets.squares_of_deaths, sets.weight**2 * staying))
    return Estimates(estimate, estimate * np.sqrt(variance)), estimate * np.sqrt(greenwood)


def expected_survival(sets: RiskSets) -> Floats:
    """(steps,): that of those at risk, by Ederer and Heise's (1959) second method."""
    return np.exp(-sets.so_far(np.add, sets.expected))


def crude_probabilities(sets: RiskSets) -> Floats:
    """(steps, 2): of death from the disease, and from other causes."""
    alive = sets.so_far(np.multiply, 1 - divide(sets.deaths, sets.people))
    other = sets.so_far(np.add, sets.before(alive) * sets.expected)
    return np.column_stack([1 - alive - other, other])


def crude_errors(
    sets: RiskSets, stays: Episodes, pieces_and_rates: Iterable[tuple[Pieces, Floats]], steps: Ints
) -> Floats:
    """(groups, places, 2) at (groups, places) steps, from each stay's influence. The pieces are
    those of the time at risk.

    A stay acts on S, and so on all later deaths; and on the mean λ*, by how far its own is from it.
    """
    disease, other = crude_probabilities(sets).T
    alive = 1 - disease - other
    clock, groups = sets.clock, stays.groups
    group = groups.positions(len(stays))
    lengths = np.diff(clock.time, prepend=0) * ~clock.is_first
    exposure = sets.so_far(np.add, divide(sets.before(alive) * lengths, sets.people))
    by_own_rate = np.zeros((steps.shape[1], len(stays)))
    for pieces, rate in pieces_and_rates:
        starts, ends = (GroupTimes(group[pieces.stay], one) for one in (pieces.start, pieces.end))
        start, end = clock.interpolate(exposure, starts), clock.interpolate(exposure, ends)
        first = pieces.stay[0]
        for own, until in zip(by_own_rate, exposure[steps.T]):
            exposed = np.clip(starts.own(until), start, end) - start
            sums = sum_by(pieces.stay - first, rate * exposed)
            own[first : first + len(sums)] += sums

    of_death = divide(np.ones(len(alive)), sets.people - sets.deaths)  # what it takes from ln S
    of_staying = of_death * divide(sets.deaths, sets.people)
    of_mean_rate = divide(sets.before(alive) * sets.expected, sets.people)
    terms = np.column_stack([of_staying, of_staying * other, of_mean_rate])
    so_far = running_within(terms, clock.group, len(steps)).T
    units, last = Units.of(stays, groups), np.maximum(sets.stop - 1, 0)
    variances = np.zeros((*steps.shape, 2))
    for place, own in enumerate(by_own_rate):
        step = groups.of_rows(steps[:, place])
        begin, stop = np.minimum([sets.first_step, sets.stop], step + 1) + group
        on_log, on_past, by_mean_rate = so_far[:, stop] - so_far[:, begin]
        died = of_death[last] * (sets.dies & (last <= step))
        on_log, on_past = on_log - died, on_past - died * other[last]
        on_other = own - by_mean_rate + other[step] * on_log - on_past
        influence = np.column_stack([alive[step] * on_log + on_other, on_other])
        variances[:, place] = units.variances(influence * stays.frequency[:, None])
    return np.sqrt(variances)
