from pathlib import Path

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, SEEDS, close, config, frame, histories, said, sample, values

SPEC = ILLNESS | {"sets": {"dead": ["dead"]}}
PAPER = pl.read_csv(Path(__file__).with_name("danish-table.csv"))  # Borgan and Ramlau-Hansen (1985), Table 1


def danish(data=None, **options):
    data = sample("danish-women.csv") if data is None else data
    return mdmcli.incidence(data, config("first-marriage"), initial="single=32542", **options)


def test_table_1():
    curve, rates = danish(), danish(quantity="rate")
    np.testing.assert_allclose(values(curve) * 1000, PAPER["B"][1:], atol=0.05)
    np.testing.assert_allclose(values(curve, "se") * 1000, PAPER["B_sd"][1:], rtol=0.03, atol=0.006)
    np.testing.assert_allclose(values(rates) * 1000, PAPER["rate"][:-1], atol=1.1)
    np.testing.assert_allclose(values(rates, "se") * 1000, PAPER["rate_sd"][:-1], rtol=0.035)
    np.testing.assert_allclose(values(rates, "efficiency"), PAPER["efficiency"][:-1], atol=0.0015)


def test_the_correlations_of_section_8():
    covariance, at_24 = danish(covariance=True, at="24,25,39").covariance, np.array([1, 0, 0])
    for later, want in (([-1, 1, 0], -0.425), ([-1, 0, 1], -0.839)):
        got = at_24 @ covariance @ later / np.sqrt(covariance[0, 0] * (later @ covariance @ later))
        assert abs(got - want) < 0.01


@pytest.mark.parametrize(("factor", "want"), [(2, 0.990), (4, 0.981), (6, 0.972), (8, 0.964), (10, 0.957)])
def test_efficiency_falls_with_mortality(factor, want):
    """Section 8. The paper does not print its mortality by age: one even loss is fitted to its five figures."""
    ages, loss = np.arange(15, 39), 0.0021 * factor
    exposure = 32542 * np.exp(-loss * (ages - 15)) * -np.expm1(-loss) / loss
    marriages = np.diff(PAPER["B"].fill_null(0)) / 1000 * exposure
    parts = [
        pl.DataFrame({"start": ages, "to": to, "count": count, "exposure": exposure})
        for to, count in (("married", marriages), ("dead", loss * exposure))
    ]
    efficiency = values(danish(pl.concat(parts), quantity="rate", length=1), "efficiency")
    assert ages[efficiency.argmin()] == 29
    assert abs(efficiency.min() - want) < 0.001


def test_departures_are_inferred_from_the_exposure():
    result = danish(pl.read_csv(sample("danish-women.csv")).filter(pl.col("to") != "dead"))
    close(values(result, "se"), values(danish(), "se"), 1e-4)
    assert "inferred" in said(result)


@pytest.mark.parametrize("seed", SEEDS)
def test_without_departures_it_is_nelson_aalen(seed):
    rates = frame("from,to,rate well,ill,0.5 ill,well,0.3")
    episodes = mdmcli.simulate(rates, SPEC, size=80, end=5, seed=seed, initial="well=2,ill=1", step=0.25).table
    for quantity, options in (("hazard", {"at": "1,2.6,4"}), ("rate", {"breaks": "0,1.1,4"})):
        ours, complete = (
            method(episodes, SPEC, quantity=quantity, **options) for method in (mdmcli.incidence, mdmcli.estimate)
        )
        for column in ("estimate", "se"):
            close(values(ours, column), complete.table.filter(pl.col("to") != "dead")[column])


@pytest.fixture(scope="module")
def trials():
    rates = frame("from,to,rate well,ill,0.6 ill,well,0.4 well,dead,0.35 ill,dead,0.35")
    repeats = pl.DataFrame({"trial": range(500)}).join(rates, how="cross")
    return mdmcli.simulate(repeats, SPEC, size=1000, end=4, by="trial", initial="well=3,ill=1").table


@pytest.mark.parametrize("quantity", ["incidence", "prevalence", "hazard", "rate"])
def test_covariances_against_simulation(trials, quantity):
    """Repeated moves, and three in four die."""
    options = {"quantity": quantity} | ({"breaks": "0,1.5,3"} if quantity == "rate" else {"at": "1.5,3"})
    result = mdmcli.incidence(trials, SPEC, by="trial", **options)
    estimates = values(result).reshape(500, 4)
    np.testing.assert_allclose(values(result, "se").reshape(500, 4).mean(axis=0), estimates.std(axis=0), rtol=0.1)
    one = mdmcli.incidence(trials, SPEC, where="trial=0", covariance=True, **options)
    se = values(one, "se")
    close(one.covariance.diagonal(), se**2)
    np.testing.assert_allclose(one.covariance / np.outer(se, se), np.corrcoef(estimates.T), atol=0.13)


def test_episodes_and_their_dated_moves_agree():
    episodes = histories(0, late=0, ties=False)
    leaves = pl.col("to").is_in(["dead", "censored"])
    moves = episodes.select(pl.col("exit").alias("time"), pl.when(~leaves).then("from"), "to")
    initial = dict(episodes.filter(pl.col("entry") == 0)["from"].value_counts().rows())
    close(values(mdmcli.incidence(moves, SPEC, initial=initial), "se"), values(mdmcli.incidence(episodes, SPEC), "se"))


def test_a_negative_risk_set_gives_a_note_and_no_negative_rate():
    moves, options = frame("time,from,to 1,,dead 2,well,ill 3,,dead"), {"initial": "well=1,ill=1"}
    close(values(mdmcli.incidence(moves, SPEC, quantity="prevalence", at=2, **options)), [-0.5, 1.5])
    result = mdmcli.incidence(moves, SPEC, quantity="rate", breaks="0,2,3", **options)
    close(values(result, from_="well"), [1 / 1.5, np.nan])
    assert '"well" is negative' in said(result)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("time,from,to 1,,dead 2,,dead 3,,dead", "row 3.*more departures than people"),
        ("time,from,to 1,,dead 2,,dead 3,well,ill", "row 3.*nobody is left"),
        ("time,from,to 1,,ill", 'row 1.*"from" is missing'),
        (
            "start,end,from,to,count,exposure 0,1,well,ill,1,2 0,1,,dead,1,1.5",
            "row 2: the exposure 1.5 differs from 2 on row 1",
        ),
        ("start,end,from,to,count,exposure 0,1,,dead,3,1", "row 1.*more departures than people"),
        ("entry,exit,to 0,1,dead 1,2,dead", "row 2.*closed cohort|row 2.*delayed entry"),
    ],
)
def test_refusals(rows, words):
    with pytest.raises(mdmcli.DataError, match=words):
        mdmcli.incidence(frame(rows), SPEC, initial="well=2")
