"""The tables of a test, for `test` and `case-control` alike."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from mdmcli.analyses.job import Job
from mdmcli.analyses.tables import tidy
from mdmcli.estimators.significance.scores import Verdict
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.space import StateSpace

_SMALLEST_P = 1e-300


def verdict_row(job: Job, kinds: Ints, hypothesis: str, verdict: Verdict, reason: str, **more: float) -> pl.DataFrame:
    """`reason` says why there may be no statistic. Several transitions are listed in `from` and `to`."""
    if math.isnan(verdict.statistic):
        job.notes.warn(f"There is no test of whether {hypothesis}: {reason}.", "missing tests")
    elif verdict.p_value < _SMALLEST_P:
        job.notes.remark(f"A p-value below {_SMALLEST_P:g} is given as {_SMALLEST_P:g}.")
        verdict = verdict._replace(p_value=_SMALLEST_P)
    what = {name: [", ".join(dict.fromkeys(states))] for name, states in job.space.pairs(kinds).items()}
    return tidy({}, what | {"hypothesis": [hypothesis]}, verdict._asdict() | more)


def counts_table(
    space: StateSpace, kinds: Ints, groups: Sequence[str], observed: Floats, expected: Floats
) -> pl.DataFrame:
    what = space.pairs(np.broadcast_to(kinds, len(groups))) | {"group": list(groups)}
    return tidy({}, what, {"observed": observed, "expected": expected})


def verdict_sections(verdicts: pl.DataFrame, counts: pl.DataFrame | None) -> list[tuple[str, pl.DataFrame]]:
    """For the terminal, which has room for a hypothesis only above the table."""
    hypotheses = [f"Null hypothesis: {text}." for text in verdicts["hypothesis"].unique(maintain_order=True)]
    shown = verdicts.select(
        name for name in verdicts.columns if name != "hypothesis" and (verdicts[name].count() or name == "p_value")
    )
    return [("\n".join(hypotheses), shown)] + ([] if counts is None else [("Observed and expected moves:", counts)])
