"""A chart's rows, split into the parts that get a panel or a curve each."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice
from typing import Any

import polars as pl

from mdmcli.model.arrays import Floats
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart
from mdmcli.outputs.plots.words.names import caption

VALUE_COLUMNS = ("estimate", "lower", "upper", "band_lower", "band_upper")


def split(data: pl.DataFrame, columns: tuple[str, ...]) -> dict[str, pl.DataFrame]:
    """The rows for each combination of values in these columns, in order, by its caption."""
    return {
        caption(dict(zip(columns, key))): rows for key, rows in _partition(data, columns).items()
    }


def split_at_most(
    data: pl.DataFrame,
    columns: tuple[str, ...],
    notes: Notes,
    *,
    most: int,
    what: str,
    advice: str = "",
) -> dict[str, pl.DataFrame]:
    """The first parts of `split`, with a note if there are more of `what` than can be shown."""
    parts = _partition(data, columns)
    if len(parts) > most:
        shown = f"The plot shows the first {most} of {len(parts):,} {what}."
        notes.remark(f"{shown} Choose others with --where. {advice}".strip())
    return {caption(dict(zip(columns, key))): rows for key, rows in islice(parts.items(), most)}


def floats(data: pl.DataFrame, column: str) -> Floats:
    """A column for matplotlib: a blank is NaN, which leaves a gap."""
    return data[column].cast(pl.Float64).to_numpy()


def states_of_moves(data: pl.DataFrame) -> list[str]:
    """The states under `from` and then those under `to`, each once."""
    return list(dict.fromkeys([*data["from"], *data["to"]]))


def states_left(data: pl.DataFrame) -> list[str]:
    """The states of these curves or, if they are of transitions, the states that those leave."""
    column = "from" if {"from", "to"} <= set(data.columns) else "state"
    return data[column].unique(maintain_order=True).to_list()


def without_limits(data: pl.DataFrame) -> pl.DataFrame:
    """For `--no-limits`. A band stays, since it was asked for."""
    limits = [name for name in data.columns if name.removeprefix("ratio_") in ("lower", "upper")]
    return data.with_columns(pl.lit(None, pl.Float64).alias(name) for name in limits)


def in_per_cent(chart: Chart) -> Chart:
    """For `--percent`. Quantiles have their probabilities on the horizontal axis."""
    columns = [chart.x] if chart.kind == "points" else [*VALUE_COLUMNS, *(chart.dashed or ())[:1]]
    present = [name for name in columns if name in chart.data.columns]
    return replace(chart, data=chart.data.with_columns(pl.col(present) * 100))


def _partition(data: pl.DataFrame, columns: tuple[str, ...]) -> dict[tuple[Any, ...], pl.DataFrame]:
    if not columns:
        return {(): data}
    return data.partition_by(columns, as_dict=True, maintain_order=True)
