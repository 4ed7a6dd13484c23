"""Surveys an xls workbook: the records of Microsoft's [MS-XLS], in the container of [MS-CFB]."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence

from mdmcli.inputs.files.workbooks.survey import (
    ERROR_TEXTS,
    OTHER_ERROR,
    LostCell,
    Merge,
    SheetSurvey,
    Survey,
)

_START = 0x0809
_END = 0x000A
_PASSWORD = 0x002F
_FORMULA = 0x0006
_SHEET = 0x0085
_MERGES = 0x00E5
_DIMENSIONS = 0x0200
_BOOLEAN_OR_ERROR = 0x0205
_CELLS_WITH_VALUES = {_FORMULA, _BOOLEAN_OR_ERROR, 0x00BD, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x027E}
_MOST_ROWS = 65_536
_MOST_COLUMNS = 256

_LAST_SECTOR = 0xFFFFFFFA
"""Higher numbers end a chain of sectors, or mark one as free."""
_SMALL_SECTOR_BYTES = 64
_SMALL_STREAM_BYTES = 4096
_ENTRY_BYTES = 128


def survey_xls(content: bytes) -> Survey:
    """The workbook stays as it is."""
    stream = _workbook_stream(content)
    starts = [
        int.from_bytes(body[:4], "little")
        for record_type, body in _records(stream, 0)
        if record_type == _SHEET
    ]
    return Survey(content, [_survey_sheet(stream, start) for start in starts])


def _survey_sheet(stream: bytes, start: int) -> SheetSurvey:
    sheet = SheetSurvey()
    for record_type, body in _records(stream, start):
        if record_type in _CELLS_WITH_VALUES:
            row, column = struct.unpack_from("<2H", body)
            sheet.extent.include(row, column)
            code = _error_code(record_type, body)
            if code is not None:
                sheet.lost_cells.append(LostCell(row, column, ERROR_TEXTS.get(code, OTHER_ERROR)))
        elif record_type == _MERGES:
            sheet.merges += [Merge(*area) for area in struct.iter_unpack("<3H2x", body[2:])]
        elif record_type == _DIMENSIONS:
            _check_dimensions(body)
    return sheet


def _error_code(record_type: int, body: bytes) -> int | None:
    if record_type == _BOOLEAN_OR_ERROR and body[7]:
        return body[6]
    if record_type == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
        return body[8]
    return None


def _check_dimensions(body: bytes) -> None:
    """The library makes room for as many cells as this record claims."""
    layout = "<2I2H" if len(body) >= 14 else "<4H"
    first_row, end_row, first_column, end_column = struct.unpack_from(layout, body)
    is_empty = not end_row or not end_column
    rows_fit = is_empty or first_row <= end_row
    if not rows_fit or max(first_row, end_row) > _MOST_ROWS or end_column > _MOST_COLUMNS + 1:
        raise ValueError("a sheet claims an impossible size")


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The type and the body of each record, up to the end of a sheet or of the workbook's head."""
    depth = 0  # A chart has a start and an end of its own, within those of its sheet.
    while position < len(stream):
        record_type, size = struct.unpack_from("<2H", stream, position)
        position += 4 + size
        if record_type == _PASSWORD:
            raise ValueError("it is protected by a password")
        if record_type == _START:
            depth += 1
        elif record_type == _END:
            depth -= 1
            if depth <= 0:
                return
        elif depth <= 1:
            yield record_type, stream[position - size : position]
    raise ValueError("it is cut off")


def _workbook_stream(content: bytes) -> bytes:
    """The container is a small file system, in which a table links each sector to the next."""
    size = 1 << int.from_bytes(content[30:32], "little")
    sectors = _split(content[size:], size)
    # The library makes room for as many sectors of each sort as the header claims.
    if max(struct.unpack_from("<2I16xI4xI", content, 40)) > len(sectors):
        raise ValueError("it is cut off or damaged")
    directory_start, small_links_start, more_index = struct.unpack_from("<I8xI4xI", content, 48)
    index = _numbers(content[76:512])
    seen = set()
    while more_index <= _LAST_SECTOR and more_index not in seen:
        seen.add(more_index)
        *more, more_index = _numbers(sectors[more_index])
        index += more
    links = _numbers(b"".join(sectors[number] for number in index if number < len(sectors)))

    entries = _split(_chain(sectors, links, directory_start), _ENTRY_BYTES)
    names = [entry[:64].decode("utf-16-le", "replace").partition("\0")[0] for entry in entries]
    if "EncryptedPackage" in names:
        raise ValueError("it is protected by a password")
    wanted = [name for name in ("Workbook", "Book", "WORKBOOK", "BOOK") if name in names]
    if not wanted:
        raise ValueError("it holds no workbook")
    start, length = struct.unpack_from("<2I", entries[names.index(wanted[0])], 116)
    shared_start, shared_length = struct.unpack_from("<2I", entries[0], 116)
    if max(length, shared_length) > len(content):
        raise ValueError("it is cut off or damaged")
    if length >= _SMALL_STREAM_BYTES:
        return _chain(sectors, links, start)[:length]
    # Small streams share the stream of the first entry, which has a table of its own.
    shared = _chain(sectors, links, shared_start)
    small_links = _numbers(_chain(sectors, links, small_links_start))
    return _chain(_split(shared, _SMALL_SECTOR_BYTES), small_links, start)[:length]


def _chain(sectors: Sequence[bytes], links: Sequence[int], number: int) -> bytes:
    found: list[bytes] = []
    while number <= _LAST_SECTOR:
        if number >= min(len(sectors), len(links)) or len(found) > len(sectors):
            raise ValueError("it is cut off or damaged")
        found.append(sectors[number])
        number = links[number]
    return b"".join(found)


def _split(content: bytes, size: int) -> list[bytes]:
    return [content[start : start + size] for start in range(0, len(content), size)]


def _numbers(content: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(content) // 4}I", content))
