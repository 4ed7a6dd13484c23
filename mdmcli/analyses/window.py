"""Where a group's curves start and stop, and where they rest on nobody: conventions 7 and 8 of docs/methods.md."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import polars as pl

from mdmcli.analyses.job import Job
from mdmcli.analyses.tables import tidy
from mdmcli.estimators.curves.aalen_johansen import state_curves
from mdmcli.estimators.curves.chain import Chain, Start
from mdmcli.estimators.curves.thin_spots import few_starters, thin_spots
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.episodes import Episodes
from mdmcli.model.errors import UsageError
from mdmcli.model.space import NO_MOVE
from mdmcli.model.tally import Tally
from mdmcli.model.times import check_window, just_before
from mdmcli.model.words import counted, number, quoted

_MANY_CLUSTERS = 30
_FEW_CLUSTERS = 10


class Window:
    def __init__(
        self, job: Job, start: float | None, end: float | None, from_state: str | None = None, landmark: bool = False
    ) -> None:
        check_window(start, end)
        start, end = (None if time is None else float(time) for time in (start, end))
        self.job, self.space, self.start, self.end, self.landmark = job, job.space, start, end, landmark
        self.state = None if from_state is None else job.space.state(from_state, "--from-state")
        if self.state is not None and not job.space.transient[self.state]:
            raise UsageError(f"--from-state: {quoted(from_state)} cannot be left. Name a state that has transitions.")
        if landmark and (from_state is None or start is None):
            raise UsageError("--landmark needs --from-state and --start: it follows those in that state at that time.")

    def first(self, episodes: Episodes) -> float:
        if self.start is None and self.end is not None and self.end < just_before(episodes.origin):
            raise UsageError(f"--end ({number(self.end)}) is before the first entry, {number(episodes.origin)}.")
        return episodes.origin if self.start is None else self.start

    def last(self, episodes: Episodes) -> float:
        return episodes.last_time if self.end is None else min(self.end, episodes.last_time)

    def counts(self, episodes: Episodes) -> Bools:
        """The stays that end with a move inside the window."""
        inside = (episodes.target != NO_MOVE) & (episodes.exit > self.tick(episodes))
        return inside if self.end is None else inside & (episodes.exit <= episodes.tick(self.end))

    def tick(self, episodes: Episodes) -> int:
        return 0 if self.start is None else episodes.tick(self.start)

    def chain(self, episodes: Episodes, kept: Bools | None = None, needs_states: bool = True) -> Chain | None:
        """None, with a note, for a group that cannot start."""
        space, time, tick = self.space, self.first(episodes), self.tick(episodes)
        present = episodes.present(int(episodes.entry.min()) if self.start is None else tick)
        present &= time >= just_before(episodes.origin)
        if self.landmark:
            present &= episodes.source == self.state
        state = self.state
        if state is None and space.transient.sum() == 1:
            state = int(space.transient.argmax())
        if not present.any() and (self.landmark or (state is None and needs_states) or time >= episodes.last_time):
            whom = f"in {quoted(space.states[state])}" if self.landmark and state is not None else "under observation"
            remedy = "Choose another --start" + ("." if state is not None else ", or give --from-state.")
            self.job.notes.warn(
                f"Nobody is {whom} just after {number(time)}, so there is no estimate. {remedy}", "empty groups"
            )
            return None
        if self.landmark:
            episodes = episodes.take(episodes.of_people(present))
            if not self.job.notes.group:
                self.job.facts.append(f"The landmark keeps {counted(episodes.people, 'person', 'people')}.")
        tally = Tally(episodes)
        if state is not None or not present.any():
            return Chain(
                tally,
                Start.in_state(tally, time, tick, space.initial if state is None else state),
                kept,
            )
        if needs_states:
            self._note_few_starters(episodes, present, int(episodes.entry.min()) if self.start is None else tick)
        return Chain(tally, Start.as_observed(tally, time, tick, present), kept)

    def by_chain(
        self,
        episodes: Episodes,
        table: Callable[[Chain], pl.DataFrame],
        kept: Bools | None = None,
        needs_states: bool = True,
    ) -> pl.DataFrame:
        """One table of each group's chain."""

        def of_group(part: Episodes) -> pl.DataFrame | None:
            chain = self.chain(part, kept, needs_states)
            return None if chain is None else table(chain)

        return self.job.table(episodes.groups.columns, episodes.split(), of_group)

    def event_times(self, chain: Chain) -> Floats:
        return chain.event_times(self.end)

    def reach(self, chain: Chain, times: Floats) -> tuple[float, str]:
        """The last time that has an estimate, and why."""
        last = chain.tally.episodes.last_time
        if times[-1] > last and not state_curves(chain, np.array([last]), None)[0][0, chain.transient].any():
            last = np.inf  # all probability is absorbed
        return (last, "the last exit") if self.end is None or last < self.end else (self.end, "--end")

    def if_replicated(self, chain: Chain, se: Floats) -> Floats:
        """The influences of a lone cluster add up to 0, which is no standard error."""
        cluster = chain.tally.episodes.cluster
        if cluster is None or (cluster != cluster[0]).any():
            return se
        self.job.notes.warn("There is only one cluster, so there are no standard errors or limits.", "clusters")
        return se * np.nan

    def degrees_of_freedom(self, chain: Chain) -> float:
        """For Student's t where clusters are few; else infinite, for the normal law."""
        cluster = chain.tally.episodes.cluster
        clusters = 0 if cluster is None else len(np.unique(cluster))
        if not 1 < clusters < _MANY_CLUSTERS:
            return np.inf
        text = (
            f"There are only {clusters} clusters, so the limits use Student's t with "
            f"{counted(clusters - 1, 'degree')} of freedom."
        )
        if clusters < _FEW_CLUSTERS:
            self.job.notes.warn(
                f"{text} Even so they tend to be too narrow with fewer than {_FEW_CLUSTERS}. If the "
                "clusters are not a sample of a larger set, take `cluster` out of `columns`.",
                "few clusters",
            )
        else:
            self.job.notes.remark(text, "degrees of freedom")
        return clusters - 1

    def _note_few_starters(self, episodes: Episodes, present: Bools, tick: int) -> None:
        """The shares of a few early entrants would be carried through the whole curve."""
        few = few_starters(episodes, present, tick, self.last(episodes))
        if few is None:
            return
        self.job.notes.warn(
            f"People enter in several states, but the starting shares come from only {number(few.starters)} "
            f"of the {few.entrants:,.12g} entrants: those observed at {number(few.start)}. "
            "Every probability rests on those shares, and its limits are too narrow. "
            f"Give --start {number(few.better_start)}, when {few.observed_then:,.12g} are observed, "
            "or --from-state.",
            "starting shares",
        )

    def note_thin_spots(self, chain: Chain, until: float) -> None:
        """Probability that waits in a state with nobody at risk, or that a few early people take away."""
        spots = thin_spots(chain, until)
        for emptied in spots.emptied:
            self.job.notes.warn(
                f"At {number(emptied.time)} a risk set of only {number(emptied.at_risk)} empties "
                f"{quoted(self.space.states[emptied.state])}, "
                "before later entrants arrive. Choose a later --start.",
                "small risk sets",
            )
        for empty in spots.empty:
            (self.job.notes.warn if empty.serious else self.job.notes.remark)(
                f"From {empty.start:.6g} to {empty.end:.6g} nobody is at risk in "
                f"{quoted(self.space.states[empty.state])}, "
                "which by then holds "
                f"probability {empty.probability:.3g}: the curves take it that none leaves. "
                "Choose a later --start or an earlier --end.",
                "empty risk sets",
            )

    def numbers_at_risk(self, episodes: Episodes) -> Callable[[Floats], pl.DataFrame]:
        """For the row under a plot."""
        states = self.space.transient

        def of_chain(chain: Chain, times: Floats) -> pl.DataFrame:
            at_risk = chain.tally.at_risk_at(times)[:, states]
            return tidy({"time": times}, {"state": self.space.names(states)}, {"at_risk": at_risk})

        return lambda times: self.by_chain(episodes, lambda chain: of_chain(chain, times), needs_states=False)
