"""Text as it is really saved gives the clean file's result, or a message with the true line."""

import gzip
from datetime import date

import polars as pl
import pyreadstat
import pytest
import xlsxwriter

import mdmcli
from mdmcli.inputs.files import delimited
from tests.helpers import RISKS, SURVIVAL, close, frame, said, same_tables, values

CLEAN = "time,to,town\n1.5,a,Århus\n2.25,0,Århus\n1234.5,b,Köln\n4,a,Köln\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "UTF-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "code page": EUROPEAN.encode("cp1252"),
    "grouped digits": EUROPEAN.replace("1234", "1.234"),
    "spaced digits": EUROPEAN.replace("1234", "1\u00a0234"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "title and gaps": "Deaths, by town\n\n" + CLEAN.replace("\n2", "\n,,\n\n2") + "\n\nSource: a register\n",
    "case and spaces": CLEAN.replace("time,to", " TIME , To").replace(",a,", ", A ,"),
    "aligned": CLEAN.replace(",", "   "),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "no last newline": CLEAN[:-1],
    "codes as decimals": CLEAN.replace(",0,", ",0.0,"),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("name", SAVED)
def test_as_saved(write, name):
    same_tables(
        mdmcli.estimate(write(SAVED[name], "saved"), RISKS, by="town"), mdmcli.estimate(write(CLEAN), RISKS, by="town")
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Title\n\ntime,to\n\n1,a\n2,zzz\n", 'line 6: "zzz"'),
        ('time,to,note\n1,a,"two\nlines"\n2,zzz,x\n', 'line 4: "zzz"'),
        ("time,to\n1,a\n2,a,7\n3,b\n", "line 3.*3 fields"),
        ("time,to,x\n1,a,1\n2,a\n3,b,1\n", "line 3.*2 fields"),
        ("time,to\n1,a\ntime,to\n2,b\n", "(?s)line 3.*header is repeated"),
        ('time,to\n1,"a\n2,b\n', "line 2.*quotation mark"),
        ("time,to\n1,a\ninf,b\n", 'line 3: "inf"'),
        ("time;to\n1,234;a\n2,345;b\n", "(?s)two ways.*--decimal"),
        ("time,to,time\n1,a,2\n", '2 columns are called "time"'),
        ("entry,time,to\n0,1,a\n", r"duration: time"),
        (b"time,to\n\0\1\2\3", "binary"),
        (gzip.compress(CLEAN.encode() * 50)[:-20], "cut off"),
        ("", "empty"),
    ],
    ids=lambda value: ascii(value)[-22:],
)
def test_refusals(write, content, words):
    with pytest.raises(mdmcli.DataError, match=words):
        mdmcli.estimate(write(content), RISKS)


def test_lines_stay_true_across_blocks(write, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 5000)
    with pytest.raises(mdmcli.DataError, match='line 6003: "zzz"'):
        mdmcli.estimate(write("time,to\n" + "1,a\n" * 3000 + "\n" + "2,b\n" * 3000 + "3,zzz\n"), RISKS)


def test_the_decimal_mark_can_be_given(write):
    for mark, time in ((",", 1.234), (".", 1234)):
        close(values(mdmcli.estimate(write("time;to\n1,234;a\n"), RISKS, decimal=mark), "time")[0], time)


def test_a_word_for_missing_may_name_a_state(write):
    spec = {"states": ["alive", "NA"], "transitions": {"alive": ["NA"]}}
    close(values(mdmcli.estimate(write("time,to\n1,NA\n2,0\n"), spec)), [0.5, 0.5])


class TestForeign:
    DATA = pl.DataFrame({"time": [1.1, 2.123456789012, 3.0], "to": [1, 0, 2], "arm": [2, 1, 2]})
    CODED = RISKS | {"codes": {1: "a", 2: "b"}}

    def test_parquet(self, tmp_path):
        self.DATA.write_parquet(tmp_path / "any name")
        same_tables(mdmcli.estimate(tmp_path / "any name", self.CODED), mdmcli.estimate(self.DATA, self.CODED))

    @pytest.mark.parametrize("kind", ["dta", "sav"])
    def test_value_labels(self, tmp_path, kind):
        labels = {"to": {0: "censored", 1: "a", 2: "b"}, "arm": {1: "placebo", 2: "drug"}}
        getattr(pyreadstat, f"write_{kind}")(self.DATA, str(tmp_path / "data"), variable_value_labels=labels)
        same_tables(mdmcli.estimate(tmp_path / "data", RISKS), mdmcli.estimate(self.DATA, self.CODED))
        assert mdmcli.estimate(tmp_path / "data", RISKS, by="arm", where="arm=drug").table[
            "arm"
        ].unique().to_list() == ["drug"]

    def test_sas_transport(self, tmp_path):
        pyreadstat.write_xport(self.DATA, str(tmp_path / "data"))
        same_tables(mdmcli.estimate(tmp_path / "data", self.CODED), mdmcli.estimate(self.DATA, self.CODED))

    def test_excel_sheets_titles_and_dates(self, tmp_path):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx", {"default_date_format": "dd/mm/yy"}) as book:
            book.add_worksheet("About").write_row(0, 0, ["Read me"])
            sheets = {
                "Times": [self.DATA.columns, *self.DATA.rows()],
                "Dates": [["entry", "exit", "to"], [date(2020, 2, 1), date(2020, 3, 1), "a"]],
            }
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for at, row in enumerate([["A title"], [], *rows]):
                    sheet.write_row(at, 0, row)
        same_tables(
            mdmcli.estimate(tmp_path / "book.xlsx", self.CODED, sheet="times"),
            mdmcli.estimate(self.DATA, self.CODED),
            1e-13,
        )
        close(values(mdmcli.estimate(tmp_path / "book.xlsx", RISKS, sheet="3"), "time")[0], 29)
        with pytest.raises(mdmcli.DataError, match='row 4: "1"'):
            mdmcli.estimate(tmp_path / "book.xlsx", RISKS, sheet="Times")


class TestDates:
    def time(self, write, entry, exit, **spec):
        return values(mdmcli.estimate(write(f"entry;exit;to\n{entry};{exit};dead\n"), SURVIVAL | spec), "time")[0]

    @pytest.mark.parametrize(
        ("entry", "exit", "spec"),
        [
            ("2020-02-01", "2020-03-13", {}),
            ("01/02/2020", "13/03/2020", {}),
            ("2/1/2020", "3/13/2020", {}),
            ("01feb2020", "13-MAR-2020", {}),
            ("Feb 1, 2020", "13 March 2020", {}),
            ("2020-02-01T01:00:00+01:00", "2020-03-13 00:00", {}),
            ("01.02.20", "13.03.20", {"date_format": "%d.%m.%y"}),
            ("20200201", "20200313", {"date_format": "%Y%m%d"}),
        ],
    )
    def test_spellings(self, write, entry, exit, spec):
        close(self.time(write, entry, exit, **spec), 41)

    def test_units_and_century_months(self, write):
        close(self.time(write, "2020-01-01", "2024-01-01", time_unit="years"), 4)
        close(self.time(write, "1200", "1230", time_unit="years", date_format="cmc"), 2.5)

    def test_an_origin_gives_ages(self):
        data = frame("born,entry,exit,to 2000-01-01,2004-01-01,2008-01-01,dead")
        result = mdmcli.estimate(
            data, SURVIVAL | {"time_unit": "years", "columns": {"origin": "born"}}, quantity="rate"
        )
        assert result.table.select("start", "end").row(0) == (4, 8)
        assert "turned into days" in said(mdmcli.estimate(data, SURVIVAL))

    @pytest.mark.parametrize(
        ("entry", "exit", "words"),
        [
            ("01/02/2020", "03/04/2020", "(?s)line 2.*date_format"),
            ("13/02/2020", "03/14/2020", "day first, but"),
            ("2020-01-01", "2020-02-30", "line 2.*not a date"),
            ("13/02/20", "14/02/20", "date_format"),
            ("2020-01-01", "5", "all dates or all numbers"),
        ],
    )
    def test_refusals(self, write, entry, exit, words):
        with pytest.raises(mdmcli.DataError, match=words):
            self.time(write, entry, exit)
