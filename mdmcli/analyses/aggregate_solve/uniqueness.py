"""Says whether the exact solutions are the only ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.analyses.aggregate_solve.intervals import Intervals, batches
from mdmcli.estimators.incomplete.gill import Solution, exits
from mdmcli.estimators.incomplete.gill_uniqueness import is_proved_unique, restarts
from mdmcli.model.arrays import Bools, Floats, Ints, divide
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, quoted
from mdmcli.model.space import StateSpace

_ALWAYS_CHECKED = 10
_SHARE_CHECKED = 0.05
"""Of many intervals, so that the check stays a small part of the work."""


class _Restarted(NamedTuple):
    """What came of solving some intervals again, from other starts."""

    agreeing: int
    failed: int
    unsettled: list[int]
    """The intervals that have another solution."""


def with_other_solutions(solution: Solution, intervals: Intervals, notes: Notes) -> Bools:
    """(intervals,): those whose counts fit another solution too, each with a warning.

    The faster people move, the further a solution is from the case that the paper settles. So the
    fastest are checked first, and all others only if one of those fails.
    """
    unsettled = np.zeros(len(intervals), bool)
    unproved = np.flatnonzero(~is_proved_unique(solution))
    if not len(unproved):
        notes.detail("The solution is the only one, by Gill's proof for two states or a hierarchy.")
        return unsettled

    most = max(_ALWAYS_CHECKED, int(_SHARE_CHECKED * len(unproved)))
    fastest_exit = exits(solution.space, solution.rates[unproved]).max(axis=1)
    fastest, others = np.split(unproved[np.argsort(-fastest_exit, kind="stable")], [most])
    found = _restarted(solution, fastest, intervals, notes)
    if found.unsettled:
        unsettled[found.unsettled + _restarted(solution, others, intervals, notes).unsettled] = True
    else:
        _note_agreement(found, len(fastest), len(unproved), notes)
    return unsettled


def _restarted(solution: Solution, checked: Ints, intervals: Intervals, notes: Notes) -> _Restarted:
    agreeing = 0
    failed = 0
    unsettled = []
    for batch in batches(solution.space, len(checked)):
        known = solution.take(checked[batch])
        found = restarts(known)
        agreeing += int(found.agreeing.sum())
        failed += int(found.failed.sum())
        for position in np.flatnonzero(found.has_other):
            unsettled.append(int(checked[batch][position]))
            ratio = divide(found.other.exposure[position], known.exposure[position], otherwise=1)
            _warn_of_other(ratio, solution.space, intervals.place(unsettled[-1]), notes)
    return _Restarted(agreeing, failed, unsettled)


def _note_agreement(found: _Restarted, n_checked: int, n_unproved: int, notes: Notes) -> None:
    where = ""
    if n_checked < n_unproved:
        where = f", in the {n_checked:,} of {n_unproved:,} intervals where people move fastest"
    outcome = f"all {found.agreeing:,} other starts led to it"
    if found.failed:
        led = counted(found.agreeing, "other start")
        outcome = f"{led} led to it, and {found.failed:,} to no solution"
    notes.remark(f"The solution is not proved to be the only one, but {outcome}{where}.")


def _warn_of_other(ratio: Floats, space: StateSpace, place: str, notes: Notes) -> None:
    """`ratio` is (states,): the other solution's exposures over those of the first."""
    state = int(np.abs(ratio - 1).argmax())
    notes.warn(
        f"{place} another solution fits the counts as well, with {ratio[state]:.3g} times the "
        f"exposure in {quoted(space.states[state])}. The counts do not settle the "
        "intensities, so the result is blank. Use shorter intervals, or merge some states.",
        "second-solution",
    )
