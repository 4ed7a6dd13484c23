"""Several tests as one: `--pairwise` makes a family of them, and `--joint` adds them up."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations

import polars as pl

from mdmcli.analyses.common.groups import Stacked
from mdmcli.analyses.common.results.tests import SMALLEST_P, note_smallest_p
from mdmcli.estimators.numerics.tails import chi_square_tail
from mdmcli.estimators.significance.joint import holm
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted

MOST_PAIRED = 150
"""Groups in `--pairwise`. Each pair costs a millisecond or more for each transition."""
MOST_JOINT_SCORES = 4_000
"""Groups times transitions in `--joint`, whose covariance has a row and a column for each."""


def pairwise_table(
    names: Sequence[str], row_of: Callable[[int, int], pl.DataFrame], notes: Notes, *, of: str
) -> pl.DataFrame:
    """Each later sample against each earlier one. `row_of` takes their places, the earlier first.

    `of` says what has a family of its own, if anything does.
    """
    if len(names) > MOST_PAIRED:
        raise DataError(
            f"--pairwise would compare {len(names):,} groups two by two, and the limit is "
            f"{MOST_PAIRED}.\nName a column with fewer values, or keep some groups with --where."
        )
    pairs = list(combinations(range(len(names)), 2))
    table = pl.concat(row_of(earlier, later) for earlier, later in pairs)
    notes.legend(
        f"Each test uses only its own pair. p_holm is corrected for the "
        f"{counted(len(pairs), 'pair')}{f' of each {of}' if of else ''}, by Holm's method."
    )
    return table.with_columns(
        group=pl.Series([names[later] for _, later in pairs]),
        against=pl.Series([names[earlier] for earlier, _ in pairs]),
        p_holm=pl.Series(holm(table["p_value"].to_numpy()), nan_to_null=True),
    )


def added_up(tests: Stacked, notes: Notes) -> pl.DataFrame:
    """One row for each group and hypothesis, from the independent tests of its transitions."""
    table, by = tests
    time = ["time"] if "time" in table.columns else []
    summed = table.group_by(*by, *time, "hypothesis", maintain_order=True).agg(
        pl.col("from", "to").unique(maintain_order=True).str.join(", "),
        pl.col("statistic", "df").filter(pl.col("statistic").is_not_null()).sum(),
        z=pl.when(pl.len() == 1).then(pl.col("z").first()),
    )
    p_values = [
        max(chi_square_tail(statistic, int(df)), SMALLEST_P) if df else None
        for statistic, df in summed.select("statistic", "df").rows()
    ]
    if SMALLEST_P in p_values:
        note_smallest_p(notes)
    return summed.select(
        *by,
        "from",
        "to",
        pl.col("hypothesis").str.replace("^the ", "each "),
        pl.when(pl.col("df") > 0).then("statistic"),
        "df",
        "z",
        pl.Series("p_value", p_values, pl.Float64),
        *time,
    )


def refuse_large_joint(n_groups: int, n_transitions: int) -> None:
    """Before the work starts."""
    if n_groups * n_transitions > MOST_JOINT_SCORES:
        raise DataError(
            f"--joint would compare {n_groups:,} groups in {n_transitions:,} transitions, and "
            f"their product may be at most {MOST_JOINT_SCORES:,}.\n"
            "Choose some with --transition or --where."
        )
