"""A chart's rows, split into the parts that get a panel or a curve each."""

from __future__ import annotations

from itertools import islice
from typing import Any

import polars as pl

from mdmcli.model.arrays import Floats
from mdmcli.model.notes import Notes
from mdmcli.outputs.text import printable

_NOT_GROUPS = ("state", "from", "to", "start", "end")


def split(data: pl.DataFrame, columns: tuple[str, ...]) -> dict[str, pl.DataFrame]:
    """The rows for each combination of values in these columns, in order, by its caption."""
    return {_caption(columns, key): rows for key, rows in _partition(data, columns).items()}


def split_at_most(
    data: pl.DataFrame, columns: tuple[str, ...], notes: Notes, *, most: int, what: str
) -> dict[str, pl.DataFrame]:
    """The first parts of `split`, with a note if there are more of `what` than can be shown."""
    parts = _partition(data, columns)
    if len(parts) > most:
        notes.remark(
            f"The plot shows the first {most} of {len(parts):,} {what}. Choose others with --where."
        )
    return {_caption(columns, key): rows for key, rows in islice(parts.items(), most)}


def floats(data: pl.DataFrame, column: str) -> Floats:
    """A column for matplotlib: a blank is NaN, which leaves a gap."""
    return data[column].cast(pl.Float64).to_numpy()


def states_of_moves(data: pl.DataFrame) -> list[str]:
    """The states under `from` and then those under `to`, each once."""
    return list(dict.fromkeys([*data["from"], *data["to"]]))


def _partition(data: pl.DataFrame, columns: tuple[str, ...]) -> dict[tuple[Any, ...], pl.DataFrame]:
    if not columns:
        return {(): data}
    return data.partition_by(columns, as_dict=True, maintain_order=True)


def _caption(columns: tuple[str, ...], key: tuple[Any, ...]) -> str:
    """Such as `healthy → ill, sex = female, 50 to 60`."""
    values = dict(zip(columns, key))
    phrases = []
    if "state" in values:
        phrases.append(str(values["state"]))
    elif "to" in values:
        phrases.append(f"{values['from']} → {values['to']}")
    phrases += [_phrase(name, value) for name, value in values.items() if name not in _NOT_GROUPS]
    if "start" in values:
        phrases.append(f"{values['start']:g} to {values['end']:g}")
    return printable(", ".join(phrases), one_line=True)


def _phrase(column: str, value: Any) -> str:
    """A term or a profile of `regress`, such as `sex=M`, names its own columns."""
    names_itself = column in ("term", "profile") and "=" in str(value)
    return str(value) if names_itself else f"{column} = {value}"
