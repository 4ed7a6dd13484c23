"""Fixtures for the tests of life tables."""

import numpy as np
import pytest

from mdmcli.estimators.life_tables.ageing import Drift


@pytest.fixture
def no_drift(monkeypatch):
    """A removed cause is known to keep its share of the deaths throughout the open interval."""
    monkeypatch.setattr(
        "mdmcli.analyses.lifetable.old_ages.drift_of",
        lambda mortality, kept: Drift(*np.zeros((3, len(mortality.rates)))),
    )
