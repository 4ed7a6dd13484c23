"""Workbooks: their sheets, titles, digits, dates, errors, merged cells and size."""

from datetime import date, time, timedelta

import openpyxl
import polars as pl
import pytest
import xlsxwriter

import mdmcli
from tests.helpers import RISKS, SURVIVAL, close, refusal_of, said, same_tables, values
from tests.inputs.files.typed_data import BORN, CODED, DATA, MARRIAGE, exposure, moves
from tests.inputs.files.workbooks import (
    WRITERS,
    PerCent,
    cells_of,
    edit_part,
    write_ods,
    write_xls,
    write_xlsb,
    write_xlsx,
)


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

    def test_dates_before_1900_are_no_times_of_day(self, path):
        """Programs write them as negative numbers, each in its way. 1896 was a leap year."""
        rows = [["born", "exit", "to"], [date(1896, 1, 1), "1897-01-01", "dead"]]
        assert exposure(write_xls(path, rows), BORN) == 366
        assert exposure(write_xlsx(path, rows), BORN) == 366
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
        assert exposure(path, BORN) == 366

    def test_an_xlsb_cannot_tell_them_apart(self, path):
        with pytest.raises(mdmcli.DataError, match="before 1900. Save the workbook as xlsx"):
            mdmcli.estimate(
                write_xlsb(path, [["exit", "to"], [date(1896, 1, 1), "dead"]]), SURVIVAL
            )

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

    def test_they_are_refused_where_a_blank_means_never(self, save):
        message = refusal_of("error-cells", mdmcli.estimate, save(self.ROWS), MARRIAGE)
        assert '"wed" has 2 error cells (#REF!, #N/A), the first in row 4' in message
        assert exposure(save(self.ROWS), MARRIAGE, accept="error-cells") == 20 + 41 + 42

    def test_where_a_blank_is_only_missing_they_are_no_second_hurdle(self, save):
        book = save([*DEATHS, ["#DIV/0!", "dead"]])
        with pytest.raises(mdmcli.DataError, match='row 4: the value in column "exit" is missing'):
            mdmcli.estimate(book, SURVIVAL)
        assert exposure(book, SURVIVAL, drop_missing=True) == 1 + 2

    def test_one_that_has_become_text_is_still_an_error(self, path):
        write_xlsx(path, [["exit", "wed"], [40, "x#N/A"]])
        edit_part(path, "xl/sharedStrings.xml", b"x#", b"#")
        refusal_of("error-cells", mdmcli.estimate, path, MARRIAGE)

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
        with pytest.raises(mdmcli.DataError, match="the first in row 4"):
            mdmcli.estimate(save([*DEATHS, ["#REF!", "#REF!"]]), SURVIVAL)


class TestFormulas:
    ROWS = [["entry", "exit", "to", "note"], ["=1-1", 5, "dead", "=2+2"], ["=2-2", 7, "dead"]]
    CALCULATE_ON_OPENING = b' fullCalcOnLoad="1"'

    def test_the_zeros_of_xlsxwriter_are_refused(self, path):
        write_xlsx(path, self.ROWS)
        message = refusal_of("uncalculated-formulas", mdmcli.estimate, path, SURVIVAL)
        assert '"entry" has 2 formulas' in message

    def test_zeros_that_a_spreadsheet_has_calculated_pass(self, path):
        write_xlsx(path, self.ROWS)
        edit_part(path, "xl/workbook.xml", self.CALCULATE_ON_OPENING, b"")
        assert exposure(path, SURVIVAL, strict=True) == 5 + 7

    def test_a_zero_among_results_that_the_program_gave_passes(self, path):
        write_xlsx(path, self.ROWS)
        edit_part(path, FIRST_SHEET, b"2-2</f><v>0", b"2-1</f><v>1")
        assert exposure(path, SURVIVAL, strict=True) == 5 + 6

    def test_those_of_an_unused_column_do_not_matter(self, path):
        write_xlsx(path, [row[1:] for row in self.ROWS])
        assert exposure(path, SURVIVAL, strict=True) == 5 + 7

    def test_a_column_of_where_is_used(self, path):
        write_xlsx(path, [row[1:] for row in self.ROWS])
        with pytest.raises(mdmcli.DataError, match="--accept uncalculated-formulas"):
            mdmcli.estimate(path, SURVIVAL, where="note=4")

    @pytest.mark.parametrize(("stored", "is_result"), [(b"", False), (b"<v></v>", True)])
    def test_no_result_is_refused_but_an_empty_text_is_one(self, path, stored, is_result):
        """openxlsx writes the first, and Excel the second."""
        write_xlsx(path, [["exit", "wed"], [40, 20], [41, '=""']])
        edit_part(path, "xl/workbook.xml", self.CALCULATE_ON_OPENING, b"")
        edit_part(path, FIRST_SHEET, b'><f>""</f><v>0</v>', b' t="str"><f>""</f>' + stored)
        result = mdmcli.estimate(path, MARRIAGE, accept="uncalculated-formulas")
        assert bool(result.accepted) != is_result

    def test_a_last_row_of_nothing_but_formulas_is_not_empty(self, path):
        book = openpyxl.Workbook()
        for row in [*DEATHS, ["=A3+1", "=B3"]]:
            book.active.append(row)
        book.save(path)
        assert "row 4" in refusal_of("uncalculated-formulas", mdmcli.estimate, path, SURVIVAL)

    def test_one_in_ods_is_refused(self, path):
        write_ods(path, [["exit", "wed"], [40, 20], [41, 21]])
        stored = b'office:value-type="float" office:value="21" table:number-rows-spanned="1">'
        edit_part(path, "content.xml", stored + b"<text:p>21</text:p>", b'table:formula="of:=1">')
        assert "row 3" in refusal_of("uncalculated-formulas", mdmcli.estimate, path, MARRIAGE)


class TestPerCent:
    """A rate of 2% gives a life expectancy of 50 years."""

    @pytest.fixture(params=[write_xlsx, write_xls, write_ods])
    def expectancy(self, request, path):
        def at_birth(heading, cells, spec=None):
            request.param(path, [[], [None, "age", heading], *zip([None] * 2, [0, 30], cells)])
            return values(mdmcli.lifetable(path, spec, at=0, ax="constant"))[0]

        return at_birth

    @pytest.mark.parametrize("heading", ["Death rate (%)", "Death rate"])
    def test_a_formatted_cell_is_the_proportion_that_it_holds(self, expectancy, heading):
        close(expectancy(heading, [PerCent(0.02)] * 2), 50)

    def test_a_plain_number_is_scaled_by_its_heading(self, expectancy):
        close(expectancy("Death rate (%)", [PerCent(0.02), 2]), 50)

    def test_the_spec_does_not_scale_it_again(self, expectancy):
        close(expectancy("rate", [PerCent(0.02), 2], SURVIVAL | {"per": 100}), 50)

    def test_a_sign_that_is_only_printed_scales_nothing(self, path):
        write_xlsx(path, [["age", "rate (%)"], [0, PerCent(2)], [30, PerCent(2)]])
        edit_part(path, "xl/styles.xml", b"0.0%", b"0.0&quot;%&quot;")
        close(values(mdmcli.lifetable(path, at=0, ax="constant"), state="alive"), 50)

    def test_the_sexes_may_stand_side_by_side(self, path):
        header = ["age", "Male rate (%)", "Female rate (%)"]
        write_xlsx(path, [header, [0, 4, PerCent(0.02)], [30, 4, PerCent(0.02)]])
        result = mdmcli.lifetable(path, by="sex", at=0, ax="constant")
        close(sorted(values(result, state="alive")), [25, 50])

    def test_each_cause_may_have_its_column(self, path):
        write_xlsx(path, [["age", "a", "b"], [0, PerCent(0.015), 0.5], [30, 1.5, PerCent(0.005)]])
        result = mdmcli.lifetable(path, RISKS | {"per": 100}, at=0, values="rate")
        close(values(result, state="alive"), 50)

    def test_an_xlsb_cannot_tell(self, path):
        write_xlsb(path, [["age", "rate (%)"], [0, 0.02], [30, 0.02]])
        with pytest.raises(mdmcli.DataError, match="Save the workbook as xlsx"):
            mdmcli.lifetable(path)

    def test_a_covariate_is_the_proportion(self, path):
        data = pl.DataFrame({"exit": [1, 2, 3, 4], "to": "dead", "fat (%)": [0.3, 0.1, 0.4, 0.2]})
        rows = [[exit, to, PerCent(fat)] for exit, to, fat in data.rows()]
        write_xlsx(path, [data.columns, *rows])
        same_tables(*(mdmcli.regress(one, SURVIVAL, covariates="fat (%)") for one in (path, data)))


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


def test_a_chart_tab_is_passed_over(path):
    write_xlsb(path, DEATHS, with_chart=True)
    assert exposure(path, SURVIVAL) == exposure(path, SURVIVAL, sheet="2") == 1 + 2


class TestSize:
    def test_a_sheet_may_have_1200_columns(self, path):
        header = [*(f"v{number}" for number in range(1200)), "exit", "to"]
        write_xlsx(path, [header, [*range(1200), 7, "dead"]])
        assert exposure(path, SURVIVAL) == 7

    def test_a_far_off_cell_on_another_sheet_does_not_matter(self, path):
        write_xlsx(path, {(0, 0): "Notes", LAST_CELL: "x"}, DEATHS)
        assert exposure(path, SURVIVAL, strict=True) == 1 + 2
        assert 'too large to look at: "Sheet1"' in said(mdmcli.estimate(path, SURVIVAL))

    def test_a_far_off_cell_beside_the_data_is_left_out_with_a_remark(self, path):
        write_xlsx(path, cells_of(DEATHS) | {(59_999, 30): "x"})
        assert "(the first is row 60000) is left out" in said(mdmcli.estimate(path, SURVIVAL))
        assert exposure(path, SURVIVAL, strict=True) == 1 + 2

    def test_rows_and_merges_keep_their_places_beside_a_far_off_cell(self, path):
        cells = {(5, 2): "exit", (5, 9): "to", (6, 2): 1, (6, 9): "a", (7, 2): 2, (900, 2): 3}
        write_xlsx(path, cells | {(900, 9): "#N/A", (999, 999): "x"}, merges=[(6, 7, 9)])
        assert moves(path, RISKS, accept="error-cells") == [2, 0]
        assert "the first in row 901" in refusal_of("error-cells", mdmcli.estimate, path, RISKS)

    @pytest.mark.parametrize("file_format", ["xlsx", "xlsb", "ods"])
    def test_a_cell_that_is_too_far_off_is_refused(self, path, file_format):
        WRITERS[file_format](path, cells_of(DEATHS) | {LAST_CELL: "x"})
        with pytest.raises(mdmcli.DataError, match="far-off cell"):
            mdmcli.estimate(path, SURVIVAL)

    def test_a_zip_bomb_is_refused(self, path):
        write_xlsx(path, DEATHS)
        edit_part(path, FIRST_SHEET, b"<sheetData>", b"<sheetData>" + b" " * 110_000_000)
        with pytest.raises(mdmcli.DataError, match="would unpack to 110 MB"):
            mdmcli.estimate(path, SURVIVAL)
