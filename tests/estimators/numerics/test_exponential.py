"""Matrix exponentials and their derivatives, through the life tables that rest on them."""

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

import mdmcli
from tests.helpers import SEEDS, SURVIVAL, close, frame, values

STATES = list("abcde")
ANY_MOVE = {
    "states": STATES,
    "transitions": {source: [to for to in STATES if to != source] for source in STATES},
}


@pytest.mark.parametrize("seed", SEEDS)
def test_probabilities_and_person_time_match_scipy(seed):
    """The seeds take the rates from about 0.01 to about 1,000."""
    random = np.random.default_rng(seed)
    rates = random.exponential(10.0 ** (seed - 2), (5, 5)) * (random.random((5, 5)) < 0.6)
    np.fill_diagonal(rates, 0)
    rows = [
        {"from": STATES[source], "to": STATES[target], "rate": rates[source, target]}
        for source, target in np.argwhere(rates > 0)
    ]
    generator = rates - np.diag(rates.sum(axis=1))
    want = expm(1.7 * np.block([[generator, np.eye(5)], [np.zeros((5, 10))]]))

    for row, state in enumerate(STATES):
        options = {"from_state": state, "end": 1.7}
        table = pl.DataFrame(rows)
        shares = mdmcli.lifetable(table, ANY_MOVE, quantity="probability", at=1.7, **options)
        close(values(shares), want[row, :5], 1e-8)
        years = mdmcli.lifetable(table, ANY_MOVE, **options)
        close(values(years)[:5], want[row, 5:], 1e-8)


def test_derivatives_stay_precise_when_an_intensity_is_fast():
    """At a rate of 400 nobody outlives the year, so e = 1/400, and se/e = 1/√count."""
    result = mdmcli.lifetable(frame("start,end,count,exposure 0,1,400,1"), SURVIVAL)
    close(values(result, "se", state="alive"), 1 / 400 / 20)
