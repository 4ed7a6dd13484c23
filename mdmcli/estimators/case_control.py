"""Forces of morbidity from cases and controls: Borgan and Gill (1982).

Every estimate is a sum over the cases' onsets, weighted by the share of controls in each state. So a control's
influence is a sum over the onset times at which they were in each state: a difference of cumulative sums for
each stay, in place of the paper's double integrals.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.chain import balanced
from mdmcli.estimators.scores import Scores
from mdmcli.model.arrays import Bools, Floats, Ints, changes, cumsum_within, divide, running, sum_by
from mdmcli.model.counts import Prevalences
from mdmcli.model.episodes import Episodes
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.times import count_before, count_until


class Known:
    """Known prevalences, which have no sampling error. Also what `Controls` must offer."""

    size = np.inf

    def __init__(self, prevalences: Prevalences, times: Floats) -> None:
        row = count_until(prevalences.times, times) - 1
        self.shares: Floats = np.where(row[:, None] >= 0, prevalences.shares[row], np.nan)
        """(onset times, states)"""

    def covariance(self, weights: Callable[[int], Floats]) -> Floats | float:
        """Of Σ weights(h)[u] · share[u, h] over states and onset times; weights are (onset times, columns)."""
        return 0.0

    def running_variance(self, state: int, weights: Floats) -> Floats:
        """The same for one state and one column, after none, one, two... of the onset times."""
        return np.zeros(len(weights) + 1)


class Presence(NamedTuple):
    """Runs of onset times [first, stop) at which a control counts in one level, with a share of 1 or ½.

    A control's runs are adjacent, in order, and do not overlap.
    """

    person: Ints
    first: Ints
    stop: Ints
    share: Floats


class Controls(Known):
    """A sample of histories. Each control counts in the state held just before an onset time.

    But of one who changes between `levels` at that very time, the share `changed` counts in the new level.
    """

    def __init__(self, episodes: Episodes, times: Floats, levels: Bools, changed: float) -> None:
        self.episodes, self.size, self.steps = episodes, episodes.people, len(times)
        self.count = episodes.frequency[episodes.first]
        """(controls,)"""
        person = np.cumsum(episodes.first) - 1
        ticks = count_before(episodes.times[1:], times) + 1
        ticks[count_until(episodes.times[:1], times) == 0] = 0
        first, stop = (np.searchsorted(ticks, ends, side="right") for ends in (episodes.entry, episodes.exit))
        switches = np.flatnonzero((episodes.target != NO_MOVE) & levels[episodes.source] & levels[episodes.target])
        when = episodes.times[episodes.exit[switches]]
        step = count_before(times, when)
        at_an_onset = count_until(times, when) > step
        switches, step = switches[at_an_onset], step[at_an_onset]
        self.tied_changes = float(episodes.frequency[switches].sum())
        self.presence: dict[int, Presence] = {}
        self.shares = np.zeros((len(times), episodes.space.n_states))
        for state in np.flatnonzero(levels).tolist():
            own = episodes.source == state
            gain = changed * ((episodes.target[switches] == state) * 1.0 - own[switches])
            self.presence[state] = _added_up(
                Presence(person[own], first[own], stop[own], np.ones(own.sum())),
                Presence(person[switches], step, step + 1, gain),
            )
            runs = self.presence[state]
            anyone = sum_by(runs.first, None, self.steps + 1) - sum_by(runs.stop, None, self.steps + 1)
            self.shares[:, state] = self.mean_over(state, 1.0) * (anyone.cumsum()[:-1] > 0)

    def mean_over(self, state: int, values: Floats | float) -> Floats:
        """At each onset time, the mean over all controls of their share in a state times a value of that run."""
        runs = self.presence[state]
        values = values * runs.share * self.count[runs.person]
        change = sum_by(runs.first, values, self.steps + 1) - sum_by(runs.stop, values, self.steps + 1)
        return change.cumsum()[:-1] / self.size

    def covariance(self, weights: Callable[[int], Floats]) -> Floats:
        sums = {state: running(weights(state)) for state in self.presence}
        people = np.zeros((len(self.count), next(iter(sums.values())).shape[1]))
        for state, cumulative in sums.items():
            runs = self.presence[state]
            np.add.at(people, runs.person, runs.share[:, None] * (cumulative[runs.stop] - cumulative[runs.first]))
        people -= self.count @ people / self.size
        return people.T * self.count @ people / self.size**2

    def running_variance(self, state: int, weights: Floats) -> Floats:
        runs, cumulative = self.presence[state], running(weights)
        gathered = runs.share * (cumulative[runs.stop] - cumulative[runs.first])
        offset = cumsum_within(gathered, changes(runs.person)) - gathered - runs.share * cumulative[runs.first]
        mean_square = self.mean_over(state, runs.share)
        so_far = self.mean_over(state, offset) + mean_square * cumulative[:-1]
        squares = running(weights * (2 * so_far + weights * mean_square))
        return np.maximum(squares - running(weights * self.shares[:, state]) ** 2, 0) / self.size


def _added_up(stays: Presence, corrections: Presence) -> Presence:
    """The sum of two sets of runs, as runs that do not overlap."""
    if corrections.share.any():
        person = np.tile(np.append(stays.person, corrections.person), 2)
        step = np.concatenate([stays.first, corrections.first, stays.stop, corrections.stop])
        gain = np.append(stays.share, corrections.share)
        order = np.lexsort([step, person])
        person, step = person[order], step[order]
        share = np.append(gain, -gain)[order].cumsum()  # back to 0 after each control's last run
        stays = Presence(person[:-1], step[:-1], step[1:], share[:-1])
    used = (stays.share > 0) & (stays.stop > stays.first)
    return Presence(stays.person[used], stays.first[used], stays.stop[used], stays.share[used])


@dataclass(frozen=True)
class Study:
    space: StateSpace
    kinds: Ints
    """The transitions from health to disease."""
    times: Floats
    onsets: Floats
    """(times, these kinds)"""
    cases: float
    population: Known

    @property
    def sources(self) -> Ints:
        return self.space.sources[self.kinds]

    @property
    def shares(self) -> Floats:
        """(times, these kinds)"""
        return np.nan_to_num(self.population.shares[:, self.sources])

    @property
    def jumps(self) -> Floats:
        return divide(self.onsets / self.cases, self.shares)

    def curves(self, done: Ints) -> tuple[Floats, Floats]:
        """(done, kinds) twice: (3.6) after these numbers of onset times, and its variance from (3.15)."""
        estimate, weights = running(self.jumps), divide(self.jumps, self.shares)
        variance = np.maximum(running(weights) - estimate**2, 0) / self.cases
        for at, state in enumerate(self.sources):
            variance[:, at] += self.population.running_variance(state, weights[:, at])
        return estimate[done], variance[done]

    def covariance(self, done: Ints) -> Floats:
        """(3.15) between all estimates, by time and then kind."""
        estimate, weights = running(self.jumps)[done].ravel(), divide(self.jumps, self.shares)
        own = np.einsum("stk,kl->sktl", running(weights)[np.minimum.outer(done, done)], np.eye(len(self.kinds)))
        spread = (np.arange(len(self.times))[:, None] < done)[:, :, None] * weights[:, None]
        controls = self.population.covariance(
            lambda state: (spread * (self.sources == state)).reshape(-1, len(estimate))
        )
        return (own.reshape(len(estimate), -1) - np.outer(estimate, estimate)) / self.cases + controls

    def with_disease(self, done: Ints, diseased: Bools) -> Floats:
        """(done, kinds): the covariance of the curves with the share of controls who are `diseased`."""
        controls = self.population
        assert isinstance(controls, Controls)
        share = controls.count[diseased].sum() / controls.size
        both = np.array(
            [
                controls.mean_over(state, diseased[controls.presence[state].person].astype(float))
                for state in self.sources
            ]
        ).T
        return -running(divide(self.jumps, self.shares) * (both - share * self.shares))[done] / controls.size

    def scores(self, compared: Sequence[int], gehan: bool) -> Scores:
        """(3.16) and (3.17), on the scale of counts. `compared` are positions in `kinds`."""
        onsets, sources = self.onsets[:, compared], self.sources[list(compared)]
        total, everyone = onsets.sum(axis=1, keepdims=True), self.shares[:, compared].sum(axis=1, keepdims=True)
        shares, weight = divide(self.shares[:, compared], everyone), everyone if gehan else 1.0
        covariance = balanced(-(shares * total * weight**2).T @ shares)
        pull = divide(weight * total, everyone)
        controls = self.population.covariance(
            lambda state: pull * ((sources == state) - shares * (sources == state).sum())
        )
        informative = covariance.diagonal() > 0
        covariance += controls * np.outer(informative, informative)
        score = (weight * (onsets - shares * total)).sum(axis=0)
        return Scores(score, covariance, onsets.sum(axis=0), (shares * total).sum(axis=0))


def rate_ratio(strata: Sequence[Study], base: int, level: int) -> tuple[float, float]:
    """The Mantel-Haenszel ratio of two forces, and the standard error of its logarithm.

    The cases' part of the variance is Greenland and Robins's (1985); the controls' part is the delta method.
    """
    tables = [(study.onsets[:, [base, level]], study.shares[:, [base, level]]) for study in strata]
    weights = [divide(shares, shares.sum(axis=1, keepdims=True)) for _, shares in tables]
    below, above = np.sum(
        [(onsets * weight[:, ::-1]).sum(axis=0) for (onsets, _), weight in zip(tables, weights)], axis=0
    )
    if not (below > 0 and above > 0):
        return (0.0 if below > 0 else np.nan), np.nan
    ratio, variance = above / below, 0.0
    for study, (onsets, shares), weight in zip(strata, tables, weights):
        total = onsets.sum(axis=1)
        variance += total @ weight.prod(axis=1) / (above * below)
        slopes = weight[:, ::-1] * [1, -1] * divide(total, shares @ [1, ratio])[:, None] / below
        sources = study.sources[[base, level]]
        variance += np.sum(study.population.covariance(lambda state: slopes @ (sources == state)[:, None]))  # noqa: B023
    return float(ratio), float(np.sqrt(variance))
