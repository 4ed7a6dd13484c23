"""Says whether the exact solutions are the only ones."""

from __future__ import annotations

import numpy as np

from mdmcli.analyses.aggregate_solve.intervals import Intervals, batches
from mdmcli.estimators.incomplete.gill import Solution, exits
from mdmcli.estimators.incomplete.gill_uniqueness import is_proved_unique, restarts
from mdmcli.model.arrays import Floats, divide
from mdmcli.model.notes import Notes
from mdmcli.model.space import StateSpace
from mdmcli.model.words import counted, quoted

_ALWAYS_CHECKED = 10
_SHARE_CHECKED = 0.05
"""Of many intervals, so that the check stays a small part of the work."""


def note_uniqueness(solution: Solution, intervals: Intervals, notes: Notes) -> None:
    """The faster people move, the further a solution is from the case that the paper settles."""
    unproved = np.flatnonzero(~is_proved_unique(solution))
    if not len(unproved):
        notes.fact("The solution is the only one, by Gill's proof for two states or a hierarchy.")
        return
    most = max(_ALWAYS_CHECKED, int(_SHARE_CHECKED * len(unproved)))
    fastest_exit = exits(solution.space, solution.rates[unproved]).max(axis=1)
    checked = unproved[np.argsort(-fastest_exit, kind="stable")[:most]]
    agreeing = 0
    failed = 0
    all_agree = True
    for batch in batches(solution.space, len(checked)):
        known = solution.take(checked[batch])
        found = restarts(known)
        agreeing += int(found.agreeing.sum())
        failed += int(found.failed.sum())
        for position in np.flatnonzero(found.has_other):
            all_agree = False
            ratio = divide(found.other.exposure[position], known.exposure[position], otherwise=1)
            place = intervals.place(checked[batch][position])
            _warn_of_other(ratio, solution.space, place, notes)
    if not all_agree:
        return
    where = ""
    if len(checked) < len(unproved):
        where = (
            f", in the {len(checked):,} of {len(unproved):,} intervals where people move fastest"
        )
    outcome = f"all {agreeing:,} other starts led to it"
    if failed:
        outcome = f"{counted(agreeing, 'other start')} led to it, and {failed:,} to no solution"
    notes.remark(f"The solution is not proved to be the only one, but {outcome}{where}.")


def _warn_of_other(ratio: Floats, space: StateSpace, place: str, notes: Notes) -> None:
    """`ratio` is (states,): the other solution's exposures over those of the first."""
    state = int(np.abs(ratio - 1).argmax())
    notes.warn(
        f"{place} another solution fits the counts as well, with {ratio[state]:.3g} times the "
        f"exposure in {quoted(space.states[state])}. The counts do not settle the "
        "intensities. Use shorter intervals, or merge some states.",
        "other solutions",
    )
