"""Intensities when only the total at risk is known: Borgan and Ramlau-Hansen (1985).

It assumes a closed cohort and a Markov process, in which people depart (die or emigrate) at the
same rate from every state. The moves between states are seen, but not the states of those who
depart.

    paper                                     here
    N_i, Y.(s), dK_ij(s), dD(s)               Cohort.initial, .alive, .moves, .departures
    B̂_ij = ∫ dK_ij/Y., (4.1), (7.1)           cumulative_incidence, from Cohort.jumps
    P̄_i = π_i + B_.i − B_i., (2.3)            prevalences, from Cohort.prevalence
    Ỹ_i = Y.·P̄_i(s−), (5.1)                   Cohort.alive × Cohort.share_at_risk
    Ã_ij = ∫ dK_ij/Ỹ_i, (5.2)                 hazards, from Cohort.hazard_jumps
    α̃_ijr = F_ijr/L̃_ir, (6.3), (7.2)          Rates

The Cohort is in cohort.py. errors.py explains the *drift*
dV that the variances below use. Results are given after the numbers of steps in `done`, and a
covariance is ordered by time and then by transition or state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.incomplete.incidence.cohort import Cohort
from mdmcli.estimators.incomplete.incidence.errors import (
    Drift,
    ErrorRecursion,
    tie_factors,
)
from mdmcli.estimators.numerics import scan
from mdmcli.estimators.numerics.over_time import joint_covariance
from mdmcli.model.arrays import Floats, Ints, divide, running, sum_by

_NO_TRANSITIONS = np.zeros(0, np.intp)


class Hazards(NamedTuple):
    """Each array is (done, transitions). The variance is the sum of its two parts."""

    estimate: Floats
    complete_variance: Floats
    """What it would be if the numbers at risk were known."""
    drift_variance: Floats


def cumulative_incidence(cohort: Cohort, done: Ints, transitions: Ints) -> Estimates:
    """(done, these transitions): B̂, the cumulative incidence rates of (4.1)."""
    variance = scan.moments(ErrorRecursion(cohort, transitions), done).variance
    return Estimates(
        estimate=cohort.sums(cohort.jumps, done)[:, transitions],
        se=np.sqrt(variance[:, cohort.space.n_states :]),
    )


def incidence_covariance(cohort: Cohort, done: Ints, transitions: Ints) -> Floats:
    """(done × these transitions) squared: an estimate of (4.11), divided by n."""
    n_states = cohort.space.n_states
    rates = np.eye(n_states + len(transitions))[:, n_states:]
    return joint_covariance(ErrorRecursion(cohort, transitions), done, of=rates)


def prevalences(cohort: Cohort, done: Ints, outcomes: Ints) -> Estimates:
    """(done, these outcomes): the share of the living in each, by (2.3). It can leave [0, 1]."""
    members = cohort.space.members[:, outcomes]
    variance = scan.moments(ErrorRecursion(cohort, _NO_TRANSITIONS), done, of=members).variance
    estimate = cohort.prevalence[done] @ members
    # A sum that holds all the living is 1 with no error, but for rounding.
    is_sum = outcomes >= cohort.space.n_states
    holds_all = is_sum & (cohort.prevalence[done] ** 2 @ (1 - members) == 0) & (estimate > 0)
    return Estimates(np.where(holds_all, 1, estimate), np.where(holds_all, 0, np.sqrt(variance)))


def prevalence_covariance(cohort: Cohort, done: Ints, outcomes: Ints) -> Floats:
    """(done × these outcomes) squared."""
    members = cohort.space.members[:, outcomes]
    return joint_covariance(ErrorRecursion(cohort, _NO_TRANSITIONS), done, of=members)


def hazards(cohort: Cohort, done: Ints) -> Hazards:
    """Ã, the cumulative intensities of (5.2), for all transitions.

    With complete data the variance would be Σ dK/Ỹ², with a binomial factor for ties. A gap in the
    share at the time u moves the hazard by the *leverage* w(u) = dÃ/P, and drift at s stays in all
    later gaps. So drift adds

        Σ_s (Σ_{s<u≤t} w(u))² dV(s)  =  Σ_u Σ_v w(u) w(v) V(min(u, v)−)

    where V is the sum of dV. A new time u adds w(u)·(2 Σ_{v<u} w(v)V(v−) + w(u)V(u−)) to the right
    side. So two running sums give the double sum at every t.
    """
    ties = tie_factors(cohort)
    jumps = cohort.hazard_jumps
    binomial = np.maximum(ties.own - ties.shared * cohort.moves.count, 0)
    at_risk = cohort.alive[cohort.moves.row] * cohort.share_at_risk
    complete_variance = cohort.sums(divide(jumps, at_risk) * binomial, done)
    del ties, binomial, at_risk  # they can be as long as the file

    drift = Drift(cohort)
    drift_variance = np.zeros_like(complete_variance)
    for transition in np.unique(cohort.moves.transition):
        leverage = _leverage(cohort, transition)
        drift_before = running(drift.of_state(cohort.space.sources[transition]))[:-1]
        earlier = running(leverage * drift_before)[:-1]
        increments = leverage * (2 * earlier + leverage * drift_before)
        drift_variance[:, transition] = running(increments)[done]
    return Hazards(cohort.sums(jumps, done), complete_variance, drift_variance)


def hazard_covariance(cohort: Cohort, done: Ints, transitions: Ints) -> Floats:
    """(done × these transitions) squared: the covariance of `hazards`."""
    # The part from the moves has independent increments: two times share that of the earlier.
    earlier = np.minimum.outer(np.arange(len(done)), np.arange(len(done)))
    from_moves = _complete_covariances(cohort, done, transitions)[earlier]
    from_moves = from_moves.transpose(0, 2, 1, 3).reshape(len(done) * len(transitions), -1)

    # The slope of the hazard at t by the drift at s is Σ_{s<u≤t} w(u).
    cumulative = np.array([running(_leverage(cohort, transition)) for transition in transitions])
    gradient = np.maximum(cumulative[:, done].T[:, :, None] - cumulative[:, 1:], 0)
    states = np.tile(cohort.space.sources[transitions], len(done))
    return from_moves + Drift(cohort).covariance(gradient.reshape(-1, len(cohort.alive)), states)


def _leverage(cohort: Cohort, transition: int) -> Floats:
    """(steps,): w = dÃ/P"""
    own = cohort.moves.transition == transition
    share = cohort.share_at_risk[own]
    hazard_jumps = divide(cohort.jumps[own], share)
    return sum_by(cohort.moves.row[own], divide(hazard_jumps, share), len(cohort.alive))


def _complete_covariances(cohort: Cohort, done: Ints, transitions: Ints) -> Floats:
    """(done, transitions, transitions). Two hazards covary by tied moves out of one state."""
    variances = hazards(cohort, done).complete_variance[:, transitions]
    moves = cohort.moves
    tied = np.zeros((len(cohort.alive), cohort.space.n_transitions))
    tied[moves.row, moves.transition] = cohort.hazard_jumps * np.sqrt(tie_factors(cohort).shared)
    tied = tied[:, transitions]
    source = cohort.space.sources[transitions]
    rivals = (source[:, None] == source) & ~np.eye(len(transitions), dtype=bool)
    matrices = [
        np.diag(variance) - tied[:steps].T @ tied[:steps] * rivals
        for variance, steps in zip(variances, done)
    ]
    return np.array(matrices)


class Rates:
    """Intensities that are constant between each two of `done`: (6.3), or (7.2) for grouped counts.

    Arrays are (intervals, transitions). Drift at the time s changes the exposure of an interval
    (a, b] by ∫ Y. from max(a, s) to b, and a change in the exposure L̃ moves the rate by α̃/L̃.
    """

    def __init__(self, cohort: Cohort, done: Ints) -> None:
        self.cohort = cohort
        self.done = done
        space = cohort.space
        person_time = cohort.alive * np.diff(cohort.times)
        self.lived = running(person_time)
        """(steps + 1,): ∫ Y. from the start."""
        self.count = cohort.moves.between(done - 1, space.n_transitions)[1:]
        """F"""
        lived_by_state = running(person_time[:, None] * cohort.prevalence_during)[done]
        self.exposure = np.diff(lived_by_state, axis=0)[:, space.sources]
        """L̃ = ∫ Ỹ_i, (6.2)"""
        self.estimate = divide(self.count, self.exposure, np.nan)
        """α̃ = F/L̃, or NaN where L̃ is not positive."""
        self.complete_variance = divide(self.estimate, self.exposure, np.nan)
        """α̃/L̃, the first term of (6.4a): the variance if the exposure were known."""

    def variance(self) -> Floats:
        """(6.4a), as α̃/L̃ + (α̃/L̃)² Σ_s (∫ Y. from max(a, s) to b)² dV(s)."""
        space = self.cohort.space
        done = self.done
        steps = np.arange(done[0], done[-1])
        interval = np.searchsorted(done, steps, side="right") - 1
        whole_interval = np.diff(self.lived[done])
        rest_of_interval = self.lived[done[interval + 1]] - self.lived[steps + 1]

        drift = Drift(self.cohort)
        exposure_variance = np.zeros((len(whole_interval), space.n_states))
        for state in np.unique(space.sources):
            added = drift.of_state(state)
            from_before = whole_interval**2 * running(added)[done[:-1]]
            from_within = sum_by(interval, rest_of_interval**2 * added[steps], len(whole_interval))
            exposure_variance[:, state] = from_before + from_within
        slope = self.complete_variance  # α̃/L̃ in both of its roles
        return self.complete_variance + slope**2 * exposure_variance[:, space.sources]

    def covariance(self, transitions: Ints) -> Floats:
        """(intervals × these transitions) squared: (6.4b), with (6.4a) on the diagonal."""
        by_start = self.lived[self.done[:-1], None]
        by_end = self.lived[self.done[1:], None]
        after_step = by_end - np.clip(self.lived[1:], by_start, by_end)  # (intervals, steps)
        complete = self.complete_variance[:, transitions]
        gradient = complete[:, :, None] * after_step[:, None]
        states = np.tile(self.cohort.space.sources[transitions], len(complete))
        from_drift = Drift(self.cohort).covariance(gradient.reshape(len(states), -1), states)
        return np.diag(complete.ravel()) + from_drift
