"""Where each group's curves start and stop: conventions 7 and 8 of docs/methods.md."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.cautions.risk_sets import note_few_starters
from mdmcli.analyses.common.groups import Group, Stacked, each_group_of, stacked
from mdmcli.estimators.curves.aalen_johansen import state_probabilities
from mdmcli.estimators.curves.chain import Chain, Start
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.episodes import Episodes
from mdmcli.model.errors import UsageError
from mdmcli.model.notes import Notes
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.tally import Tally
from mdmcli.model.times import check_window, just_before
from mdmcli.model.words import counted, number, quoted


class Reach(NamedTuple):
    """The last time that has an estimate."""

    time: float
    reason: str
    """What that time is, for a message."""


class Window(NamedTuple):
    """`--start`, `--end`, `--from-state` and `--landmark`. None stands for the data's own."""

    start: float | None = None
    end: float | None = None
    state: int | None = None
    landmark: bool = False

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
        ahead = np.arange(space.n_states) == self.state
        for _ in space.states:
            ahead[space.targets[ahead[space.sources] & ~space.repeats]] = True
        return ahead

    def first(self, episodes: Episodes) -> float:
        """`--start`, or else the origin."""
        if self.start is not None:
            return self.start
        if self.end is not None and self.end < just_before(episodes.origin):
            raise UsageError(
                f"--end ({number(self.end)}) is before the first entry, {number(episodes.origin)}."
            )
        return episodes.origin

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

    def reach(self, chain: Chain, times: Floats) -> Reach:
        """A curve ends at the last exit, unless all probability is absorbed by then."""
        last = chain.tally.episodes.last_time
        if times[-1] > last:
            at_last_exit = state_probabilities(chain, np.array([last]), variance=None).estimate[0]
            if not at_last_exit[np.flatnonzero(chain.transient)].any():
                last = np.inf
        if self.end is None or last < self.end:
            return Reach(last, "the last exit")
        return Reach(self.end, "--end")


def table_by_chain(
    episodes: Episodes,
    window: Window,
    notes: Notes,
    table_of: Callable[[Group, Chain], pl.DataFrame],
    *,
    kept: Bools | None = None,
    needs_shares: bool = True,
) -> Stacked:
    """One table from the chain of each group. A group that cannot start is left out, with a note.

    Hazards and rates do not depend on the starting shares, and say so by `needs_shares=False`.
    """
    chains = each_chain(episodes, window, notes, kept, needs_shares=needs_shares)
    tables = {group.key: table_of(group, chain) for group, chain in chains}
    return stacked(episodes.groups.columns, tables, notes)


def each_chain(
    episodes: Episodes, window: Window, notes: Notes, kept: Bools | None, *, needs_shares: bool
) -> Iterator[tuple[Group, Chain]]:
    """The groups of `table_by_chain`, for work that needs more than one of them at a time."""
    for group, part in each_group_of(episodes, notes):
        chain = _chain_of(part, window, group.notes, kept, needs_shares=needs_shares)
        if chain is not None:
            yield group, chain


def _chain_of(
    episodes: Episodes, window: Window, notes: Notes, kept: Bools | None, *, needs_shares: bool
) -> Chain | None:
    space = episodes.space
    time = window.first(episodes)
    tick = window.first_tick(episodes)
    # Without --start, a group that has nobody at the origin starts from those who enter first.
    starters_tick = int(episodes.entry.min()) if window.start is None else tick
    present = episodes.present(starters_tick) & (time >= just_before(episodes.origin))
    state = window.known_state(space)
    if window.landmark:
        present &= episodes.source == state

    if not present.any():
        shares_unknown = state is None and needs_shares
        if window.landmark or shares_unknown or time >= episodes.last_time:
            _warn_of_nobody(space, window, state, time, notes)
            return None
        state = space.initial if state is None else state
    if window.landmark:
        episodes = episodes.take(episodes.of_people(present))
        if not notes.group:
            notes.fact(f"The landmark keeps {counted(episodes.people, *episodes.noun)}.")

    tally = Tally(episodes)
    if state is not None:
        return Chain(tally, Start.in_state(tally, time, tick, state), kept)
    if needs_shares:
        note_few_starters(episodes, present, starters_tick, window.last(episodes), notes)
    return Chain(tally, Start.as_observed(tally, time, tick, present), kept)


def _warn_of_nobody(
    space: StateSpace, window: Window, state: int | None, time: float, notes: Notes
) -> None:
    where = "under observation"
    if window.landmark and state is not None:
        where = f"in {quoted(space.states[state])}"
    remedy = "Choose another --start" + (", or give --from-state." if state is None else ".")
    notes.warn(
        f"Nobody is {where} just after {number(time)}, so there is no estimate. {remedy}",
        "empty-group",
    )
