"""Times so coarse that many moves are tied: the methods that suffer from it say so."""

import polars as pl
import pytest

import mdmcli
from tests.analyses.untied_data import deaths_one_a_day
from tests.helpers import ILLNESS, RISKS, SURVIVAL, frame, refusal_of, said

# In each of two years, 30% of those at risk move to a, and 10% to b.
YEARS = frame("time,to,count 1,a,300 1,b,100 2,a,180 2,b,60 2,0,360")
MORTAL = ILLNESS | {"sets": {"dead": ["dead"]}}
DAYS = deaths_one_a_day(200)
# Of the 110 who fall ill at time 1, 20 die at that same time.
SECOND_MOVES = frame(
    """id,exit,to,arm,count
    1,1,ill,x,20 1,1,dead,x,20
    2,1,ill,y,90 2,2,dead,y,90
    3,2,dead,x,50"""
)


def test_a_hazard_says_how_far_it_falls_short():
    """Twice 0.3, where moves one by one would give twice 0.3/(1 − 0.2)."""
    result = mdmcli.estimate(YEARS, RISKS, quantity="hazard", strict=True)
    assert "alive:a at 2, by about 0.15" in said(result)


@pytest.mark.parametrize(
    ("analysis", "options"),
    [
        pytest.param(mdmcli.estimate, {"quantity": "rate"}, id="rate"),
        pytest.param(mdmcli.estimate, {"quantity": "time-in-state"}, id="time in state"),
        pytest.param(mdmcli.estimate, {"quantity": "quantile"}, id="quantile"),
        pytest.param(mdmcli.test, {"method": "smr", "rate": 0.4}, id="smr"),
        pytest.param(mdmcli.test, {"method": "point", "hazard": 0.4, "at": 2}, id="point"),
    ],
)
def test_only_heavy_ties_draw_a_note(analysis, options):
    chosen = {"transition": "a"} if analysis is mdmcli.test else {}
    assert "tied" in said(analysis(YEARS, RISKS, **options, **chosen))
    assert "tied" not in said(analysis(DAYS, SURVIVAL, **options))


def test_ks_is_wrong_on_heavy_ties_so_its_note_is_a_warning():
    options = {"method": "ks", "rate": 0.4, "transition": "a"}
    assert "--method smr" in refusal_of("coarse-times", mdmcli.test, YEARS, RISKS, **options)


def test_grays_test_is_too_liberal_on_heavy_ties():
    arms = pl.concat([YEARS.with_columns(arm=arm) for arm in (1, 2)])
    assert "Gray's variance" in refusal_of(
        "coarse-times", mdmcli.test, arms, RISKS, by="arm", method="gray"
    )


def test_grays_test_draws_no_note_without_ties():
    fine = DAYS.with_columns(arm=pl.col("time") % 2)
    assert not mdmcli.test(fine, SURVIVAL, by="arm", method="gray").notes


def test_many_second_moves_spoil_a_comparison_of_transitions():
    options = {"method": "transitions", "compare": "dead"}
    assert "110 moves ill:dead, 20" in refusal_of(
        "coarse-times", mdmcli.test, SECOND_MOVES, ILLNESS, **options
    )


def test_many_second_moves_may_spoil_a_comparison_of_groups():
    result = mdmcli.test(SECOND_MOVES, ILLNESS, by="arm", transition="ill:dead", strict=True)
    assert "how fast they reach that state" in said(result)


def test_the_incidence_method_is_biased_by_departures_tied_with_moves():
    tied = frame("time,from,to,count 1,well,ill,300 1,,dead,200")
    assert "tied with departures" in refusal_of(
        "coarse-times", mdmcli.incidence, tied, MORTAL, initial="well=1000"
    )


def test_censoring_everyone_at_the_end_is_no_such_departure():
    all_censored = frame("time,from,to,count 1,well,ill,300 1,,censored,1000")
    mdmcli.incidence(all_censored, MORTAL, initial="well=1000", strict=True)


def test_the_product_limit_allows_for_its_own_ties():
    data = frame("time,to,count 1,dead,400 2,0,600")
    assert not mdmcli.test(data, SURVIVAL, method="point", survival=0.6, at=1).notes
