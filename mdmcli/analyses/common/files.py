"""The files of one call: the only door from the analyses to the readers."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, TypedDict

import polars as pl

from mdmcli.inputs.counts.initial import Initial, is_typed_out, parse_initial, read_initial
from mdmcli.inputs.counts.moves import read_moves
from mdmcli.inputs.counts.prevalence import read_prevalences
from mdmcli.inputs.counts.reader import Need, read_counts
from mdmcli.inputs.episodes.reader import read_episodes
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import Reading, Table
from mdmcli.inputs.files.typed.parquet_folder import data_source
from mdmcli.inputs.request import Data, Request, open_data
from mdmcli.inputs.shaping.where import parse_where
from mdmcli.inputs.spec.reader import open_spec, read_spec
from mdmcli.model.arrays import Floats
from mdmcli.model.counts import Counts, DatedMoves, Prevalences
from mdmcli.model.episodes import Episodes
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.groups import Grouped
from mdmcli.model.notes import Notes
from mdmcli.model.result import Result
from mdmcli.model.words import counted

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
    """One name, several or none, as a tuple."""
    if isinstance(given, str):
        return (given,)
    return tuple(given or ())


class Files:
    """Reads the spec at once and each data file on demand, and remembers what it has read.

    Only the top steps of an analysis see this. Those that work on a group get the data themselves.
    """

    def __init__(self, spec: SpecLike, common: Common) -> None:
        unknown = sorted(common.keys() - Common.__annotations__.keys())
        if unknown:
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
        self._spec_source: list[Source] = []
        self._data_sources: list[Source] = []
        self._unit_of_dates = ""
        self._strict = common.get("strict", False)
        if isinstance(spec, Mapping):
            self.spec = read_spec(spec)
        else:
            self._spec_source.append(open_spec(spec))
            self.spec = read_spec(self._spec_source[0])
        reading = Reading(
            encoding=common.get("encoding"),
            delimiter=common.get("delimiter"),
            decimal=common.get("decimal"),
            sheet=common.get("sheet"),
            drop_missing=common.get("drop_missing", False),
        )
        by = as_names(common.get("by"))
        self.request = Request(self.spec, reading, by, parse_where(common.get("where")))

    def open(self, data: Data | Table, notes: Notes) -> Table:
        """A file's header, with its rows still to be read. An open table is passed through."""
        if isinstance(data, Table):
            return data
        if isinstance(data, pl.DataFrame):
            return open_data(data, self.request, notes)
        earlier = (*self._spec_source, *self._data_sources)
        if os.fspath(data) == "-" and any(source.path == "-" for source in earlier):
            raise UsageError("Only one input can be - (standard input). Name a file for the other.")
        self._data_sources.append(data_source(data))
        return open_data(self._data_sources[-1], self.request, notes)

    def episodes(
        self,
        data: Data | Table,
        notes: Notes,
        *,
        strata: Sequence[str] = (),
        keep_absorbed: bool = False,
        shared: bool = False,
    ) -> Episodes:
        """An event file in any layout: see `read_episodes`."""
        episodes = read_episodes(
            self.open(data, notes),
            self.request,
            notes,
            strata=strata,
            keep_absorbed=keep_absorbed,
            shared=shared,
        )
        self._unit_of_dates = episodes.time_unit or self._unit_of_dates
        return episodes

    def counts(
        self,
        data: Data | Table,
        notes: Notes,
        *,
        need: Need,
        length: float | None = None,
        shared: bool = False,
    ) -> Grouped[Counts]:
        """A file of counts or rates by interval: see `read_counts`."""
        table = self.open(data, notes)
        return read_counts(table, self.request, notes, need=need, length=length, shared=shared)

    def dated_moves(self, data: Data | Table, notes: Notes) -> Grouped[DatedMoves]:
        """A file of `time,from,to`: see `read_moves`."""
        moves = read_moves(self.open(data, notes), self.request, notes)
        for group in moves.parts.values():
            self._unit_of_dates = group.time_unit or self._unit_of_dates
        return moves

    def prevalences(
        self, data: Data | Table, notes: Notes, *, by: tuple[str, ...] | None = None
    ) -> Grouped[Prevalences]:
        """A file of known shares of the states, for the groups of `by` or else of `--by`."""
        request = self.request if by is None else replace(self.request, by=by)
        return read_prevalences(self.open(data, notes), request, notes)

    def initial(self, given: Initial, notes: Notes) -> Grouped[Floats]:
        """`--initial`: the number of people in each state, typed out or in a file."""
        if isinstance(given, Mapping) or is_typed_out(given):
            return parse_initial(given, self.request, notes)
        return read_initial(self.open(given, notes), self.request, notes)

    def finish(self, result: Result, notes: Notes) -> Result:
        """The result with its notes and the record of what was read. `--strict` stops it here."""
        warnings = notes.warnings
        if self._strict and warnings and not notes.collect_errors:
            verdict = f"--strict makes {counted(len(warnings), 'note')} an error."
            raise DataError("\n".join([*warnings, verdict]))
        if self.spec.name:
            title = f"{self.spec.name}: {result.title}"
        else:
            title = result.title[0].upper() + result.title[1:]
        sources = [*self._data_sources, *self._spec_source]
        return replace(
            result,
            title=title,
            notes=notes.texts,
            facts=list(notes.facts),
            time_unit=self._unit_of_dates or self.spec.time_unit,
            inputs=lambda: [source.describe() for source in sources],
        )
