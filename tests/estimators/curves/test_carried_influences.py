"""Influences carried forward, against a backward pass for each estimate."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli.analyses.common import groups
from mdmcli.estimators.curves.variances import jackknife
from mdmcli.estimators.numerics import scan
from tests.helpers import ILLNESS, RISKS, close, histories, values

DESIGNS = {
    "people": {},
    "rows": {"id": ""},
    "counts": {"count": "n"},
    "weighted clusters": {"weight": "w", "cluster": "family"},
    "strata": {"weight": "w", "stratum": "site"},
}
TIMES = [0, 1.5, 1.500001, 3, 4.5, 9]


@pytest.fixture
def check(monkeypatch):
    """Asserts that a call has the same errors both ways. Steps go in several chunks."""
    monkeypatch.setattr(scan, "_CHUNK_FLOATS", 1)

    def same_errors(call):
        monkeypatch.setattr(jackknife, "_MANY_STAYS", np.inf)
        plain = values(call(), "se")
        monkeypatch.setattr(jackknife, "_MANY_STAYS", 0)
        monkeypatch.delattr(jackknife, "BackwardPass")
        assert np.nanmax(plain) > 0
        close(values(call(), "se"), plain, 1e-10)

    return same_errors


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("quantity", ["probability", "time-in-state"])
@pytest.mark.parametrize("ties", [True, False], ids=["tied", "untied"])
def test_every_design_has_the_same_errors(design, quantity, ties, check):
    data = histories(1, instants=0.2, ties=ties).with_columns(n=pl.col("id") % 3 + 1)
    spec = ILLNESS | {"columns": DESIGNS[design], "sums": {"living": ["well", "ill"]}}
    check(lambda: mdmcli.estimate(data, spec, quantity=quantity, at=TIMES, variance="robust"))


@pytest.mark.parametrize("spec", [ILLNESS, RISKS], ids=["illness", "risks"])
def test_so_has_every_event_time_after_a_start_in_each_group(spec, check, monkeypatch):
    monkeypatch.setattr(groups, "_ROBUST_STAYS", 1)  # large groups come alone
    data = histories(2, spec, size=120, ties=False)
    check(lambda: mdmcli.estimate(data, spec, start=1, by="arm", variance="robust"))


def test_so_has_a_partial_chain(check):
    data = histories(3)
    check(lambda: mdmcli.partial(data, ILLNESS, remove="well:ill", at=TIMES, variance="robust"))
