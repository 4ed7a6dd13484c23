"""The test that groups have one cumulative incidence of a cause: Gray (1988), with the weight 1.

It assumes competing risks from one state, independent censoring, and no delayed entry.

A dot sums over the groups. Arrays are (event times,), for the moves to any cause.

    docs/methods/tests.md                               here
    d1_g, d2_g: moves to the cause, and to others       of_cause, of_others
    S_g, F_g: all-cause survival, and the incidence     survival, incidence
    h_g = Y_g/S_g(t−): the group's size, less           size
          what censoring has taken
    r_g = h_g(1 − F_g(t−)): those of them who           without_cause
          have not had the cause
    F₀ = Σ d1./h.                                       pooled.incidence
    λ = dF₀/(1 − F₀(t−))                                pooled.hazard
    b_g = (1 − F₀)/S_g                                  ratio

The score of group g is Σ (d1_g − d1.·r_g/r.). A move in group g shifts the vector of scores at
once, by a_g = h_g(e_g − h/h.), and again through all later r_g, by c_g = Σ a_g λ over the later
times. Each time and group adds to the covariance

    v1_g × the outer square of a_g + (1 − b_g)c_g       v1_g = d1./(h.·h_g)
    v2_g × the outer square of c_g                      v2_g = b_g² d2_g/h_g²

where each v has a factor for ties as well.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.significance.gray_covariance import (
    PairSum,
    PairWeights,
    cost_by_matrices,
)
from mdmcli.estimators.significance.gray_drops import cost_by_drops
from mdmcli.estimators.significance.samples import Events, Sample, first_of_strata, tie_factor
from mdmcli.estimators.significance.scores import Scores
from mdmcli.model.arrays import (
    Bools,
    Floats,
    Ints,
    cumprod_within,
    cumsum_within,
    divide,
    earlier_within,
    previous,
    sum_by,
)
from mdmcli.model.data.tally import Tally

_PRODUCTS_A_GROUP_AND_TIME = 3_000
"""The steps for one group at one time take as long as so many multiplications."""


class _Group:
    """One group at the event times of all. It is made when needed, so many take no more memory."""

    def __init__(self, sample: Sample, ticks: Ints, new_stratum: Bools) -> None:
        self.at_risk = sample.at_risk(ticks)
        self.of_cause = _counts_at(ticks, sample.events())
        self.of_others = _counts_at(ticks, sample.other_events())
        leaving = divide(self.of_cause + self.of_others, self.at_risk)
        self.survival = cumprod_within(1 - leaving, new_stratum)
        self.survival_before = previous(self.survival, 1, new_stratum)
        self.size = divide(self.at_risk, self.survival_before)
        self.inverse_size = divide(1, self.size)
        incidence_before = earlier_within(self.of_cause * self.inverse_size, new_stratum)
        self.without_cause = self.size * (1 - incidence_before)


class _Pooled(NamedTuple):
    """All groups together."""

    of_cause: Floats
    size: Floats
    without_cause: Floats
    incidence: Floats
    hazard: Floats


def gray(groups: Sequence[Tally], cause: int, stratum: Ints | None) -> Scores:
    """The scores for the transition `cause`. `stratum` is that of `samples.end_to_end`."""
    samples = [Sample(tally, cause) for tally in groups]
    observed = np.array([sample.events().moves.sum() for sample in samples], float)
    if not observed.any():
        return Scores.of_no_moves(len(groups))
    ticks = np.unique(np.concatenate([tally.ticks[tally.moves.row] for tally in groups]))
    new_stratum = first_of_strata(ticks, stratum)
    pooled = _pooled(samples, ticks, new_stratum)
    pooled_rate = divide(pooled.of_cause, pooled.without_cause)
    # At the other times v1 and λ are 0, and with them the weight of every pair.
    cause_times = np.flatnonzero(pooled.of_cause > 0)
    expected = np.zeros(len(groups))
    pairs = PairSum(
        len(groups), pooled.hazard[cause_times], first_of_strata(ticks[cause_times], stratum)
    )
    for place, sample in enumerate(samples):
        group = _Group(sample, ticks, new_stratum)
        expected[place] = pooled_rate @ group.without_cause
        pairs.set_group(place, _pair_weights(group, pooled, new_stratum).at(cause_times))
    return Scores(observed - expected, pairs.covariance(), observed, expected)


def gray_products(n_groups: int, n_times: int, n_stays: int) -> int:
    """What the tests of all causes cost together, in the multiplications of a matrix product."""
    long_sums = min(cost_by_matrices(n_groups, n_times), cost_by_drops(n_groups, n_times, n_stays))
    return n_groups * n_times * _PRODUCTS_A_GROUP_AND_TIME + long_sums


def _pooled(samples: Sequence[Sample], ticks: Ints, new_stratum: Bools) -> _Pooled:
    of_cause = np.zeros(len(ticks))
    size = np.zeros(len(ticks))
    without_cause = np.zeros(len(ticks))
    for sample in samples:
        group = _Group(sample, ticks, new_stratum)
        of_cause += group.of_cause
        size += group.size
        without_cause += group.without_cause
    jump = of_cause / size
    incidence = cumsum_within(jump, new_stratum)
    remaining = 1 - previous(incidence, 0, new_stratum)
    # Not `divide`: F₀ can pass 1 in the tail, and the negative term then counts.
    hazard = np.divide(jump, remaining, out=np.zeros(len(ticks)), where=remaining != 0)
    return _Pooled(of_cause, size, without_cause, incidence, hazard)


def _pair_weights(group: _Group, pooled: _Pooled, new_stratum: Bools) -> PairWeights:
    """What multiplies (e_g − h/h.)(s) (e_g − h/h.)(u)ᵀ, when the outer squares are multiplied out.

    The square of time t holds a_g(s) with the factor 1 if s = t, and through c_g with λ(s) if s is
    later. With W(s) the sum of v1(1 − b)² + v2 over the times before s, a_g(s)a_g(u)ᵀ so gets

        v1(s) + λ(s)² W(s)                          if s = u
        (v1(s)(1 − b(s)) + λ(s) W(s)) · λ(u)        if s < u
    """
    ratio = divide(1 - pooled.incidence, group.survival)
    pooled_at_risk = pooled.size * group.survival_before
    ties = 1 - divide(np.maximum(pooled.of_cause - 1, 0), pooled_at_risk - 1)
    v1 = pooled.of_cause / pooled.size * group.inverse_size * ties
    ties = tie_factor(group.of_others, group.at_risk)
    v2 = (ratio * group.inverse_size) ** 2 * group.of_others * ties
    before = earlier_within(v1 * (1 - ratio) ** 2 + v2, new_stratum)
    return PairWeights(
        size=group.size,
        with_itself=group.size**2 * (v1 + pooled.hazard**2 * before),
        as_earlier=group.size * (v1 * (1 - ratio) + pooled.hazard * before),
    )


def _counts_at(ticks: Ints, events: Events) -> Floats:
    return sum_by(np.searchsorted(ticks, events.tick), events.moves, len(ticks))
