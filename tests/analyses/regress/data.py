"""Seeded people with covariates, which the tests of `regress` share."""

import numpy as np
import polars as pl

import mdmcli
from tests.helpers import ILLNESS, SURVIVAL, histories


def cohort(seed=0, size=120, causes=("dead",)):
    """A row a person, with tied times: a number `x`, an `arm` of three levels and a `site`."""
    random = np.random.default_rng(seed)
    x = random.normal(size=size).round(2)
    arm = np.arange(size) % 3
    time = np.ceil(random.exponential(10 / np.exp(0.5 * x + 0.4 * arm)))
    outcome = np.where(random.random(size) < 0.25, "censored", random.choice(causes, size))
    return pl.DataFrame(
        {
            "id": np.arange(size),
            "exit": time,
            "to": outcome,
            "x": x,
            "arm": np.array(list("pqr"))[arm],
            "site": random.choice(["north", "south"], size),
        }
    )


def changing_histories(seed, size=150):
    """Illness, recovery and death with late entry. `x` and `site` change from stay to stay."""
    data = histories(seed, ILLNESS, size=size)
    return data.with_columns(x=np.random.default_rng(seed).normal(size=data.height).round(2))


def fit(data, covariates="x,arm", spec=SURVIVAL, **options):
    """The result of `regress`."""
    return mdmcli.regress(data, spec, covariates=covariates, **options)


def terms(result):
    """The column `term`."""
    return result.table["term"].to_list()


def blanks(result, column="estimate"):
    """The terms that have no value."""
    return result.table.filter(pl.col(column).is_null())["term"].to_list()


def without_events_in(data, arm):
    """The same people, but all of one arm are censored."""
    return data.with_columns(to=pl.when(arm=arm).then(pl.lit("censored")).otherwise("to"))


ONE_WAY = ILLNESS | {"transitions": {"well": ["ill", "dead"], "ill": ["dead"]}}


def onsets(seed, size=250, spec=ONE_WAY, ties=False):
    """Illness and death from the time 0. Each person has a number `x`, and one `site`."""
    data = histories(seed, spec, size=size, late=0, mixed=False, ties=ties)
    x = np.random.default_rng(seed).normal(size=size).round(2)
    return data.with_columns(x=x[data["id"].to_numpy()], site=pl.col("site").first().over("id"))
