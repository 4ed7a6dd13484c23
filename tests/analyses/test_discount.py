"""`--discount` for time in state: the integral of each curve times (1 + rate)^−t."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, frame, histories, values

YEARS = {"time_unit": "years"}
RATE, START, END = 0.2, 1, 5
FORCE = np.log1p(RATE)
DATA = histories(4, size=150, late=0, mixed=False)
PROFILE = {"covariates": "site", "profile": "site=p"}
CALLS = {
    "estimate": (mdmcli.estimate, ILLNESS, {}),
    "whole years": (mdmcli.estimate, ILLNESS | {"times": "rounded-up"}, {}),
    "partial": (mdmcli.partial, ILLNESS, {"remove": "ill:dead"}),
    "cox": (mdmcli.regress, ILLNESS, PROFILE),
    "poisson": (mdmcli.regress, ILLNESS, PROFILE | {"method": "poisson", "breaks": "0,2,9"}),
}


@pytest.mark.parametrize("name", CALLS)
def test_it_is_the_sum_of_the_discounted_gains_in_time(name):
    analysis, spec, options = CALLS[name]
    options = options | {"quantity": "time-in-state", "start": START, "from_state": "well"}
    times = np.linspace(START, END, 401)
    so_far = values(analysis(DATA, spec | YEARS, at=times, **options)).reshape(len(times), -1)
    worth = np.exp(-FORCE * ((times[1:] + times[:-1]) / 2 - START))
    found = analysis(DATA, spec | YEARS, at=END, discount=RATE, **options)
    close(values(found), worth @ np.diff(so_far, axis=0), 1e-5)


@pytest.mark.parametrize("variance", ["greenwood", "robust"])
def test_without_censoring_the_error_is_that_of_a_mean(variance):
    lives = np.array([1.0, 2.5, 3.0, 7.0])
    data = pl.DataFrame({"time": 12 * lives, "to": "dead"})
    options = {"quantity": "time-in-state", "at": 60, "discount": RATE, "variance": variance}
    result = mdmcli.estimate(data, SURVIVAL | {"time_unit": "months"}, **options)
    each = 12 * -np.expm1(-FORCE * np.minimum(lives, 5)) / FORCE
    close(values(result, state="alive"), each.mean())
    close(values(result, "se", state="alive"), each.std() / 2)


LIVES = frame("id,time,to 1,3,dead 2,7,dead 3,5,censored 4,1,dead")
VISITS = frame(
    "id,time,state 1,0,alive 1,3,dead 2,0,alive 2,7,dead 3,0,alive 3,5,alive 4,0,alive 4,1,dead"
)


def test_a_constant_rate_gives_one_over_its_sum_with_the_force():
    """3 deaths in 16 years, with the error √3/16."""
    expected = 1 / (3 / 16 + FORCE)
    spec = SURVIVAL | YEARS | {"sets": {"dead": ["dead"]}}
    result = mdmcli.panel(VISITS, spec, quantity="expectancy", discount=RATE, states="alive")
    close([values(result), values(result, "se")], [expected, expected**2 * 3**0.5 / 16], 1e-5)

    counts = frame("start,from,to,x,count,exposure 0,alive,dead,0,3,16 0,alive,dead,1,5,9")
    options = {"method": "poisson", "covariates": "x", "profile": "x=0", "states": "alive"}
    result = mdmcli.regress(counts, spec, quantity="time-in-state", at=90, discount=RATE, **options)
    close([values(result), values(result, "se")], [expected, expected**2 * 3**0.5 / 16], 1e-5)


def test_constant_intensities_are_discounted_too():
    options = {"method": "constant", "quantity": "time-in-state", "at": 7, "discount": RATE}
    data = LIVES.with_columns(pl.col("to").replace("dead", "a"))
    result = mdmcli.partial(data, RISKS | YEARS, remove="b", **options)
    total = 3 / 16 + FORCE
    close(values(result, state="alive"), -np.expm1(-7 * total) / total)


def test_it_needs_the_unit_of_time():
    with pytest.raises(mdmcli.DataError, match="time_unit"):
        mdmcli.estimate(LIVES, SURVIVAL, quantity="time-in-state", discount=RATE)
