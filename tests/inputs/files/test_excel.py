"""Workbooks: their sheets, titles, digits, dates, errors, merged cells and size."""

from datetime import date, time, timedelta

import pytest
import xlsxwriter

import mdmcli
from tests.helpers import RISKS, SURVIVAL, close, said, same_tables, values
from tests.inputs.files.typed_data import BORN, CODED, DATA, MARRIAGE, exposure, moves
from tests.inputs.files.workbooks import WRITERS, cells_of, edit_part, write_ods, write_xlsx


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


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book"


@pytest.fixture(params=WRITERS)
def save(request, path):
    """Saves one sheet, in each format in turn."""
    return lambda sheet, **options: WRITERS[request.param](path, sheet, **options)


DEATHS = [["exit", "to"], [1, "dead"], [2, "dead"]]
FIRST_SHEET = "xl/worksheets/sheet1.xml"
LAST_CELL = (1_048_575, 16_383)


class TestDates:
    def test_the_1904_system_holds_also_as_excel_2013_saves_it(self, path):
        """The date typed as text shows any shift of the other."""
        rows = [["born", "exit", "to"], ["2020-02-01", date(2020, 3, 1), "dead"]]
        write_xlsx(path, rows, date_1904=True)
        second = b'<extLst><ext xmlns:x15="x15"><x15:workbookPr chartTrackingRefBase="1"/></ext>'
        edit_part(path, "xl/workbook.xml", b"</workbook>", second + b"</extLst></workbook>")
        assert exposure(path, BORN) == 29

    def test_dates_just_after_1900_are_no_durations(self, path):
        write_xlsx(path, [["born", "exit", "to"], [date(1900, 3, 1), date(1900, 4, 1), "dead"]])
        assert exposure(path, BORN) == 31

    @pytest.mark.parametrize(
        ("value", "shown_as", "hours"),
        [(timedelta(hours=36), "[h]:mm", 36), (time(6, 30), "hh:mm", 6.5)],
    )
    def test_durations_and_times_of_day_take_the_unit_of_the_spec(
        self, path, value, shown_as, hours
    ):
        write_xlsx(path, [[], [None, "exit", "to"], [None, value, "dead"]], date_format=shown_as)
        assert exposure(path, SURVIVAL | {"time_unit": "hours"}) == hours

    def test_a_duration_in_ods_is_no_blank(self, path):
        write_ods(path, [["exit", "to"], ["PT12H00M00S", "dead"], ["PT36H00M00S", "dead"]])
        assert exposure(path, SURVIVAL) == 0.5 + 1.5


class TestErrorCells:
    ROWS = [[], [None, "exit", "wed"], [None, 40, 20], [None, 41, "#REF!"], [None, 42, "#N/A"]]

    def test_they_are_blank_with_a_warning_that_counts_them(self, save):
        warning = r'"wed" has 2 error cells \(#REF!, #N/A\), the first in row 4.*never happened'
        with pytest.raises(mdmcli.DataError, match=warning):
            mdmcli.estimate(save(self.ROWS), MARRIAGE, strict=True)
        assert exposure(save(self.ROWS), MARRIAGE) == 20 + 41 + 42

    def test_the_spec_may_say_that_they_mean_never(self, save):
        spec = MARRIAGE | {"censored": ["#N/A", "#REF!"]}
        assert exposure(save(self.ROWS), spec, strict=True) == 20 + 41 + 42

    def test_the_spec_may_make_one_a_state(self, save):
        book = save([["exit", "to"], [1, "a"], [2, "#N/A"], [3, "#N/A"]])
        assert moves(book, RISKS | {"codes": {"#N/A": "b"}}, strict=True) == [1, 2]

    def test_those_of_an_unused_column_do_not_matter(self, save):
        book = save([["exit", "to", "bmi"], [1, "dead", "#DIV/0!"], [None, None, "#DIV/0!"]])
        assert moves(book, SURVIVAL, strict=True) == [1]

    def test_a_last_row_of_errors_is_neither_empty_nor_a_footnote(self, save):
        with pytest.raises(mdmcli.DataError, match='row 4: the value in column "exit" is missing'):
            mdmcli.estimate(save([*DEATHS, ["#REF!", "#REF!"]]), SURVIVAL)

    def test_a_formula_that_was_never_worked_out_is_one(self, path):
        write_xlsx(path, [["exit", "wed"], [40, 20], [41, "=A3-20"]])
        edit_part(path, FIRST_SHEET, b"</f><v>0</v>", b"</f><v/>")
        assert "1 error cell (#NOT CALCULATED!)" in said(mdmcli.estimate(path, MARRIAGE))


class TestNumbersAsText:
    @pytest.mark.parametrize(
        ("cells", "total"),
        [
            (["1.234,5", "2.345"], 1234.5 + 2345),
            (["1.234,5", 2.345], 1234.5 + 2.345),
            (["1,5", "2.345", 2.345, 0.5, 0.25], 1.5 + 2345 + 2.345 + 0.75),
            (["1,234.5", "2.345", 2.345], 1234.5 + 2.345 + 2.345),
        ],
    )
    def test_only_text_takes_the_decimal_mark_of_its_column(self, save, cells, total):
        book = save([["exit", "to"], *([cell, "dead"] for cell in cells)])
        close(exposure(book, SURVIVAL), total)

    def test_only_text_takes_the_mark_of_the_option(self, save):
        book = save([["exit", "to"], ["2.345", "dead"], [2.345, "dead"]])
        close(exposure(book, SURVIVAL, decimal=","), 2345 + 2.345)


class TestMergedCells:
    def test_their_value_serves_each_of_their_rows(self, save):
        rows = [[None, "exit", "to"], [None, 1, "a"], [None, 2, None], [None, 3, None]]
        book = save(rows, merges=[(1, 2, 2)])
        assert moves(book, RISKS) == [2, 0]
        assert "also serve 1 row below" in said(mdmcli.estimate(book, RISKS))

    def test_a_count_is_not_repeated(self, save):
        book = save([["exit", "to", "count"], [1, "a", 10], [2, "b", None]], merges=[(1, 2, 2)])
        with pytest.raises(mdmcli.DataError, match='row 3: the value in column "count" is missing'):
            mdmcli.estimate(book, RISKS)

    def test_a_row_that_is_merged_throughout_is_one_person(self, save):
        book = save([["exit", "to"], [1, "a"], [], [2, "b"]], merges=[(1, 2, 0), (1, 2, 1)])
        assert moves(book, RISKS) == [1, 1]


class TestHiddenSheets:
    def test_a_visible_one_is_preferred(self, path):
        write_xlsx(path, [["id", "exit", "to"], [1, 9, "dead"]], DEATHS, hidden=[0])
        assert exposure(path, SURVIVAL) == 1 + 2
        assert exposure(path, SURVIVAL, sheet="1") == 9

    def test_one_is_read_if_no_other_has_the_data(self, path):
        write_xlsx(path, [["Read me"]], DEATHS, hidden=[1])
        assert '"Sheet2", which is hidden, was read' in said(mdmcli.estimate(path, SURVIVAL))


class TestSize:
    def test_a_sheet_may_have_1200_columns(self, path):
        header = [*(f"v{number}" for number in range(1200)), "exit", "to"]
        write_xlsx(path, [header, [*range(1200), 7, "dead"]])
        assert exposure(path, SURVIVAL) == 7

    def test_a_far_off_cell_on_another_sheet_does_not_matter(self, path):
        write_xlsx(path, {(0, 0): "Notes", LAST_CELL: "x"}, DEATHS)
        assert exposure(path, SURVIVAL, strict=True) == 1 + 2

    def test_a_far_off_cell_beside_the_data_is_left_out_with_a_remark(self, path):
        write_xlsx(path, cells_of(DEATHS) | {LAST_CELL: "x"})
        assert "(the first is row 1048576) is left out" in said(mdmcli.estimate(path, SURVIVAL))
        assert exposure(path, SURVIVAL, strict=True) == 1 + 2

    def test_rows_and_merges_keep_their_places_beside_a_far_off_cell(self, path):
        cells = {(5, 2): "exit", (5, 9): "to", (6, 2): 1, (6, 9): "a", (7, 2): 2, (900, 2): 3}
        write_xlsx(path, cells | {(900, 9): "#N/A", LAST_CELL: "x"}, merges=[(6, 7, 9)])
        assert moves(path, RISKS) == [2, 0]
        assert "the first in row 901" in said(mdmcli.estimate(path, RISKS))

    @pytest.mark.parametrize("file_format", ["xlsb", "ods"])
    def test_other_formats_refuse_a_far_off_cell(self, path, file_format):
        WRITERS[file_format](path, cells_of(DEATHS) | {LAST_CELL: "x"})
        with pytest.raises(mdmcli.DataError, match="1,048,576 rows and 16,384 columns"):
            mdmcli.estimate(path, SURVIVAL)

    def test_a_sheet_that_is_too_large_does_not_hide_another(self, path):
        """No two cells of a diagonal share a row or a column, so it cannot be packed."""
        write_xlsx(path, {(place, place): 1 for place in range(4000)}, DEATHS)
        assert 'too large to look at: "Sheet1"' in said(mdmcli.estimate(path, SURVIVAL))

    def test_a_zip_bomb_is_refused(self, path):
        write_xlsx(path, DEATHS)
        edit_part(path, FIRST_SHEET, b"<sheetData>", b"<sheetData>" + b" " * 110_000_000)
        with pytest.raises(mdmcli.DataError, match="would unpack to 110 MB"):
            mdmcli.estimate(path, SURVIVAL)
