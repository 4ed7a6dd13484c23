import polars as pl
import pytest

import mdmcli
from tests.helpers import RISKS, frame, repeated


@pytest.fixture(scope="package")
def null_trials():
    """400 simulated trials of 300 people, in three arms with the same rates.

    The share that a 5% test rejects has a standard error of 0.011.
    """
    rates = repeated(frame("to,rate a,0.5 b,0.3"), trials=400)
    people = mdmcli.simulate(rates, RISKS, size=300, end=2, censor_rate=0.2, by="trial").table
    return people.with_columns(arm=pl.col("id") % 3)
