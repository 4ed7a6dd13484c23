"""The limits of probabilities and of years gained, where events are few."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import gamma

import mdmcli
from tests.analyses.lifetable.literal import CAUSES, counts
from tests.helpers import ILLNESS, RISKS, SURVIVAL, Z_95, close, frame, values

HEADER = "start,from,to,count,exposure"
RARE = frame(
    f"{HEADER} 0,alive,a,0,100 0,alive,b,30,100 2,alive,a,1,300 2,alive,b,40,300 "
    "4,alive,a,0,20 4,alive,b,9,20"
).cast({"count": float})
NEVER_ILL = frame(
    f"{HEADER} 0,well,ill,0,400 0,well,dead,8,400 0,ill,well,20,100 0,ill,dead,15,100 "
    "2,well,ill,0,90 2,well,dead,21,90 2,ill,well,9,150 2,ill,dead,0,150"
).cast({"count": float})


def slopes_by_empty_cells(table, spec, column, **options):
    """(empty cells, rows of the result): by finite differences."""
    before = values(mdmcli.lifetable(table, spec, **options), column)
    slopes = []
    for row in np.flatnonzero(table["count"] == 0):
        more = pl.col("count") + 1e-6 * (pl.int_range(pl.len()) == row)
        after = mdmcli.lifetable(table.with_columns(count=more), spec, **options)
        slopes.append((values(after, column) - before) / 1e-6)
    return np.array(slopes)


def fay_feuer(estimate, se, step):
    mean, variance = estimate + step, se**2 + step**2
    with np.errstate(all="ignore"):
        upper = gamma.ppf(0.975, mean**2 / variance, scale=variance / mean)
    return np.where(step > 1e-8, upper, np.nan)


@pytest.mark.parametrize(("table", "spec"), [(RARE, RISKS), (NEVER_ILL, ILLNESS)])
def test_probabilities_allow_for_one_more_event_in_an_empty_cell(table, spec):
    options = {"quantity": "probability", "at": [0, 0.5, 1, 3, 6]}
    found = mdmcli.lifetable(table, spec, **options)
    plain = mdmcli.lifetable(table, spec, **options, textbook=True)
    slopes = slopes_by_empty_cells(table, spec, "estimate", **options)
    share, se = values(found), values(found, "se")
    upper = np.minimum(fay_feuer(share, se, slopes.max(axis=0)), 1)
    lower = 1 - fay_feuer(1 - share, se, -slopes.min(axis=0) * (share > 0.5))
    close(values(found, "upper"), np.fmax(upper, values(plain, "upper")), 1e-5)
    close(values(found, "lower"), np.fmin(lower, values(plain, "lower")), 1e-5)
    assert (values(found, "upper") > values(plain, "upper")).any()
    assert not found.notes


def test_with_no_event_the_limit_is_the_exact_one_of_a_poisson_count():
    table = frame("start,end,count,exposure 0,1,0,1000")
    found = mdmcli.lifetable(table, SURVIVAL, quantity="probability", at=1)
    close(values(found, "upper", state="dead"), -np.log(0.025) / 1000)
    close(values(found, "lower", state="alive"), 1 + np.log(0.025) / 1000)


@pytest.mark.parametrize("options", [{"quantity": "probability", "at": 1}, {"quantity": "rate"}])
def test_a_small_group_with_no_events_does_not_differ_from_a_large_one(options):
    table = frame("arm,start,end,count,exposure 1,0,1,48,480 2,0,1,0,20")
    options = options | {"by": "arm", "contrast": "difference"}
    assert (
        values(mdmcli.lifetable(table, SURVIVAL, **options, strict=True), "p_value") > 0.1
    ).all()
    assert (
        values(mdmcli.lifetable(table, SURVIVAL, **options, textbook=True), "p_value") < 1e-6
    ).all()


def test_years_gained_have_log_limits_and_in_the_textbook_plain_ones():
    found = mdmcli.lifetable(counts(), CAUSES, remove="cancer")
    gained, margin = values(found, "gained"), Z_95 * values(found, "gained_se")
    close(values(found, "gained_lower"), gained / np.exp(margin / gained))
    close(values(found, "gained_upper"), gained * np.exp(margin / gained))
    plain = mdmcli.lifetable(counts(), CAUSES, remove="cancer", textbook=True)
    close(
        values(plain, "gained_upper"), values(plain, "gained") + Z_95 * values(plain, "gained_se")
    )


def test_a_gain_from_few_deaths_allows_for_one_more():
    options = {"remove": "a", "at": [0, 1, 4]}
    found = mdmcli.lifetable(RARE, RISKS, **options)
    step = slopes_by_empty_cells(RARE, RISKS, "gained", **options).max(axis=0)
    gained, se = values(found, "gained"), values(found, "gained_se")
    assert gained[-1] == 0
    with np.errstate(invalid="ignore"):
        upper = np.fmax(fay_feuer(gained, se, step), gained * np.exp(Z_95 * se / gained))
    close(values(found, "gained_upper"), upper, 1e-5)


def test_a_gain_from_no_deaths_with_several_living_states():
    table = NEVER_ILL.with_columns(count=pl.Series([30.0, 8, 20, 0, 9, 21, 9, 0]))
    options = {"remove": "ill:dead", "at": 0}
    step = slopes_by_empty_cells(table, ILLNESS, "gained", **options).max(axis=0)
    found = mdmcli.lifetable(table, ILLNESS, **options)
    close(values(found, "gained_upper"), -np.log(0.025) * step, 1e-5)


def test_removing_a_move_between_living_states_may_lose_time():
    table = NEVER_ILL.with_columns(count=pl.col("count") + 10)
    found = mdmcli.lifetable(table, ILLNESS, remove="ill:well", at=0)
    assert values(found, "gained", state="well") < 0
    margin = Z_95 * values(found, "gained_se")
    close(values(found, "gained_lower"), values(found, "gained") - margin)
