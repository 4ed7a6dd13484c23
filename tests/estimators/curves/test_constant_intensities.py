"""Partial chains under constant intensities: Aalen (1978), section 6."""

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

import mdmcli
from tests.helpers import ILLNESS, RISKS, close, config, frame, histories, values


def exponential_curve(rates, quantity, length):
    """(from, to): the transition matrix, or the time in state, by scipy's exponential."""
    generator = rates - np.diag(rates.sum(axis=1))
    both = expm(length * np.block([[generator, np.eye(3)], [np.zeros((3, 6))]]))
    return both[:3, :3] if quantity == "probability" else both[:3, 3:]


def rate_matrices(data, spec, removed):
    """The occurrence/exposure rates up to time 4, and their standard errors."""
    rates, errors = np.zeros((2, 3, 3))
    for row in mdmcli.estimate(data, spec, quantity="rate", breaks="0,4").table.rows(named=True):
        if f"{row['from']}:{row['to']}" != removed:
            pair = spec["states"].index(row["from"]), spec["states"].index(row["to"])
            rates[pair], errors[pair] = row["estimate"], row["se"]
    return rates, errors


@pytest.mark.parametrize("quantity", ["probability", "time-in-state"])
@pytest.mark.parametrize(
    ("spec", "removed", "mixed"),
    [
        pytest.param(RISKS, "alive:b", False, id="competing risks"),
        pytest.param(ILLNESS, "ill:well", False, id="all start well"),
        pytest.param(ILLNESS, "ill:well", True, id="some start ill"),
    ],
)
def test_errors_match_numerical_derivatives(spec, removed, mixed, quantity):
    data = histories(0, spec, size=200, mixed=mixed)
    rates, errors = rate_matrices(data, spec, removed)
    starters = data.filter(entry=0)["from"].to_list()
    shares = np.array([starters.count(state) for state in spec["states"]]) / len(starters)

    matrix = exponential_curve(rates, quantity, 4)
    variance = (shares @ matrix**2 - (shares @ matrix) ** 2) / len(starters)
    for pair in zip(*np.nonzero(errors)):
        step = np.zeros((3, 3))
        step[pair] = 1e-4 * errors[pair]
        above = exponential_curve(rates + step, quantity, 4)
        below = exponential_curve(rates - step, quantity, 4)
        variance += (shares @ (above - below) / 2e-4) ** 2

    result = mdmcli.partial(data, spec, remove=removed, method="constant", quantity=quantity, at=4)
    shown = result.table.height
    close(values(result), (shares @ matrix)[:shown], 1e-6)
    close(values(result, "se"), np.sqrt(variance[:shown]), 1e-6)


def test_rates_and_time_both_run_from_the_start():
    """From 1 to 4 there is one move to each cause, in 1 + 2 + 3 years at risk."""
    data = frame("time,to 0.5,a 2,a 3,b 5,0")
    result = mdmcli.partial(data, RISKS, keep="a", method="constant", start=1, at=4)
    close(values(result, state="alive"), np.exp(-3 * 1 / 6))
    close(values(result, "crude", state="alive"), np.exp(-3 * 2 / 6))


def test_the_efficiency_is_against_aalens_variance():
    data = histories(0, RISKS)
    constant = mdmcli.partial(data, RISKS, keep="a", method="constant", at=3)
    free = mdmcli.partial(data, RISKS, keep="a", variance="aalen", at=3)
    close(values(constant, "efficiency"), (values(constant, "se") / values(free, "se")) ** 2)


@pytest.mark.parametrize(
    ("a", "b", "printed"),
    [
        pytest.param(0.2, 0.25, [0.985, 0.942, 0.795, 0.610], id="a=0.2, b=0.25"),
        pytest.param(0.6, 0.5, [0.989, 0.963, 0.892, 0.827], id="a=0.6, b=0.5"),
    ],
)
def test_efficiencies_match_aalens_table_1(a, b, printed):
    """From the expected counts of a cohort whose total intensity is 1.

    The kept causes have the share a of it, and the studied cause the share b of theirs.
    """
    edges = np.linspace(0, 4, 4001)
    middles = (edges[1:] + edges[:-1]) / 2
    leaving = -np.diff(np.exp(-edges)) * 1e6
    shares = {"studied": a * b, "kept": a * (1 - b), "removed": 1 - a}
    parts = []
    for cause, share in shares.items():
        parts.append(pl.DataFrame({"time": middles, "to": cause, "count": leaving * share}))
    survivors = pl.DataFrame({"time": [4.0], "to": "censored", "count": 1e6 * np.exp(-4)})
    data = pl.concat([*parts, survivors])
    options = {"remove": "removed", "method": "constant", "at": "0.5,1,2,3"}
    result = mdmcli.partial(data, config("aalen"), **options)
    np.testing.assert_allclose(values(result, "efficiency", state="studied"), printed, atol=0.002)


def test_a_group_that_enters_late_has_the_time_before_in_its_starting_state():
    """Group y is seen from 2, and by 4 has one move to a in 1 + 2 years at risk."""
    data = frame("group,entry,exit,to x,0,5,0 y,2,3,a y,2,5,0")
    options = {"method": "constant", "quantity": "time-in-state", "by": "group", "at": 4}
    result = mdmcli.partial(data, RISKS, keep="a", **options)
    close(values(result, group="y", state="alive"), 2 + 3 * (1 - np.exp(-2 / 3)))
