"""Notes on what is blank in a batch of intervals, or is no probability."""

from __future__ import annotations

import numpy as np

from mdmcli.analyses.aggregate_solve.intervals import Intervals, Solved, note_too_many_flows
from mdmcli.estimators.numerics.exponential import reachable
from mdmcli.model.arrays import Bools
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed


def note_doubts(intervals: Intervals, solved: Solved, improper: Bools | None) -> None:
    """`improper` is (intervals, states): the rows of the actuarial matrices that leave [0, 1]."""
    given = solved.approximate
    space = given.space
    unused = ~reachable(given.generator, given.initial) & space.transient
    improper = np.zeros_like(unused) if improper is None else improper
    lacks_errors = solved.method == "exact" and solved.errors is None
    for position in np.flatnonzero((unused | improper).any(axis=1) | lacks_errors).tolist():
        notes = intervals.notes_of(solved.intervals.start + position)
        if unused[position].any():
            names = listed(space.names(unused[position]))
            notes.remark(
                f"Nobody is ever in {names}, so the estimates for moves from there are blank.",
                "unused states",
            )
        if lacks_errors:
            note_too_many_flows(given, notes)
        if improper[position].any():
            _note_improper(space.names(improper[position]), solved.method, notes)


def _note_improper(states: list[str], method: str, notes: Notes) -> None:
    text = (
        f"The actuarial solution is not a probability for those who start in {listed(states)}: "
        "it has values outside [0, 1]."
    )
    if method == "actuarial":
        notes.warn(text, "actuarial-solution")
    elif method == "exact":  # it is only shown beside the estimate
        notes.remark(text, "the actuarial solution")
