"""The coverage of `fertility`: for the birth histories of a survey, and for small tables."""

import numpy as np
import polars as pl

import mdmcli
from benchmarks.births import RATES, women
from benchmarks.scenarios import Outcomes, Scenario
from mdmcli.model.arrays import Floats

STARTS = np.arange(15, 50, 5)
TRUTH = {"tfr": 5 * RATES.sum(), "mean-age": (STARTS + 2.5) @ RATES / RATES.sum()}
PER_CLUSTER = 20
N_STRATA = 4


def _covers(table: pl.DataFrame, value: float) -> Floats:
    return ((table["lower"] <= value) & (table["upper"] >= value)).cast(float).to_numpy()


def _of_measures(table: pl.DataFrame, level: float = 1) -> Outcomes:
    return {
        "TFR": _covers(table.filter(measure="tfr"), level * TRUTH["tfr"]),
        "mean age": _covers(table.filter(measure="mean-age"), TRUTH["mean-age"]),
    }


def survey(size: int, samples: int, seed: int) -> Outcomes:
    """Each sample has strata of its own. Clusters differ in their fertility and their weights."""
    n_strata = samples * N_STRATA
    data = women(seed, samples * size // PER_CLUSTER, PER_CLUSTER, n_strata, rural=1)
    data = data.with_columns(trial=(pl.col("v022") - 1) // N_STRATA)
    rates = mdmcli.fertility(data, by="trial", quantity="rate").table
    oldest = _covers(rates.filter(start=45), RATES[-1])
    return _of_measures(mdmcli.fertility(data, by="trial").table) | {"rate at 45 to 49": oldest}


def small_table(size: int, samples: int, seed: int) -> Outcomes:
    """One year of so many women, who have a TFR of 1.6: 100 of them have about 5 births."""
    level = 1.6 / TRUTH["tfr"]
    exposure = np.tile(size * np.array([10, 10, 12, 14, 16, 18, 20]) / 100, samples)
    table = {
        "trial": np.arange(samples).repeat(len(STARTS)),
        "age": np.tile(STARTS, samples),
        "births": np.random.default_rng(seed).poisson(exposure * level * np.tile(RATES, samples)),
        "women": exposure,
    }
    return _of_measures(mdmcli.fertility(pl.DataFrame(table), by="trial").table, level)


FERTILITY_SCENARIOS = [
    Scenario("fertility, DHS birth histories in clusters of 20", (400, 1600), survey, times=0.5),
    Scenario("fertility, a small table of births and women", (100, 1000), small_table),
]
