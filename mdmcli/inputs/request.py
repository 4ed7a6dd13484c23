"""What a call asks of every file that it reads, and the opening of such a file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import polars as pl

from mdmcli.inputs.files.formats import open_table
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import Cues, Reading, Table
from mdmcli.inputs.shaping.derive.table import WithDerived
from mdmcli.inputs.shaping.filters.where import Condition
from mdmcli.inputs.spec.reader import ROLES
from mdmcli.model.arrays import Bools
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold
from mdmcli.model.spec import Spec

Data: TypeAlias = str | os.PathLike[str] | pl.DataFrame
StateCounts: TypeAlias = Data | Mapping[str, float]
"""The number of people in each state: a file, a mapping, or a text such as `single=90,wed=10`."""


class Focus(NamedTuple):
    """The follow-up in which an analysis compares people."""

    states: Bools
    """(states,): those whose stays it uses."""
    start: float | None


@dataclass(frozen=True)
class Request:
    """The spec, and the options that say how to read, group and filter the rows."""

    spec: Spec
    reading: Reading
    by: tuple[str, ...] = ()
    where: tuple[Condition, ...] = ()
    focus: Focus | None = None
    """None where the groups are only described, as by `check`."""

    @property
    def unit(self) -> str:
        """The unit of time that `--unit` chose, or ""."""
        return self.spec.shown_unit


def open_data(
    data: Source | pl.DataFrame,
    request: Request,
    notes: Notes,
    *,
    of_rates: bool = False,
    second: Source | pl.DataFrame | None = None,
) -> Table:
    """Opens a table, and recognises its header by the names that the request uses.

    A table `of_rates` or of counts may be laid out as a statistical office publishes it.
    A `second` file is joined to it.
    """
    spec = request.spec
    column_names = [
        *(role for role in ROLES if len(role) > 1),  # a cell of data may well be "q" or "l"
        *spec.columns.values(),
        *(name for names in spec.wide.values() for name in names.values()),
        *(name for derivation in spec.derive for name in derivation.uses),
        "age",  # of a table, whose ages need no line in the spec
        *request.by,
        *(name for names in request.by for name in names.split(",")),
        *(condition.column for condition in request.where),
    ]
    cues = Cues(
        roles={fold(name) for name in column_names},
        states={fold(state) for state in spec.space.states},
        spec=spec,
    )
    if of_rates:
        from mdmcli.inputs.published.names import count_usual_names

        cues = cues._replace(count_usual_names=count_usual_names)
    table = open_table(data, request.reading, cues, notes)
    if second is not None:
        from mdmcli.inputs.shaping.joining import Joined

        table = Joined(table, open_table(second, request.reading, cues, notes), spec, notes)
    return WithDerived(table, spec, notes) if spec.derive else table
