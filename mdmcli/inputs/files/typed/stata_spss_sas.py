"""Stata, SPSS and SAS files through pyreadstat, with their labels, dates and missing codes."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import polars as pl

from mdmcli.inputs.files.damage import refusing_damage
from mdmcli.inputs.files.missing_codes import MissingCodes
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import Cues, Reading
from mdmcli.inputs.files.typed.display_formats import TimeFormat, time_format
from mdmcli.inputs.files.typed.frame import Frame
from mdmcli.inputs.files.typed.periods import Period
from mdmcli.model.notes import Notes
from mdmcli.model.words import number

_NAMES_OF_CODES = {
    "dta": "extended missing value",
    "sav": "user-missing value",
    "sas7bdat": "special missing value",
    "xport": "special missing value",
}
_TRANSPORT_RECORD_BYTES = 80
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
        with refusing_damage(source.name, f"a {file_format} file"):
            _, self._metadata = self._read(content, metadataonly=True)
            _check_size(content, self._metadata.number_rows or 0)
            self._names: list[str] = self._metadata.column_names
            super().__init__(source.name, self._names, cues)
            self._labels = self._read_labels()
        self._missing_codes = MissingCodes(self, cues.spec, _NAMES_OF_CODES[file_format])
        self._loaded: dict[int, pl.Series] = {}
        self._time_formats: dict[int, TimeFormat] = {}
        for column, name in enumerate(self._names):
            display_format = self._metadata.original_variable_types[name] or ""
            meaning = None if self._is_text(name) else time_format(file_format, display_format)
            if isinstance(meaning, Period):
                self.periods[column] = meaning
            elif meaning is not None:
                self._time_formats[column] = meaning
        if file_format == "xport" and len(content) % _TRANSPORT_RECORD_BYTES:
            # The format does not say how many rows there are, so the library cannot tell.
            notes.refuse(
                f"{self.name} ends in the middle of a record, so it may be cut off and lack rows. "
                "Copy or download it again.",
                "cut-off-file",
            )

    def value_labels(self, column: int) -> dict[str, str]:
        """See Table."""
        return self._labels.get(self._names[column]) or super().value_labels(column)

    def stored_batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """See Frame. The file is one batch."""
        new = {column: self._names[column] for column in columns if column not in self._loaded}
        if new:
            with refusing_damage(self.name, f"a {self._file_format} file"):
                values, metadata = self._read(self._source.read(), usecols=list(new.values()))
                for column, name in new.items():
                    has_tags = name in metadata.missing_user_values
                    self._loaded[column] = self._cells(column, values.pop(name), has_tags=has_tags)
        yield pl.DataFrame([self._dated(column, self._loaded[column]) for column in columns])

    def note_changes(self, columns: Sequence[int], lines: pl.Series | None, notes: Notes) -> None:
        """See Table."""
        super().note_changes(columns, lines, notes)
        for column in columns:
            self._missing_codes.warn(column, lines, notes)

    def _read(self, content: bytes, **options: Any) -> tuple[dict[str, list[Any]], Any]:
        """Values as they are stored. The library knows only a few of the formats for dates."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It warns of a repeated name, and renames it.
            return _reader(self._file_format)(
                io.BytesIO(content),
                encoding=self._encoding,
                disable_datetime_conversion=True,
                output_format="dict",
                **options,
            )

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


def _reader(file_format: str) -> Callable[..., Any]:
    """The library's function for a format, set to keep missing codes, which by default it hides."""
    import pyreadstat

    if file_format != "xport":
        return partial(getattr(pyreadstat, f"read_{file_format}"), user_missing=True)
    # `read_xport` lacks that option, though the parser behind it has it.
    parser = getattr(pyreadstat._readstat_parser, "parser_entry_point", None)
    if parser is None:
        return pyreadstat.read_xport
    return partial(parser, parser_format="xport", user_missing=True)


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
