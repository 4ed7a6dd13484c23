"""What python-calamine does not tell of a sheet, from a library for each format.

These take several times as long over a sheet, so they are asked only where the answer may matter.
"""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, TypeAlias

from mdmcli.inputs.files.damage import refusing_damage
from mdmcli.model.messages.errors import DataError

Place: TypeAlias = tuple[int, int]
"""A row and a column, which count from 0."""
Merge: TypeAlias = tuple[Place, Place]
"""The first and the last of merged cells."""

_YEAR_100 = -657_000
"""As a number of days. An earlier one is no date."""
_LITERAL_TEXT = re.compile(r'"[^"]*"|[\\_*].')
"""The parts of a number format that are only printed."""


class Details:
    """The details of one sheet. This class itself serves xlsb, of which no library tells more."""

    likely_faults = "be damaged"
    """Why a workbook does not open. Given bytes, python-calamine does not say."""

    def __init__(self, name: str, content: bytes, sheet: str) -> None:
        self._name = name
        self._content = content
        self._sheet = sheet

    def stores_zeros(self) -> bool:
        """Whether a formula's result of 0 may be only a placeholder."""
        return False

    def formulas(self) -> list[Place]:
        """The cells with a formula, unless the workbook shows that all were calculated."""
        return []

    def per_cent_cells(self) -> list[Place]:
        """The cells that show 100 times their value."""
        raise DataError(
            f"{self._name}: the rates are in per cent, but an xlsb file does not let mdmcli see "
            "whether a cell that shows 5% holds 5 or 0.05. Save the workbook as xlsx."
        )

    def early_dates(self) -> dict[Place, datetime] | None:
        """The dates before day 1, which python-calamine gives as times of day; None if unknown."""
        return None

    def _holds(self, pattern: bytes, parts: str) -> bool:
        """Whether the text of some parts of the zip archive matches, which is quick to find."""
        with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
            names = [name for name in archive.namelist() if re.search(parts, name, re.IGNORECASE)]
            return any(re.search(pattern, archive.read(name)) for name in names)


class Xlsx(Details):
    """The details of xlsx and xlsm, from openpyxl."""

    def stores_zeros(self) -> bool:
        """See Details. XlsxWriter does, and asks that the workbook be calculated on opening.

        openpyxl cannot be asked, as it reports that request of every workbook.
        """
        return self._holds(rb"fullCalcOnLoad=.(1|true)", r"workbook\.xml$")

    def formulas(self) -> list[Place]:
        """See Details."""
        any_formula = rb"</(?:\w+:)?f>"
        without_result = any_formula + rb"(?!<(?:\w+:)?v>[^<])"
        doubtful = any_formula if self.stores_zeros() else without_result
        if not self._holds(doubtful, r"sheet.*\.xml$"):
            return []
        return [place for place, cell in self._cells(data_only=False) if cell.data_type == "f"]

    def per_cent_cells(self) -> list[Place]:
        """See Details."""
        cells = self._cells(data_only=True)
        return [place for place, cell in cells if _shows_per_cent(cell.number_format)]

    def early_dates(self) -> dict[Place, datetime]:
        """See Details. In the 1900 system, programs differ by a day on what day 0 is."""
        like_openpyxl = self._holds(rb"(?i)LibreOffice|openpyxl", r"docProps/(app|core)\.xml$")
        dates = {}
        for place, cell in self._cells(data_only=True):
            if isinstance(cell.value, datetime):
                is_a_day_early = cell.parent.parent.epoch.year < 1904 and not like_openpyxl
                dates[place] = cell.value + timedelta(days=is_a_day_early)
        return dates

    def _cells(self, *, data_only: bool) -> Iterator[tuple[Place, Any]]:
        """The cells that are not empty, with the results of formulas or else with the formulas."""
        from openpyxl import load_workbook

        # It warns of each feature that it would lose on saving.
        with refusing_damage(self._name, "a spreadsheet"), warnings.catch_warnings(action="ignore"):
            book = load_workbook(io.BytesIO(self._content), read_only=True, data_only=data_only)
            sheet = book[self._sheet]
            sheet.reset_dimensions()  # The size that a sheet claims is often wrong.
            for row in sheet.iter_rows():
                for cell in row:
                    if cell.value is not None:
                        yield (cell.row - 1, cell.column - 1), cell


class Xls(Details):
    """The details of xls, from xlrd."""

    likely_faults = "be cut off, or have a password"

    def per_cent_cells(self) -> list[Place]:
        """See Details."""
        book, cells = self._numbers()
        formats = [book.format_map[style.format_key].format_str for style in book.xf_list]
        return [place for place, cell in cells.items() if _shows_per_cent(formats[cell.xf_index])]

    def early_dates(self) -> dict[Place, datetime]:
        """See Details."""
        from xlrd import XL_CELL_DATE, xldate_as_datetime

        book, cells = self._numbers()
        return {
            # LibreOffice, which writes such files, counts from the day before xlrd's day 0.
            place: xldate_as_datetime(cell.value - (not book.datemode), book.datemode)
            for place, cell in cells.items()
            if cell.ctype == XL_CELL_DATE and _YEAR_100 < cell.value < 0
        }

    def _numbers(self) -> tuple[Any, dict[Place, Any]]:
        """The workbook, and the sheet's cells that hold a number."""
        from xlrd import open_workbook

        with refusing_damage(self._name, "a spreadsheet"):
            book = open_workbook(
                file_contents=self._content, formatting_info=True, logfile=io.StringIO()
            )
            return book, {
                (row, column): cell
                for row, cells in enumerate(book.sheet_by_name(self._sheet))
                for column, cell in enumerate(cells)
                if isinstance(cell.value, float)
            }


class Ods(Details):
    """The details of OpenDocument, from odfdo."""

    likely_faults = "have a password, or a far-off cell (Ctrl+End finds the last)"

    def merges(self) -> list[Merge]:
        """The merged cells of several rows, which python-calamine gives for the other formats."""
        if not self._holds(rb"number-rows-spanned=.([2-9]|1\d)", r"^content\.xml$"):
            return []
        return [
            ((row, column), (row + cell.span_area()[1] - 1, column))
            for (row, column), cell in self._cells("@table:number-rows-spanned > 1")
        ]

    def formulas(self) -> list[Place]:
        """See Details. A cell that was calculated has a paragraph of text."""
        if not self._holds(rb"table:formula=[^>]*(/>|></)", r"^content\.xml$"):
            return []
        return [place for place, _ in self._cells("@table:formula and not(text:p)")]

    def early_dates(self) -> dict[Place, datetime]:
        """See Details. This format stores dates as text, so none is lost."""
        return {}

    def per_cent_cells(self) -> list[Place]:
        """See Details."""
        return [place for place, _ in self._cells("@office:value-type = 'percentage'")]

    def _cells(self, condition: str) -> Iterator[tuple[Place, Any]]:
        """The cells that meet a condition of XPath. One element may stand for many."""
        from odfdo import Document

        with refusing_damage(self._name, "a spreadsheet"):
            table: Any = Document(io.BytesIO(self._content)).body.get_table(name=self._sheet)
            rows = range(0)
            for element in table.get_elements("descendant::table:table-row"):
                rows = range(rows.stop, rows.stop + (element.repeated or 1))
                if not element.xpath(f"*[{condition}]"):
                    continue
                columns = range(0)
                for cell in element.children:
                    columns = range(columns.stop, columns.stop + (cell.repeated or 1))
                    if cell.xpath(f"self::*[{condition}]"):
                        yield from (((row, column), cell) for row in rows for column in columns)


def _shows_per_cent(number_format: str) -> bool:
    return "%" in _LITERAL_TEXT.sub("", number_format)
