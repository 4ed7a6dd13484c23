"""Moves at one time happen in rounds, and censorings and entries follow the last."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, SEEDS, close, frame, histories, same_tables, values

# 100 fall ill at time 1, and one of them dies at that time. The other 900 stay well.
ONE_DIES_AT_ONCE = "id,exit,to,count 1,1,ill,99 1,2,0,99 2,1,ill,1 2,1,dead,1 3,2,0,900"


def hazard_of_dying_ill(rows, **options):
    result = mdmcli.estimate(frame(rows), ILLNESS, quantity="hazard", at=1, **options)
    return values(result, from_="ill", to="dead")


def test_new_arrivals_are_at_risk_of_the_second_moves():
    close(hazard_of_dying_ill(ONE_DIES_AT_ONCE), 1 / 100)


def test_first_moves_out_of_a_state_do_not_count_its_new_arrivals():
    """One of the two who were ill dies in round 1; then one of the three who are ill by then."""
    rows = "id,from,exit,to a,ill,1,dead b,ill,2,0 c,well,1,ill c,ill,1,dead d,well,1,ill d,ill,2,0"
    close(hazard_of_dying_ill(rows), 1 / 2 + 1 / 3)


@pytest.mark.parametrize(
    "lost", ["b,0,1,well,ill", "b,0,1,well,ill b,1,1,ill,0"], ids=["no last row", "a last row"]
)
def test_someone_who_moves_and_is_lost_waits_for_the_last_round(lost):
    """Both are ill when a dies, so b is at risk of that move."""
    close(hazard_of_dying_ill(f"id,entry,exit,from,to a,0,1,well,ill a,1,1,ill,dead {lost}"), 1 / 2)


def test_waiting_for_the_last_round_is_no_episode_and_one_censoring():
    data = frame("id,exit,to a,1,ill a,1,dead b,1,ill")
    result = mdmcli.estimate(data, ILLNESS, at=1)
    assert "2 people, 3 episodes" in result.facts[0]
    close(values(result, "censored"), [0, 1, 0])


def test_a_late_entrant_is_not_at_risk_of_any_round():
    """When a dies, b is ill too, but c enters only afterwards."""
    rows = "id,entry,exit,from,to a,0,1,well,ill a,1,1,ill,dead b,0,2,ill,0 c,1,2,ill,0"
    close(hazard_of_dying_ill(rows), 1 / 2)


def test_the_number_at_risk_is_that_of_the_first_round():
    result = mdmcli.estimate(frame(ONE_DIES_AT_ONCE), ILLNESS, at=1)
    close(values(result, "at_risk"), [1000, 0, 0])


def test_a_split_at_the_time_of_a_move_makes_no_round():
    whole = "id,entry,exit,to a,0,1,dead b,0,1,dead c,0,2,0"
    split = "id,entry,exit,to a,0,1,0 a,1,1,dead b,0,1,dead c,0,2,0"
    same_tables(
        mdmcli.estimate(frame(whole), ILLNESS, quantity="hazard"),
        mdmcli.estimate(frame(split), ILLNESS, quantity="hazard"),
    )


def test_a_move_on_the_day_of_a_change_of_group_counts_in_the_old_group():
    """Person a dies in x, where c is at risk too."""
    rows = "id,entry,exit,to,g a,0,1,0,x a,1,1,dead,y b,0,2,0,y c,0,2,0,x"
    result = mdmcli.estimate(frame(rows), ILLNESS, quantity="hazard", at=1, by="g")
    close(values(result, from_="well", to="dead"), [1 / 2, 0])


def test_the_log_rank_test_has_the_risk_sets_of_the_round():
    """The one second move is in x, which then has 2 of the 5 who are ill."""
    rows = "id,exit,to,g,count 1,1,ill,x,1 1,1,dead,x,1 2,1,ill,x,1 2,3,0,x,1 3,1,ill,y,3 3,3,0,y,3"
    result = mdmcli.test(frame(rows), ILLNESS, by="g", transition="ill:dead", quantity="counts")
    close(values(result, "expected"), [2 / 5, 3 / 5])


def test_the_incidence_method_has_the_risk_sets_of_the_round():
    rows = ONE_DIES_AT_ONCE.replace("2,1,dead,1", "2,1,well,1 2,2,0,1")
    spec = ILLNESS | {"sets": {"dead": ["dead"]}}
    close(values(mdmcli.incidence(frame(rows), spec, quantity="hazard", at=1)), [1 / 10, 1 / 100])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("variance", ["greenwood", "robust"])
def test_without_censoring_probabilities_are_the_shares_with_binomial_errors(seed, variance):
    data = histories(seed, late=0, instants=0.4, mixed=False)
    data = data.filter((pl.col("to") == "dead").any().over("id"))
    people = data["id"].n_unique()
    ill = data.filter(pl.col("from") == "ill", pl.col("entry") <= 3, pl.col("exit") > 3).height
    result = mdmcli.estimate(data, ILLNESS, at=3, variance=variance)
    close(values(result, state="ill"), ill / people)
    close(values(result, "se", state="ill"), np.sqrt(ill * (people - ill) / people**3))
