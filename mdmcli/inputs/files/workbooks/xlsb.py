"""Surveys an xlsb workbook. The records are those of Microsoft's [MS-XLSB]."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from itertools import islice

from mdmcli.inputs.files.workbooks.package import Package
from mdmcli.inputs.files.workbooks.survey import (
    ERROR_TEXTS,
    OTHER_ERROR,
    LostCell,
    Merge,
    SheetSurvey,
    Survey,
)

WORKBOOK = "xl/workbook.bin"

_ROW = 0
_CELLS_WITH_VALUES = range(2, 12)
_ERROR_CELLS = (3, 11)
_SHEET = 156
_MERGE = 176


def survey_xlsb(package: Package) -> Survey:
    """The workbook stays as it is."""
    parts = package.linked_parts(WORKBOOK)
    sheets = []
    for record_type, body in _records(package.read(WORKBOOK)):
        if record_type == _SHEET:
            (length,) = struct.unpack_from("<i", body, 8)
            link = body[12 : 12 + 2 * length].decode("utf-16-le")
            if link in parts:  # The library passes over the others too.
                sheets.append(_survey_sheet(package.read(parts[link])))
    return Survey(package.with_parts({}), sheets)


def _survey_sheet(content: bytes) -> SheetSurvey:
    sheet = SheetSurvey()
    row = 0
    for record_type, body in _records(content):
        if record_type == _ROW:
            row = int.from_bytes(body[:4], "little")
        elif record_type in _CELLS_WITH_VALUES:
            column = int.from_bytes(body[:4], "little")
            sheet.extent.include(row, column)
            if record_type in _ERROR_CELLS:
                sheet.lost_cells.append(
                    LostCell(row, column, ERROR_TEXTS.get(body[8], OTHER_ERROR))
                )
        elif record_type == _MERGE:
            sheet.merges.append(Merge(*struct.unpack_from("<3I", body)))
    return sheet


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and the body of each record."""
    stream = iter(content)
    while (record_type := _number(stream)) is not None:
        size = _number(stream) or 0
        yield record_type, bytes(islice(stream, size))


def _number(stream: Iterator[int]) -> int | None:
    """Seven bits a byte, the lowest first; the eighth says that more follow. None at the end."""
    number = 0
    for position, byte in enumerate(islice(stream, 4)):
        number |= (byte & 0x7F) << 7 * position
        if byte < 0x80:
            return number
    return None
