"""Weighted log-rank tests that some samples have one intensity: Mantel (1966).

A sample is a group, or a transition. At each event time, sample g has Y_g at risk and dN_g moves,
of Y and dN in all. With its share of the risk set s_g = Y_g/Y, and a weight w,

    U_g  = Σ w (dN_g − dN·s_g)
    V_gk = Σ w² dN (Y − dN)/(Y − 1) · s_g (δ_gk − s_k)

It assumes independent people, whose censoring and delayed entry are independent of their moves.
With sampling weights U is as it should be, but V is not: see robust_logrank.py.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.significance.samples import Sample, first_of_strata, tie_factor
from mdmcli.estimators.significance.scores import Scores
from mdmcli.estimators.significance.shares import multinomial_sum
from mdmcli.model.arrays import Bools, Floats, Ints, cumprod_within, last_of_runs, previous, sum_by

_POWER_OF_RISK_SET = {"logrank": 0, "tarone-ware": 0.5, "gehan": 1}
_ROUNDING = 1e-12


class Weights(NamedTuple):
    """The choice of w.

    logrank       1
    gehan         Y                                     Gehan (1965)
    tarone-ware   √Y                                    Tarone and Ware (1977)
    peto          Π (1 − dN/(Y + 1)), up to and at t    Peto and Peto (1972), Prentice (1978)
    fh            S(t−)^p (1 − S(t−))^q, with S the     Fleming and Harrington (1991)
                  pooled product limit
    """

    name: str
    p: float = 0.0
    q: float = 0.0

    @property
    def follow_survival(self) -> bool:
        """Whether w depends on the pooled survival curve, and so on all earlier risk sets."""
        return self.name == "peto" or self.p != 0 or self.q != 0

    def at_events(self, moves: Floats, at_risk: Floats, new_stratum: Bools) -> Floats:
        """(event times,): w, from the pooled dN and Y."""
        if self.name == "peto":
            return cumprod_within(1 - moves / (at_risk + 1), new_stratum)
        if self.name == "fh":
            survival = cumprod_within(1 - moves / at_risk, new_stratum)
            before = np.minimum(previous(survival, 1, new_stratum), 1)
            return before**self.p * (1 - before) ** self.q
        return at_risk ** _POWER_OF_RISK_SET[self.name]


class Pooled:
    """The samples' moves on their common event times."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        events = [sample.events() for sample in samples]
        # `count`, `sample` and `time` have an item for each sample's moves at one time.
        self.ticks, self.time = np.unique(
            np.concatenate([own.tick for own in events]), return_inverse=True
        )
        self.count = np.concatenate([own.moves for own in events])
        self.sample = np.repeat(np.arange(len(samples)), [len(own.moves) for own in events])
        self.moves = sum_by(self.time, self.count, len(self.ticks))
        """(event times,): dN"""
        self.at_risk = np.zeros(len(self.ticks))
        """(event times,): Y"""
        if len(self.ticks):
            for sample in samples:
                self.at_risk += sample.at_risk(self.ticks)
        self.person = _mean_weight(samples)
        """What one person adds to dN or Y."""
        self.of_exposures = samples[0].tally.episodes.unseen is not None
        """Whether Y is the mean over a whole unit of time. Its moves are then no ties."""

    @property
    def starters(self) -> Floats:
        """(event times,): the risk set of which the moves are a share."""
        if not self.of_exposures:
            return self.at_risk
        return self.moves / -np.expm1(-self.moves / self.at_risk)

    def weight(self, weights: Weights, stratum: Ints | None) -> Floats:
        """(event times,): w, which does not depend on the scale of sampling weights."""
        new_stratum = first_of_strata(self.ticks, stratum)
        return weights.at_events(self.moves / self.person, self.starters / self.person, new_stratum)


def _mean_weight(samples: Sequence[Sample]) -> float:
    """Over people and not stays, so that it does not matter how a history is cut into rows."""
    parts = [sample.tally.episodes for sample in samples]
    totals = [
        (part.frequency * part.weight) @ part.first for part in parts if part.weight is not None
    ]
    return float(sum(totals) / sum(part.people for part in parts)) if totals else 1.0


def log_rank(samples: Sequence[Sample], stratum: Ints | None, weights: Weights) -> Scores:
    """U and V, summed over the strata. `stratum` is that of `samples.end_to_end`."""
    size = len(samples)
    pooled = Pooled(samples)
    ticks = pooled.ticks
    if not len(ticks):
        return Scores.of_no_moves(size)
    weight = pooled.weight(weights, stratum)
    ties = tie_factor(pooled.moves / pooled.person, pooled.at_risk / pooled.person)
    variance = weight**2 * pooled.moves * (1 if pooled.of_exposures else ties)

    expected = np.zeros(size)
    weighted_expected = np.zeros(size)
    weighted_moves = weight * pooled.moves
    for place, sample in enumerate(samples):
        share = sample.at_risk(ticks) / pooled.at_risk
        expected[place] = share @ pooled.moves
        weighted_expected[place] = share @ weighted_moves
    weighted_observed = sum_by(pooled.sample, pooled.count * weight[pooled.time], size)
    return Scores(
        score=weighted_observed - weighted_expected,
        covariance=multinomial_sum(samples, ticks, pooled.at_risk, variance),
        observed=sum_by(pooled.sample, pooled.count, size),
        expected=expected,
    )


def emptied_early(samples: Sequence[Sample], stratum: Ints | None) -> Ints:
    """The ticks at which all at risk move, though more moves follow in that stratum.

    The pooled product limit is 0 from then on, which spoils the weights that follow it.
    """
    pooled = Pooled(samples)
    all_move = pooled.moves >= pooled.starters * (1 - _ROUNDING)
    last = last_of_runs(first_of_strata(pooled.ticks, stratum))
    return pooled.ticks[all_move & ~last]
