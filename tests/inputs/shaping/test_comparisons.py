"""`--where` with <, <=, >, >= and !=."""

import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, frame, refusal_of, said, values

# Each row's time is its number, so the times of a result say which rows were kept.
DATA = frame(
    """time,to,age,seen,band
    1,a,9,13/01/2020,<1
    2,a,60,01/02/2020,1-<5
    3,a,100,01/02/2020T10:30,5+
    4,a,NA,,NA"""
)


def rows_kept(where, data=DATA):
    return values(mdmcli.estimate(data, RISKS, where=where), "time", state="a").tolist()


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("age>=60", [2, 3]),
        ("age > 60", [3]),
        ("age<60", [1]),
        ("age<=60", [1, 2]),
        ("age!=60", [1, 3]),
        ("age!=60,9", [3]),
        ("age>9,age<100", [2]),
        (["age>9", "age=9,60"], [2]),
        ("band=5+,age>9", [3]),
        ("band!=5+", [1, 2]),
        ("band=<1", [1]),
        ("band=<1,1-<5", [1, 2]),
        ("seen>2020-01-13", [2, 3]),
        ("seen<=2020-02-01", [1, 2, 3]),
        ("seen<2020-02-01 09:00", [1, 2]),
        ("seen!=2020-02-01", [1]),
    ],
)
def test_the_rows_that_hold_are_kept(where, rows):
    assert rows_kept(where) == rows


def test_decimal_commas_are_compared_as_numbers(write):
    assert rows_kept("bmi>25", write("time;to;bmi\n1;a;25,5\n2;a;9,5\n")) == [1]


def test_rows_without_a_value_are_noted():
    result = mdmcli.estimate(DATA, RISKS, where="age>=60")
    assert 'row 4: --where leaves out 1 row with no value in column "age"' in said(result)


def test_an_unreadable_value_is_refused_with_its_row():
    with pytest.raises(mdmcli.DataError, match=r'row 2: "90\+" in column "age" is not a number'):
        rows_kept("age>=60", frame("time,to,age 1,a,70 2,a,90+"))


@pytest.mark.parametrize("where", ["age>old", "age>1,000", "age<>3", "seen>2020", "age==3"])
def test_a_bound_that_does_not_fit_is_a_usage_error(where):
    with pytest.raises(mdmcli.UsageError, match="--where"):
        rows_kept(where)


def test_no_row_left_is_an_error():
    with pytest.raises(mdmcli.DataError, match="no row matches --where age>200"):
        rows_kept("age>200")


def test_a_comparison_that_cuts_a_history_is_noted():
    data = frame("id,time,to,age 1,1,ill,50 1,2,dead,60")
    assert "only some of the rows of 1 person" in refusal_of(
        "cut-histories", mdmcli.estimate, data, ILLNESS, where="age>55"
    )
