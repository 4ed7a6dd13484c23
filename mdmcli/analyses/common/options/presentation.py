"""Options that change how a finished result is shown, and no estimate: `--states` and `--per`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from mdmcli.analyses.common.options.shared import Names
from mdmcli.analyses.common.reading.files import Files, as_names
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, quoted, suggestion
from mdmcli.model.result import Result, redrawn
from mdmcli.model.space import TOTAL, StateSpace

_RATE_COLUMNS = ("estimate", "se", "lower", "upper", "se_complete", "approximate")


def chosen_states(space: StateSpace, given: Names, *, among: Sequence[str] = ()) -> list[str]:
    """`--states`, spelt as the spec has them, or as `among` does. Names may be joined by commas."""
    events = np.unique_counts(space.targets[space.repeats]).values
    outcomes = among or (*space.outcomes, *space.names(events))
    known = {fold(name): name for name in (*outcomes, TOTAL)}
    chosen = []
    for text in as_names(given):
        for name in [text] if fold(text) in known else text.split(","):
            if fold(name) not in known:
                raise UsageError(
                    f"--states: {quoted(name)} is not a state. {suggestion(name, outcomes)}"
                    f"The states are: {listed(outcomes)}."
                )
            chosen.append(known[fold(name)])
    return chosen


def only_states(result: Result, states: list[str]) -> Result:
    """The rows and curves of these states; of transitions, those that leave or enter one."""
    if not states:
        return result
    by_transition = {"from", "to"} <= set(result.table.columns)
    if by_transition and "state" in result.table.columns:  # a decomposition has both
        by_transition = not set(states) <= set(result.table["state"])
    columns = ("from", "to") if by_transition else ("state",)
    wanted = pl.any_horizontal(pl.col(column).is_in(states) for column in columns)
    kept = result.table.select(wanted).to_series().to_numpy()
    if not kept.any():
        there = dict.fromkeys(name for column in columns for name in result.table[column].unique())
        raise UsageError(
            f"--states: this result has no row for {listed(map(quoted, states))}. "
            f"It has rows for: {listed(sorted(there))}."
        )

    table = result.table.filter(wanted)
    return replace(
        result,
        table=table,
        sections=[
            (heading, table if section is result.table else section)
            for heading, section in result.sections
        ],
        covariance=None if result.covariance is None else result.covariance[np.ix_(kept, kept)],
        chart=redrawn(result, lambda chart: replace(chart, data=chart.data.filter(wanted))),
    )


def as_rates(result: Result, per: float | None, files: Files, notes: Notes) -> Result:
    """A table of rates, multiplied by `--per`, and marked so that it can be read back.

    It gets a column `per` if that is given, and a column `unit` if `--unit` is.
    """
    table = result.table
    if per is not None:
        table = scaled(table, per)
    if files.request.unit:
        table = table.with_columns(unit=pl.lit(files.request.unit))
    result = replace(result, table=table)
    if per is None:
        return result
    notes.fact(per_fact(per, files.time_unit))
    return replace(
        result,
        covariance=None if result.covariance is None else result.covariance * per**2,
        chart=redrawn(result, lambda chart: replace(chart, data=_times(chart.data, per), per=per)),
    )


def scaled(
    table: pl.DataFrame, per: float, columns: tuple[str, ...] = _RATE_COLUMNS
) -> pl.DataFrame:
    """The table with its rates multiplied, and a last column `per` that says by what."""
    return _times(table, per, columns).with_columns(per=pl.lit(float(per)))


def per_fact(per: float, time_unit: str) -> str:
    """For the head of the terminal table."""
    return f"Rates are per {per:,.12g} {time_unit or 'units of time'} at risk."


def _times(
    table: pl.DataFrame, per: float, columns: tuple[str, ...] = _RATE_COLUMNS
) -> pl.DataFrame:
    rates = [name for name in columns if table.schema.get(name) == pl.Float64]
    return table.with_columns(pl.col(rates) * per)
