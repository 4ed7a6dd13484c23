"""Turnbull's curve, and the role `last_seen`."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from benchmarks.law_scenarios import seen_at_check_ups, turnbull
from tests.helpers import RISKS, SURVIVAL, close, codes, frame, refusal_of, same_tables, values


def spec(**more):
    return SURVIVAL | {"columns": {"last_seen": "last_well", "exit": "found", **more}}


def curve(data, at, columns=None, **options):
    return mdmcli.estimate(data, spec(**columns or {}), at=at, states="alive", **options)


def test_a_worked_case():
    """The likelihood is p·p·q·(p + q)·r for the gaps (0, 1], (1, 2] and (2, ∞)."""
    data = frame("last_well,found 0,1 0,1 1,2 0,2 2,Inf")
    close(values(curve(data, [0.5, 1, 2])), [11 / 15, 7 / 15, 1 / 5], 1e-7)


@pytest.mark.parametrize("kind", ["yearly", "irregular", "once"])
def test_it_is_the_end_of_turnbulls_own_iteration(kind):
    data = seen_at_check_ups(kind, 40, 1, 3)
    left, right = data["last_well"].to_numpy(), data["found"].fill_null(np.inf).to_numpy()
    ends = np.unique(right)
    may_lie = (left[:, None] < ends) & (ends <= right[:, None])
    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(20_000):
        mass *= (1 / (may_lie @ mass)) @ may_lie / len(left)
    np.testing.assert_allclose(values(curve(data, ends[:-1])), 1 - mass.cumsum()[:-1], atol=1e-4)


@pytest.mark.parametrize("more", [{}, {"count": "n"}, {"weight": "n"}, {"cluster": "site"}])
def test_exact_times_give_kaplan_meier_and_greenwood(more):
    random = np.random.default_rng(1)
    entry = random.integers(0, 3, 200)
    exit = entry + random.integers(1, 9, 200)
    traits = {"n": random.integers(1, 4, 200), "site": random.integers(0, 50, 200)}
    times = {"entry": entry, "last_well": exit, "found": exit}
    data = pl.DataFrame({**times, "died": random.integers(0, 2, 200), **traits})
    columns, at = {"status": "died", **more}, [0.5, 1, 2.5, 5, 8]
    plain = SURVIVAL | {"columns": {"exit": "found", **columns}}
    want = mdmcli.estimate(data, plain, at=at, start=0, states="alive", textbook=True)
    found = curve(data, at, columns, textbook=True)
    for name in ("estimate", "se", "lower", "upper"):
        close(values(found, name), values(want, name), 1e-6)


def test_at_regular_check_ups_the_errors_are_binomial_and_wide_between():
    data = frame("last_well,found,n 0,1,200 1,2,300 2,,500")
    found = curve(data, [1, 1.5, 2], {"count": "n"})
    close(values(found), [0.8, 0.65, 0.5], 1e-7)
    close(values(found, "se")[::2], np.sqrt([0.16 / 1000, 0.25 / 1000]), 1e-6)
    assert values(found, "upper")[1] == values(found, "upper")[0]
    assert values(found, "lower")[1] == values(found, "lower")[2]


def test_groups_with_one_law_and_other_check_ups_do_not_differ():
    data = frame("arm,last_well,found,n a,0,1,500 a,1,2,100 a,2,,400 b,0,2,600 b,2,,400")
    found = curve(data, 1, {"count": "n"}, by="arm", contrast="difference")
    close(values(found), 0.2, 1e-7)
    assert values(found, "p_value") > 0.05


def test_a_persons_earlier_rows_change_nothing():
    whole = frame("id,last_well,found,died 1,3,5,1 2,4,4,0 3,1,3,1")
    cut = frame("id,last_well,found,died 1,2,2,0 1,3,5,1 2,4,4,0 3,1,3,1")
    same_tables(*(curve(data, [2, 3, 4], {"status": "died"}) for data in (whole, cut)), 1e-6)


def test_dates_and_a_blank_for_never_seen_well():
    dated = frame(
        "born,last_well,found 2001-01-01,2001-01-11,2001-01-21 2001-01-01,,2001-01-06 "
        "2001-02-01,2001-02-26,"
    )
    days = frame("last_well,found 10,20 0,5 25,")
    same_tables(curve(dated, [5, 15], {"origin": "born"}), curve(days, [5, 15]))


@pytest.mark.parametrize(
    ("rows", "code"),
    [("0,1,2 0,3, 5,6,8 5,9,", "empty-risk-set"), ("0,1,2 3,4,5 3,9,", "emptied-risk-set")],
)
def test_late_entry_that_leaves_nobody_at_risk_blanks_the_rest(rows, code):
    found = curve(frame(f"entry,last_well,found {rows}"), [1, 6])
    assert codes(found) == {code}
    assert np.isnan(values(found)).tolist() == [False, True]


def test_follow_up_after_the_last_sight_is_refused():
    data = frame("last_well,found,died 0,2,1 2,4,0 5,,0")
    assert "row 2" in refusal_of("unseen-time", mdmcli.estimate, data, spec(status="died"))


@pytest.mark.parametrize(
    ("rows", "fault"), [("3,2 1,", "is after the exit"), ("-1,2 1,", "before the start")]
)
def test_impossible_times_are_errors(rows, fault):
    with pytest.raises(mdmcli.DataError, match=fault):
        curve(frame(f"last_well,found {rows}"), 1)


def test_methods_that_need_the_times_refuse():
    data = frame("last_well,found,x 0,2,0 1,3,1 2,,1")
    with pytest.raises(mdmcli.DataError, match="needs the time of each move"):
        mdmcli.regress(data, spec(), covariates="x")
    with pytest.raises(mdmcli.DataError, match="for two states"):
        mdmcli.estimate(data, spec() | RISKS)


def test_limits_hold_with_one_check_up_each_by_simulation():
    for outcomes in turnbull("once", 400, 150, 1).values():
        assert outcomes.mean() > 0.92
