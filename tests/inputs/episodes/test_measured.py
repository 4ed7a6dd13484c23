"""A row for each measurement, with the person's final outcome on all."""

import polars as pl
import pytest

import mdmcli
from mdmcli import DataError
from tests.helpers import SURVIVAL, close, codes, frame, refusal_of, same_tables, values

SPEC = SURVIVAL | {"columns": {"measured": "day"}}
ROWS = frame("""
    id,day,exit,to,level
    1,0,9,dead,low 1,4,9,dead,high
    2,0,5,dead,low 2,5,5,dead,high
    3,2,7,dead,high 3,3,7,dead,low
    4,0,8,0,low 4,6,8,0,high
""")


def rates(data, spec=SPEC, **options):
    return mdmcli.estimate(data, spec, quantity="rate", by="level", **options)


def test_a_value_holds_from_its_measurement_and_a_death_counts_once():
    found = rates(ROWS, strict=True)
    close(values(found, "count"), [1, 2])
    close(values(found, "exposure"), [5 + 1 + 2, 4 + 5 + 4 + 6])


def test_dates_count_from_the_first_measurement():
    dated = ROWS.with_columns(("2020-01-1" + pl.col(name)).alias(name) for name in ("day", "exit"))
    close(values(rates(dated), "exposure"), values(rates(ROWS), "exposure"))


def test_of_those_before_the_entry_the_last_counts():
    data = frame("id,day,entry,exit,to,level 1,0,3,9,dead,a 1,2,3,9,dead,b 1,5,3,9,dead,c")
    assert rates(data).table.select("level", "exposure").rows() == [("b", 2), ("c", 4)]


def test_one_after_the_exit_is_left_out_with_a_warning():
    found = rates(pl.concat([ROWS, frame("id,day,exit,to,level 1,12,9,dead,low")]))
    same_tables(found, rates(ROWS))
    assert codes(found) == {"unused-stays"}


@pytest.mark.parametrize(
    ("row", "message"),
    [("1,6,8,dead,low", "differ from those"), ("1,4,9,dead,low", "measured at this time")],
)
def test_rows_that_contradict_each_other_are_refused(row, message):
    with pytest.raises(DataError, match=f"row 9.*{message}"):
        rates(pl.concat([ROWS, frame(f"id,day,exit,to,level {row}")]))


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("id", {"id": "", "cluster": "id", "entry": "day"}),
        ("id", {"id": ""}),
        ("patient_id", {}),
    ],
)
def test_to_read_them_as_stays_is_refused(name, columns):
    data = ROWS.rename({"id": name})
    refusal = refusal_of("repeated-outcome", rates, data, SURVIVAL | {"columns": columns})
    assert f"{{id: {name}, measured: COLUMN}}" in refusal


def test_two_eyes_that_are_mostly_censored_together_pass():
    censored = " ".join(f"{person},9,0 {person},9,0" for person in range(50))
    failed = " ".join(f"{person},3,dead {person},9,0" for person in range(50, 54))
    spec = SURVIVAL | {"columns": {"id": "", "cluster": "id"}}
    assert not mdmcli.estimate(frame(f"id,exit,to {censored} {failed}"), spec).warnings


def test_init_asks_for_the_time_of_measurement():
    draft = mdmcli.init(ROWS.rename({"exit": "futime", "to": "status"}))
    assert "measured: FILL-IN" in draft
