"""Simulated histories follow the rates that they were drawn from."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import SURVIVAL, close, config, frame, sample, values

RATES, SPEC = sample("marital-rates.csv"), config("marital")


@pytest.mark.parametrize(
    "design",
    [
        pytest.param({}, id="complete"),
        pytest.param({"censor_rate": 0.02, "entry_max": 40}, id="censored and truncated"),
        pytest.param({"step": 1 / 365.25}, id="in whole days"),
    ],
)
def test_cohorts_follow_the_life_table(design):
    episodes = mdmcli.simulate(RATES, SPEC, size=20_000, end=80, **design).table
    assert episodes["id"].n_unique() == 20_000
    result = mdmcli.estimate(episodes, SPEC, at="25,50,75", from_state="single")
    truth = mdmcli.lifetable(RATES, SPEC, quantity="probability", at="25,50,75")
    assert np.all(np.abs(values(result) - values(truth)) < 4 * values(result, "se"))


def test_censoring_comes_at_its_rate_from_each_persons_entry():
    """Hardly anyone dies, so follow-up is exponential with the mean 1/2, known here to 0.008."""
    design = {"size": 4000, "end": 100, "censor_rate": 2, "entry_max": 10}
    people = mdmcli.simulate(frame("rate 1e-9"), SURVIVAL, **design).table
    assert (people["exit"] - people["entry"]).mean() == pytest.approx(1 / 2, abs=0.03)
    assert people.height == 4000


def test_entries_are_spread_evenly_up_to_the_latest_whatever_the_censoring():
    design = {"size": 4000, "end": 20, "censor_rate": 0.5, "entry_max": 10}
    people = mdmcli.simulate(frame("rate 1e-9"), SURVIVAL, **design).table
    assert np.quantile(people["entry"], [0, 0.5, 1]) == pytest.approx([0, 5, 10], abs=0.3)


def test_a_step_moves_each_time_up_to_the_grid():
    exact = mdmcli.simulate(frame("rate 0.5"), SURVIVAL, size=50, end=10)
    coarse = mdmcli.simulate(frame("rate 0.5"), SURVIVAL, size=50, end=10, step=0.5)
    close(values(coarse, "exit"), np.ceil(values(exact, "exit") * 2) / 2)


def test_the_marital_sample_is_as_its_credit_says():
    result = mdmcli.simulate(RATES, SPEC, size=1000, end=80, censor_rate=0.01, step=0.01)
    close(values(result, "exit"), pl.read_csv(sample("marital.csv"))["exit"])
