"""The tables that one group's chain gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from mdmcli.analyses.job import Job
from mdmcli.analyses.tables import MOST_SECONDS, Limits, Schedule, blanked, refuse_slow, thinned, tidy
from mdmcli.analyses.window import Window
from mdmcli.estimators import bands, robust
from mdmcli.estimators.chain import Chain
from mdmcli.estimators.hazard import cumulative_hazards
from mdmcli.estimators.probability import state_curves, time_covariances
from mdmcli.estimators.tails import supremum_quantile
from mdmcli.model.arrays import Bools, Floats, divide
from mdmcli.model.episodes import Episodes
from mdmcli.model.times import distinct, just_after


@dataclass(frozen=True)
class Curves:
    job: Job
    window: Window
    schedule: Schedule
    limits: Limits
    quantity: str
    variance: str
    band: bool = False
    constant: bool = False
    for_plot: bool = False

    def of_groups(self, episodes: Episodes, kept: Bools | None = None) -> pl.DataFrame:
        return self.window.by_chain(episodes, self._table, kept, self.quantity != "hazard")

    def _table(self, chain: Chain) -> pl.DataFrame:
        times = self._times(chain)
        reach, reason = self.window.reach(chain, times)
        outside = self.schedule.outside(times, chain.start.time, reach, reason)
        within = np.clip(times, chain.start.time, reach)
        if self.quantity == "hazard":
            return self._hazards(chain, times, within, outside)
        self.window.note_thin_spots(chain, within[-1])
        return self._states(chain, times, within, outside)

    def _times(self, chain: Chain) -> Floats:
        window, last = self.window, self.window.last(chain.tally.episodes)
        slow = self.variance == "robust" or self.constant or not chain.kept.all() and self.quantity == "time-in-state"
        if self.for_plot:
            between = np.linspace(chain.start.time, last, 100 * (self.constant or self.quantity == "time-in-state"))
            return thinned(
                distinct(np.append(window.event_times(chain), between)), chain.start.time, last, 200 if slow else 2000
            )
        times = self.schedule.times(lambda: window.event_times(chain), last)
        if self.schedule.given is None:
            if self.quantity == "time-in-state" and window.end is not None:
                times = distinct(np.append(times, window.end))
            if self.variance == "robust":
                refuse_slow(robust.seconds_for(chain, len(times), self.quantity == "hazard"), "Robust variances", times)
            if self.constant and (chain.only_source is None or self.quantity != "probability"):
                refuse_slow(2e-6 * len(times) * chain.space.size * chain.space.kinds, "Constant intensities", times)
        return times

    def _hazards(self, chain: Chain, times: Floats, within: Floats, outside: Bools) -> pl.DataFrame:
        space, tally = chain.space, chain.tally
        estimate, se = cumulative_hazards(chain, within, self.variance)
        se = self.window.if_replicated(chain, se)
        values = self.limits.columns(estimate, se)
        if self.band and self.variance == "robust":
            values |= self._band(chain, values)
        elif self.band:
            end = np.array([self.window.last(tally.episodes)])
            half = supremum_quantile(self.limits.level) * cumulative_hazards(chain, end, self.variance)[1]
            values |= {"band_lower": np.maximum(estimate - half, 0), "band_upper": estimate + half}
        unseen = tally.at_risk[:, chain.start.row + 1 :].sum(axis=1)[space.sources] == 0
        if unseen.any():
            names = ", ".join(dict.fromkeys(space.names(space.sources[unseen])))
            self.job.notes.remark(
                f"Nobody is ever at risk in {names}: a hazard of 0 says nothing there.", "unused states"
            )
        counts = {
            "at_risk": tally.at_risk_at(times)[:, space.sources],
            "events": chain.moves.between(chain.rows_at(within), space.kinds),
        }
        return tidy({"time": times}, space.pairs(), blanked(values, outside) | counts)

    def _states(self, chain: Chain, times: Floats, within: Floats, outside: Bools) -> pl.DataFrame:
        area = self.quantity == "time-in-state"
        estimate, se = state_curves(chain, within, self.variance, area)
        se, more = self.window.if_replicated(chain, se), {}
        if self.constant:
            from mdmcli.estimators.constant import constant_curves

            estimate, parametric = constant_curves(chain, within, area)
            more["efficiency"], se = divide(parametric**2, se**2, np.nan), parametric
            if np.isnan(more["efficiency"][:, self._shown(chain)]).any():
                self.job.notes.remark("The efficiency is blank where the nonparametric estimate has no variance.")
        most = (within - chain.start.time)[:, None] if area else 1.0
        values = self.limits.columns(np.minimum(estimate, most), se, most)
        if self.band:
            values |= self._band(chain, values)
        if not chain.kept.all():
            more |= self._against_crude(chain, within, estimate, area)
        values = (
            blanked(values, outside) | ({} if area else self._counts(chain, times, within)) | blanked(more, outside)
        )
        shown = self._shown(chain)
        return tidy(
            {"time": times}, {"state": chain.space.names(shown)}, {name: one[:, shown] for name, one in values.items()}
        )

    @staticmethod
    def _shown(chain: Chain) -> Bools:
        """All states but the causes that were removed."""
        space = chain.space
        ways, kept = (
            np.bincount(targets, minlength=space.size) for targets in (space.targets, space.targets[chain.kept])
        )
        return space.transient | (ways == 0) | (kept > 0)

    def _against_crude(self, chain: Chain, times: Floats, estimate: Floats, area: bool) -> dict[str, Floats]:
        whole = Chain(chain.tally, chain.start)
        if self.constant:
            from mdmcli.estimators.constant import constant_curves

            crude = constant_curves(whole, times, area)[0]
        else:
            crude = state_curves(whole, times, None, area)[0]
        reach, reason = self.window.reach(whole, times)
        if (late := times > just_after(reach)).any():
            self.job.notes.warn(f"`crude` is blank after {reason}, {reach:.6g}.", "blanks")
            crude[late] = np.nan
        if not area:
            return {"crude": crude}
        se = np.full(crude.shape, np.nan)
        if self.constant or (
            self.schedule.given is None and robust.seconds_for(chain, 2 * len(times)) > MOST_SECONDS / 10
        ):
            self.job.notes.remark(
                "gained_se is given for the nonparametric method, and in a large file only with --at."
            )
        elif not self.for_plot:
            se = np.sqrt(robust.state_variances(chain, times, True, whole))
        return {
            "crude": crude,
            "gained": estimate - crude,
            "gained_se": self.window.if_replicated(chain, se) + 0 * crude,
        }

    @staticmethod
    def _counts(chain: Chain, times: Floats, within: Floats) -> dict[str, Floats]:
        """`events` are exits from a state that can be left, and entries into one that cannot."""
        space, rows = chain.space, chain.rows_at(within)
        counted = np.zeros((space.kinds, space.size))
        counted[np.arange(space.kinds), space.targets] = ~space.transient[space.targets]
        counted[np.arange(space.kinds), space.sources] = 1
        return {
            "at_risk": chain.tally.at_risk_at(times),
            "events": chain.moves.between(rows, space.kinds) @ counted,
            "censored": chain.tally.censored_between(chain.start.row, rows),
        }

    def _band(self, chain: Chain, values: dict[str, Floats]) -> dict[str, Floats]:
        """Never inside the pointwise limits."""
        events, shares = self.window.event_times(chain), self.quantity != "hazard"
        lower, upper = values["lower"], values["upper"]
        if len(events):
            grid = bands.grid_of(len(events))
            covariances = (
                time_covariances(chain, events[grid], self.variance)
                if shares
                else robust.hazard_covariances(chain, events[grid])
            )
            critical, floor = np.array([bands.critical_value(one, grid, self.limits.level) for one in covariances]).T
            low, high = bands.band(values["estimate"], values["se"], critical, floor, shares)
            lower, upper = np.minimum(lower, low), np.maximum(upper, high)
        return {"band_lower": lower, "band_upper": upper}
