"""Where each group's curves start and stop: conventions 7 and 8 of docs/methods.md."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.states.aalen_johansen import state_probabilities
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Key
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.words import number, quoted
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.times import GroupTimes, check_window, just_before


class Window(NamedTuple):
    """`--start`, `--end`, `--from-state` and `--landmark`. None stands for the data's own."""

    start: float | None = None
    end: float | None = None
    state: int | None = None
    landmark: bool = False
    force: float = 0.0
    """That of `--discount`, by the unit of time."""
    own_starts: Mapping[Key, float] = MappingProxyType({})
    """Without `--start`, those of the groups that start later than the origin: see starts.py."""

    @staticmethod
    def parse(
        space: StateSpace,
        start: float | None,
        end: float | None,
        from_state: str | None = None,
        *,
        landmark: bool = False,
    ) -> Window:
        """Refuses options that make no window."""
        check_window(start, end)
        state = None if from_state is None else space.state(from_state, "--from-state")
        if state is not None and not space.transient[state]:
            raise UsageError(
                f"--from-state: {quoted(from_state)} cannot be left. "
                "Name a state that has transitions."
            )
        if landmark and (state is None or start is None):
            raise UsageError(
                "--landmark needs --from-state and --start: "
                "it follows those in that state at that time."
            )
        return Window(
            start=None if start is None else float(start),
            end=None if end is None else float(end),
            state=state,
            landmark=landmark,
        )

    def known_state(self, space: StateSpace) -> int | None:
        """The state in which all start: `--from-state`, or the only one that can be left."""
        if self.state is None and space.transient.sum() == 1:
            return int(space.transient.argmax())
        return self.state

    def states_ahead(self, space: StateSpace) -> Bools:
        """(states,): those that the curves can pass through."""
        if self.state is None:
            return np.ones(space.n_states, bool)
        return space.reaches(~space.repeats)[self.state]

    def first(self, episodes: Episodes) -> float:
        """`--start`, or else the origin."""
        if self.start is not None:
            return self.start
        if self.end is not None and self.end < just_before(episodes.origin):
            raise UsageError(
                f"--end ({number(self.end)}) is before the first entry, {number(episodes.origin)}."
            )
        return episodes.origin

    def starts(self, episodes: Episodes) -> tuple[Floats, Bools]:
        """(groups,): when each one's curves start, and whether that is chosen or the origin."""
        keys = episodes.groups.keys
        own = np.array([self.own_starts.get(key, self.start) for key in keys], float)
        is_chosen = ~np.isnan(own)
        return np.where(is_chosen, own, self.first(episodes)), is_chosen

    def last(self, episodes: Episodes) -> float:
        """`--end` or the last exit, whichever comes first."""
        return episodes.last_time if self.end is None else min(self.end, episodes.last_time)

    def first_tick(self, episodes: Episodes) -> int:
        """Moves count after this tick."""
        return 0 if self.start is None else episodes.tick(self.start)

    def moves(self, episodes: Episodes) -> Bools:
        """The stays that end with a move inside the window."""
        inside = (episodes.target != NO_MOVE) & (episodes.exit > self.first_tick(episodes))
        if self.end is not None:
            inside &= episodes.exit <= episodes.tick(self.end)
        return inside

    def cut(self, times: Floats) -> Floats:
        """Each time, or `--end` if that comes first."""
        return times if self.end is None else np.minimum(times, self.end)

    def reach(self, chain: Chain, times: GroupTimes) -> Floats:
        """(groups,): a curve ends at the last exit, unless all probability is absorbed by then."""
        last = chain.tally.last_exit.copy()
        at_last_exit = GroupTimes.one_each(last)[times.last.time > last]
        if len(at_last_exit):
            shares = state_probabilities(chain, at_last_exit, variance=None).estimate
            is_absorbed = ~shares[:, np.flatnonzero(chain.transient)].any(axis=1)
            last[at_last_exit.group[is_absorbed]] = np.inf
        return self.cut(last)

    def name_of(self, reach: float) -> str:
        """What a message calls the last time that has an estimate."""
        return "--end" if reach == self.end else "the last exit"
