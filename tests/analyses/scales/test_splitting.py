"""`--split`, against stays that are cut by hand, a day at a time."""

from collections import Counter
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli.model.messages.errors import DataError, UsageError
from tests.helpers import (
    ILLNESS,
    SEEDS,
    SURVIVAL,
    close,
    frame,
    histories,
    said,
    same_tables,
    values,
)

DATED = SURVIVAL | {
    "time_unit": "days",
    "columns": {"origin": "born", "status": "died"},
    "scales": {"period": "calendar", "since": {"since": "entry", "unit": "days"}},
}
SCALED = ILLNESS | {"scales": {"clock": {"since": "zero"}, "stay": "state"}}
ALL_TIME = "-inf,0,2,3,5,inf"


def with_zeros(seed, instants=0.25, **options):
    return histories(seed, instants=instants, **options).with_columns(zero=pl.col("id") % 4 - 1.0)


def cut_by_hand(data, breaks):
    """A row for each piece, with the start of its interval of `clock`."""
    rows = []
    for row in data.iter_rows(named=True):
        cuts = [
            row["zero"] + one for one in breaks if row["entry"] <= row["zero"] + one < row["exit"]
        ]
        for start, end in zip([row["entry"], *cuts], [*cuts, row["exit"]]):
            label = max(one for one in (-np.inf, *breaks) if one < end - row["zero"])
            target = row["to"] if end == row["exit"] else "censored"
            rows.append(row | {"entry": start, "exit": end, "to": target, "part": f"{label:g}"})
    return pl.DataFrame(rows)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_day_and_each_death_is_in_its_own_year(seed):
    """Many of the dates are at the turn of a year or around a leap day."""
    random = np.random.default_rng(seed)
    marks = [date(1999, 12, 31), date(2000, 2, 29), date(2000, 12, 31), date(2004, 2, 29)]
    rows = []
    for _ in range(80):
        days = [
            marks[one] + timedelta(int(random.integers(-2, 3)))
            for one in random.integers(4, size=2)
        ]
        born = date(1950, 1, 1) + timedelta(int(random.integers(400)))
        rows.append((born, min(days), max(days) + timedelta(1), int(random.random() < 0.6)))
    data = pl.DataFrame(rows, ["born", "entry", "exit", "died"], orient="row")

    days, deaths = Counter(), Counter()
    for _, entry, exit, died in rows:
        for gone_by in range(1, (exit - entry).days + 1):
            cell = str((entry + timedelta(gone_by)).year), "0" if gone_by <= 60 else "60"
            days[cell] += 1
        deaths[cell] += died
    split = ["period=1999:2006:1", "since=0,60,inf"]
    for options in ({}, {"breaks": "all"}):  # tallied as they are made, and held as episodes
        found = mdmcli.estimate(data, DATED, quantity="rate", split=split, **options).table
        sums = found.group_by("period", "since").agg(pl.col("exposure", "count").sum()).rows()
        assert {row[:2]: (round(row[2], 6), row[3]) for row in sums} == {
            cell: (days[cell], deaths[cell]) for cell in days
        }


@pytest.mark.parametrize("seed", SEEDS)
class TestOnTiedHistories:
    """Times are whole, so that many moves are on a break, and many stays have no length."""

    def test_no_time_and_no_move_is_made_or_lost(self, seed):
        data = with_zeros(seed)
        options = {"quantity": "rate", "breaks": [0, 2, 5, 99]}
        whole = mdmcli.estimate(data, SCALED, **options, accept="unknown-time-in-state").table
        split = mdmcli.estimate(
            data,
            SCALED,
            split=[f"clock={ALL_TIME}", "stay=0,1,inf"],
            **options,
            accept="unknown-time-in-state",
        )
        cells = split.table.group_by("start", "from", "to", maintain_order=True)
        sums = cells.agg(pl.col("count", "exposure").sum())
        close(sums.select("count", "exposure"), whole.select("count", "exposure"))
        assert "No time lies outside" in " ".join(split.facts)

    def test_rates_are_the_same_whether_the_pieces_are_held_or_not(self, seed):
        options = {"quantity": "rate", "by": "clock,site", "split": ["clock=0,2,3", "stay=0,1,3"]}
        held = mdmcli.estimate(
            with_zeros(seed), SCALED, breaks="all", **options, accept="unknown-time-in-state"
        )
        breaks = np.union1d(held.table["start"], held.table["end"])
        same_tables(
            mdmcli.estimate(
                with_zeros(seed), SCALED, breaks=breaks, **options, accept="unknown-time-in-state"
            ),
            held,
        )

    def test_hazards_are_those_of_rows_that_were_cut_by_hand(self, seed):
        data = with_zeros(seed, instants=0)
        options = {"quantity": "hazard", "at": [2, 4, 6], "variance": "robust"}
        found = mdmcli.estimate(data, SCALED, split="clock=-inf,2,3,5,inf", **options)
        want = mdmcli.estimate(cut_by_hand(data, [2, 3, 5]), ILLNESS, by="part", **options)
        for label in ("-inf", "2", "3", "5"):
            for column in ("estimate", "se", "events"):
                close(values(found, column, clock=label), values(want, column, part=label))

    def test_all_rounds_of_a_time_have_the_people_whose_clock_is_then_in_the_interval(self, seed):
        data = with_zeros(seed, size=120, late=0)
        options = {"quantity": "hazard", "start": 2.5, "at": 3}
        found = mdmcli.estimate(data, SCALED, split="clock=0,2,9", **options)
        for label, is_inside in (("0", pl.col("zero") >= 1), ("2", pl.col("zero") < 1)):
            want = mdmcli.estimate(data.filter(is_inside), ILLNESS, **options)
            close(values(found, clock=label), values(want))

    def test_a_cut_changes_no_test_and_no_robust_error(self, seed):
        data = with_zeros(seed, instants=0)
        split = {"split": "clock=-inf,inf"}
        same_tables(
            mdmcli.test(data, SCALED, by="arm", **split), mdmcli.test(data, SCALED, by="arm")
        )
        options = {"covariates": "w", "variance": "robust", "transition": "well:ill"}
        found = mdmcli.regress(data, SCALED, strata="clock", split="clock=-inf,3,inf", **options)
        want = mdmcli.regress(cut_by_hand(data, [3]), ILLNESS, strata="part", **options)
        same_tables(found, want)


def test_rows_without_ids_stay_one_person_each():
    data = with_zeros(0, spec=SURVIVAL, size=200, ties=False)
    spec = SURVIVAL | {"scales": {"clock": {"since": "zero"}}}
    options = {"covariates": "clock,w", "variance": "robust", "split": "clock=-inf,1,3,inf"}
    found = mdmcli.regress(data.drop("id"), spec, against="clock=1", **options)
    assert found.table["term"].to_list() == ["clock=-inf", "clock=3", "w"]
    by_hand = cut_by_hand(data, [1, 3]).with_columns(pl.col("part").replace("-inf", "-9"))
    want = mdmcli.regress(
        by_hand, SURVIVAL, covariates="part,w", variance="robust", against="part=1"
    )
    close(found.table.select("estimate", "se"), want.table.select("estimate", "se"))


def test_a_cut_is_no_censoring_but_a_cut_off_is():
    data = frame("entry,exit,to,zero 0,10,dead,0 0,10,dead,-6")
    spec = SURVIVAL | {"scales": {"clock": {"since": "zero"}}}
    found = mdmcli.estimate(data, spec, split="clock=0,8,12", at=10)
    close(values(found, "censored", state="alive"), [0, 1])
    assert "4 of the 20 time at risk, and 1 of the 2 transitions" in " ".join(found.facts)


def exposures(data, scale, split, spec=SURVIVAL, **keys):
    spec = spec | {"scales": {"s": scale}} | keys
    result = mdmcli.estimate(frame(data), spec, quantity="rate", split=f"s={split}")
    rows = result.table.filter(pl.col("exposure") + pl.col("count") > 0)
    return [(row["s"], row["count"], round(row["exposure"], 9)) for row in rows.to_dicts()], result


class TestKindsOfScale:
    def test_a_value_at_entry_is_in_years_beside_days(self):
        found, _ = exposures(
            "exit,to,age 1461,dead,59", {"at_entry": "age"}, "50,60,70", time_unit="days"
        )
        assert found == [("50", 0, 365.25), ("60", 1, 1095.75)]

    def test_a_value_at_baseline_in_every_row_is_refused(self):
        data = "id,exit,to,age 1,2,censored,59 1,5,dead,59"
        with pytest.raises(DataError, match="--accept scale-restarts"):
            exposures(data, {"at_entry": "age"}, "50,70")

    def test_a_blank_is_never(self):
        data = "exit,to,dose 5,dead,2 4,dead,"
        found, result = exposures(data, {"since": "dose"}, "0,inf")
        assert found == [("0", 1, 3)] and "taken as never" in said(result)
        assert exposures(data, {"since": "dose"}, "-inf,0,inf")[0] == [("-inf", 1, 6), ("0", 1, 3)]

    def test_time_in_a_state_runs_on_over_rows_and_counts_a_death_on_the_day(self):
        data = "id,exit,to 1,2,ill 1,3,censored 1,6,dead 2,1,ill 2,1,dead"
        _, result = exposures(data, "state", "0,2,9", ILLNESS)
        close(values(result, "exposure", from_="ill", to="dead"), [2, 2])
        close(values(result, "count", from_="ill", to="dead"), [1, 1])

    def test_time_in_a_state_that_was_entered_unseen_is_refused(self):
        with pytest.raises(DataError, match="--accept unknown-time-in-state"):
            exposures("entry,exit,from,to 0,2,ill,dead", "state", "0,9", ILLNESS)

    def test_century_month_codes_end_with_their_month(self):
        data = "entry,exit,to 1195,1200,dead 1195,1201,dead"  # 1201 is January 2000
        found, _ = exposures(data, "calendar", "1999,2000,2001", date_format="cmc")
        assert found == [("1999", 1, 10), ("2000", 1, 1)]

    def test_a_time_of_day_is_in_its_own_year(self):
        data = "entry,exit,to 1999-12-31T00:00,1999-12-31T12:00,dead"
        assert exposures(data, "calendar", "1999,2000,2001")[0] == [("1999", 1, 0.5)]

    def test_a_break_may_be_a_date(self):
        data = "entry,exit,to 2020-02-20,2020-03-01,dead"
        found, _ = exposures(data, "calendar", "2020,2020-03-01,2021")
        assert [cell[1:] for cell in found] == [(0, 9), (1, 1)]

    def test_the_wide_layout(self):
        spec = ILLNESS | {"wide": {"ill": {"time": "onset"}, "dead": {"time": "death"}}}
        _, result = exposures("onset,death 2,7", {"since": "onset"}, "0,1,9", spec)
        close(values(result, "exposure", from_="ill", to="dead"), [1, 4])

    def test_another_unit_leaves_the_scale_as_it_is(self):
        spec = SURVIVAL | {"time_unit": "days", "scales": {"age": {"at_entry": "age"}}}
        data = frame("exit,to,age 1461,dead,59")
        found = mdmcli.estimate(data, spec, quantity="rate", split="age=50,60,70", unit="years")
        close(values(found, "exposure"), [1, 3])


def test_groups_keep_the_order_of_by():
    options = {"by": "clock,site", "split": "clock=2,3,10,20", "accept": "few-starters"}
    found = mdmcli.estimate(with_zeros(1), SCALED, at=5, **options)
    groups = found.table.select("clock", "site").unique(maintain_order=True).rows()
    assert groups == [("2", "p"), ("2", "q"), ("3", "p"), ("3", "q"), ("10", "q")]


def test_gray_s_test_takes_a_cut_off_but_no_groups_that_people_pass_through():
    data = with_zeros(0, spec=SURVIVAL, late=0)
    spec = SURVIVAL | {"scales": {"clock": {"since": "zero"}}}
    assert (
        values(
            mdmcli.test(
                data, spec, method="gray", by="site", split="clock=-inf,2", accept="coarse-times"
            ),
            "df",
        )
        == 1
    )
    with pytest.raises(DataError, match="no delayed entry"):
        mdmcli.test(
            data, spec, method="gray", by="clock", split="clock=-inf,2,inf", accept="coarse-times"
        )


@pytest.mark.parametrize(
    ("split", "error", "message"),
    [
        ("clok=1,2", UsageError, 'no scale "clok". Did you mean "clock"'),
        ("clock=1", UsageError, "clock=1,inf"),
        ("clock", UsageError, "not SCALE=BREAKS"),
        (["clock=1,2", "clock=3,4"], UsageError, "twice"),
        ("clock=2020-01-01,inf", UsageError, "no calendar"),
        ("clock=2000,2010", DataError, "clock runs from -2 to"),
    ],
)
def test_faults_of_the_option(split, error, message):
    with pytest.raises(error, match=message):
        mdmcli.estimate(with_zeros(0), SCALED, split=split)


@pytest.mark.parametrize(
    ("scales", "message"),
    [
        ({"s": "period"}, "must be calendar, state"),
        ({"s": {"unit": "years"}}, "needs one column"),
        ({"s": {"since": "zero", "unit": "eons"}}, "must be one of days"),
        ({"s": {"since": "zero", "unit": "days"}}, "time_unit: days"),
        ({"s": {"since": "nil"}}, "which `scales` names"),
        ({"start": "state"}, "cannot be called"),
    ],
)
def test_faults_of_the_spec(scales, message):
    with pytest.raises(DataError, match=message):
        mdmcli.estimate(with_zeros(0), ILLNESS | {"scales": scales}, split="s=0,1")
