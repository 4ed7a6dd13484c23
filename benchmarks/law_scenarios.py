"""Calibration of parametric laws, of Turnbull's curve, and of net survival."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl
from scipy.special import gamma, gammainc

import mdmcli
from benchmarks.patients import SPEC, national_rates, patients, truths
from benchmarks.scenarios import Outcomes, Scenario
from mdmcli.model.arrays import Floats

TWO_STATES = {"states": ["well", "ill"], "transitions": {"well": ["ill"]}, "times": "exact"}
SCALE, SHAPE = 5, 1.5
"""Of the Weibull law of the time to fall ill."""
HORIZON = 25


def _holds(result: mdmcli.Result, truth: float, **where: object) -> Floats:
    rows = result.table.filter(**where) if where else result.table
    return ((rows["lower"] <= truth) & (rows["upper"] >= truth)).cast(float).to_numpy()


def _survival(time: float) -> float:
    return float(np.exp(-((time / SCALE) ** SHAPE)))


def extrapolated(size: int, samples: int, seed: int) -> Outcomes:
    """Follow-up ends after 3 to 5 years, when about half of the people are well."""
    random = np.random.default_rng(seed)
    onset = SCALE * random.weibull(SHAPE, size * samples)
    end = random.uniform(3, 5, size * samples)
    data = {"trial": np.arange(size * samples) // size, "exit": np.minimum(onset, end)}
    spec = TWO_STATES | {"columns": {"status": "ill"}}
    frame = pl.DataFrame(data | {"ill": onset < end})
    mean = mdmcli.regress(
        frame, spec, method="weibull", quantity="time-in-state", at=HORIZON, by="trial"
    )
    truth = SCALE * gamma(1 + 1 / SHAPE) * gammainc(1 / SHAPE, (HORIZON / SCALE) ** SHAPE)
    return {f"the mean up to {HORIZON}": _holds(mean, truth, state="well")}


def _check_ups(kind: str, n_people: int, random: np.random.Generator) -> Floats:
    """(people, check-ups), NaN for one that is missed."""
    if kind == "once":
        return random.uniform(0, 12, (n_people, 1))
    if kind == "irregular":
        return random.uniform(0.2, 2.5, (n_people, 8)).cumsum(axis=1)
    years = np.arange(1, 11)
    return np.where((random.random((n_people, 10)) < 0.75) | (years == 10), years, np.nan)


def seen_at_check_ups(kind: str, size: int, samples: int, seed: int) -> pl.DataFrame:
    """People who are found ill at a check-up, or never."""
    random = np.random.default_rng(seed)
    onset = SCALE * random.weibull(SHAPE, (size * samples, 1))
    check_ups = _check_ups(kind, size * samples, random)
    found = np.where(check_ups >= onset, check_ups, np.inf).min(axis=1)
    columns = {
        "trial": np.arange(size * samples) // size,
        "last_well": np.where(check_ups < onset, check_ups, 0).max(axis=1),
        "found": np.where(np.isinf(found), np.nan, found),
    }
    return pl.DataFrame(columns, nan_to_null=True)


def turnbull(kind: str, size: int, samples: int, seed: int) -> Outcomes:
    spec = TWO_STATES | {"columns": {"last_seen": "last_well", "exit": "found"}}
    data, times = seen_at_check_ups(kind, size, samples, seed), [1, 3.5, 8]
    curves = mdmcli.estimate(data, spec, by="trial", at=times, states="well")
    return {f"at {time}": _holds(curves, _survival(time), time=time) for time in times}


def _of_patients(size: int, samples: int, seed: int, **design: float) -> partial[mdmcli.Result]:
    data = patients(size * samples, seed, **design)
    data = data.with_columns(trial=pl.int_range(pl.len()) // size)
    return partial(mdmcli.estimate, data, SPEC, reference=national_rates(), match="sex", by="trial")


def net_survival(size: int, samples: int, seed: int) -> Outcomes:
    """Patients of 15 to 95, whose excess hazard rises with their age."""
    estimate, true = _of_patients(size, samples, seed), truths(5)
    net = estimate(quantity="net-survival", at=[5, 10])
    crude = estimate(quantity="crude-probability", at=5)
    return {
        "at 5": _holds(net, true.net, time=5),
        "at 10": _holds(net, truths(10).net, time=10),
        "crude, disease": _holds(crude, true.disease, cause="disease"),
        "crude, other causes": _holds(crude, true.other, cause="other causes"),
    }


def standardised(samples: int, seed: int) -> Outcomes:
    net = _of_patients(500, samples, seed)(quantity="net-survival", at=5, standard="icss1")
    return {"ICSS 1, at 5": _holds(net, truths(5).standardised)}


def long_follow_up(samples: int, seed: int) -> Outcomes:
    """A mild disease leaves many of the old alive, with weights in the hundreds."""
    times = [10, 15, 20]
    net = _of_patients(500, samples, seed, excess=0.05)(quantity="net-survival", at=times)
    return {f"at {time}": _holds(net, truths(time, excess=0.05).net, time=time) for time in times}


LAW_SCENARIOS = [
    Scenario("Weibull, past the follow-up", (100, 400), extrapolated, times=0.2),
    Scenario("Turnbull, yearly check-ups", (50, 400), partial(turnbull, "yearly"), times=0.2),
    Scenario("Turnbull, irregular ones", (50, 400), partial(turnbull, "irregular"), times=0.5),
    Scenario("net survival", (100, 400), net_survival, times=0.5),
]
HARD_LAWS: dict[str, Callable[[int, int], Outcomes]] = {
    "Turnbull, one check-up each": partial(turnbull, "once", 100),
    "net survival, standardised": standardised,
    "net survival, heavy weights": long_follow_up,
}
