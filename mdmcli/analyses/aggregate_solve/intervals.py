"""Solves one group's intervals in turn, and refuses counts that no intensities can give."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.incomplete import gill
from mdmcli.estimators.incomplete.gill import Solution
from mdmcli.estimators.incomplete.gill_covariance import Uncertainty
from mdmcli.estimators.numerics.exponential import reachable
from mdmcli.model.arrays import Floats, sum_by
from mdmcli.model.counts import Counts
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.space import StateSpace
from mdmcli.model.words import listed, number, quoted

MOST_FLOWS = 3_000
"""Standard errors need a matrix with a row and a column for each flow that occurs."""
_ROUNDING = 1e-13
"""A final count of this share of those who left is 0 but for rounding."""


class Solved(NamedTuple):
    """One interval. Its solutions take it to have length 1."""

    method: str
    length: float
    solution: Solution
    """That of `method`."""
    approximate: Solution
    errors: Uncertainty | None
    place: str
    """Its file, group and interval, to start a message with."""


def solved_intervals(
    counts: Counts, initial: Floats, method: str, notes: Notes
) -> Iterator[Solved]:
    """Each interval's final counts start the next."""
    assert counts.count is not None
    space = counts.space
    for interval, (moves, length) in enumerate(zip(counts.count, np.diff(counts.edges).tolist())):
        place = f"{counts.locate(interval)}: {notes.in_group(f'in {counts.span(interval)}')}"
        if np.isinf(length):
            raise DataError(f"{place} there is no end. Add an `end` column, or give its --length.")
        _refuse_emptied_states(space, initial, moves, place)
        approximate = gill.approximate(space, initial, moves)
        unused = ~reachable(approximate.generator, initial) & space.transient
        if unused.any():
            names = listed(space.names(unused))
            notes.remark(f"Nobody is ever in {names}: what leaves it is blank.", "unused states")
        if method == "exact":
            exact = _exact(space, initial, moves, place)
            yield Solved(method, length, exact, approximate, _errors_of(exact, notes), place)
        else:
            yield Solved(method, length, approximate, approximate, errors=None, place=place)
        initial = gill.final_counts(space, initial, moves)


def _refuse_emptied_states(space: StateSpace, initial: Floats, moves: Floats, place: str) -> None:
    arrived = sum_by(space.targets, moves, space.n_states)
    left = sum_by(space.sources, moves, space.n_states)
    final = initial + arrived - left
    emptied = (left > 0) & (final <= _ROUNDING * left)
    if not emptied.any():
        return
    state = int(emptied.argmax())
    subject = f"{place} the state {quoted(space.states[state])}"
    flows = (
        f"{number(initial[state])} at the start, {number(arrived[state])} moves in and "
        f"{number(left[state])} out"
    )
    if final[state] < -_ROUNDING * left[state]:
        raise DataError(
            f"{subject} would end with {number(final[state])} people: {flows}.\n"
            "Check --initial and the counts."
        )
    raise DataError(
        f"{subject} ends with nobody: {flows}. No finite intensity empties a state.\n"
        "Use shorter intervals, or merge it with another state."
    )


def _exact(space: StateSpace, initial: Floats, moves: Floats, place: str) -> Solution:
    try:
        return gill.exact(space, initial, moves)
    except gill.Unsolved as unsolved:
        raise DataError(
            f"{place} no solution was found that fits the final count of "
            f"{quoted(space.states[unsolved.state])}.\n"
            "Use shorter intervals, or merge it with another state."
        ) from None


def _errors_of(exact: Solution, notes: Notes) -> Uncertainty | None:
    flows = int(np.count_nonzero(exact.moves))
    if flows <= MOST_FLOWS:
        return Uncertainty(exact)
    notes.remark(
        f"Standard errors are left out: {flows:,} flows occur, and the limit is {MOST_FLOWS:,}. "
        "The intensities' se_complete is a lower bound."
    )
    return None
