"""Writes small workbooks. No writer of xls, xlsb or ods is at hand, so their bytes are built here.

A sheet is a list of rows, or a dict from (row, column) to value, counting from 0. A text that
starts with # becomes an error cell. A merge is (first row, last row, column).
"""

import struct
import zipfile

import xlsxwriter

ERROR_CODES = {"#DIV/0!": 0x07, "#REF!": 0x17, "#N/A": 0x2A}
LINKS = "http://schemas.openxmlformats.org/package/2006/relationships"


def cells_of(sheet):
    if not isinstance(sheet, dict):
        sheet = {
            (row, column): value
            for row, values in enumerate(sheet)
            for column, value in enumerate(values)
        }
    return {place: value for place, value in sorted(sheet.items()) if value is not None}


def is_error(value):
    return isinstance(value, str) and value.startswith("#")


def write_zip(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def edit_part(path, part, old, new):
    """Replaces bytes in one part of a zipped workbook."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    write_zip(path, parts | {part: parts[part].replace(old, new)})


def write_xlsx(path, *sheets, merges=(), hidden=(), date_format="dd/mm/yyyy", date_1904=False):
    options = {"default_date_format": date_format, "date_1904": date_1904}
    with xlsxwriter.Workbook(path, options) as book:
        for number, cells in enumerate(sheets):
            sheet = book.add_worksheet()
            for first_row, last_row, column in merges:
                sheet.merge_range(first_row, column, last_row, column, None, book.add_format())
            for place, value in cells_of(cells).items():
                if is_error(value):
                    sheet.write_formula(*place, "=NA()", None, value)
                else:
                    sheet.write(*place, value)
            if number in hidden:
                sheet.hide()
            else:
                sheet.activate()
    return path


def write_xls(path, sheet, merges=()):
    def record(record_type, body=b""):
        return struct.pack("<2H", record_type, len(body)) + body

    def start(part):
        return record(0x0809, struct.pack("<2H12x", 0x0600, part))

    def head(sheet_position):
        entry = record(0x0085, struct.pack("<I2x2B", sheet_position, 4, 0) + b"Data")
        return start(0x05) + entry + record(0x000A)

    stream = head(len(head(0))) + start(0x10)
    for (row, column), value in cells_of(sheet).items():
        place = struct.pack("<3H", row, column, 0)
        if is_error(value):
            stream += record(0x0205, place + bytes([ERROR_CODES[value], 1]))
        elif isinstance(value, str):
            text = struct.pack("<HB", len(value), 1) + value.encode("utf-16-le")
            stream += record(0x0204, place + text)
        else:
            stream += record(0x0203, place + struct.pack("<d", value))
    for first_row, last_row, column in merges:
        stream += record(0x00E5, struct.pack("<5H", 1, first_row, last_row, column, column))
    path.write_bytes(compound_file(stream + record(0x000A)))
    return path


def compound_file(stream):
    """A header, a sector of links, one for the directory, and eight for the stream."""
    end, free = -2, -1

    def entry(name, entry_type, child, start, size):
        text = name.encode("utf-16-le")
        fields = (text, len(text) + 2, entry_type, 1, free, free, child, start, size)
        return struct.pack("<64sH2B3i36xiQ", *fields)

    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H6x", 0x3E, 3, 0xFFFE, 9, 6)
    header += struct.pack("<118i", 0, 1, 1, 0, 4096, end, 0, end, 0, 0, *[free] * 108)
    links = struct.pack("<128i", -3, end, *range(3, 10), end, *[free] * 118)
    directory = entry("Root Entry", 5, 1, end, 0) + entry("Workbook", 2, free, 2, 4096)
    return header + links + directory.ljust(512, b"\0") + stream.ljust(4096, b"\0")


def write_xlsb(path, sheet, merges=()):
    def record(record_type, body=b""):
        two_bytes = [record_type & 0x7F | 0x80, record_type >> 7]
        return bytes([*(two_bytes if record_type > 0x7F else [record_type]), len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    content = record(129) + record(148, bytes(16)) + record(145)
    for (row, column), value in cells_of(sheet).items():
        content += record(0, struct.pack("<I13x", row))
        place = struct.pack("<I4x", column)
        if is_error(value):
            content += record(3, place + bytes([ERROR_CODES[value]]))
        elif isinstance(value, str):
            content += record(6, place + text(value))
        else:
            content += record(5, place + struct.pack("<d", value))
    content += record(146)
    for first_row, last_row, column in merges:
        content += record(176, struct.pack("<4I", first_row, last_row, column, column))
    entry = record(156, struct.pack("<2I", 0, 1) + text("rId1") + text("Data"))
    link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
    parts = {
        "xl/workbook.bin": entry + record(144) + record(157) + record(132),
        "xl/_rels/workbook.bin.rels": f'<Relationships xmlns="{LINKS}">{link}</Relationships>',
        "xl/worksheets/sheet1.bin": content + record(130),
    }
    return write_zip(path, parts)


def write_ods(path, sheet, merges=()):
    def cell(value, height):
        if is_error(value):
            stored = '"string" office:string-value="" calcext:value-type="error"'
        elif isinstance(value, str):
            stored = f'"time" office:time-value="{value}"' if value[:2] == "PT" else '"string"'
        else:
            stored = f'"float" office:value="{value}"'
        return (
            f'<table:table-cell office:value-type={stored} table:number-rows-spanned="{height}">'
            f"<text:p>{value}</text:p></table:table-cell>"
        )

    def empty_cells(count):
        return f'<table:table-cell table:number-columns-repeated="{count}"/>' if count else ""

    cells = cells_of(sheet)
    heights = {(first, column): last - first + 1 for first, last, column in merges}
    body = ""
    next_row = 0
    for row in sorted({row for row, _ in cells}):
        if row > next_row:
            body += f'<table:table-row table:number-rows-repeated="{row - next_row}">'
            body += f"{empty_cells(1)}</table:table-row>"
        body += "<table:table-row>"
        next_column = 0
        for column in [column for other, column in cells if other == row]:
            body += empty_cells(column - next_column)
            body += cell(cells[row, column], heights.get((row, column), 1))
            next_column = column + 1
        body += "</table:table-row>"
        next_row = row + 1
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    spaces += (
        ' xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'
    )
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": (
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>"
        ),
    }
    return write_zip(path, parts)


WRITERS = {"xlsx": write_xlsx, "xls": write_xls, "xlsb": write_xlsb, "ods": write_ods}
