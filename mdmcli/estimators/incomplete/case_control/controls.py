"""The population's share in each level of exposure, by which Borgan and Gill (1982) weight onsets.

The shares are known (λ = 0 in Theorem 3.1), or they are Y_h(u), those of a sample of m controls.

Each estimate errs, to first order, by a weighted sum of the errors in the shares:
Σ w_h(u)·Y_h(u), over levels h and onset times u. Its variance is the double integral over pairs
of times in (3.15) and (3.17), here in the centred form of (3.19):

    (1/m) Σ_hk Σ_uv w_h(u) w_k(v) (Y_hk(u, v) − Y_h(u) Y_k(v))

where Y_hk(u, v) is the share of controls who are in h at u and in k at v. But that is the variance,
over the controls, of each one's own Z = Σ w_h(u)·[in h at u], divided by m. And Z is a difference
of cumulative sums of w for each stay. So the work is stays + onsets, and not onsets².
A control who counts half in each of two levels has ½ for [in h at u], and Y_hk is then the mean of
the products.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, changes, cumsum_within, running, sum_by
from mdmcli.model.data.counts import Prevalences
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import count_before, count_until

WeightsOfLevel = Callable[[int], Floats]
"""From a level h to w_h(u) for several estimates: (onset times, estimates)."""


class KnownShares:
    """Known prevalences, which have no sampling error. It offers what `Controls` does."""

    def __init__(self, prevalences: Prevalences, times: Floats) -> None:
        row = count_until(prevalences.times, times) - 1
        self.shares: Floats = np.where(row[:, None] >= 0, prevalences.shares[row], np.nan)
        """(onset times, states); NaN before the first time that has a prevalence."""

    def covariance(self, weights_of: WeightsOfLevel) -> float:
        """0, whatever the weights."""
        return 0.0

    def running_variance(self, level: int, weights: Floats) -> Floats:
        """(onset times + 1,): all 0."""
        return np.zeros(len(weights) + 1)


class Presence(NamedTuple):
    """Runs of onset times [first, stop) at which a control counts in one level.

    A control's runs are adjacent, in order, and do not overlap.
    """

    person: Ints
    first: Ints
    stop: Ints
    share: Floats
    """How much of the control counts there: 1, or ½ at a tie."""


class Controls:
    """A sample of histories. Each control counts in the level held just before an onset time.

    But of one who changes between `levels` at that very time, `share_changed` counts in the new.
    """

    def __init__(
        self, episodes: Episodes, times: Floats, levels: Bools, share_changed: float
    ) -> None:
        self.episodes = episodes
        self.n_times = len(times)
        self.size = episodes.people
        """m"""
        self.count = episodes.frequency[episodes.first]
        """(controls,): how many people each history stands for."""
        person = np.cumsum(episodes.first) - 1

        # A stay covers the onset times whose first tick is in (entry, exit].
        ticks = count_before(episodes.times[1:], times) + 1
        ticks[count_until(episodes.times[:1], times) == 0] = 0  # onsets before the origin
        first = np.searchsorted(ticks, episodes.entry, side="right")
        stop = np.searchsorted(ticks, episodes.exit, side="right")

        tied = _changes_at_onsets(episodes, times, levels)
        self.tied_changes = float(episodes.frequency[tied.stay].sum())
        """How many changes of level come at the very time of an onset."""
        self.presence: dict[int, Presence] = {}
        self.shares = np.zeros((len(times), episodes.space.n_states))
        """(onset times, states): Y_h(u)"""
        for level in np.flatnonzero(levels).tolist():
            own = episodes.source == level
            entering = (episodes.target[tied.stay] == level).astype(float)
            gain = share_changed * (entering - own[tied.stay])
            self.presence[level] = _added_up(
                Presence(person[own], first[own], stop[own], np.ones(own.sum())),
                Presence(person[tied.stay], tied.onset, tied.onset + 1, gain),
            )
            # Counting runs has no rounding, and makes the share of an empty level exactly 0.
            anyone = self._sum_over_runs(level, None) > 0
            self.shares[:, level] = self.mean_over(level, 1.0) * anyone

    def _sum_over_runs(self, level: int, values: Floats | None) -> Floats:
        """(onset times,): the sum of a value of each run that covers the time, or their number."""
        runs = self.presence[level]
        size = self.n_times + 1
        change = sum_by(runs.first, values, size) - sum_by(runs.stop, values, size)
        return change.cumsum()[:-1]

    def mean_over(self, level: int, values: Floats | float) -> Floats:
        """(onset times,): the mean over all controls of their share in a level × a run's value."""
        runs = self.presence[level]
        return self._sum_over_runs(level, values * runs.share * self.count[runs.person]) / self.size

    def covariance(self, weights_of: WeightsOfLevel) -> Floats:
        """(estimates, estimates): the covariance of the sums Σ w_h(u)·Y_h(u)."""
        cumulative = {level: running(weights_of(level)) for level in self.presence}
        n_estimates = next(iter(cumulative.values())).shape[1]
        own_sums = np.zeros((len(self.count), n_estimates))  # Z
        for level, sums in cumulative.items():
            runs = self.presence[level]
            of_runs = runs.share[:, None] * (sums[runs.stop] - sums[runs.first])
            np.add.at(own_sums, runs.person, of_runs)
        own_sums -= self.count @ own_sums / self.size
        return own_sums.T * self.count @ own_sums / self.size**2

    def running_variance(self, level: int, weights: Floats) -> Floats:
        """(onset times + 1,): the variance of Σ w(u)·Y_h(u) after none, one, two... of the times.

        `covariance` would need every control's Z at every time. But at the time u, a control who
        counts with the share x adds w·x to Z, and so w·(2x·Z + w·x²) to Z². During one run, Z is a
        constant `offset` plus x times the cumulative weight. So the mean of x·Z, and with it each
        step of the mean of Z², is a sum over the runs that cover u.
        """
        runs = self.presence[level]
        cumulative = running(weights)
        of_run = runs.share * (cumulative[runs.stop] - cumulative[runs.first])
        of_earlier_runs = cumsum_within(of_run, changes(runs.person)) - of_run
        offset = of_earlier_runs - runs.share * cumulative[runs.first]
        mean_xx = self.mean_over(level, runs.share)
        mean_xz = self.mean_over(level, offset) + mean_xx * cumulative[:-1]
        mean_zz = running(weights * (2 * mean_xz + weights * mean_xx))
        mean_z = running(weights * self.shares[:, level])
        return np.maximum(mean_zz - mean_z**2, 0) / self.size


class _TiedChanges(NamedTuple):
    stay: Ints
    onset: Ints
    """The position among the onset times."""


def _changes_at_onsets(episodes: Episodes, times: Floats, levels: Bools) -> _TiedChanges:
    """The stays that end with a move between two levels at the very time of an onset."""
    moved = episodes.target != NO_MOVE
    stays = np.flatnonzero(moved & levels[episodes.source] & levels[episodes.target])
    when = episodes.times[episodes.exit[stays]]
    onset = count_before(times, when)
    tied = count_until(times, when) > onset
    return _TiedChanges(stays[tied], onset[tied])


def _added_up(stays: Presence, corrections: Presence) -> Presence:
    """The sum of two sets of runs, as runs that do not overlap and are not empty."""
    runs = stays
    if corrections.share.any():
        # A run raises its control's share at `first`, and lowers it at `stop`. Each two of these
        # edges in a row bound a new run. The share is back at 0 after each control's last edge.
        person = np.tile(np.append(stays.person, corrections.person), 2)
        edge = np.concatenate([stays.first, corrections.first, stays.stop, corrections.stop])
        rise = np.append(stays.share, corrections.share)
        order = np.lexsort([edge, person])
        edge = edge[order]
        share = np.append(rise, -rise)[order].cumsum()
        runs = Presence(person[order][:-1], edge[:-1], edge[1:], share[:-1])
    used = (runs.share > 0) & (runs.stop > runs.first)
    return Presence(runs.person[used], runs.first[used], runs.stop[used], runs.share[used])
