"""A chart's rows, split into the parts that get a panel or a curve each."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import polars as pl

from mdmcli.model.arrays import Floats
from mdmcli.model.notes import Notes
from mdmcli.model.result import Chart
from mdmcli.outputs.text import printable

VALUE_COLUMNS = ("estimate", "lower", "upper", "band_lower", "band_upper")
_CLASS = re.compile(r"[<>≤≥].*|-?[\d.]+(?:\+|-<-?[\d.]+| ?[-–] ?[\d.]+( \w+)?)")
"""Such as those of `--cut`: `<45`, `45-<60` and `60+`; and ranges such as `20-50 mm`."""
_SPEAKS_FOR_ITSELF = re.compile(
    r"((sex|gender)=((fe)?males?|(wo)?men|girls|boys)|year=\d{4})( minus \w+)?", re.IGNORECASE
)
"""Groups that need no name of their column before them."""


def split(data: pl.DataFrame, columns: tuple[str, ...]) -> dict[str, pl.DataFrame]:
    """The rows for each combination of values in these columns, in order, by its caption."""
    return {
        caption(dict(zip(columns, key))): rows for key, rows in _partition(data, columns).items()
    }


def split_at_most(
    data: pl.DataFrame, columns: tuple[str, ...], notes: Notes, *, most: int, what: str
) -> dict[str, pl.DataFrame]:
    """The first parts of `split`, with a note if there are more of `what` than can be shown."""
    parts = _partition(data, columns)
    if len(parts) > most:
        notes.remark(
            f"The plot shows the first {most} of {len(parts):,} {what}. Choose others with --where."
        )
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


def caption(values: Mapping[str, Any]) -> str:
    """Such as `healthy → ill, sex = female, 50 to 60`, from the values of some columns."""
    groups = dict(values)  # What is left of these: a group may be called `state` or `start` too.
    what, when = [], []
    if "from" in groups and "to" in groups:
        what = [f"{groups.pop('from')} → {groups.pop('to')}"]
    elif "state" in groups:
        what = [str(groups.pop("state"))]
    if isinstance(groups.get("start"), int | float):
        start, end = groups.pop("start"), groups.pop("end")
        when = [f"from {start:g}" if end is None else f"{start:g} to {end:g}"]
    phrases = [*what, *(_phrase(name, value) for name, value in groups.items()), *when]
    return printable(", ".join(phrases), one_line=True)


def readable(name: str) -> str:
    """A name such as `age=<45`, which would be read as "at most 45", without its equals sign."""
    column, _, value = name.partition("=")
    if _CLASS.fullmatch(value):
        name = _phrase(column, value)
    return printable(name.replace("=<", " <"), one_line=True)


def _phrase(column: str, value: Any) -> str:
    """A term or a profile of `regress`, such as `sex=M`, names its own columns."""
    text = str(value)
    if column == "term" or (column == "profile" and "=" in text):
        return readable(text)
    if _SPEAKS_FOR_ITSELF.fullmatch(f"{column}={text}"):
        return text
    if _CLASS.fullmatch(text):
        return f"{column} {text.replace('-<', ' to <')}"
    return f"{column} = {text}"
