"""The tables of a test, for `test` and `case-control` alike."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from mdmcli.analyses.common.tidy import tidy
from mdmcli.estimators.significance.scores import Scores, Verdict
from mdmcli.model.arrays import Ints
from mdmcli.model.notes import Notes
from mdmcli.model.space import StateSpace

SMALLEST_P = 1e-300


def verdict_row(
    space: StateSpace,
    transitions: Sequence[int] | Ints,
    verdict: Verdict | None,
    notes: Notes,
    *,
    hypothesis: str,
    why_none: str,
    **more: float,
) -> pl.DataFrame:
    """One row. `why_none` is for the warning if there is no statistic; `more` adds columns."""
    if verdict is None:  # it was refused, with the reason
        verdict = Verdict()
    elif math.isnan(verdict.statistic):
        notes.warn(f"There is no test of whether {hypothesis}: {why_none}.", "no-test")
    elif verdict.p_value < SMALLEST_P:
        note_smallest_p(notes)
        verdict = verdict._replace(p_value=SMALLEST_P)
    pairs = space.pairs(np.asarray(transitions))
    what = {column: [", ".join(dict.fromkeys(states))] for column, states in pairs.items()}
    return tidy({}, what | {"hypothesis": [hypothesis]}, verdict._asdict() | more)


def note_smallest_p(notes: Notes) -> None:
    """For a p-value that was raised so as not to be 0."""
    notes.remark(f"A p-value below {SMALLEST_P:g} is given as {SMALLEST_P:g}.")


def counts_table(
    space: StateSpace, transitions: Sequence[int] | Ints, groups: Sequence[str], scores: Scores
) -> pl.DataFrame:
    """The observed and expected moves of each group. There is one transition, or one a group."""
    what = space.pairs(np.broadcast_to(transitions, len(groups))) | {"group": list(groups)}
    return tidy({}, what, {"observed": scores.observed, "expected": scores.expected})


def verdict_sections(
    verdicts: pl.DataFrame, counts: pl.DataFrame | None
) -> list[tuple[str, pl.DataFrame]]:
    """For the terminal, which has room for a hypothesis only above the table."""
    hypotheses = verdicts["hypothesis"].unique(maintain_order=True)
    heading = "\n".join(f"Null hypothesis: {hypothesis}." for hypothesis in hypotheses)
    shown = [
        column.name
        for column in verdicts.drop("hypothesis")
        if column.count() or column.name == "p_value"
    ]
    sections = [(heading, verdicts.select(shown))]
    if counts is not None:
        sections.append(("Observed and expected moves:", counts))
    return sections
