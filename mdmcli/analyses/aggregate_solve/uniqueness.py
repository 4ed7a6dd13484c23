"""Says whether the exact solutions are the only ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.incomplete.gill import Solution
from mdmcli.estimators.incomplete.gill_uniqueness import is_proved_unique, restarts
from mdmcli.model.arrays import divide, sum_by
from mdmcli.model.notes import Notes
from mdmcli.model.words import counted, quoted

_ALWAYS_CHECKED = 10
_SHARE_CHECKED = 0.05
"""Of many intervals, so that the check stays a small part of the work."""


class Placed(NamedTuple):
    """A solution, and its file, group and interval as a message names them."""

    solution: Solution
    place: str


def note_uniqueness(solved: Sequence[Placed], notes: Notes) -> None:
    """The faster people move, the further a solution is from the case that the paper settles."""
    unproved = [one for one in solved if not is_proved_unique(one.solution)]
    if not unproved:
        notes.fact("The solution is the only one, by Gill's proof for two states or a hierarchy.")
        return
    most = max(_ALWAYS_CHECKED, int(_SHARE_CHECKED * len(unproved)))
    checked = sorted(unproved, key=lambda one: -_fastest_exit(one.solution))[:most]
    agreeing = 0
    failed = 0
    all_agree = True
    for solution, place in checked:
        found = restarts(solution)
        agreeing += found.agreeing
        failed += found.failed
        if found.other is not None:
            all_agree = False
            _warn_of_other(solution, found.other, place, notes)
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


def _fastest_exit(solution: Solution) -> float:
    return float(sum_by(solution.space.sources, solution.rates).max())


def _warn_of_other(solution: Solution, other: Solution, place: str, notes: Notes) -> None:
    ratio = divide(other.exposure, solution.exposure, otherwise=1)
    state = int(np.abs(ratio - 1).argmax())
    notes.warn(
        f"{place} another solution fits the counts as well, with {ratio[state]:.3g} times the "
        f"exposure in {quoted(solution.space.states[state])}. The counts do not settle the "
        "intensities. Use shorter intervals, or merge some states.",
        "other solutions",
    )
