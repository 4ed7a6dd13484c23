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

    return replace(
        result,
        table=result.table.filter(wanted),
        sections=[
            (heading, part.filter(wanted) if part.schema == result.table.schema else part)
            for heading, part in result.sections
        ],
        covariance=None if result.covariance is None else result.covariance[np.ix_(kept, kept)],
        chart=redrawn(result, lambda chart: replace(chart, data=chart.data.filter(wanted))),
    )


def finished(result: Result, states: list[str], files: Files, notes: Notes, level: float) -> Result:
    """The last steps of a result that may be long, and have the numbers at risk of each state."""

    def finish(rows: Result) -> Result:
        return files.finish(only_states(rows, states), notes, level=level)

    done = result.changed(finish)
    done.for_reading = lambda: finish(_with_those_at_risk(result.whole(), files.spec.space))
    return done


def _with_those_at_risk(result: Result, space: StateSpace) -> Result:
    """For reading, a final state shows those who can still reach it. Files have its own 0."""
    table = result.table
    if result.sections or not {"state", "time", "at_risk"} <= set(table.columns):
        return result
    state = pl.col("state")
    one_time = [*table.columns[: table.columns.index("time")], "time"]
    reaches = space.reaches(np.ones(space.n_transitions, bool)) @ space.members > 0
    shown = set(table["state"].unique())
    for outcome in np.flatnonzero(space.outcomes_within(~space.transient)):
        sources = space.names(reaches[:, outcome] & space.transient)
        if shown >= {space.outcomes[outcome], *sources}:
            counts = pl.col("^(n_)?at_risk$")
            at_risk = counts.filter(state.is_in(sources)).sum().over(one_time)
            is_final = (state == space.outcomes[outcome]) & counts.is_not_null()
            table = table.with_columns(pl.when(is_final).then(at_risk).otherwise(counts))
    return replace(result, sections=[("", table)])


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
    notes.legend(per_fact(per, files.time_unit))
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
