"""`lifetable`: state probabilities and expectancies from rates by age."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

import polars as pl

from mdmcli.analyses.common.arguments import Confidence, kept_transitions, starting_shares
from mdmcli.analyses.common.files import Common, Files, Names, SpecLike
from mdmcli.analyses.common.groups import Stacked, each_group, stacked
from mdmcli.analyses.common.presentation import (
    TOTAL,
    check_per,
    chosen_states,
    only_states,
    per_fact,
    scaled,
)
from mdmcli.analyses.common.schedule import Schedule
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.analyses.lifetable.cautions import note_closed_groups
from mdmcli.analyses.lifetable.settings import Settings
from mdmcli.analyses.lifetable.tables import blank_table
from mdmcli.inputs.counts.initial import Initial
from mdmcli.inputs.request import Data
from mdmcli.menus.lifetable import QUANTITIES
from mdmcli.model.arrays import Floats
from mdmcli.model.counts import Counts
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.groups import Grouped
from mdmcli.model.notes import Notes
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import Times, check_window

_CLASSIC_ORDER = ("time", "m", "q", "l", "d", "L", "e", "se", "lower", "upper", "gained")


def lifetable(
    rates: Data,
    spec: SpecLike,
    *,
    quantity: str = "expectancy",
    at: Times = None,
    start: float | None = None,
    end: float | None = None,
    from_state: str | None = None,
    initial: Initial | None = None,
    keep: Names = None,
    remove: Names = None,
    length: float | None = None,
    level: float = 0.95,
    ci: str | None = None,
    states: Names = None,
    per: float | None = None,
    **common: Unpack[Common],
) -> Result:
    """A multi-state or multiple-decrement life table from rates, or from counts and exposures."""
    files = Files(spec, common)
    space = files.spec.space
    notes = Notes()
    chosen = QUANTITIES.choose(quantity, per=per)
    check_per(per)
    shown = chosen_states(files.spec.space, states)
    check_window(start, end)
    settings = Settings(
        quantity=chosen,
        kept=kept_transitions(space, keep, remove, notes),
        confidence=Confidence.parse(level, ci, chosen.scale),
        schedule=Schedule.parse(at),
        living=~files.spec.members("dead") if files.spec.sets.get("dead") else space.transient,
        start=start,
        end=end,
    )
    if per is not None and settings.living.sum() > 1:
        raise UsageError(
            "--per scales the death rate m, which only a table with one living state shows. If the "
            f"file's own rates are per {per:,.12g}, say so with `per` in {files.spec.path}."
        )
    data = files.counts(rates, notes, need="rates", length=length)
    if settings.schedule.given is not None:
        refuse_long_table(
            len(data.parts), len(settings.schedule.given), len(settings.states(space))
        )
    shares = starting_shares(files, from_state, initial, notes)
    if settings.of_expectancies and end is None:
        note_closed_groups(data, notes)

    found = _tables(data, shares, settings, notes)
    if next(iter(data.parts.values())).rate_variance is None:
        notes.remark("Rates alone give no standard errors: those need `count` and `exposure`.")
    else:
        notes.fact(f"Delta-method standard errors from Poisson counts; {settings.confidence}.")
    if per is not None:
        found = found._replace(table=scaled(found.table, per, columns=("m",)))
        notes.fact(per_fact(per, files.request.unit or files.spec.time_unit))

    is_classic = "q" in found.table.columns and "e" not in found.by
    result = Result(
        found.table,
        chosen.title,
        chart=lambda: _chart(data, shares, settings, without_total=is_classic and not shown),
    )
    if is_classic:
        result = replace(result, title="life table", sections=[("", _classic_layout(found))])
    return only_states(files.finish(result, notes), shown)


def _tables(
    data: Grouped[Counts], shares: Grouped[Floats], settings: Settings, notes: Notes
) -> Stacked:
    """A group that has no answer is blank, with a warning. If none has one, that is an error."""
    table_of = settings.quantity.analysis()
    tables = {}
    n_failed = 0
    for group, counts in each_group(data, notes):
        starting = group.part_of(shares)
        try:
            tables[group.key] = table_of(counts, starting, settings, group.notes)
        except DataError as failure:
            n_failed += 1
            if n_failed == len(data.parts):
                raise DataError(group.notes.in_group(str(failure))) from None
            group.notes.warn(f"The table is blank. {failure}", "groups with no answer")
            tables[group.key] = blank_table(counts, settings)
    if n_failed:
        all_columns = max(tables.values(), key=lambda table: table.width).clear()
        tables = {
            key: pl.concat([all_columns, table], how="diagonal") for key, table in tables.items()
        }
    return stacked(data.columns, tables, notes)


def _classic_layout(found: Stacked) -> pl.DataFrame:
    """For the terminal: a row an age, as life tables are printed, without the empty columns."""
    table = found.table.filter(pl.col("state") == TOTAL).rename({"estimate": "e"})
    table = table.with_columns(pl.col("l", "d", "L").round())
    filled = [column.name for column in table if column.count() or column.name == "e"]
    return table.select(name for name in (*found.by, *_CLASSIC_ORDER) if name in filled)


def _chart(
    data: Grouped[Counts], shares: Grouped[Floats], settings: Settings, *, without_total: bool
) -> Chart:
    drawn = _tables(data, shares, replace(settings, for_plot=True), Notes())
    table = drawn.table
    if without_total:  # it would only repeat the one living state
        table = table.filter(pl.col("state") != TOTAL)
    return Chart(
        "lines",
        table,
        y_label=settings.quantity.axis,
        panels=("state",),
        series=drawn.by,
        sums=next(iter(data.parts.values())).space.named_sums,
        dashed=("crude", "all causes acting") if "crude" in table.columns else None,
    )
