"""`estimate --quantity summary`, on data small enough to count by eye."""

import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, SURVIVAL, frame, histories, said

SIX = frame("exit,to 1,a 2,censored 3,b 4,a 5,censored 8,censored")
THREE_HISTORIES = frame("""
    id,entry,exit,from,to
    1,0,1,well,ill 1,1,3,ill,well 1,3,6,well,dead
    2,0,2,well,ill 2,2,5,ill,censored
    3,4,7,well,dead
""")


def summary(data, spec, **options):
    return mdmcli.estimate(data, spec, quantity="summary", **options).table.row(0, named=True)


def has(row, **wanted):
    assert {name: row[name] for name in wanted} == wanted


def test_the_counts_and_the_medians_of_six_people():
    """Survival is 5/6, 5/8 and 5/12 at 1, 3 and 4. Of those alive, 4/5 and 2/5 stay in view."""
    row = summary(SIX, RISKS)
    has(row, people=6, events=3, censored=3, person_time=23, median=4, follow_up=5)
    assert (row["alive:a"], row["alive:b"]) == (2, 1)


def test_a_window_counts_only_what_is_inside_it():
    """From 2 to 4.5: four people, of whom two are still there at the end."""
    has(summary(SIX, RISKS, start=2, end=4.5), people=4, events=2, censored=2, person_time=8)


def test_the_follow_up_is_no_longer_than_the_window():
    has(summary(SIX, RISKS, end=4.5), follow_up=4.5)


def test_a_person_with_several_stays_is_one_person():
    has(summary(THREE_HISTORIES, ILLNESS), people=3, events=5, censored=1, person_time=14)


def test_someone_who_moves_at_the_end_of_the_window_is_censored_there():
    has(summary(THREE_HISTORIES, ILLNESS, end=3), people=2, events=3, censored=2, person_time=6)


def test_a_count_stands_for_so_many_people():
    data = frame("exit,to,n 1,dead,3 2,censored,2")
    row = summary(data, SURVIVAL | {"columns": {"count": "n"}})
    has(row, people=5, events=3, censored=2, person_time=7, median=1)


@pytest.mark.parametrize("seed", range(3))
def test_the_median_and_its_limits_are_those_of_the_quantiles(seed):
    data = histories(seed, RISKS, ties=False, size=200)
    quantiles = mdmcli.estimate(data, RISKS, quantity="quantile", probs=0.5, states="alive")
    want = quantiles.table.row(0, named=True)
    has(summary(data, RISKS), median=want["estimate"], lower=want["lower"], upper=want["upper"])


def test_with_several_living_states_the_median_is_of_the_time_to_death():
    data = histories(0, ties=False, size=200)
    quantiles = mdmcli.estimate(data, ILLNESS, quantity="quantile", probs=0.5, states="dead")
    has(summary(data, ILLNESS), median=quantiles.table["estimate"].item())


def test_with_no_events_the_median_is_blank_and_a_note_says_why():
    result = mdmcli.estimate(frame("exit,to 1,censored 3,censored"), SURVIVAL, quantity="summary")
    has(result.table.row(0, named=True), events=0, median=None)
    assert "100% are still in alive" in said(result)


def test_with_no_censoring_the_follow_up_is_blank_and_a_note_says_why():
    result = mdmcli.estimate(frame("exit,to 1,dead 3,dead"), SURVIVAL, quantity="summary")
    has(result.table.row(0, named=True), follow_up=None)
    assert "too few are censored" in said(result)
