"""Surveys an OpenDocument spreadsheet."""

from __future__ import annotations

import io
import re
from xml.etree import ElementTree

from mdmcli.inputs.files.workbooks.package import Package
from mdmcli.inputs.files.workbooks.survey import (
    ERROR_PATTERN,
    OTHER_ERROR,
    LostCell,
    Merge,
    SheetSurvey,
    Survey,
)

CONTENT = "content.xml"

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TYPE = f"{_OFFICE}value-type"
_TYPE_IN_LIBREOFFICE = (
    "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
)


def survey_ods(package: Package) -> Survey:
    """The workbook stays as it is."""
    sheets = []
    sheet = SheetSurvey()
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(package.read(CONTENT))):
        if element.tag == f"{_TABLE}table-row":
            rows = range(row, row + _count(element, "rows-repeated"))
            _survey_row(element, rows, sheet)
            row = rows.stop
            element.clear()
        elif element.tag == f"{_TABLE}table":
            if f"{_TABLE}name" in element.attrib:  # The cached table of a link has none.
                sheets.append(sheet)
            sheet = SheetSurvey()
            row = 0
    return Survey(package.with_parts({}), sheets, loads_all_sheets=True)


def _survey_row(element: ElementTree.Element, rows: range, sheet: SheetSurvey) -> None:
    """One element stands for a run of equal rows, or of equal cells."""
    columns = range(0)
    for cell in element:
        columns = range(columns.stop, columns.stop + _count(cell, "columns-repeated"))
        lost = _error_text(cell) or cell.get(f"{_OFFICE}time-value")
        if not lost and cell.get(_TYPE) is None:
            continue
        sheet.extent.include(rows[-1], columns[-1], len(rows) * len(columns))
        if lost and not sheet.extent.is_too_large:
            sheet.lost_cells += [LostCell(row, column, lost) for row in rows for column in columns]
        height = _count(cell, "rows-spanned")
        if height > 1:
            sheet.merges.append(Merge(rows.start, rows.start + height - 1, columns.start))


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _error_text(cell: ElementTree.Element) -> str:
    """Only what the cell shows tells an error: the value that is stored with it is blank, or 0."""
    is_marked = cell.get(_TYPE_IN_LIBREOFFICE) == "error"
    if not is_marked and cell.get(f"{_TABLE}formula") is None:
        return ""
    shown = "".join(cell.itertext()).strip()
    if re.match(ERROR_PATTERN, shown):
        return shown
    return OTHER_ERROR if is_marked or re.fullmatch(r"Err:\d+", shown) else ""
