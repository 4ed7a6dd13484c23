"""Excel, Parquet, Stata, SPSS and SAS files, each through its library."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl

from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import HEAD_ROWS, LINE, Cues, Reading, Table, find_header, footnotes, width
from mdmcli.model import progress
from mdmcli.model.errors import DataError, MdmError
from mdmcli.model.notes import Notes
from mdmcli.model.words import fold, listed, number, quoted

_BATCH_ROWS = 2_000_000


@contextmanager
def _refusing(name: str, kind: str) -> Iterator[None]:
    """The libraries raise errors of many types for a damaged file."""
    try:
        yield
    except MdmError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise DataError(f"{name}: cannot be read as {kind} ({reason}). Save it again, or export it as CSV.") from None


class Frame(Table):
    """Typed columns, in memory or scanned from Parquet. Rows are counted from 1."""

    unit = "row"

    def __init__(self, name: str, frame: pl.LazyFrame, labels: dict[str, dict[str, str]] | None = None) -> None:
        self.name, self.frame, self.labels = name, frame, labels or {}
        self.header = [column.strip() for column in frame.collect_schema().names()]

    def value_labels(self, column: int) -> dict[str, str]:
        return self.labels.get(self.header[column], {})

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        types = self.frame.collect_schema().dtypes()
        for column in columns:
            if types[column].is_nested() or types[column] in (pl.Binary, pl.Object, pl.Time, pl.Duration):
                raise DataError(
                    f"{self.name}: column {quoted(self.header[column])} is of type {types[column]}. "
                    "Save it as text, a number or a date."
                )
        chosen = self.frame.select(pl.nth(column).alias(str(column)) for column in columns)
        with _refusing(self.name, "a table"):
            self.expected_rows = height = self.frame.select(pl.len()).collect().item()
            for start in range(0, max(height, 1), _BATCH_ROWS):
                progress.report(f"Reading {self.name}", start / max(height, 1))
                batch = chosen.slice(start, _BATCH_ROWS).collect()
                yield batch.with_columns(pl.int_range(start + 1, start + 1 + batch.height, dtype=pl.Int64).alias(LINE))


def read_parquet(source: Source) -> Table:
    with _refusing(source.name, "Parquet"):
        if source.is_plain_file:
            import os

            return Frame(source.name, pl.scan_parquet(os.path.abspath(source.path), glob=False))
        return Frame(source.name, pl.scan_parquet(io.BytesIO(source.read())))


def read_statistical(source: Source, kind: str, reading: Reading) -> Table:
    """`kind` names a reader of pyreadstat. SAS keeps value labels in a catalogue of the same name."""
    import os

    import pyreadstat

    options: dict[str, Any] = {"encoding": reading.encoding} if reading.encoding else {}
    catalogue = os.path.splitext(source.path)[0] + ".sas7bcat"
    with _refusing(source.name, f"a {kind} file"):
        frame, meta = getattr(pyreadstat, f"read_{kind}")(io.BytesIO(source.read()), output_format="polars", **options)
        labels = dict(meta.variable_value_labels)
        if kind == "sas7bdat" and os.path.isfile(catalogue):
            formats = pyreadstat.read_sas7bcat(catalogue, output_format="polars", **options)[1].value_labels
            labels = {column: formats[name] for column, name in meta.variable_to_label.items() if name in formats}
    singles = [name for name, stored in meta.readstat_variable_types.items() if stored == "float"]
    frame = frame.with_columns(frame[name].cast(pl.Float32) for name in singles if frame[name].dtype == pl.Float64)
    texts = {
        column: {code if isinstance(code, str) else number(code): str(label) for code, label in pairs.items()}
        for column, pairs in labels.items()
    }
    return Frame(source.name, frame.lazy(), texts)


class Workbook(Table):
    """One sheet, as text. Rows are numbered as the spreadsheet shows them."""

    unit = "row"

    def __init__(self, source: Source, reading: Reading, cues: Cues, notes: Notes) -> None:
        import fastexcel

        self.name = source.name
        with _refusing(source.name, "a spreadsheet"):
            self.book = fastexcel.read_excel(source.read())
            names = self.book.sheet_names
            heads = {name: _cells(self._load(name, "string", HEAD_ROWS)) for name in self._choices(reading.sheet)}
            found = {name: find_header(rows, cues) for name, rows in heads.items()}
            sheet = max(found, key=lambda name: found[name][0])
            self.cells, exact = self._load(sheet, "string"), self._load(sheet, "float")
        if len(names) > 1:
            self.name += f", sheet {quoted(sheet)}"
            if reading.sheet is None:
                notes.remark(f"{self.name} was read, of {listed(map(quoted, names))}. Choose another with --sheet.")
        if not any(width(row) for row in heads[sheet]):
            raise DataError(f"{self.name}: the sheet is empty. Choose another with --sheet.")
        at = found[sheet][1]
        self.header = [name.strip() for name in heads[sheet][at]]
        self.sample = heads[sheet][at + 1 :]
        if any(width(row) for row in heads[sheet][:at]):
            notes.remark(f"{self.name}: the header is on row {at + 1}; the text above it is not data.")
        tail = _cells(self.cells[at + 1 :].tail(30))
        end = self.cells.height - footnotes(tail)
        for row, cells in enumerate(_cells(self.cells[end:]), end + 1):
            if width(cells):
                notes.warn(
                    f"{self.name}, row {row}: "
                    f"{quoted(' '.join(cells).strip())} and all below it is taken as a footnote."
                )
                break
        self.cells = pl.DataFrame(_in_full(self.cells[name], exact[name]) for name in self.cells.columns)
        filled = pl.any_horizontal(pl.exclude(LINE).str.strip_chars() != "")
        self.cells = self.cells.with_columns(pl.int_range(1, pl.len() + 1).alias(LINE))[at + 1 : end].filter(filled)

    def _choices(self, wanted: str | None) -> list[str]:
        names = self.book.sheet_names
        if wanted is None:
            return names
        chosen = [name for name in names if fold(name) == fold(wanted)]
        chosen = chosen or [name for place, name in enumerate(names, 1) if str(place) == wanted]
        if not chosen:
            raise DataError(
                f"{self.name}: there is no sheet {quoted(wanted)}. Give --sheet one of: {listed(map(quoted, names))}."
            )
        return chosen

    def _load(self, sheet: str, kind: Any, rows: int | None = None) -> pl.DataFrame:
        frame = self.book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=rows, dtypes=kind).to_polars()
        return frame.rename({name: str(at) for at, name in enumerate(frame.columns)})

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        yield self.cells.select(*map(str, columns), LINE)


def _cells(frame: pl.DataFrame) -> list[list[str]]:
    return [[cell or "" for cell in row] for row in frame.rows()]


def _in_full(text: pl.Series, value: pl.Series) -> pl.Series:
    """The library rounds a number to nine decimals when it makes text of it: put the lost digits back."""
    rounded = (text.cast(pl.Float64, strict=False) != value).fill_null(False)
    return value.cast(pl.String).zip_with(rounded, text).alias(text.name)
