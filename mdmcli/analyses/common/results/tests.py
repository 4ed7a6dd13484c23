"""The tables of a test, for `test` and `case-control` alike."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.estimators.significance.scores import Scores, Significance
from mdmcli.model.arrays import Ints
from mdmcli.model.messages.notes import Notes
from mdmcli.model.space import StateSpace

SMALLEST_P = 1e-300


def row_of_test(
    space: StateSpace,
    transitions: Sequence[int] | Ints,
    test: Significance | None,
    notes: Notes,
    *,
    hypothesis: str,
    why_none: str,
    **more: float,
) -> pl.DataFrame:
    """One row. `why_none` is for the warning if there is no statistic; `more` adds columns."""
    if test is None:  # it was refused, with the reason
        test = Significance()
    elif math.isnan(test.statistic):
        notes.warn(f"There is no test of whether {hypothesis}: {why_none}.", "no-test")
    elif test.p_value < SMALLEST_P:
        note_smallest_p(notes)
        test = test._replace(p_value=SMALLEST_P)
    pairs = space.pairs(np.asarray(transitions))
    what = {column: [", ".join(dict.fromkeys(states))] for column, states in pairs.items()}
    return tidy({}, what | {"hypothesis": [hypothesis]}, test._asdict() | more)


def note_smallest_p(notes: Notes) -> None:
    """For a p-value that was raised so as not to be 0."""
    notes.remark(f"A p-value below {SMALLEST_P:g} is given as {SMALLEST_P:g}.")


def counts_table(
    space: StateSpace, transitions: Sequence[int] | Ints, groups: Sequence[str], scores: Scores
) -> pl.DataFrame:
    """The observed and expected moves of each group. There is one transition, or one a group."""
    what = space.pairs(np.broadcast_to(transitions, len(groups))) | {"group": list(groups)}
    return tidy({}, what, {"observed": scores.observed, "expected": scores.expected})


def sections_of_tests(
    tests: pl.DataFrame, counts: pl.DataFrame | None
) -> list[tuple[str, pl.DataFrame]]:
    """For the terminal, which has room for a hypothesis only above the table."""
    hypotheses = tests["hypothesis"].unique(maintain_order=True)
    heading = "\n".join(f"Null hypothesis: {hypothesis}." for hypothesis in hypotheses)
    shown = [
        column.name
        for column in tests.drop("hypothesis")
        if column.count() or column.name == "p_value"
    ]
    sections = [(heading, tests.select(shown))]
    if counts is not None:
        sections.append(("Observed and expected moves:", counts))
    return sections
