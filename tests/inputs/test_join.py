"""`--join`: the columns of a second file, by id."""

import polars as pl
import pytest

import mdmcli
from tests.analyses.regress.data import ONE_WAY, cohort, fit, onsets
from tests.helpers import SURVIVAL, codes, frame, said, same_tables

MEASURED = {"columns": {"measured": "day"}}


def test_the_result_is_that_of_one_file_whatever_the_order_and_the_way_of_saving(tmp_path):
    data = cohort()
    second = tmp_path / "second.csv"
    data.select("id", "x", "arm").reverse().write_csv(second, separator=";", decimal_comma=True)
    first = data.drop("x", "arm")
    same_tables(fit(first, join=second), fit(data))
    same_tables(
        mdmcli.test(first, SURVIVAL, by="arm", join=second), mdmcli.test(data, SURVIVAL, by="arm")
    )
    spec = SURVIVAL | {"derive": {"both": "x + id / 100"}}
    same_tables(
        fit(first, "both", spec, join=second, where="arm=p"), fit(data, "both", spec, where="arm=p")
    )


def test_ids_without_a_partner_are_counted_and_nobody_is_dropped_unasked():
    data = cohort()
    second = data.select(pl.col("id") + 2, "x")
    with pytest.raises(mdmcli.DataError, match=r'row 1 \(not in .*"x" is missing'):
        fit(data.drop("x"), "x", join=second)
    result = fit(data.drop("x"), "x", join=second, drop_missing=True)
    assert codes(result) == {"unmatched-ids", "dropped-rows"}
    assert '2 ids that the data frame lacks: "120", "121"' in said(result)
    plain = mdmcli.estimate(data.drop("x"), SURVIVAL, join=second)
    same_tables(plain, mdmcli.estimate(data, SURVIVAL))


def test_a_fault_in_the_second_file_names_its_line(tmp_path):
    data = cohort()
    cells = data["x"].cast(str).scatter(4, "1..2")
    data.select("id", x=cells).reverse().write_csv(tmp_path / "lab.csv")
    with pytest.raises(mdmcli.DataError, match=r"row 5 \(.*lab.csv, line 117\).*is not a number"):
        fit(data.drop("x"), "x", join=tmp_path / "lab.csv")


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("id,y 1,2 1,3", "has an earlier row.*\n.*measured"),
        ("id,y a,2", "No id of"),
        ("key,y 1,2", "by which --join matches"),
    ],
)
def test_a_second_file_that_cannot_be_matched_is_refused(second, message):
    with pytest.raises(mdmcli.DataError, match=message):
        fit(cohort(), "y", join=frame(second))


def test_measurements_cut_the_stays_of_any_layout():
    data = onsets(0).drop("x")
    days = pl.DataFrame({"day": [-1.0, 1.5, 4.0], "until": [1.5, 4.0, 1e9]})
    lab = data.select("id").unique().join(days, how="cross")
    lab = lab.with_columns(y=(pl.col("id") * 7 + pl.col("day") * 6) % 5)
    by_hand = data.join(lab, on="id").with_columns(
        entry=pl.max_horizontal("entry", "day"),
        exit=pl.min_horizontal("exit", "until"),
        to=pl.when(pl.col("exit") <= pl.col("until")).then("to").otherwise(pl.lit("censored")),
    )
    want = fit(by_hand.filter(pl.col("entry") < pl.col("exit")), "y", ONE_WAY)
    same_tables(fit(data, "y", ONE_WAY | MEASURED, join=lab), want)

    times = {state: pl.col("exit").filter(to=state).first() for state in ("ill", "dead")}
    wide = data.group_by("id").agg(**times, exit=pl.col("exit").max())
    spec = ONE_WAY | MEASURED | {"wide": {state: {"time": state} for state in times}}
    same_tables(fit(wide, "y", spec, join=lab), want)
