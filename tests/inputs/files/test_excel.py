"""Workbooks: their sheets, titles, digits and dates."""

from datetime import date

import pytest
import xlsxwriter

import mdmcli
from tests.helpers import RISKS, close, same_tables, values
from tests.inputs.files.typed_data import CODED, DATA


@pytest.fixture
def workbook(tmp_path):
    """A sheet of prose, and two of data with a title and a blank row above the header."""
    path = tmp_path / "book.xlsx"
    tables = {
        "Times": [DATA.columns, *DATA.rows()],
        "Dates": [["entry", "exit", "to"], [date(2020, 2, 1), date(2020, 3, 1), "a"]],
    }
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy"}) as book:
        book.add_worksheet("About").write_row(0, 0, ["Read me"])
        for name, rows in tables.items():
            sheet = book.add_worksheet(name)
            for position, row in enumerate([["A title"], [], *rows]):
                sheet.write_row(position, 0, row)
    return path


def test_a_sheet_is_chosen_by_its_name_in_any_case(workbook):
    result = mdmcli.estimate(workbook, CODED, sheet="times")
    same_tables(result, mdmcli.estimate(DATA, CODED), tolerance=1e-13)


def test_numbers_keep_all_their_digits(workbook):
    result = mdmcli.estimate(workbook, CODED, sheet="Times", quantity="rate")
    exposure = values(result, "exposure")[0]
    assert exposure == pytest.approx(DATA["time"].sum(), rel=1e-14, abs=0)


def test_dates_are_read_from_a_sheet_chosen_by_its_number(workbook):
    """February 2020 had 29 days."""
    close(values(mdmcli.estimate(workbook, RISKS, sheet="3"), "time")[0], 29)


def test_a_message_names_the_row_as_the_spreadsheet_shows_it(workbook):
    """Without `codes`, the first row of data is at fault. Three rows stand above it."""
    with pytest.raises(mdmcli.DataError, match='row 4: "1"'):
        mdmcli.estimate(workbook, RISKS, sheet="Times")
