"""Writes small workbooks. The bytes of xlsb and ods are built here.

A sheet is a list of rows, or a dict from (row, column) to value, counting from 0. A text that
starts with # becomes an error cell. A merge is (first row, last row, column).
"""

import struct
import zipfile
from datetime import date

import xlsxwriter
import xlwt

ERROR_CODES = {"#DIV/0!": 0x07, "#REF!": 0x17, "#N/A": 0x2A}
LINKS = "http://schemas.openxmlformats.org/package/2006/relationships"


class PerCent(float):
    """A proportion in a cell that shows it as per cent."""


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
                elif isinstance(value, PerCent):
                    sheet.write(*place, value, book.add_format({"num_format": "0.0%"}))
                else:
                    sheet.write(*place, value)
            if number in hidden:
                sheet.hide()
            else:
                sheet.activate()
    return path


def write_xls(path, sheet, merges=()):
    book = xlwt.Workbook()
    written = book.add_sheet("Data")
    formats = {PerCent: "0.0%", date: "dd/mm/yyyy"}
    for (row, column), value in cells_of(sheet).items():
        if is_error(value):
            written.row(row).set_cell_error(column, ERROR_CODES[value])
            continue
        style = xlwt.easyxf(num_format_str=formats.get(type(value), "General"))
        if isinstance(value, date):
            value = (value - date(1899, 12, 30)).days
        written.write(row, column, value, style)
    for first_row, last_row, column in merges:
        written.merge(first_row, last_row, column, column)
    book.save(path)
    return path


def write_xlsb(path, sheet, merges=(), with_chart=False):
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
        elif isinstance(value, date):
            content += record(5, struct.pack("<2Id", column, 1, (value - date(1899, 12, 30)).days))
        else:
            content += record(5, place + struct.pack("<d", value))
    content += record(146)
    for first_row, last_row, column in merges:
        content += record(176, struct.pack("<4I", first_row, last_row, column, column))
    entry = record(156, struct.pack("<2I", 0, 1) + text("rId1") + text("Data"))
    link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
    general, dated = (record(47, struct.pack("<2xH12x", number)) for number in (0, 14))
    styles = record(617, struct.pack("<I", 2)) + general + dated
    if with_chart:
        entry = record(156, struct.pack("<2I", 0, 2) + text("rId2") + text("Chart")) + entry
        link += '<Relationship Id="rId2" Target="chartsheets/sheet1.bin"/>'
    parts = {
        "xl/styles.bin": styles,
        "xl/chartsheets/sheet1.bin": record(129) + record(130),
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
        elif isinstance(value, PerCent):
            stored = f'"percentage" office:value="{value}"'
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
