"""Rates: counts over time at risk."""

import numpy as np

import mdmcli
from tests.helpers import RISKS, close, frame, said, values

FOUR = frame("entry,exit,to 0,0,a 0,2,a 1,5,b 3,4,0")


def rates(breaks="0,2,6,7", **options):
    return mdmcli.estimate(FOUR, RISKS, quantity="rate", breaks=breaks, **options)


def test_an_interval_holds_its_end_and_the_first_also_the_origin():
    close(values(rates(), "count", to="a"), [2, 0, 0])
    close(values(rates(), "count", to="b"), [0, 1, 0])


def test_exposure_is_the_time_at_risk_in_the_interval():
    close(values(rates(), "exposure", to="a"), [2 + 1, 3 + 1, 0])


def test_a_break_between_two_exits_cuts_the_exposure_there():
    close(values(rates("0,3.5,6"), "exposure", to="a"), [2 + 2.5 + 0.5, 1.5 + 0.5])


def test_moves_before_the_first_break_do_not_count():
    close(values(rates("2,6"), "count"), [0, 1])


def test_a_rate_has_the_error_of_a_poisson_count():
    close(values(rates(), start=0, to="a"), 2 / 3)
    close(values(rates(), "se", start=0, to="a"), np.sqrt(2) / 3)


def test_the_upper_limit_of_no_moves_makes_none_as_unlikely_as_the_tail():
    """exp(−4·upper) = 0.025"""
    close(values(rates(), "upper", start=2, to="a"), -np.log(0.025) / 4)


def test_the_lower_limit_of_one_move_makes_any_as_unlikely_as_the_tail():
    """1 − exp(−4·lower) = 0.025"""
    close(values(rates(), "lower", start=2, to="b"), -np.log(0.975) / 4)


def test_the_level_sets_the_tail():
    close(values(rates(level=0.9), "upper", start=2, to="a"), -np.log(0.05) / 4)


def test_an_interval_with_nobody_at_risk_is_blank():
    result = rates()
    close(values(result, start=6), [np.nan, np.nan])
    assert "nobody is at risk" in said(result)
