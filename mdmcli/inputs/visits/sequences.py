"""Puts each person's visits in order, and refuses those that cannot follow each other."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools, Floats, Ints, changes, last_marked, last_of_runs, previous
from mdmcli.model.data.visits import ALIVE
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, quoted
from mdmcli.model.space import StateSpace
from mdmcli.model.spec import Spec
from mdmcli.model.times import merge


class Seen(NamedTuple):
    """Visits. Each array is (visits,)."""

    row: Ints
    person: Ints
    time: Floats
    state: Ints
    """Or ALIVE."""

    def take(self, chosen: Ints | Bools) -> Seen:
        """Some of them."""
        return Seen(self.row[chosen], self.person[chosen], self.time[chosen], self.state[chosen])

    def of_row(self, row: int) -> int:
        """The visit in this row of the file."""
        return int(np.flatnonzero(self.row == row)[0])


def in_order(seen: Seen, spec: Spec, living: Bools, rejects: Rejects, notes: Notes) -> Seen:
    """By person and time, from each person's first visit in a known state."""
    merged = merge(seen.time)
    seen = seen._replace(time=merged.times[merged.position])
    is_dead = (seen.state != ALIVE) & ~living[seen.state]
    seen = seen.take(np.lexsort((is_dead, seen.state == ALIVE, merged.position, seen.person)))

    seen = _once_at_each_time(seen, spec, rejects, notes)
    seen = _refuse_visits_after_death(seen, spec, living, rejects)
    seen = _from_first_known_state(seen, rejects, notes)
    alone = changes(seen.person) & last_of_runs(changes(seen.person))
    if alone.any():
        notes.remark(
            f"{counted(alone.sum(), 'person is', 'people are')} seen only once, and so left out "
            "of the fit: a move shows only between two visits. The first is at "
            f"{rejects.places.one(seen.row[alone].min())}."
        )
    return _refuse_unexplained(seen, spec, rejects)


def _described(seen: Seen, visit: int, space: StateSpace) -> str:
    state = seen.state[visit]
    return "alive" if state == ALIVE else quoted(space.states[state])


def _once_at_each_time(seen: Seen, spec: Spec, rejects: Rejects, notes: Notes) -> Seen:
    """Of several rows at one time, those in a known state come first."""
    is_first = changes(seen.person, seen.time)
    first = last_marked(is_first)
    adds_nothing = ~is_first & ((seen.state == seen.state[first]) | (seen.state == ALIVE))
    if adds_nothing.any():
        notes.remark(
            f"{rejects.places.of(seen.row[adds_nothing])}: this row is left out, as the person "
            "has another at the same time, which agrees with it."
        )

    def problem(row: int) -> str:
        visit = seen.of_row(row)
        other = first[visit]
        return (
            f"the person is in two states at time {seen.time[visit]:.6g}: "
            f"{_described(seen, visit, spec.space)} here, and "
            f"{_described(seen, other, spec.space)} in {rejects.places.line(seen.row[other])}"
        )

    def remedy(row: int) -> str:
        if spec.members("dead")[seen.state[seen.of_row(row)]]:
            return "If the death came after the visit, give it a slightly later time."
        return "Mend the time or the id, or remove one of the rows."

    rejects.refuse(seen.row[~is_first & ~adds_nothing], problem, remedy)
    return seen.take(is_first)


def _refuse_visits_after_death(seen: Seen, spec: Spec, living: Bools, rejects: Rejects) -> Seen:
    """Nothing follows a dated death. Any other state that ends a life can be seen again."""
    has_ended = (seen.state != ALIVE) & ~living[seen.state]
    end = last_marked(previous(has_ended, fill=False) & ~changes(seen.person)) - 1
    is_later = (end >= 0) & (seen.person[np.maximum(end, 0)] == seen.person)
    is_dated = spec.members("dead")[seen.state[np.maximum(end, 0)]]
    too_late = is_later & (is_dated | (seen.state == ALIVE))

    def problem(row: int) -> str:
        visit = seen.of_row(row)
        death = end[visit]
        return (
            f"a visit at time {seen.time[visit]:.6g} comes after the person's death: they are "
            f"{_described(seen, death, spec.space)} at {seen.time[death]:.6g}, in "
            f"{rejects.places.line(seen.row[death])}"
        )

    def remedy(row: int) -> str:
        visit = seen.of_row(row)
        if seen.state[visit] == seen.state[end[visit]]:
            return (
                "Keep one row for a death, at its date. If deaths are only found out at visits, "
                f"remove `dead` from `sets` in {spec.path}."
            )
        return "Mend the time or the id, or remove the row."

    rejects.refuse(seen.row[too_late], problem, remedy)
    return seen.take(~too_late)


def _last_known(seen: Seen) -> Ints:
    """For each visit, the person's latest in a known state up to it; else their first."""
    return last_marked((seen.state != ALIVE) | changes(seen.person))


def _from_first_known_state(seen: Seen, rejects: Rejects, notes: Notes) -> Seen:
    too_early = seen.state[_last_known(seen)] == ALIVE
    if too_early.any():
        notes.remark(
            f"{rejects.places.of(seen.row[too_early])}: this row is left out, as its state is "
            "unknown, and a person counts only from their first visit in a known state."
        )
    return seen.take(~too_early)


def _refuse_unexplained(seen: Seen, spec: Spec, rejects: Rejects) -> Seen:
    """A fault takes the rest of the person's visits with it."""
    space = spec.space
    earlier = previous(_last_known(seen), 0)
    is_judged = ~changes(seen.person) & (seen.state != ALIVE)
    impossible = is_judged & ~paths(space)[seen.state[earlier], seen.state]

    def problem(row: int) -> str:
        visit = seen.of_row(row)
        before = earlier[visit]
        return (
            f"no path of transitions leads from {_described(seen, before, space)} at time "
            f"{seen.time[before]:.6g}, in {rejects.places.line(seen.row[before])}, to "
            f"{_described(seen, visit, space)} at {seen.time[visit]:.6g}"
        )

    remedy = (
        f"Mend the state. Or, if people can move that way, add it to `transitions` in {spec.path}."
    )
    rejects.refuse(seen.row[impossible], problem, remedy)
    return seen.take(~impossible[last_marked(impossible | changes(seen.person))])


def paths(space: StateSpace) -> Bools:
    """(states, states): whether any number of moves, or none, leads from one to the other."""
    links = np.eye(space.n_states)
    links[space.sources, space.targets] = 1
    for _ in range(space.n_states.bit_length()):
        links = np.minimum(links @ links, 1)
    return links > 0


def living_states(spec: Spec) -> Bools:
    """(states,): marks all but `sets.dead`; without that, the states that can be left."""
    dead = spec.members("dead")
    return ~dead if dead.any() else spec.space.transient
