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
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.robust.units import Units
from mdmcli.model.arrays import (
    Bools,
    Floats,
    Ints,
    cumsum_within,
    divide,
    previous,
    running,
    sum_by,
)
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.scales.pieces import Pieces
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import count_until, distinct, just_after

_MOST_LOG_WEIGHT = 200.0


class RiskSets(NamedTuple):
    """(steps,) each. A step ends at each time of an entry, an exit or a result; the first has no
    length.
    """

    time: Floats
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

    def at(self, times: Floats) -> Ints:
        """The step that each time ends."""
        return np.maximum(count_until(self.time, times) - 1, 0)


def risk_sets(
    stays: Episodes,
    pieces_and_rates: Iterable[tuple[Pieces, Floats]],
    start: float | None,
    times: Floats,
) -> RiskSets:
    """From the `start`, or else the origin, to the last of the `times`.

    The pieces of each stay reach back to where its w is 1.
    """
    first = stays.origin if start is None else start
    entry, exit = stays.times[[stays.entry, stays.exit]]
    clock = distinct(np.clip(np.concatenate([entry, exit, times, [first]]), first, times[-1]))
    size, count = len(clock), stays.frequency
    first_step = np.maximum(count_until(clock, entry), 1)
    first_step[(stays.entry == 0) & (start is None)] = 0
    stop = np.maximum(count_until(clock, exit), first_step)

    at_ends, at_starts = np.zeros((2, 3, 2, size + 1))
    at_exit = np.ones(len(stays))
    for pieces, rate in pieces_and_rates:
        stay = pieces.stay
        lines, weight = _lines(pieces, rate, first)
        at_exit[stay[pieces.ends_stay]] = weight[pieces.ends_stay]
        lines *= count[stay]
        ends = count_until(clock, pieces.end)
        begins = previous(ends, 0, pieces.starts_stay)
        _add(at_ends, lines, *(np.maximum(one, first_step[stay]) for one in (begins, ends)))
        # At the start of a step, the same people are there. So each piece serves the step after.
        begins = np.where(pieces.starts_stay, 0, begins + 1)
        _add(
            at_starts[:2],
            lines[:2],
            *(np.clip(one, first_step[stay], stop[stay]) for one in (begins, ends + 1)),
        )

    log_weights, weight, squares = _values(at_ends, clock - first)
    log_weights_before, weight_before, _ = _values(at_starts, np.append(0, clock[:-1] - first))
    people = _from_the_end(sum_by(stop, count, size + 1) - sum_by(first_step, count, size + 1))
    dies = (stays.target != NO_MOVE) & (stop > first_step) & (exit <= just_after(clock[-1]))
    deaths = [sum_by(stop[dies] - 1, (count * at_exit**power)[dies], size) for power in range(3)]
    has_length = (np.arange(size) > 0) & (people > 0)
    return RiskSets(
        time=clock,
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


def _add(changes: Floats, lines: Floats, begins: Ints, ends: Ints) -> None:
    """Each piece's lines count in the steps from its beginning, and before its end."""
    size = changes.shape[-1]
    counts = begins < ends
    for change, values in zip(changes.reshape(-1, size), lines.reshape(-1, len(begins)) * counts):
        change += sum_by(ends, values, size) - sum_by(begins, values, size)


def _values(changes: Floats, times: Floats) -> Floats:
    height, slope = _from_the_end(changes).swapaxes(0, 1)
    return height + slope * times


def _from_the_end(changes: Floats) -> Floats:
    """The sum of those after each step. So the last and smallest risk sets keep their digits."""
    return np.cumsum(changes[..., :0:-1], axis=-1)[..., ::-1]


def net_survival(sets: RiskSets) -> tuple[Estimates, Floats]:
    """(steps,). The second error is in Greenwood's form, which suits small risk sets."""
    staying = np.where(
        sets.deaths < sets.people, 1 - divide(sets.weight_of_deaths, sets.weight), sets.people <= 0
    )
    estimate = np.cumprod(staying * np.exp(sets.growth))
    variance = np.cumsum(divide(sets.squares_of_deaths, sets.weight**2))
    greenwood = np.cumsum(divide(sets.squares_of_deaths, sets.weight**2 * staying))
    return Estimates(estimate, estimate * np.sqrt(variance)), estimate * np.sqrt(greenwood)


def expected_survival(sets: RiskSets) -> Floats:
    """(steps,): that of those at risk, by Ederer and Heise's (1959) second method."""
    return np.exp(-np.cumsum(sets.expected))


def crude_probabilities(sets: RiskSets) -> Floats:
    """(steps, 2): of death from the disease, and from other causes."""
    alive = np.cumprod(1 - divide(sets.deaths, sets.people))
    other = np.cumsum(np.append(1, alive[:-1]) * sets.expected)
    return np.column_stack([1 - alive - other, other])


def crude_errors(
    sets: RiskSets, stays: Episodes, pieces_and_rates: Iterable[tuple[Pieces, Floats]], steps: Ints
) -> Floats:
    """(those steps, 2), from each stay's influence. The pieces are those of the time at risk.

    A stay acts on S, and so on all later deaths; and on the mean λ*, by how far its own is from it.
    """
    disease, other = crude_probabilities(sets).T
    alive = 1 - disease - other
    lengths = np.diff(sets.time, prepend=sets.time[0])
    exposure = np.cumsum(divide(np.append(1, alive[:-1]) * lengths, sets.people))
    by_own_rate = np.zeros((len(steps), len(stays)))
    for pieces, rate in pieces_and_rates:
        start, end = np.interp([pieces.start, pieces.end], sets.time, exposure)
        first = pieces.stay[0]
        for own, until in zip(by_own_rate, exposure[steps]):
            sums = sum_by(pieces.stay - first, rate * (np.clip(until, start, end) - start))
            own[first : first + len(sums)] += sums

    of_death = divide(np.ones(len(alive)), sets.people - sets.deaths)  # what it takes from ln S
    of_staying = of_death * divide(sets.deaths, sets.people)
    of_mean_rate = divide(np.diff(other, prepend=0), sets.people)
    so_far = running(np.array([of_staying, of_staying * other, of_mean_rate]), axis=1)
    units, last = Units.of(stays), np.maximum(sets.stop - 1, 0)
    variances = []
    for step, own in zip(steps, by_own_rate):
        begins, ends = np.minimum([sets.first_step, sets.stop], step + 1)
        on_log, on_past, by_mean_rate = so_far[:, ends] - so_far[:, begins]
        died = of_death[last] * (sets.dies & (last <= step))
        on_log, on_past = on_log - died, on_past - died * other[last]
        on_other = own - by_mean_rate + other[step] * on_log - on_past
        influence = np.column_stack([alive[step] * on_log + on_other, on_other])
        variances.append(units.spread(influence * stays.frequency[:, None], units.uncorrected)[0])
    return np.sqrt(variances)
