"""`--cut`: classes of a number."""

import polars as pl
import pytest

import mdmcli
from tests.helpers import SURVIVAL, close, frame, said, same_tables, values

DATA = frame("time,to,age 1,dead,70 2,dead,9 3,dead,50 4,dead,59.9 5,0,60 6,dead,100")


def groups(result):
    return result.table["age"].unique(maintain_order=True).to_list()


def test_classes_are_closed_on_the_left_and_in_order():
    result = mdmcli.estimate(DATA, SURVIVAL, cut="age=50,60,70", by="age", quantity="rate")
    assert groups(result) == ["<50", "50-<60", "60-<70", "70+"]
    close(values(result, "exposure"), [2, 3 + 4, 5, 1 + 6])


def test_a_trend_is_that_of_numbered_classes():
    numbered = DATA.with_columns(age=pl.Series([3, 1, 2, 2, 3, 3]))
    same_tables(
        mdmcli.test(DATA, SURVIVAL, cut={"age": [50, 60]}, by="age", trend=True, strict=False),
        mdmcli.test(numbered, SURVIVAL, by="age", trend=True),
    )


@pytest.mark.parametrize("where", ["age=50-<60", "age>=50,age<60", "age!=<50,60+"])
def test_where_takes_a_class_or_the_number(where):
    result = mdmcli.estimate(DATA, SURVIVAL, cut="age=50,60", where=where)
    assert values(result, "time", state="dead").tolist() == [3, 4]


def test_a_column_keeps_its_numbers_in_its_role():
    spec = SURVIVAL | {"columns": {"entry": "age", "duration": "time"}}
    result = mdmcli.estimate(DATA, spec, cut="age=60", by="age", quantity="rate")
    close(values(result, "exposure"), [2 + 3 + 4, 1 + 5 + 6])


@pytest.mark.parametrize("again", [None, "age=-20,-2.5,0,10"])
def test_labels_are_read_back_in_order(again):
    data = frame("time,to,age 1,dead,-30 1,dead,-5 1,dead,-1 1,dead,3 1,dead,20")
    rates = mdmcli.estimate(data, SURVIVAL, cut="age=-20,-2.5,0,10", by="age", quantity="rate")
    result = mdmcli.lifetable(rates.table.reverse(), SURVIVAL, by="age", cut=again)
    assert groups(result) == ["<-20", "-20-<-2.5", "-2.5-<0", "0-<10", "10+"]


def test_a_missing_number_is_in_no_class():
    with pytest.raises(mdmcli.DataError, match=r'row 2: the value in column "age" is missing'):
        mdmcli.estimate(frame("time,to,age 1,0,5 2,0,NA"), SURVIVAL, cut="age=3", by="age")


def test_a_word_is_refused():
    with pytest.raises(mdmcli.DataError, match=r'row 2: "old" .* --cut needs'):
        mdmcli.estimate(frame("time,to,age 1,0,5 2,0,old"), SURVIVAL, cut="age=3", by="age")


def test_a_cut_that_nothing_uses_is_refused():
    with pytest.raises(mdmcli.UsageError, match="Add --by age"):
        mdmcli.estimate(DATA, SURVIVAL, cut="age=50")


def test_strata_may_be_cut():
    data = DATA.with_columns(arm=pl.Series([1, 2] * 3))
    same_tables(
        mdmcli.test(data, SURVIVAL, by="arm", strata="age", cut="age=60"),
        mdmcli.test(
            data.with_columns(age=pl.Series([2, 1, 1, 1, 2, 2])), SURVIVAL, by="arm", strata="age"
        ),
    )


@pytest.mark.parametrize(("first", "is_suggested"), [(40, True), (1, False)])
def test_cut_is_suggested_for_a_measurement_but_not_for_codes(first, is_suggested):
    data = pl.DataFrame({"time": 1, "to": "dead", "age": range(first, first + 30)})
    assert ("--cut age=" in said(mdmcli.estimate(data, SURVIVAL, by="age"))) == is_suggested


def test_levels_label_the_classes():
    spec = SURVIVAL | {"levels": {"age": {"60+": "Old", "<50": "Young"}}}
    result = mdmcli.estimate(DATA, spec, cut="age=50,60", by="age", quantity="rate")
    assert groups(result) == ["Young", "50-<60", "Old"]
    assert "`levels`" not in said(result)


def test_a_number_picks_its_labelled_class_as_the_reference():
    spec = SURVIVAL | {"levels": {"age": {"<60": "Young", "60+": "Old"}}}
    options = {"cut": "age=60", "by": "age", "quantity": "rate", "contrast": "ratio"}
    result = mdmcli.estimate(DATA, spec, against="age=Old", **options)
    close(values(result), (3 / 9) / (2 / 12))
    fitted = mdmcli.regress(DATA, spec, cut="age=60", covariates="age", against="age=70")
    assert "age=Young" in fitted.table["term"]


def test_levels_of_the_numbers_are_said_to_be_unused():
    spec = SURVIVAL | {"levels": {"age": {9: "child"}}}
    result = mdmcli.estimate(DATA, spec, cut="age=50", by="age", quantity="rate")
    assert groups(result) == ["<50", "50+"]
    assert 'its `levels` for "9" are not used' in said(result)
