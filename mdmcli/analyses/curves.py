"""The tables that one group's chain gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from mdmcli.analyses.coarse_times import note_coarse_hazards, note_coarse_lengths
from mdmcli.analyses.job import Job
from mdmcli.analyses.tables import MOST_SECONDS, Limits, Schedule, blanked, refuse_slow, thinned, tidy
from mdmcli.analyses.thin_ends import trusted_stretch
from mdmcli.analyses.window import Window
from mdmcli.estimators.confidence.bands import band_over
from mdmcli.estimators.confidence.limits import Interval
from mdmcli.estimators.curves import jackknife
from mdmcli.estimators.curves.aalen_johansen import state_curves
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.nelson_aalen import cumulative_hazards
from mdmcli.estimators.curves.risk_sets import ENOUGH_AT_RISK, Stretch
from mdmcli.estimators.estimates import Estimates
from mdmcli.model.arrays import Bools, Floats, Ints, divide
from mdmcli.model.episodes import Episodes
from mdmcli.model.times import distinct, just_after, just_before
from mdmcli.model.words import listed, number, quoted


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
        whole = chain if chain.kept.all() else Chain(chain.tally, chain.start)  # `crude` steps at every move
        slow = self.variance == "robust" or self.constant or not chain.kept.all() and self.quantity == "time-in-state"
        if self.for_plot:
            between = np.linspace(chain.start.time, last, 100 * (self.constant or self.quantity == "time-in-state"))
            return thinned(
                distinct(np.append(window.event_times(whole), between)), chain.start.time, last, 200 if slow else 2000
            )
        times = self.schedule.times(lambda: window.event_times(whole), last)
        if self.schedule.given is None:
            if self.quantity == "time-in-state" and window.end is not None:
                times = distinct(np.append(times, window.end))
            if self.variance == "robust":
                refuse_slow(
                    jackknife.seconds_for(chain, len(times), of_hazards=self.quantity == "hazard"),
                    "Robust variances",
                    times,
                )
            if self.constant and (chain.only_source is None or self.quantity != "probability"):
                refuse_slow(
                    2e-6 * len(times) * chain.space.n_states * chain.space.n_transitions, "Constant intensities", times
                )
        return times

    def _hazards(self, chain: Chain, times: Floats, within: Floats, outside: Bools) -> pl.DataFrame:
        space, tally = chain.space, chain.tally
        estimate, se = cumulative_hazards(chain, within, self.variance)
        se = self.window.if_replicated(chain, se)
        df = self.window.degrees_of_freedom(chain)
        values = self.limits.columns(estimate, se, df=df)
        note_coarse_hazards(self.job.notes, chain, within[-1], se[-1])
        if self.band:
            values |= self._band(chain, within, values, df)
        unseen = tally.at_risk[:, chain.start.row + 1 :].sum(axis=1)[space.sources] == 0
        if unseen.any():
            names = ", ".join(dict.fromkeys(space.names(space.sources[unseen])))
            self.job.notes.remark(
                f"Nobody is ever at risk in {names}: a hazard of 0 says nothing there.", "unused states"
            )
        self._note_no_events(
            [space.label(kind) for kind in np.flatnonzero((estimate[-1] == 0) & ~unseen).tolist()], within[-1]
        )
        counts = {
            "at_risk": tally.at_risk_at(times)[:, space.sources],
            "events": chain.moves.between(chain.rows_at(within), space.n_transitions),
        }
        return tidy({"time": times}, space.pairs(), blanked(values, outside) | counts)

    def _states(self, chain: Chain, times: Floats, within: Floats, outside: Bools) -> pl.DataFrame:
        area = self.quantity == "time-in-state"
        estimate, se = state_curves(chain, within, self.variance, time_in_state=area)
        se, more = self.window.if_replicated(chain, se), {}
        if self.constant:
            from mdmcli.estimators.curves.constant_intensities import constant_curves

            estimate, parametric = constant_curves(chain, within, time_in_state=area)
            more["efficiency"], se = divide(parametric**2, se**2, np.nan), parametric
            if np.isnan(more["efficiency"][:, self._shown(chain)]).any():
                self.job.notes.remark("The efficiency is blank where the nonparametric estimate has no variance.")
        most = (within - chain.start.time)[:, None] if area else 1.0
        df = self.window.degrees_of_freedom(chain)
        values = self.limits.columns(np.minimum(estimate, most), se, most, df)
        if self.band:
            values |= self._band(chain, within, values, df)
        if not chain.kept.all():
            more |= self._against_crude(chain, within, estimate, area)
        values = (
            blanked(values, outside) | ({} if area else self._counts(chain, times, within)) | blanked(more, outside)
        )
        shown = self._shown(chain)
        if area or self.constant:
            note_coarse_lengths(self.job.notes, chain, within[-1])
        if not area:
            self._note_no_events(
                chain.space.names(shown & (estimate[-1] == 0) & self._never_entered(chain, within[-1])), within[-1]
            )
        return tidy(
            {"time": times}, {"state": chain.space.names(shown)}, {name: one[:, shown] for name, one in values.items()}
        )

    @staticmethod
    def _never_entered(chain: Chain, time: float) -> Bools:
        """The states to which a kept transition leads, but no move has by this time."""
        space, moves = chain.space, chain.moves.within(0, int(chain.tally.row_at(time)))
        moved = np.bincount(moves.transition, minlength=space.n_transitions) > 0
        states = np.arange(space.n_states)
        return (
            np.isin(states, space.targets[chain.kept])
            & ~np.isin(states, space.targets[moved])
            & (chain.start.shares == 0)
        )

    def _note_no_events(self, names: list[str], time: float) -> None:
        if names:
            self.job.notes.remark(
                f"Up to {time:.6g} no event is seen for {listed(map(quoted, names))}. The estimate and both "
                "limits are then 0, which does not show that the risk is. For an exact upper limit of "
                "the rate, use `estimate --quantity rate`.",
                "missing events",
            )

    @staticmethod
    def _shown(chain: Chain) -> Bools:
        """All states but the causes that were removed."""
        space = chain.space
        ways, kept = (
            np.bincount(targets, minlength=space.n_states) for targets in (space.targets, space.targets[chain.kept])
        )
        return space.transient | (ways == 0) | (kept > 0)

    def _against_crude(self, chain: Chain, times: Floats, estimate: Floats, area: bool) -> dict[str, Floats]:
        whole = Chain(chain.tally, chain.start)
        if self.constant:
            from mdmcli.estimators.curves.constant_intensities import constant_curves

            crude = constant_curves(whole, times, time_in_state=area)[0]
        else:
            crude = state_curves(whole, times, None, time_in_state=area)[0]
        reach, reason = self.window.reach(whole, times)
        if (late := times > just_after(reach)).any():
            self.job.notes.warn(f"`crude` is blank after {reason}, {reach:.6g}.", "blanks")
            crude[late] = np.nan
        if not area:
            return {"crude": crude}
        se = np.full(crude.shape, np.nan)
        if self.constant or (
            self.schedule.given is None and jackknife.seconds_for(chain, 2 * len(times)) > MOST_SECONDS / 10
        ):
            self.job.notes.remark(
                "gained_se is given for the nonparametric method, and in a large file only with --at."
            )
        elif not self.for_plot:
            se = np.sqrt(jackknife.state_variances(chain, times, time_in_state=True, less=whole))
        return {
            "crude": crude,
            "gained": estimate - crude,
            "gained_se": self.window.if_replicated(chain, se) + 0 * crude,
        }

    @staticmethod
    def _counts(chain: Chain, times: Floats, within: Floats) -> dict[str, Floats]:
        """`events` are exits from a state that can be left, and entries into one that cannot."""
        space, rows = chain.space, chain.rows_at(within)
        counted = np.zeros((space.n_transitions, space.n_states))
        counted[np.arange(space.n_transitions), space.targets] = ~space.transient[space.targets]
        counted[np.arange(space.n_transitions), space.sources] = 1
        return {
            "at_risk": chain.tally.at_risk_at(times),
            "events": chain.moves.between(rows, space.n_transitions) @ counted,
            "censored": chain.tally.censored_between(chain.start.row, rows),
        }

    def _band(self, chain: Chain, times: Floats, values: dict[str, Floats], df: float) -> dict[str, Floats]:
        """A hazard's band runs while its own state has enough at risk; the others, while all states have."""
        space = chain.space
        lower, upper = np.full((2, *values["estimate"].shape), np.nan)
        if self.quantity == "hazard":
            parts = [(np.array([state]), space.sources == state) for state in np.unique(space.sources)]
        else:
            parts = [(np.flatnonzero(chain.transient), np.ones(space.n_states, bool))]
        for states, columns in parts:
            name = "The band" if len(parts) == 1 else f"The band for moves from {quoted(space.states[states[0]])}"
            stretch = self._band_stretch(chain, states, name)
            low, high = band_over(
                stretch,
                chain,
                Estimates(values["estimate"], values["se"]),
                Interval(values["lower"], values["upper"]),
                of_hazards=self.quantity == "hazard",
                variance=self.variance,
                level=self.limits.level,
                df=df,
            )
            inside = (times >= just_before(stretch.start)) & (times <= just_after(stretch.end))
            cells = inside[:, None] & columns
            lower[cells], upper[cells] = low[cells], high[cells]
        return {"band_lower": lower, "band_upper": upper}

    def _band_stretch(self, chain: Chain, states: Ints, name: str) -> Stretch:
        episodes, notes = chain.tally.episodes, self.job.notes
        stretch = trusted_stretch(self.window, chain, states, name)
        late = episodes.opens & (chain.tally.entry > chain.start.row) & np.isin(episodes.source, states)
        if not late.any():  # a state that only fills from the others has no thin start to leave out
            stretch = stretch._replace(start=chain.start.time)
        text = f"{name} holds from {stretch.start:.6g} to {stretch.end:.6g}"
        if not notes.group:
            self.job.facts.append(f"{text}.")
        # Aalen's band for a hazard is as wide as the early jumps make it, and holds its level.
        widens = self.quantity == "hazard" and self.variance != "robust"
        if not widens and stretch.start > chain.start.time and stretch.first_at_risk < ENOUGH_AT_RISK:
            notes.warn(
                f"{text}, but the curve carries along what happened earlier, among as few as "
                f"{number(stretch.first_at_risk)} at risk. So it may miss the truth more often than "
                f"its level says. Give --start {number(stretch.start)}.",
                "thin starts",
            )
        elif stretch.start > chain.start.time or stretch.end < self.window.last(episodes):
            notes.remark(
                f"{text}, while enough are at risk, and is blank at other times. "
                "To choose the times yourself, give --start and --end.",
                "the ends of bands",
            )
        return stretch
