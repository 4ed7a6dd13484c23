"""Stata, SPSS and SAS files through pyreadstat, with their labels, dates and missing codes."""

from __future__ import annotations

import io
import math
import os
import re
import struct
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from mdmcli.inputs.files.damage import refusing_damage
from mdmcli.inputs.files.missing_codes import MissingCodes
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import Cues, Reading
from mdmcli.inputs.files.typed import transport
from mdmcli.inputs.files.typed.display_formats import TimeFormat, time_format
from mdmcli.inputs.files.typed.frame import Frame
from mdmcli.inputs.files.typed.periods import Period
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number

_NAMES = {"dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS transport"}
_SAV_LAYOUT_OFFSET = 64
_SAV_WEIGHT_OFFSET = 76
_ZSAV_SIGNATURE = b"$FL3"
_MOST_ZLIB_RATIO = 1032


class StatisticalFile(Frame):
    """Columns are read whole, when first asked for: a survey may have thousands of others."""

    def __init__(
        self, source: Source, reading: Reading, cues: Cues, notes: Notes, *, file_format: str
    ) -> None:
        """`file_format` is as pyreadstat names it: dta, sav, sas7bdat or xport."""
        self._source = source
        self._file_format = file_format
        self._encoding = reading.encoding
        content = source.read()
        if file_format == "xport":
            transport.need_one_member(source.name, content)
        with refusing_damage(source.name, _NAMES[file_format]):
            _, self._metadata = self._read(content, metadataonly=True)
            _check_size(content, self._metadata.number_rows or 0)
            self._names: list[str] = self._metadata.column_names
            super().__init__(source.name, self._names, cues)
            self._labels = self._read_labels()
        self._missing_codes = MissingCodes(self, cues.spec)
        self._loaded: dict[int, pl.Series] = {}
        self._time_formats: dict[int, TimeFormat] = {}
        for column, name in enumerate(self._names):
            display_format = self._metadata.original_variable_types[name] or ""
            meaning = None if self._is_text(name) else time_format(file_format, display_format)
            if isinstance(meaning, Period):
                self.periods[column] = meaning
            elif meaning is not None:
                self._time_formats[column] = meaning
        self._weight = _weight_column(content, self._metadata) if file_format == "sav" else None
        if file_format == "xport":
            transport.check_end(self.name, content, self._metadata, notes)

    def value_labels(self, column: int) -> dict[str, str]:
        """See Table."""
        return self._labels.get(self._names[column]) or super().value_labels(column)

    def stored_batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """See Frame. The file is one batch."""
        new = {column: self._names[column] for column in columns if column not in self._loaded}
        if new:
            with refusing_damage(self.name, _NAMES[self._file_format]):
                content = self._source.read()
                values, metadata = self._read(content, usecols=list(new.values()))
                for column, name in new.items():
                    stored = values.pop(name)
                    has_tags = name in metadata.missing_user_values
                    if self._file_format == "xport" and None in stored:
                        stored = transport.with_tags(stored, column, content, self._metadata)
                        has_tags = not self._is_text(name)
                    self._loaded[column] = self._cells(column, stored, has_tags=has_tags)
        yield pl.DataFrame([self._dated(column, self._loaded[column]) for column in columns])

    def missing_codes(self, column: int) -> pl.DataFrame | None:
        """See Table."""
        return self._missing_codes.blanked.get(column)

    def note_changes(self, columns: Sequence[int], lines: pl.Series | None, notes: Notes) -> None:
        """See Table."""
        super().note_changes(columns, lines, notes)
        # The first load has all the roles; a later one may be of a few columns.
        weight, self._weight = self._weight, None
        if weight is None or weight in self._needed:
            return
        if (next(self.stored_batches([weight])).to_series() != 1).any():
            name = self.header[weight]
            notes.refuse(
                f"{self.name} was saved with WEIGHT BY {name}, but that column is not used. Name "
                f"it in the spec: `columns: {{count: {name}}}` if it counts the people of a row, "
                f"or `columns: {{weight: {name}}}` if it holds sampling weights.",
                "unused-weight",
            )

    def _read(self, content: bytes, **options: Any) -> tuple[dict[str, list[Any]], Any]:
        """Values as they are stored. The library knows only a few of the formats for dates."""
        import pyreadstat

        if self._file_format != "xport":  # which has no such option
            options["user_missing"] = True
        try:
            with warnings.catch_warnings(
                action="ignore"
            ):  # It warns of a name that it makes unique.
                return getattr(pyreadstat, f"read_{self._file_format}")(
                    io.BytesIO(content),
                    encoding=self._encoding,
                    disable_datetime_conversion=True,
                    output_format="dict",
                    **options,
                )
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if not re.search("encoding|decode|character set|byte sequence", str(error)):
                raise
            raise DataError(
                f"{self._source.name}: some of its text is not {self._encoding or 'UTF-8'}. Name "
                "the encoding that it was saved in, as in --encoding cp1252."
            ) from None

    def _read_labels(self) -> dict[str, dict[str, str]]:
        import pyreadstat

        labels = self._metadata.variable_value_labels
        # SAS keeps its value labels in a second file.
        catalogue_path = os.path.splitext(self._source.path)[0] + ".sas7bcat"
        if self._file_format == "sas7bdat" and os.path.isfile(catalogue_path):
            with refusing_damage(catalogue_path, "a catalogue of value labels"):
                _, catalogue = pyreadstat.read_sas7bcat(
                    catalogue_path, encoding=self._encoding, output_format="dict"
                )
            labels = {
                name: catalogue.value_labels[label_set]
                for name, label_set in self._metadata.variable_to_label.items()
                if label_set in catalogue.value_labels
            }
        return {
            name: {self._code_text(name, code): str(label) for code, label in by_code.items()}
            for name, by_code in labels.items()
        }

    def _is_text(self, name: str) -> bool:
        return bool(self._metadata.readstat_variable_types[name] == "string")

    def _code_text(self, name: str, code: str | float) -> str:
        """Among numbers, the library gives a missing value such as .a as its letter."""
        if not isinstance(code, str):
            return number(code)
        return code if self._is_text(name) else f".{code}"

    def _cells(self, column: int, values: list[Any], *, has_tags: bool) -> pl.Series:
        """A column in which only the missing codes that have a meaning are left."""
        name = self._names[column]
        if has_tags:
            tags = [f".{value}" if isinstance(value, str) else None for value in values]
            values = [None if isinstance(value, str) else value for value in values]
        cells = pl.Series(str(column), values, self._dtype(column))
        ranges = self._metadata.missing_ranges.get(name)
        if has_tags:
            codes = pl.Series(tags, dtype=pl.String)
        elif ranges:
            codes = _codes_within(cells, ranges)
        else:
            return cells
        row_numbers = pl.int_range(1, len(cells) + 1, eager=True)
        meant = self._missing_codes.settle(column, codes, row_numbers)
        if has_tags and meant.count():
            return meant.zip_with(meant.is_not_null(), cells.cast(pl.String)).alias(cells.name)
        is_kept = codes.is_null() | meant.is_not_null()
        return pl.select(pl.when(is_kept).then(cells).alias(cells.name)).to_series()

    def _dtype(self, column: int) -> type[pl.DataType]:
        stored_type = self._metadata.readstat_variable_types[self._names[column]]
        if stored_type.startswith("int"):
            return pl.Int64
        # The library widens Stata's `float`, which would turn 0.1 into 0.10000000149.
        return {"string": pl.String, "float": pl.Float32, "double": pl.Float64}[stored_type]

    def _dated(self, column: int, cells: pl.Series) -> pl.Series:
        if column not in self._time_formats or cells.dtype == pl.String:
            return cells
        converted = self._time_formats[column].convert(cells)
        if converted is None and column in self._times:
            raise self.not_dates(column)
        return cells if converted is None else converted


def _weight_column(content: bytes, metadata: Any) -> int | None:
    """The column of SPSS's WEIGHT BY, which the library does not tell.

    The header gives its place in a row, in units of 8 bytes. A long text is stored in segments.
    """
    order = "<" if content[_SAV_LAYOUT_OFFSET] else ">"
    (place,) = struct.unpack_from(f"{order}i", content, _SAV_WEIGHT_OFFSET)
    for column, name in enumerate(metadata.column_names):
        if place == 1:
            return column
        size = metadata.variable_storage_width[name]
        n_full_segments = (size - 1) // 252 if size > 256 else 0
        place -= 32 * n_full_segments + math.ceil((size - 252 * n_full_segments) / 8)
    return None


def _check_size(content: bytes, n_rows: int) -> None:
    """The library makes room for all the rows that the header claims. Each needs a byte."""
    most_rows = len(content)
    if content.startswith(_ZSAV_SIGNATURE):
        most_rows *= _MOST_ZLIB_RATIO
    if n_rows > most_rows:
        raise ValueError(f"it is too small for the {n_rows:,} rows that it claims")


def _codes_within(cells: pl.Series, ranges: Sequence[Mapping[str, Any]]) -> pl.Series:
    """The text of each value that SPSS declares missing, and null for the others."""
    is_code = pl.any_horizontal((cells >= span["lo"]) & (cells <= span["hi"]) for span in ranges)
    codes = pl.select(pl.when(is_code).then(cells)).to_series()
    if cells.dtype == pl.String:
        return codes.replace("", None)  # A blank that is declared missing is only a blank.
    texts = {code: number(code) for code in codes.drop_nulls().unique()}
    return codes.replace_strict(texts, default=None, return_dtype=pl.String)
