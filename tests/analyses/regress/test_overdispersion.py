"""A table whose counts vary more than Poisson counts would."""

import numpy as np
import polars as pl

import mdmcli
from tests.helpers import RISKS, SURVIVAL, close, same_tables, values


def table(ages, areas, shape=20.0):
    """About 500 deaths in each cell, times a gamma law of this shape."""
    random = np.random.default_rng(0)
    age, area = np.indices((ages, areas)).reshape(2, -1)
    count = random.poisson(500 * random.gamma(shape, 1 / shape, len(age)))
    columns = {"start": age, "end": age + 1, "exposure": 10_000, "count": count}
    return pl.DataFrame(columns | {"area": area, "x": area % 2})


def poisson(data, spec=SURVIVAL, **options):
    return mdmcli.regress(data, spec, method="poisson", covariates="x", strict=True, **options)


def test_the_error_comes_from_how_the_cells_of_each_level_differ():
    """The ratio is that of two means of 20 cells. Each cell has 1/40 of the information."""
    data = table(1, 40)
    counts = data["count"].to_numpy().reshape(20, 2)
    variance = (counts.var(axis=0, ddof=1) / 20 / counts.mean(axis=0) ** 2).sum()
    close(values(poisson(data), "se", term="x") ** 2, variance / (1 - 1 / 40), 0.005)


def test_poisson_counts_keep_the_models_errors_and_so_does_a_user_who_asks():
    regular = table(1, 40, shape=1e9)
    same_tables(poisson(regular), poisson(regular, textbook=True))
    same_tables(poisson(table(1, 40), variance="model"), poisson(table(1, 40), textbook=True))


def test_the_leverage_of_many_baselines_is_allowed_for_among_many_cells():
    """With two cells at each age, the plain sandwich has only half of the variance."""
    data = table(300, 2)
    gaps = np.diff(np.log(data["count"].to_numpy()).reshape(-1, 2))
    close(values(poisson(data), "se", term="x"), gaps.std() / np.sqrt(300), 0.05)


def test_a_baseline_of_two_cells_varies_as_the_other_cells_do():
    errors = values(poisson(table(300, 2)), "se")[:-1]
    close(np.median(errors), np.sqrt((1 / 20 + 1 / 500) / 2), 0.1)


def test_a_prediction_adds_up_a_robust_fit_and_one_that_is_not():
    data = table(1, 40).rename({"count": "a"}).with_columns(b=table(1, 40, shape=1e9)["count"])
    options = {"profile": "x=1", "at": 1}
    hazards = poisson(data, RISKS, quantity="hazard", **options)
    alive = poisson(data, RISKS, quantity="probability", states="alive", **options)
    close(values(alive, "se") / values(alive), np.linalg.norm(values(hazards, "se")))
