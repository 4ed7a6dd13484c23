"""A workbook of any format, whose cells come from python-calamine."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any, NamedTuple

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CellError,
    SheetTypeEnum,
    SheetVisibleEnum,
    load_workbook,
)

from mdmcli.inputs.files.damage import refusing_damage
from mdmcli.inputs.files.workbooks.details import Details, Merge, Ods, Xls, Xlsx
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.words import quoted

_MOST_BYTES = 4 << 30
_HARMLESS_BYTES = 100 << 20
_MOST_RATIO = 400
"""Real sheets shrink to between a 5th and a 100th, and a run of one byte to a 1000th."""


class TooLarge(DataError):
    """The library lays a sheet out as a full rectangle, and refuses one of 100 million cells."""


class Sheet(NamedTuple):
    """The cells of a sheet. Rows and columns count from 0, at A1."""

    rows: dict[int, list[Any]]
    """Those that are not empty. They start at `first_column`, and an empty cell is None."""
    first_column: int
    merges: list[Merge]
    details: Details


class Book:
    """An open workbook."""

    def __init__(self, name: str, content: bytes) -> None:
        self.name = name
        self._content = content
        with refusing_damage(name, "a spreadsheet"):
            self._details = _details_of(name, content)
            try:
                self._book = load_workbook(io.BytesIO(content))
            except CalamineError:
                raise DataError(
                    f"{name}: cannot be read as a spreadsheet. It may "
                    f"{self._details.likely_faults}. Mend that, or export the data as CSV."
                ) from None
        tabs = self._book.sheets_metadata
        self.tabs = [tab.name for tab in tabs]
        self.sheets = [tab.name for tab in tabs if tab.typ == SheetTypeEnum.WorkSheet]
        """The tabs that have cells, unlike a chart."""
        self.hidden = {tab.name for tab in tabs if tab.visible != SheetVisibleEnum.Visible}
        self._latest: CalamineSheet | None = None
        if not self.sheets:
            raise DataError(f"{name}: the workbook has no sheet. Save it again.")

    def head(self, sheet: str, n_rows: int) -> list[list[Any]]:
        """The first rows, from the first that is not empty."""
        with _reading(f"{self.name}, sheet {quoted(sheet)}"):
            loaded = self._load(sheet)
            return loaded.to_python(nrows=n_rows, preserve_errors=True, empty_as_none=True)

    def read(self, sheet: str) -> Sheet:
        """The whole of a sheet."""
        place = f"{self.name}, sheet {quoted(sheet)}"
        with _reading(place):
            loaded = self._load(sheet)
            first_row, first_column = loaded.start or (0, 0)
            rows = loaded.to_python(preserve_errors=True, empty_as_none=True)
        filled = {
            row: cells
            for row, cells in enumerate(rows, first_row)
            if cells.count(None) < len(cells)
        }
        details = self._details(place, self._content, sheet)
        merges = details.merges() if isinstance(details, Ods) else loaded.merged_cell_ranges
        return Sheet(filled, first_column, merges, details)

    def _load(self, sheet: str) -> CalamineSheet:
        """Only one sheet is held at a time, as each may take gigabytes."""
        if self._latest is None or self._latest.name != sheet:
            self._latest = None
            has_merges = self._details is not Ods
            self._latest = self._book.get_sheet_by_name(sheet, load_merged_cells=has_merges)
        return self._latest


def text_of(cell: object) -> str:
    """A cell as text, with all the digits of a number. An error cell is what it shows."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, CellError):
        return cell.value
    if isinstance(cell, bool):
        return str(cell).lower()
    if type(cell) is date:
        return f"{cell} 00:00:00"
    return "" if cell is None else str(cell)


def as_texts(cells: list[Any], *, error_as: str) -> list[str]:
    """A row as text, with a stand-in for each error cell."""
    return [error_as if isinstance(cell, CellError) else text_of(cell) for cell in cells]


@contextmanager
def _reading(place: str) -> Iterator[None]:
    with refusing_damage(place, "a spreadsheet"):
        try:
            yield
        except CalamineError as error:
            if "Cell limit" not in str(error):
                raise
            raise TooLarge(
                f"{place}: the values are spread over more than 100 million cells.\n"
                "Delete any far-off cells (Ctrl+End finds the last), or export the data as CSV."
            ) from None


def _details_of(name: str, content: bytes) -> type[Details]:
    """The class for the workbook's format. All but xls are zip archives, which are checked."""
    if not content.startswith(b"PK"):
        return Xls
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > min(_MOST_BYTES, max(_HARMLESS_BYTES, _MOST_RATIO * len(content))):
            raise DataError(
                f"{name}: the workbook would unpack to {size / 1e6:,.0f} MB, which is too much to "
                "read. Export the sheet with the data as CSV."
            )
        if damaged := archive.testzip():
            raise ValueError(f"the checksum of {damaged} is wrong")
        parts = archive.namelist()
    if "content.xml" in parts:
        return Ods
    return Details if "xl/workbook.bin" in parts else Xlsx
