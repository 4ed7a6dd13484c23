"""The studies of `make calibration` for `regress`.

People have an `arm`, which is 0 or 1, and a `dose`. Predictions are for arm 1 and dose 1.
"""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtr

import mdmcli
from benchmarks.scenarios import (
    HARD_SIZE,
    ILLNESS,
    RISKS,
    Outcomes,
    Rates,
    Scenario,
    cohorts,
    covers,
    rejects,
    spec_of,
    truth,
)
from mdmcli.model.arrays import Floats

ARM = 0.5
DOSE = -0.3
"""The true coefficients."""
PROFILE = "arm=1,dose=1"
SURVIVAL = spec_of({("well", "a"): 1})
_PATTERNS = list(product([0, 1], [-2, -1, 0, 1, 2]))


def fitted(data: pl.DataFrame, spec: dict[str, Any], **options: Any) -> mdmcli.Result:
    return mdmcli.regress(data, spec, by="trial", covariates="arm,dose", **options)


def of_term(result: mdmcli.Result, term: str) -> mdmcli.Result:
    return mdmcli.Result(result.table.filter(pl.col("term") == term), result.title)


def holds_arm(result: mdmcli.Result, value: float = ARM) -> Floats:
    table = of_term(result, "arm").table
    return ((table["lower"] <= value) & (value <= table["upper"])).cast(float).to_numpy()


def rejects_all(result: mdmcli.Result) -> Floats:
    return rejects(of_term(result, "(all)"))


def rates_of(arm: int, dose: int) -> Rates:
    """The covariates act on falling ill and on dying ill, and on no other move."""
    risk = float(np.exp(ARM * arm + DOSE * dose))
    return ILLNESS | {pair: ILLNESS[pair] * risk for pair in [("well", "ill"), ("ill", "dead")]}


def histories(size: int, samples: int, seed: int, **options: Any) -> pl.DataFrame:
    """A tenth of the people have each pattern of covariates."""
    n_patterns = len(_PATTERNS)
    return pl.concat(
        cohorts(rates_of(arm, dose), size // n_patterns, samples, seed + place, **options)
        .with_columns(arm=arm, dose=dose)
        .with_columns(id=n_patterns * pl.col("id") + place)
        for place, (arm, dose) in enumerate(_PATTERNS)
    )


def multi_state(size: int, samples: int, seed: int) -> Outcomes:
    data, spec = histories(size, samples, seed, censor_rate=0.2), spec_of(ILLNESS)
    late = histories(size, samples, seed, entry_max=1.0)
    rates = rates_of(arm=1, dose=1)
    held, spent = truth(rates, 1.5)

    def onset(**options: Any) -> mdmcli.Result:
        return fitted(data, spec, transition="well:ill", **options)

    def predicted(quantity: str, **options: Any) -> mdmcli.Result:
        return fitted(data, spec, quantity=quantity, profile=PROFILE, at=1.5, **options)

    recovery = fitted(data, spec, transition="ill:well", quantity="test")
    hazard = predicted("hazard", transition="well:ill")
    return {
        "coefficient": holds_arm(onset()),
        "coefficient, robust": holds_arm(onset(variance="robust")),
        "coefficient, delayed entry": holds_arm(fitted(late, spec, transition="well:ill")),
        "size, Wald": rejects(of_term(recovery, "dose")),
        "size, likelihood ratio": rejects_all(recovery),
        "size, proportionality": rejects_all(onset(quantity="proportionality")),
        "predicted hazard": covers(hazard, "well:ill", 1.5 * rates["well", "ill"]),
        "predicted probability": covers(predicted("probability"), "ill", held["ill"]),
        "predicted time in state": covers(predicted("time-in-state"), "ill", spent["ill"]),
    }


class People:
    """Samples of people with one stay each, in which a scenario lets events happen."""

    def __init__(self, size: int, samples: int, seed: int, family: int = 1) -> None:
        """The members of a family share their arm."""
        self.random = np.random.default_rng(seed)
        self.total = size * samples
        self.trial = np.arange(self.total) // size
        self.family = np.arange(self.total) // family
        self.arm = self.family % 2
        self.dose = self.random.uniform(-2, 2, self.total)
        self.risk = np.exp(ARM * self.arm + DOSE * self.dose)

    def waits(self) -> Floats:
        """Exponential with the mean 1."""
        return self.random.exponential(size=self.total)

    def related_waits(self) -> Floats:
        """The same, but on the normal scale those of one family have the correlation ½."""
        shared, own = self.random.normal(size=(2, self.total))
        return -np.log(ndtr((shared[self.family] + own) / np.sqrt(2)))

    def followed(self, time: Floats, cause: Any = "a") -> pl.DataFrame:
        """Until the event, a censoring at the rate 0.2, or time 3."""
        censoring = np.minimum(self.waits() / 0.2, 3)
        return pl.DataFrame(
            {
                "trial": self.trial,
                "exit": np.minimum(time, censoring),
                "to": np.where(time < censoring, cause, "censored"),
                "arm": self.arm,
                "dose": self.dose,
                "family": self.family,
            }
        )


def in_families(size: int, samples: int, seed: int, family: int) -> pl.DataFrame:
    people = People(size, samples, seed, family)
    return people.followed(people.related_waits() / (0.5 * people.risk))


def sampled(size: int, samples: int, seed: int) -> Outcomes:
    """Families of two; and a sample that keeps each case, but only a third of the others."""
    families = in_families(size, samples, seed, family=2)
    clustered = SURVIVAL | {"columns": {"cluster": "family"}}
    people = People(2 * size, samples, seed)
    cohort = people.followed(people.waits() / (0.1 * people.risk))
    is_case = pl.col("to") == "a"
    drawn = pl.Series(people.random.random(people.total) < 1 / 3)
    kept = cohort.filter(is_case | drawn).with_columns(w=pl.when(is_case).then(1).otherwise(3))
    weighted = SURVIVAL | {"columns": {"weight": "w"}}

    found: Outcomes = {}
    for name, data, spec, rate in (
        ("clusters", families, clustered, 0.5),
        ("weights", kept, weighted, 0.1),
    ):
        curve = fitted(data, spec, quantity="probability", profile=PROFILE, at=1.5)
        found |= {
            f"coefficient, {name}": holds_arm(fitted(data, spec)),
            f"predicted probability, {name}": covers(
                curve, "well", np.exp(-1.5 * rate * np.exp(ARM + DOSE))
            ),
            f"size, proportionality, {name}": rejects_all(
                fitted(data, spec, quantity="proportionality")
            ),
        }
    return found


def competing(people: People) -> pl.DataFrame:
    """Fine and Gray's own design: F(t) = 1 − (1 − ½(1 − exp(−t)))^risk for the cause `a`."""
    baseline = 1 - np.exp(-people.waits() / people.risk)
    is_first = baseline < 0.5
    time = np.where(is_first, -np.log1p(-2 * baseline * is_first), people.waits())
    return people.followed(time, np.where(is_first, "a", "b"))


def other_models(size: int, samples: int, seed: int) -> Outcomes:
    people = People(size, samples, seed)
    risks = competing(people)
    proportional = people.followed(people.waits() / (0.5 * people.risk))
    additive = people.followed(people.waits() / (0.5 + 0.3 * people.arm + 0.1 * people.dose))

    def fine_gray(**options: Any) -> mdmcli.Result:
        return fitted(risks, spec_of(RISKS), method="fine-gray", transition="well:a", **options)

    def aalen(**options: Any) -> mdmcli.Result:
        return fitted(additive, SURVIVAL, method="aalen", at=1, **options)

    incidence = 1 - (1 + np.expm1(-1.5) / 2) ** np.exp(ARM + DOSE)
    curve = fine_gray(quantity="probability", profile=PROFILE, at=1.5)
    rates = fitted(proportional, SURVIVAL, method="poisson", breaks="0,1,3")
    return {
        "Fine-Gray, coefficient": holds_arm(fine_gray()),
        "Fine-Gray, predicted probability": covers(curve, "a", incidence),
        "Poisson, coefficient": holds_arm(rates),
        "Aalen, cumulative coefficient": holds_arm(aalen(), 0.3),
        "Aalen, robust": holds_arm(aalen(variance="robust"), 0.3),
    }


def hard_regressions(samples: int, seed: int) -> Outcomes:
    people = People(HARD_SIZE, samples, seed)
    rare = people.followed(people.waits() / (0.004 * people.risk))
    in_years = pl.col("exit").ceil()
    years = people.followed(people.waits() / (0.5 * people.risk)).with_columns(in_years)
    rivals = competing(people).with_columns(in_years)
    families = in_families(HARD_SIZE, samples, seed, family=HARD_SIZE // 10)
    return {
        "Cox, 6 events expected": holds_arm(fitted(rare, SURVIVAL)),
        "Cox, whole years": holds_arm(fitted(years, SURVIVAL)),
        "Fine-Gray, whole years": holds_arm(
            fitted(rivals, spec_of(RISKS), method="fine-gray", transition="a")
        ),
        "Cox, 10 clusters": holds_arm(
            fitted(families, SURVIVAL | {"columns": {"cluster": "family"}})
        ),
    }


REGRESSION_SCENARIOS = [
    Scenario("regress, Cox", (50, 500), multi_state, times=0.2),
    Scenario("regress, Cox, sampled", (50, 500), sampled, times=0.2),
    Scenario("regress, other models", (50, 500), other_models, times=0.2),
]
HARD_REGRESSIONS: dict[str, Callable[[int, int], Outcomes]] = {
    "coefficients": hard_regressions,
}
