"""Cumulative hazards."""

import numpy as np
import pytest

import mdmcli
from tests import literal
from tests.helpers import ILLNESS, SEEDS, SURVIVAL, close, frame, histories, values

# One of four dies at 1, and two of the three who are left at 2.
FOUR = frame("time,to 1,dead 2,dead 2,dead 3,0")


def hazard(data=FOUR, spec=SURVIVAL, **options):
    return mdmcli.estimate(data, spec, quantity="hazard", **options)


def test_the_hazard_adds_up_deaths_over_the_number_at_risk():
    close(values(hazard()), [1 / 4, 1 / 4 + 2 / 3])


@pytest.mark.parametrize("variance", [None, "aalen"], ids=["by default", "by name"])
def test_aalens_variance_adds_up_deaths_over_the_squared_number_at_risk(variance):
    close(values(hazard(at=2, variance=variance), "se") ** 2, 1 / 4**2 + 2 / 3**2)


def test_greenwoods_variance_is_binomial_at_each_time():
    want = 1 * (4 - 1) / 4**3 + 2 * (3 - 2) / 3**3
    close(values(hazard(at=2, variance="greenwood"), "se") ** 2, want)


def test_a_move_at_the_start_does_not_count():
    close(values(hazard(start=1, at=2)), 2 / 3)


def test_events_are_counted_since_the_previous_row():
    result = hazard()
    close(values(result, "events"), [1, 2])
    close(values(result, "at_risk"), [4, 3])


@pytest.mark.parametrize("seed", SEEDS)
def test_hazards_match_the_literal_sums(seed):
    data = histories(seed, instants=0.3)
    want = literal.nelson_aalen(literal.stays(data, ILLNESS), 3, end=6)
    close(values(hazard(data, ILLNESS, at=6)), want[~np.eye(3, dtype=bool)][:4])
