"""What every analysis does around its method: read the spec, go through the groups, and finish the Result."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypedDict, TypeVar, cast

import numpy as np
import polars as pl

from mdmcli.inputs.counts.initial import Initial, is_typed_out, parse_initial, read_initial
from mdmcli.inputs.counts.moves import read_moves
from mdmcli.inputs.counts.reader import Need, read_counts
from mdmcli.inputs.episodes.reader import read_episodes
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import Reading, Table
from mdmcli.inputs.request import Data, Request, open_data
from mdmcli.inputs.shaping.where import parse_where
from mdmcli.inputs.spec.reader import read_spec
from mdmcli.model import progress
from mdmcli.model.arrays import Floats
from mdmcli.model.counts import Counts, DatedMoves
from mdmcli.model.episodes import Episodes
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.groups import Grouped, Key, label
from mdmcli.model.notes import Notes
from mdmcli.model.result import Result
from mdmcli.model.words import counted, fold, quoted

T = TypeVar("T")
SpecLike: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any]"
Names: TypeAlias = "str | Sequence[str] | None"


class Common(TypedDict, total=False):
    """The options that every analysis takes."""

    by: Names
    where: str | Sequence[str] | Mapping[str, object] | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    sheet: str | None
    drop_missing: bool
    strict: bool


def as_names(given: Names) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given or ())


class Context:
    """Reads the files of one call, and keeps their sources and the unit of their dates."""

    def __init__(self, request: Request, notes: Notes) -> None:
        self.request = request
        self.notes = notes
        self.sources: list[Source] = []
        self.time_unit = ""

    def open(self, data: Data) -> Table:
        if isinstance(data, pl.DataFrame):
            return open_data(data, self.request, self.notes)
        if os.fspath(data) == "-" and any(source.path == "-" for source in self.sources):
            raise UsageError("Only one input can be - (standard input). Name a file for the other.")
        self.sources.append(Source(data))
        return open_data(self.sources[-1], self.request, self.notes)

    def episodes(self, table: Table, strata: Sequence[str] = (), **options: bool) -> Episodes:
        episodes = read_episodes(table, self.request, self.notes, strata=strata, **options)
        self.time_unit = episodes.time_unit or self.time_unit
        return episodes

    def counts(self, table: Table, need: Need, length: float | None = None, shared: bool = False) -> Grouped[Counts]:
        return read_counts(table, self.request, self.notes, need=need, length=length, shared=shared)

    def moves(self, table: Table) -> Grouped[DatedMoves]:
        dated = read_moves(table, self.request, self.notes)
        for cohort in dated.parts.values():
            self.time_unit = cohort.time_unit or self.time_unit
        return dated

    def initial(self, given: Initial) -> Grouped[Floats]:
        if is_typed_out(given):
            return parse_initial(given, self.request, self.notes)
        return read_initial(self.open(cast("Data", given)), self.request, self.notes)


class Job:
    def __init__(self, spec: SpecLike, common: Common, collect_errors: bool = False) -> None:
        for name in common.keys() - Common.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {name!r}")
        source = spec if isinstance(spec, Mapping) else Source(spec)
        self.spec, self.notes, self.strict = read_spec(source), Notes(collect_errors), common.get("strict", False)
        self.space = self.spec.space
        options: dict[str, Any] = dict(common)
        reading = Reading(**{name: options[name] for name in Reading.__dataclass_fields__ if name in options})
        self.context = Context(
            Request(self.spec, reading, as_names(common.get("by")), parse_where(common.get("where"))), self.notes
        )
        self.context.sources += [source] if isinstance(source, Source) else []
        self.facts = self.notes.facts
        self.key: Key = ()
        """The group under analysis."""
        self.by: tuple[str, ...] = ()
        """The names of the group columns in the last table made."""

    def each(
        self, columns: tuple[str, ...], parts: Iterable[tuple[Key, T]], analyse: Callable[[T], Any]
    ) -> dict[Key, Any]:
        """Analyses each group, with its name at the head of its notes. A group that gives None is left out."""
        found = {}
        for key, part in parts:
            self.key, self.notes.group = key, label(columns, key)
            progress.report(f"Estimating {self.notes.group}")
            if (outcome := analyse(part)) is not None:
                found[key] = outcome
        self.notes.group = ""
        if not found:
            raise DataError("\n".join([*self.notes.warnings, "No group is left to analyse."]))
        return found

    def stacked(self, columns: tuple[str, ...], frames: Mapping[Key, pl.DataFrame]) -> pl.DataFrame:
        """One table, with the group columns first."""
        table = pl.concat(frames.values(), how="vertical_relaxed")
        taken = {fold(name) for name in table.columns}
        self.by = tuple(f"by_{name}" if fold(name) in taken else name for name in columns)
        for name, written in zip(columns, self.by):
            if name != written:
                self.notes.remark(
                    f"The result has a column {quoted(name)} of its own, so the groups are in {quoted(written)}."
                )
        if not columns:
            return table
        group = np.repeat(np.arange(len(frames)), [frame.height for frame in frames.values()])
        keys = (pl.Series(name, values, pl.String).gather(group) for name, values in zip(self.by, zip(*frames)))
        return pl.DataFrame([*keys, *table.get_columns()])

    def table(
        self, columns: tuple[str, ...], parts: Iterable[tuple[Key, T]], analyse: Callable[[T], pl.DataFrame | None]
    ) -> pl.DataFrame:
        return self.stacked(columns, self.each(columns, parts, analyse))

    def note_unmatched(self, starts: Grouped[Any], data: Grouped[Any]) -> None:
        if starts.columns and list(map(fold, starts.columns)) == list(map(fold, data.columns)):
            for key in [key for key in starts.parts if key not in data.parts][:3]:
                self.notes.warn(
                    f"{label(starts.columns, key)} is in {starts.name}, but not in {data.name}: it has no result."
                )

    def refuse_weights(self, method: str) -> None:
        for role in ("weight", "cluster"):
            if role in self.spec.columns:
                raise DataError(
                    f"{self.spec.path} names a `{role}` column, but {method} has no robust variance, "
                    "and would be wrong "
                    f"to ignore it.\nRemove `{role}` from `columns`; if the weights are frequencies, call them `count`."
                )

    def result(self, title: str, table: pl.DataFrame, **more: Any) -> Result:
        warnings, sources = self.notes.warnings, self.context.sources
        if self.strict and warnings and not self.notes.collect_errors:
            raise DataError("\n".join([*warnings, f"--strict makes {counted(len(warnings), 'note')} an error."]))
        return Result(
            table,
            f"{self.spec.name}: {title}" if self.spec.name else title[0].upper() + title[1:],
            self.notes.texts,
            facts=list(dict.fromkeys(self.facts)),
            time_unit=self.context.time_unit or self.spec.time_unit,
            inputs=lambda: [source.describe() for source in sources[1:] + sources[:1]],
            **more,
        )
