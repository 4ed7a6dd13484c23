"""States seen at visits, for `make calibration`. The size is the number of people.

The histories are exact, and the truths come from the forward equation, solved numerically.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
from scipy.integrate import solve_ivp

import mdmcli
from benchmarks.scenarios import Outcomes, Scenario
from benchmarks.visits import AGEING, Law, clinic, observed, spec_of, states_of, survey
from mdmcli.model.arrays import Floats

STEADY: Law = dict(zip(AGEING, [(0.25, 0), (0.06, 0), (0.2, 0), (0.25, 0)]))
MEN = (0.75, 1.6, 1.0, 1.5)
"""The hazard ratios of the transitions."""


def time_to_come(law: Law, start: float, end: float) -> Floats:
    """(states,): for someone in the first state at the start."""
    states = states_of(law)

    def gradient(time: float, values: Floats) -> Floats:
        change = np.zeros(len(states))
        for (source, target), (level, slope) in law.items():
            flow = values[states.index(source)] * level * np.exp(slope * time)
            change[[states.index(source), states.index(target)]] += -flow, flow
        return np.append(change, values[: len(states)])

    first = np.eye(2 * len(states))[0]
    return solve_ivp(gradient, (start, end), first, rtol=1e-10, atol=1e-12).y[len(states) :, -1]


def trials(make: Callable[[int], pl.DataFrame], samples: int, seed: int) -> pl.DataFrame:
    """Many studies in one file, with a column `trial`."""
    studies = [make(seed + trial).with_columns(trial=trial) for trial in range(samples)]
    return pl.concat(studies).with_columns(id=pl.col("id") * samples + pl.col("trial"))


def holding(result: mdmcli.Result, samples: int) -> Callable[..., Floats]:
    """Whether each trial's limits hold a truth, in the row that matches. A blank is a miss."""

    def holds(truth: float, row: dict[str, str]) -> Floats:
        rows = result.table.filter(**row)
        hits = rows.filter(pl.col("lower") <= truth, pl.col("upper") >= truth)["trial"]
        return np.isin(np.arange(samples), hits.cast(int).to_numpy()).astype(float)

    return holds


def constant(size: int, samples: int, seed: int) -> Outcomes:
    data = trials(lambda seed: clinic(size, seed, STEADY), samples, seed)
    rate = holding(mdmcli.panel(data, spec_of(STEADY), by="trial"), samples)
    time = holding(mdmcli.panel(data, spec_of(STEADY), by="trial", quantity="expectancy"), samples)
    healthy, disabled, _ = time_to_come(STEADY, 0, 300)
    return {
        "intensity of recovery": rate(STEADY["disabled", "healthy"][0], {"to": "healthy"}),
        "intensity of death when healthy": rate(
            STEADY["healthy", "dead"][0], {"from": "healthy", "to": "dead"}
        ),
        "healthy years": time(healthy, {"state": "healthy"}),
        "life expectancy": time(healthy + disabled, {"state": "(total)"}),
    }


def gompertz(size: int, samples: int, seed: int) -> Outcomes:
    data = trials(lambda seed: survey(size, seed, MEN), samples, seed)

    def fitted(**options: Any) -> Callable[..., Floats]:
        model: dict[str, Any] = {"method": "gompertz", "covariates": "sex", "by": "trial"}
        return holding(mdmcli.panel(data, spec_of(AGEING), **model, **options), samples)

    rate = fitted(profile="sex=female", breaks="60,110")
    time = fitted(quantity="expectancy", profile="sex=female", at=65)
    disability, _, recovery, _ = (level * np.exp(85 * slope) for level, slope in AGEING.values())
    healthy, disabled, _ = time_to_come(AGEING, 65, 130)
    return {
        "intensity of disability at 85": rate(disability, {"to": "disabled"}),
        "intensity of recovery at 85": rate(recovery, {"to": "healthy"}),
        "healthy years at 65": time(healthy, {"state": "healthy"}),
        "disabled years at 65": time(disabled, {"state": "disabled"}),
        "life expectancy at 65": time(healthy + disabled, {"state": "(total)"}),
    }


def few_clusters(samples: int, seed: int) -> Outcomes:
    """200 people in 10 clinics of 2 strata, of which 3 treat to no effect. They differ in all
    their intensities by a gamma factor.
    """

    def study(seed: int) -> pl.DataFrame:
        random = np.random.default_rng(seed)
        place = np.arange(200) // 20
        pace = random.gamma(8, 1 / 8, 10)[place]
        times = np.tile(np.arange(5.0), (200, 1))
        data = observed(STEADY, times, np.zeros(200, int), random, pace[:, None])
        clinic = (pl.col("id") - 1) // 20
        return data.with_columns(clinic=clinic, region=clinic // 5, treated=clinic % 3 == 1)

    spec = spec_of(STEADY) | {"columns": {"cluster": "clinic", "stratum": "region"}}
    options: dict[str, Any] = {"covariates": "treated", "quantity": "coefficient", "by": "trial"}
    table = mdmcli.panel(trials(study, samples, seed), spec, **options).table
    terms = table.filter(pl.col("term").str.starts_with("treated"), pl.col("to") == "disabled")
    return {"size, 3 of 10 treated": (terms["p_value"] < 0.05).cast(float).to_numpy()}


HARD_PANELS = {"panel, few clusters": few_clusters}
PANEL_SCENARIOS = [
    Scenario("panel, constant", (100, 300), constant, times=0.2),
    Scenario("panel, Gompertz", (200, 300), gompertz, times=0.1),
]
