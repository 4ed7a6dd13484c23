"""Every command heeds the options that all share.

Each test spoils a clean file in a way that only its option mends, and expects the clean result.
"""

import io
from typing import NamedTuple

import polars as pl
import pytest
import xlsxwriter

from tests.helpers import frame

SPEC = """\
states: [well, exposed, ill, ill-exposed]
transitions: {well: [exposed, ill], exposed: [ill-exposed]}
sets: {healthy: [well, exposed], diseased: [ill, ill-exposed]}
"""
SURVIVAL_SPEC = "states: [alive, dead]\ntransitions: {alive: [dead]}\n"
COHORT_SPEC = "states: [well, exposed, ill]\ntransitions: {well: [exposed, ill]}\n"
CONTROLS = frame("from,to,exit well,0,20 exposed,0,20")

# In each table the last column has only numbers with three decimals, which could be thousands.
EPISODES = frame(
    """arm,from,to,exit
    x,well,ill,1.125 y,well,ill,2.125 x,well,exposed,3.125 y,exposed,ill-exposed,4.125
    x,exposed,ill-exposed,5.125 y,well,0,6.125 x,exposed,0,7.125"""
)
CASES = frame("from,to,exit well,ill,1.125 exposed,ill-exposed,2.125 well,ill,3.125")
COHORT = frame("to,time exposed,1.125 ill,2.125 exposed,3.125")
MOVES = frame("start,end,count 0,1,2.125 1,2,3.125")
RATES = frame("start,rate 0,1.125 1,2.125")


class Call(NamedTuple):
    """A command, with data that it can analyse."""

    command: str
    data: pl.DataFrame
    options: str


CALLS = [
    Call("check", EPISODES, "-s spec.yaml"),
    Call("estimate", EPISODES, "-s spec.yaml"),
    Call("partial", EPISODES, "-s spec.yaml --remove exposed"),
    Call("test", EPISODES, "-s spec.yaml --method smr --transition ill --rate 0.1"),
    Call("case-control", CASES, "-s spec.yaml --controls controls.csv"),
    Call("incidence", COHORT, "-s cohort.yaml --initial well=100"),
    Call("aggregate-solve", MOVES, "-s survival.yaml --initial alive=100"),
    Call("lifetable", RATES, "-s survival.yaml"),
    Call("simulate", RATES, "-s survival.yaml --size 20 --end 3"),
]


def for_each(calls):
    return pytest.mark.parametrize("call", calls, ids=lambda call: call.command)


@pytest.fixture
def attempt(run, write):
    """Runs a call on a file of this content, with further options."""
    write(SPEC, "spec.yaml")
    write(SURVIVAL_SPEC, "survival.yaml")
    write(COHORT_SPEC, "cohort.yaml")
    write(CONTROLS.write_csv(), "controls.csv")

    def run_call(call, content, options="", status=0):
        write(content, "data")
        return run(f"{call.command} data {call.options} -f csv {options}", status=status)

    return run_call


@pytest.fixture
def clean(attempt, call):
    """The call's result for its data as they are."""
    return attempt(call, call.data.write_csv()).stdout


def doubled(data):
    """The data with its last column twice as large, which changes every result."""
    return data.with_columns(pl.nth(-1).cast(pl.Float64).mul(2).cast(pl.String))


def two_towns(data, town="north"):
    """The data as those of one town, above other data for the town `south`."""
    ours = data.with_columns(town=pl.lit(town))
    return pl.concat([ours, doubled(data).with_columns(town=pl.lit("south"))]).write_csv()


def with_a_blank_time(data):
    """The data and one more row, which lacks its time."""
    time = "start" if "start" in data.columns else data.columns[-1]
    spoilt_row = data.tail(1).with_columns(pl.lit(None, pl.String).alias(time))
    return pl.concat([data, spoilt_row]).write_csv()


@for_each(CALLS)
def test_where_keeps_only_the_matching_rows(call, attempt, clean):
    assert attempt(call, two_towns(call.data), "--where town=north").stdout == clean


@for_each(CALLS)
def test_by_gives_each_group_its_own_result(call, attempt, clean, write):
    write(two_towns(CONTROLS), "controls.csv")
    table = pl.read_csv(attempt(call, two_towns(call.data), "--by town").stdout.encode())
    assert set(table["town"]) == {"north", "south"}
    north = table.filter(town="north").drop("town")
    assert north.rows() == pl.read_csv(clean.encode()).rows()


@for_each(CALLS)
def test_encoding_names_a_code_page(call, attempt, clean):
    content = two_towns(call.data, town="Łódź").encode("cp1250")
    assert attempt(call, content, "--encoding cp1250 --where town=Łódź").stdout == clean


@for_each(CALLS)
def test_delimiter_names_one_that_is_never_tried(call, attempt, clean, write):
    write(CONTROLS.write_csv(separator="~"), "controls.csv")
    assert attempt(call, call.data.write_csv(separator="~"), "--delimiter ~").stdout == clean


@for_each(CALLS)
def test_decimal_settles_a_comma_that_could_mark_thousands(call, attempt, clean):
    content = call.data.write_csv(separator=";").replace(".", ",")
    assert attempt(call, content, "--decimal ,").stdout == clean


def workbook(**tables):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            for position, row in enumerate([table.columns, *table.rows()]):
                sheet.write_row(position, 0, row)
    return file.getvalue()


@for_each(CALLS)
def test_sheet_chooses_one_that_would_not_be_the_default(call, attempt, clean):
    content = workbook(first=doubled(call.data), second=call.data)
    assert attempt(call, content, "--sheet second").stdout == clean


@for_each(CALLS)
def test_drop_missing_drops_a_row_that_would_be_refused(call, attempt, clean):
    content = with_a_blank_time(call.data)
    assert "--drop-missing" in attempt(call, content, status=1).stderr
    assert attempt(call, content, "--drop-missing").stdout == clean


@for_each(CALLS)
def test_strict_makes_an_error_of_a_warning(call, attempt, clean):
    content = call.data.write_csv() + "\nSource: a register, revised\n"
    assert attempt(call, content).stdout == clean
    assert "taken as a footnote" in attempt(call, content, "--strict", status=1).stderr


class TestInit:
    """It has no spec and no table, so its result is the states that it finds."""

    DATA = frame("to,exit dead,1.125 0,2.125")

    @pytest.fixture
    def draft(self, run, write):
        return lambda content, options: run(f"init {write(content)} {options}").stdout

    def test_where(self, draft):
        text = draft("town,exit,to\nnorth,1,dead\nsouth,2,moved\n", "--where town=north")
        assert "dead" in text
        assert "moved" not in text

    def test_encoding(self, draft):
        assert "zmarł" in draft("exit,to\n1,zmarł\n2,0\n".encode("cp1250"), "--encoding cp1250")

    def test_delimiter(self, draft):
        assert "[dead]" in draft(self.DATA.write_csv(separator="~"), "--delimiter ~")

    def test_sheet(self, draft):
        content = workbook(first=frame("to,exit moved,1 0,2"), second=self.DATA)
        assert "[dead]" in draft(content, "--sheet second")
