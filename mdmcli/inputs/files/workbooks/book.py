"""A workbook of any format, and its sheets as columns of cells."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import polars as pl

from mdmcli.inputs.files.damage import refusing_damage
from mdmcli.inputs.files.workbooks.survey import LostCell, SheetSurvey, Survey
from mdmcli.model.errors import DataError
from mdmcli.model.words import quoted

if TYPE_CHECKING:
    from fastexcel import ExcelSheet

CellType = Literal["string", "float", "boolean", "duration"]
_ZIP_SIGNATURE = b"PK"


class Cells(NamedTuple):
    """A sheet from its first row, and from its first column that has a value."""

    frame: pl.DataFrame
    """Its columns are named by position. A cell that cannot be had as the type is null."""
    first_column: int
    is_hidden: bool


class Book:
    """An open workbook. Each load parses its sheet anew."""

    def __init__(self, name: str, content: bytes) -> None:
        import logging

        import fastexcel

        # Else the library would print a line of its own for each sheet that is a chart.
        library_log = logging.getLogger("calamine")
        if not library_log.handlers:
            library_log.addHandler(logging.NullHandler())
        self.name = name
        with refusing_damage(name, "a spreadsheet"):
            survey = _survey(name, content)
            for number, sheet in enumerate(survey.sheets, 1):
                if survey.loads_all_sheets and sheet.extent.is_too_large:
                    raise _too_large(f"{name}, sheet {number}", sheet)
            self._reader = fastexcel.read_excel(survey.content)
            self.sheets = dict(zip(self._reader.sheet_names, survey.sheets, strict=True))
        if not self.sheets:
            raise DataError(f"{name}: the workbook has no sheet. Save it again.")

    def too_large(self, sheet: str) -> DataError:
        """The error for a sheet that cannot be loaded."""
        return _too_large(f"{self.name}, sheet {quoted(sheet)}", self.sheets[sheet])

    def load(self, sheet: str, cell_type: CellType, n_rows: int | None = None) -> Cells:
        """The cells as one type. As text, an error cell is what it shows."""
        with refusing_damage(self.name, "a spreadsheet"):
            loaded = self._reader.load_sheet(
                sheet, header_row=None, skip_rows=0, n_rows=n_rows, dtypes=cell_type
            )
            frame = loaded.to_polars()
            frame.columns = [str(position) for position in range(frame.width)]
            first_column = _first_column(loaded)
            if cell_type == "string":
                frame = _with_lost_cells(frame, first_column, self.sheets[sheet].lost_cells)
            return Cells(frame, first_column, is_hidden=loaded.visible != "visible")

    def has_duration_format(self, sheet: str, column: int, first_row: int) -> bool:
        """Whether the cells have a format such as [h]:mm. Only the library's guess shows it."""
        import fastexcel

        try:
            loaded = self._reader.load_sheet(
                sheet, header_row=None, skip_rows=first_row, n_rows=1, use_columns=[column]
            )
        except fastexcel.FastExcelError:
            return False
        return loaded.selected_columns[0].dtype == "duration"


def _survey(name: str, content: bytes) -> Survey:
    # Imported here, since zipfile and the XML parser would slow the start of every other job.
    from mdmcli.inputs.files.workbooks import ods, xls, xlsb, xlsx
    from mdmcli.inputs.files.workbooks.package import Package

    if not content.startswith(_ZIP_SIGNATURE):
        return xls.survey_xls(content)
    package = Package(name, content)
    if xlsx.WORKBOOK in package:
        return xlsx.survey_xlsx(package)
    if xlsb.WORKBOOK in package:
        return xlsb.survey_xlsb(package)
    if ods.CONTENT in package:
        return ods.survey_ods(package)
    raise ValueError("it is a zip archive that holds no workbook")


def _too_large(place: str, sheet: SheetSurvey) -> DataError:
    extent = sheet.extent
    return DataError(
        f"{place}: its {extent.n_filled:,} values are spread over {extent.n_rows:,} rows and "
        f"{extent.n_columns:,} columns, which is too large to read.\n"
        "Delete any far-off cells (Ctrl+End finds the last), or export the data as CSV."
    )


def _first_column(loaded: ExcelSheet) -> int:
    columns = loaded.selected_columns
    return columns[0].absolute_index if columns else 0


def _with_lost_cells(
    texts: pl.DataFrame, first_column: int, lost: Sequence[LostCell]
) -> pl.DataFrame:
    by_column = defaultdict(list)
    for cell in lost:
        if cell.row < texts.height and 0 <= cell.column - first_column < texts.width:
            by_column[str(cell.column - first_column)].append(cell)
    return texts.with_columns(
        texts[name].scatter([cell.row for cell in cells], [cell.text for cell in cells])
        for name, cells in by_column.items()
    )
