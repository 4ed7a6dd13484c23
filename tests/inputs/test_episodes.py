import sqlite3

import polars as pl
import pytest

import mdmcli
from mdmcli.inputs.files import delimited
from mdmcli.inputs.shaping import gather
from tests.helpers import ILLNESS, RISKS, ROOT, close, config, frame, histories, said, same_tables, sample, values

WIDE = ILLNESS | {"wide": {"ill": {"time": "ill"}, "dead": {"time": "seen", "status": "died"}}}


def layout(name, **options):
    return mdmcli.estimate(sample(f"layouts/{name}.csv"), config(name), at="250,400,500", strict=True, **options)


@pytest.mark.parametrize("name", ["wide", "mstate", "lexis"])
def test_the_layouts_hold_the_same_six_people(name):
    plain = (
        "id,time,to 1,200,relapse 1,500,dead 2,300,dead 3,700,0 4,100,relapse 4,600,0 5,400,relapse 5,400,dead 6,250,0"
    )
    spec = {
        "states": ["remission", "relapse", "dead"],
        "transitions": {"remission": ["relapse", "dead"], "relapse": ["dead"]},
    }
    same_tables(layout(name), mdmcli.estimate(frame(plain), spec, at="250,400,500"))


@pytest.mark.parametrize(("name", "where"), [("stset", "_st=1"), ("adtte", "PARAMCD=OS")])
def test_the_survival_layouts(name, where):
    close(values(layout(name, where=where))[::2], [1, 3 / 5, 2 / 5])


@pytest.mark.parametrize(
    ("rows", "spec", "words"),
    [
        ("time,to 1,ill 2,deadd", ILLNESS, '(?s)row 2: "deadd".*Did you mean "dead"'),
        ("id,entry,exit,to p,0,5,0 p,3,8,dead", ILLNESS, 'row 2, id "p".*overlaps the one on row 1'),
        ("id,entry,exit,from,to p,0,2,well,ill p,2,5,well,dead", ILLNESS, 'row 2, id "p".*leaves the person in "ill"'),
        ("id,entry,exit,from,to p,0,2,well,dead p,4,5,well,ill", ILLNESS, 'leaves the person in "dead"'),
        ("entry,exit,to 5,3,a", RISKS, "row 1: the exit, 3, is before the entry, 5"),
        ("time,from,to 1,a,b", RISKS, "not in the spec"),
        ("time,to,count 1,a,-2", RISKS, "negative"),
        ("id,time,to,count 1,1,ill,2 1,2,dead,3", ILLNESS, "differs from the person's other rows"),
        ("time,to 1,a ,b", RISKS, "(?s)row 2.*--drop-missing"),
        ("time,to 1,a 2,", RISKS | {"censored": [0]}, "row 2.*missing"),
        ("time,to,s 1,a,2", RISKS | {"columns": {"status": "s"}}, '"2".*is not a status'),
        ("id,time,to,s 1,1,a,1 1,1,b,1", RISKS | {"columns": {"status": "s"}}, "two rows with status 1"),
        ("id,ill,seen,died 1,,2,0 1,,3,0", WIDE, "a row is a person"),
        ("ill,seen,died 1,,1", WIDE, '"seen" is missing'),
        ("days,to 1,a", RISKS, '(?s)"exit".*"days"'),
    ],
)
def test_refusals(rows, spec, words):
    with pytest.raises(mdmcli.DataError, match=words):
        mdmcli.estimate(frame(rows), spec)


@pytest.mark.parametrize(
    ("rows", "spec", "words"),
    [
        ("time,to 1,a 2,", RISKS, "row 2: a blank"),
        ("entry,exit,to 0,4,a 2,2,b", RISKS, "row 2: 1 stay of no length"),
        ("id,entry,exit,to 1,0,1,0 1,2,3,a 2,0,3,0", RISKS, 'row 2, id "1": a gap'),
        ("id,time,to 1,1,a 1,5,0", RISKS, "cannot be left"),
        ("ill,seen,died 5,3,1", WIDE, '1 event of "ill" that no path reaches'),
        ("ill,seen,died,exit 1,9,1,4", WIDE, '1 event of "dead" after the end'),
        ("ill,seen,died 5,3,0", WIDE, '1 person followed past the censoring time of "dead"'),
    ],
)
def test_no_row_changes_without_a_note(rows, spec, words):
    assert words in said(mdmcli.estimate(frame(rows), spec))
    with pytest.raises(mdmcli.DataError, match="--strict"):
        mdmcli.estimate(frame(rows), spec, strict=True)


def test_wide_events_before_entry_set_the_state():
    result = mdmcli.estimate(frame("entry,ill,seen,died 2,1,5,1 2,,6,0"), WIDE, at=3)
    close(values(result), [0.5, 0.5, 0])


def test_drop_missing_takes_the_rest_of_the_history():
    result = mdmcli.estimate(frame("id,time,to 1,1,ill 1,,well 1,5,dead 2,6,dead"), ILLNESS, drop_missing=True)
    same_tables(result, mdmcli.estimate(frame("id,time,to 1,1,ill 2,6,dead"), ILLNESS))
    assert "row 2" in said(result) and "row 3" in said(result)


def test_durations_follow_each_other():
    spec = ILLNESS | {"columns": {"duration": "stay"}}
    same_tables(
        mdmcli.estimate(frame("id,stay,to 1,2,ill 2,3,0 1,4,dead"), spec),
        mdmcli.estimate(frame("id,time,to 1,2,ill 2,3,0 1,6,dead"), ILLNESS),
    )


class TestGroups:
    DATA = frame("time,to,arm,state 1,a,10,x 2,a,9,X 3,a,9.0,y 4,a,2,y")

    def test_numbers_sort_as_numbers(self):
        assert mdmcli.estimate(self.DATA, RISKS, by="ARM").table["arm"].unique(maintain_order=True).to_list() == [
            "2",
            "9",
            "10",
        ]

    def test_a_name_that_the_result_uses(self):
        result = mdmcli.estimate(self.DATA, RISKS, by="state")
        assert result.table.columns[:3] == ["by_state", "time", "state"] and "letter case" in said(result)

    @pytest.mark.parametrize(
        ("where", "times"),
        [("arm=9", [2, 3]), ("arm=2,10", [1, 4]), ("arm=9,state=Y", [3]), (["state=x", "state=y"], [1, 2, 3, 4])],
    )
    def test_where(self, where, times):
        close(values(mdmcli.estimate(self.DATA, RISKS, where=where), "time", state="a"), times)

    def test_where_reads_numbers_and_tells_of_near_misses(self):
        close(
            values(mdmcli.estimate(frame("time,to,k 1,a,1E+00 2,a,0E+00"), RISKS, where="k=1"), "time", state="a"), [1]
        )
        assert '"OS." in "k" nearly match' in said(
            mdmcli.estimate(frame("time,to,k 1,a,OS 2,a,OS."), RISKS, where="k=OS")
        )
        assert not mdmcli.estimate(frame("time,to,k 1,a,ER+ 1,b,ER+ 2,a,ER-"), RISKS, where="k=ER+").notes

    @pytest.mark.parametrize(
        ("stray", "words"), [("#DIV/0!", "looks like a missing value"), ("2.50", "how a number is written")]
    )
    def test_a_stray_value_among_numbers_is_told(self, stray, words):
        assert words in said(mdmcli.estimate(frame(f"time,to,k 1,a,1 2,a,2.5 3,a,{stray}"), RISKS, by="k"))

    def test_where_lists_the_values(self):
        with pytest.raises(mdmcli.DataError, match='no row matches.*"10", "2", "9"'):
            mdmcli.estimate(self.DATA, RISKS, where="arm=7")


class TestStreaming:
    @pytest.fixture(autouse=True)
    def small_batches(self, monkeypatch):
        monkeypatch.setattr(gather, "FEWEST_TO_REDUCE", 50)
        monkeypatch.setattr("mdmcli.inputs.files.frame.BATCH_ROWS", 70)

    @pytest.mark.parametrize(
        "ids", [pl.col("id"), -pl.col("id"), pl.format("p{}", "id")], ids=["rising", "falling", "text"]
    )
    def test_reducing_changes_nothing(self, ids, monkeypatch):
        data = histories(0, RISKS, size=400).with_columns(id=ids)
        reduced = mdmcli.estimate(data, RISKS, by="arm", variance="robust")
        monkeypatch.setattr(gather, "FEWEST_TO_REDUCE", 10**9)
        same_tables(reduced, mdmcli.estimate(data, RISKS, by="arm", variance="robust"))

    @pytest.mark.parametrize("spec", [RISKS, ILLNESS], ids=["one row each", "histories"])
    @pytest.mark.parametrize("ties", [True, False])
    def test_text_that_stops_being_plain_numbers(self, write, monkeypatch, spec, ties):
        monkeypatch.setattr(delimited, "BLOCK_BYTES", 5000)
        path = write(histories(1, spec, size=900, ties=ties).write_csv() + "p1,0,NA,,0,x,p,1,1\n")
        large = mdmcli.estimate(path, spec, drop_missing=True)
        monkeypatch.setattr(gather, "FEWEST_TO_REDUCE", 10**9)
        same_tables(large, mdmcli.estimate(path, spec, drop_missing=True))

    def test_an_id_that_comes_again_much_later_is_caught(self):
        data = histories(0, RISKS, size=400, late=0)
        with pytest.raises(mdmcli.DataError, match='row 401, id "3".*overlaps'):
            mdmcli.estimate(pl.concat([data, data[3]]), RISKS)

    def test_a_fault_keeps_its_line_and_count(self):
        data = pl.DataFrame({"time": [1] * 300, "to": ["a"] * 200 + ["zzz"] * 100})
        with pytest.raises(mdmcli.DataError, match=r"row 201.*\(99 more rows\)"):
            mdmcli.estimate(data, RISKS)


def test_the_group_by_in_the_docs_gives_the_same_answer():
    data = histories(2, size=300).rename({"arm": "sex"})
    query = (ROOT / "docs" / "performance.md").read_text().split("```sql")[1].split("```")[0]
    database = sqlite3.connect(":memory:")
    database.execute('CREATE TABLE episodes (entry, exit, "from", "to", sex)')
    database.executemany(
        "INSERT INTO episodes VALUES (?, ?, ?, ?, ?)", data.select("entry", "exit", "from", "to", "sex").rows()
    )
    cursor = database.execute(query)
    grouped = pl.DataFrame(cursor.fetchall(), [column[0] for column in cursor.description], orient="row")
    database.close()
    assert grouped.height < data.height
    ours, whole = (mdmcli.estimate(one, ILLNESS, by="sex") for one in (grouped, data))
    for column in ("estimate", "se", "at_risk", "events"):
        close(values(ours, column), values(whole, column))
