import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

import mdmcli
from mdmcli.estimators.exponential import flow
from tests.helpers import ILLNESS, RISKS, SEEDS, close, config, histories, values


@pytest.mark.parametrize("seed", SEEDS)
def test_the_exponential_against_scipy(seed):
    random = np.random.default_rng(seed)
    rates = random.exponential(10.0 ** (seed - 2), (5, 5)) * (random.random((5, 5)) < 0.6)
    rates -= np.diag(rates.sum(axis=1))
    want = expm(np.block([[rates, np.eye(5)], [np.zeros((5, 10))]]) * 1.7)
    close(np.hstack([part[0] for part in flow(rates[None], np.array([1.7]))]), want[:5], 1e-8)


@pytest.mark.parametrize(("spec", "removed"), [(RISKS, (0, 2)), (ILLNESS, (1, 0))], ids=["risks", "illness"])
@pytest.mark.parametrize("quantity", ["probability", "time-in-state"])
def test_constant_intensities_by_differences(spec, removed, quantity):
    data, names = histories(0, spec, size=200, mixed=False), spec["states"]
    table = mdmcli.estimate(data, spec, quantity="rate", breaks="0,4").table
    rates, errors = np.zeros((2, 3, 3))
    for row in table.rows(named=True):
        pair = names.index(row["from"]), names.index(row["to"])
        rates[pair], errors[pair] = (0, 0) if pair == removed else (row["estimate"], row["se"])

    def curve(rates):
        block = expm(4 * np.block([[rates - np.diag(rates.sum(axis=1)), np.eye(3)], [np.zeros((3, 6))]]))[0]
        return block[:3] if quantity == "probability" else block[3:]

    steps = [np.eye(9)[at].reshape(3, 3) * errors * 1e-4 for at in range(9)]
    se = np.sqrt(sum(((curve(rates + step) - curve(rates - step)) / 2e-4) ** 2 for step in steps))
    result = mdmcli.partial(
        data, spec, remove=":".join(names[at] for at in removed), method="constant", quantity=quantity, at=4
    )
    close([values(result), values(result, "se")], [part[: result.table.height] for part in (curve(rates), se)], 1e-6)


@pytest.mark.parametrize(
    ("a", "b", "want"), [(0.2, 0.25, [0.985, 0.942, 0.795, 0.610]), (0.6, 0.5, [0.989, 0.963, 0.892, 0.827])]
)
def test_efficiencies_of_aalens_table_1(a, b, want):
    """Aalen (1978), from the expected counts of a cohort."""
    edges = np.linspace(0, 4, 4001)
    leaving, middles = -np.diff(np.exp(-edges)) * 1e6, (edges[1:] + edges[:-1]) / 2
    shares = {"studied": a * b, "kept": a * (1 - b), "removed": 1 - a}
    parts = [pl.DataFrame({"time": middles, "to": cause, "count": leaving * share}) for cause, share in shares.items()]
    data = pl.concat([*parts, pl.DataFrame({"time": [4.0], "to": "censored", "count": 1e6 * np.exp(-4)})])
    result = mdmcli.partial(data, config("aalen"), remove="removed", method="constant", at="0.5,1,2,3")
    np.testing.assert_allclose(values(result, "efficiency", state="studied"), want, atol=0.002)
