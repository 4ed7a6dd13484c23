"""Surveys an xlsx or xlsm workbook (ECMA-376), and mends a copy where the library would go wrong.

The sheets are searched as bytes: to parse them here would take ten times as long as to read them.
"""

from __future__ import annotations

import re
from typing import NamedTuple
from xml.etree import ElementTree

from mdmcli.inputs.files.workbooks.package import Package
from mdmcli.inputs.files.workbooks.survey import Extent, Merge, SheetSurvey, Survey

WORKBOOK = "xl/workbook.xml"

_WORTH_PACKING_CELLS = 1_000_000
_WORTH_PACKING_SHARE = 0.1
"""A large sheet of which less than this is filled loses its empty rows and columns."""

_PREFIX = rb"(?:\w+:)?"
_COLUMN = re.compile(rb' r=["\']([A-Z]+)\d')
_PLACE = re.compile(rb' r=["\']([A-Z]*)(\d+)["\']')
_EMPTY_CELL = re.compile(rb"<%bc [^<>]*(?:/>|></%bc>)" % (_PREFIX, _PREFIX))
_CELL_END = re.compile(rb"</%bc>" % _PREFIX)
_MERGE = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_ERROR_TYPE = re.compile(rb' t=["\']e["\'](?=[^<>]*>)')
_NO_RESULT = rb"</f>(?:<v ?/>|<v></v>)?</c>"
_UNCALCULATED = re.compile(rb'<c( r="\w+")(?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*' + _NO_RESULT)
_LATER_PROPERTIES = re.compile(rb"<\w+:workbookPr\b(?![^<>]*date1904)[^<>]*/>")


class _Sheet(NamedTuple):
    xml: bytes
    survey: SheetSurvey


def survey_xlsx(package: Package) -> Survey:
    """In the copy, error cells are text, and a sheet with far-off cells is packed."""
    workbook = package.read(WORKBOOK)
    replaced = {}
    if re.search(rb'date1904=["\'](1|true)', workbook):
        # Excel adds a second element of this name, at which the library forgets the date system.
        replaced[WORKBOOK] = _LATER_PROPERTIES.sub(b"", workbook)
    parts = package.linked_parts(WORKBOOK)
    sheets = []
    for element in ElementTree.fromstring(workbook).iterfind("{*}sheets/{*}sheet"):
        links = [value for key, value in element.attrib.items() if key.endswith("}id")]
        part = parts.get(links[0], "") if links else ""
        xml = package.read(part) if part in package else b""
        sheet = _survey_sheet(xml)
        sheets.append(sheet.survey)
        if sheet.xml != xml:
            replaced[part] = sheet.xml
    return Survey(package.with_parts(replaced), sheets)


def _survey_sheet(xml: bytes) -> _Sheet:
    xml = _ERROR_TYPE.sub(b' t="str"', xml)
    if re.search(_NO_RESULT, xml):
        # A program wrote these formulas, and no spreadsheet has worked them out since.
        xml = _UNCALCULATED.sub(rb'<c\1 t="str"><v>#NOT CALCULATED!</v></c>', xml)
    end = max(xml.rfind(b"sheetData>"), 0)
    merges = [
        Merge(int(first_row) - 1, int(last_row) - 1, _column_number(letters))
        for letters, first_row, last_row in _MERGE.findall(xml, end)
    ]
    extent = _extent(xml, end)
    is_mostly_empty = extent.n_filled < _WORTH_PACKING_SHARE * extent.area
    if extent.area < _WORTH_PACKING_CELLS or not is_mostly_empty:
        return _Sheet(xml, SheetSurvey(extent, merges=merges))
    packed = _packed(xml[:end])
    packed.survey.merges = merges
    return _Sheet(packed.xml + xml[end:], packed.survey)


def _extent(xml: bytes, end: int) -> Extent:
    """Cells that have only a format count too. The sheet's own `dimension` is often wrong."""
    columns = set(_COLUMN.findall(xml, 0, end))
    last = _PLACE.match(xml, max(xml.rfind(b" r=", 0, end), 0))  # Rows come in order.
    cell_end = _CELL_END.search(xml)
    if not columns or last is None or cell_end is None:
        return Extent()
    return Extent(
        n_rows=int(last[2]),
        n_columns=max(map(_column_number, columns)) + 1,
        n_filled=xml.count(cell_end[0]),
    )


def _packed(xml: bytes) -> _Sheet:
    """Without empty columns, and with one empty row for each gap, which may set off footnotes."""
    xml = _EMPTY_CELL.sub(b"", xml)
    places = [(letters, int(row) - 1) for letters, row in _PLACE.findall(xml) if letters]
    filled_rows = {row for _, row in places}
    rows = sorted(filled_rows | {row - 1 for row in filled_rows if row})
    columns = sorted({letters for letters, _ in places}, key=_column_number)
    new_rows = {row: position + 1 for position, row in enumerate(rows)}
    new_columns = {letters: _column_letters(position) for position, letters in enumerate(columns)}

    def moved(place: re.Match[bytes]) -> bytes:
        letters, row = place.groups()
        if not letters:
            return b""  # The number of a row, which its cells repeat.
        return b' r="%b%d"' % (new_columns[letters], new_rows[int(row) - 1])

    survey = SheetSurvey(
        Extent(len(rows), len(columns), len(places)),
        true_rows=rows,
        true_columns=[_column_number(letters) for letters in columns],
    )
    return _Sheet(_PLACE.sub(moved, xml), survey)


def _column_number(letters: bytes) -> int:
    """A is 0, and AA is 26."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1


def _column_letters(number: int) -> bytes:
    before, last = divmod(number, 26)
    return (_column_letters(before - 1) if before else b"") + bytes([ord("A") + last])
