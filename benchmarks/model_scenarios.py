"""The studies of `make calibration` for standardised curves, splines and their like."""

from typing import Any

import numpy as np
import polars as pl

import mdmcli
from benchmarks.regression_scenarios import ARM, DOSE, SURVIVAL, People, fitted, of_term
from benchmarks.scenarios import Outcomes, Scenario, rejects
from mdmcli.model.arrays import Floats
from mdmcli.model.splines import spline_basis

_DOSES = np.linspace(-2, 2, 2001)[1::2]
_KNOTS = (-1.5, 0, 1.5)
_BEND = np.array([0.5, 0, 0.4])
"""The true log ratios at the knots."""


def _holds(result: mdmcli.Result, value: float, **where: Any) -> Floats:
    table = result.table.filter(**where) if where else result.table
    return ((table["lower"] <= value) & (table["upper"] >= value)).cast(float).to_numpy()


def standardised(size: int, samples: int, seed: int) -> Outcomes:
    """The dose is strong, so that who is in the sample matters, and higher in the treated arm."""
    people = People(size, samples, seed)
    people.arm = (people.random.normal(people.dose / 3) > 0).astype(int)
    data = people.followed(people.waits() / (0.5 * np.exp(ARM * people.arm + people.dose)))
    rates = 0.5 * np.exp(np.add.outer([0, ARM], _DOSES))
    alive = np.exp(-1.5 * rates).mean(axis=1)
    spent = (-np.expm1(-1.5 * rates) / rates).mean(axis=1)

    def curves(quantity: str, **options: Any) -> mdmcli.Result:
        return fitted(data, SURVIVAL, quantity=quantity, standardise="arm", at=1.5, **options)

    difference, ratio = (curves("probability", contrast=one) for one in ("difference", "ratio"))
    lost = curves("time-in-state", contrast="difference")
    return {
        "risk": _holds(curves("probability"), 1 - alive[1], state="a", arm="1"),
        "risk difference": _holds(difference, alive[0] - alive[1], state="a"),
        "risk ratio": _holds(ratio, (1 - alive[1]) / (1 - alive[0]), state="a"),
        "difference in restricted means": _holds(lost, spent[1] - spent[0], state="well"),
    }


def shapes(size: int, samples: int, seed: int) -> Outcomes:
    people = People(size, samples, seed)
    bent = np.exp(ARM * people.arm + _BEND @ spline_basis(people.dose, _KNOTS))
    curved = people.followed(people.waits() / (0.5 * bent))
    straight = people.followed(people.waits() / (0.5 * people.risk))
    straight = straight.with_columns(half=pl.col("family") // 2 % 2)
    at_one = float(_BEND @ spline_basis(np.array([1.0]), _KNOTS)[:, 0])
    curve = fitted(curved, SURVIVAL, spline="dose", quantity="effect", at=1, against="dose=0")
    tests = fitted(straight, SURVIVAL, spline="dose", varying="arm=1", quantity="test")
    late = fitted(straight, SURVIVAL, varying="dose=1")
    halves = fitted(straight, SURVIVAL, subgroups="half").table.filter(level="0")
    return {
        "a spline's curve, default knots": _holds(curve, at_one),
        "size, linearity": rejects(of_term(tests, "dose (non-linear)")),
        "an effect after a time": _holds(late, DOSE, term="dose:t=1"),
        "size, change over time": rejects(of_term(tests, "arm (change over time)")),
        "size, subgroups": (halves["p_interaction"] < 0.05).cast(float).to_numpy(),
    }


MODEL_SCENARIOS = [
    Scenario("regress, standardised", (50, 500), standardised, times=0.2),
    Scenario("regress, shapes", (50, 500), shapes, times=0.5),
]
