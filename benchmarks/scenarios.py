"""The simulated studies of `make calibration`. Each gives, for each of its rows, 1 or 0 for
every sample.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.linalg import expm

import mdmcli
from mdmcli.model.arrays import Floats

Rates = dict[tuple[str, str], float]
Outcomes = dict[str, Floats]
"""For each row, 1 or 0 for every sample; NaN for one that is blank or refused."""
Score = Callable[[mdmcli.Result], Floats]
HARD_SIZE = 500

ILLNESS: Rates = {
    ("well", "ill"): 0.5,
    ("well", "dead"): 0.15,
    ("ill", "well"): 0.4,
    ("ill", "dead"): 0.4,
}
RISKS: Rates = {("well", "a"): 0.4, ("well", "b"): 0.25}
EVEN: Rates = {
    ("well", "ill"): 0.6,
    ("ill", "well"): 0.4,
    ("well", "dead"): 0.3,
    ("ill", "dead"): 0.3,
}
HIDDEN: Rates = {
    **{("well", "ill"): 0.2, ("ill", "well"): 1.5, ("well", "dead"): 0.05, ("ill", "dead"): 0.2},
    **{
        ("well*", "ill*"): 2.0,
        ("ill*", "well*"): 0.5,
        ("well*", "dead"): 0.2,
        ("ill*", "dead"): 0.5,
    },
}
"""Half the people are frail (*), and the analysis cannot see who: what it sees is not Markov."""


class Scenario(NamedTuple):
    name: str
    sizes: tuple[int, int]
    run: Callable[[int, int, int], Outcomes]
    times: float = 1
    """Its share of the usual number of samples, where each sample takes long."""


def states_of(rates: Rates) -> list[str]:
    return list(dict.fromkeys(state for pair in rates for state in pair))


def spec_of(rates: Rates, **more: Any) -> dict[str, Any]:
    states = states_of(rates)
    return {
        "states": states,
        "transitions": {one: [b for a, b in rates if a == one] for one in states},
        **more,
    }


def cohorts(
    rates: Rates, size: int, samples: int, seed: int, end: float = 3, **options: Any
) -> pl.DataFrame:
    """One large cohort, cut into trials. People are drawn independently, and numbered from 1."""
    table = pl.DataFrame(
        [(*pair, rate) for pair, rate in rates.items()], ["from", "to", "rate"], orient="row"
    )
    people = mdmcli.simulate(
        table, spec_of(rates), size=size * samples, end=end, seed=seed, **options
    ).table
    return people.with_columns(trial=((pl.col("id") - 1) // size).cast(str))


def truth(
    rates: Rates, time: float, start: dict[str, float] | None = None
) -> tuple[dict[str, float], dict[str, float]]:
    """The probability of each state, and the time spent in it."""
    states = states_of(rates)
    size = len(states)
    block = np.zeros((2 * size, 2 * size))
    block[:size, size:] = np.eye(size)
    for (source, target), rate in rates.items():
        block[states.index(source), [states.index(target), states.index(source)]] += rate, -rate
    shares = np.array([(start or {"well": 1}).get(state, 0) for state in states])
    row = shares / shares.sum() @ expm(block * time)[:size]
    return dict(zip(states, row[:size])), dict(zip(states, row[size:]))


def rows(result: mdmcli.Result, which: str) -> pl.DataFrame:
    table = result.table
    return table.filter(
        pl.col("state") == which
        if "state" in table.columns
        else pl.col("from") + ":" + pl.col("to") == which
    )


def covers(result: mdmcli.Result, which: str, value: float, prefix: str = "") -> Floats:
    table = rows(result, which).with_columns(lower=f"{prefix}lower", upper=f"{prefix}upper")
    upper = table["upper"].fill_null(np.inf) if "prob" in table.columns else table["upper"]
    return ((table["lower"] <= value) & (upper >= value)).cast(float).to_numpy()


def holds(which: str, value: float) -> Score:
    return lambda result: covers(result, which, value)


def band_covers(
    result: mdmcli.Result, which: str, curve: Callable[[float], float], end: float
) -> Floats:
    """At every event time and just before the next, up to `end`."""
    table, grid = rows(result, which), np.linspace(0, end, 301)
    values = [curve(time) for time in grid]
    following = table.select(pl.col("time").shift(-1).over("trial").fill_null(end)).to_series()
    now, then = (
        pl.Series(np.interp(times.to_numpy(), grid, values)) for times in (table["time"], following)
    )
    inside = (pl.min_horizontal(now, then) >= pl.col("band_lower")) & (
        pl.max_horizontal(now, then) <= pl.col("band_upper")
    )
    return (
        table.with_columns(inside=inside)
        .group_by("trial")
        .agg(pl.col("inside").all())["inside"]
        .cast(float)
        .to_numpy()
    )


def rejects(result: mdmcli.Result) -> Floats:
    return (result.table["p_value"] < 0.05).cast(float).to_numpy()


def markov(size: int, samples: int, seed: int) -> Outcomes:
    start = {"well": 3.0, "ill": 1.0}
    data, (held, spent) = (
        cohorts(ILLNESS, size, samples, seed, censor_rate=0.2, initial=start),
        truth(ILLNESS, 1.5, start),
    )

    def fit(**options: Any) -> mdmcli.Result:
        return mdmcli.estimate(data, spec_of(ILLNESS), by="trial", **options)

    found = {
        f"probability, {name}": covers(fit(at=1.5, variance=name), "ill", held["ill"])
        for name in ("greenwood", "aalen")
    }
    found |= {
        f"probability, {name} limits": covers(fit(at=1.5, ci=name), "ill", held["ill"])
        for name in ("log", "logit", "plain")
    }
    for name in ("greenwood", "aalen"):
        found[f"hazard, {name}"] = covers(
            fit(at=1.5, quantity="hazard", variance=name), "ill:dead", 0.6
        )
        found[f"time in state, {name}"] = covers(
            fit(at=1.5, quantity="time-in-state", variance=name), "ill", spent["ill"]
        )
    grid = np.linspace(0, 3, 301)
    quartile = float(
        np.interp(0.25, [truth(ILLNESS, time, start)[0]["dead"] for time in grid], grid)
    )
    return found | {
        "rate": covers(fit(quantity="rate", breaks="0,2"), "well:ill", 0.5),
        "quantile": covers(fit(quantity="quantile", probs=0.25), "dead", quartile),
    }


def competing(size: int, samples: int, seed: int) -> Outcomes:
    data, spec = cohorts(RISKS, size, samples, seed, censor_rate=0.2), spec_of(RISKS)
    alone: Rates = {("well", "a"): 0.4}
    (held, spent), crude = truth(alone, 1.5), truth(RISKS, 1.5)

    def fit(**options: Any) -> mdmcli.Result:
        return mdmcli.partial(data, spec, by="trial", remove="b", **options)

    late = cohorts(RISKS, size, samples, seed, entry_max=1.0)
    times = fit(at=1.5, quantity="time-in-state")
    return {
        "partial probability": covers(fit(at=1.5), "a", held["a"]),
        "partial time in state": covers(times, "well", spent["well"]),
        "time gained": covers(times, "well", spent["well"] - crude[1]["well"], "gained_"),
        "constant intensities": covers(fit(at=1.5, method="constant"), "a", held["a"]),
        "delayed entry, from `--start`": covers(
            mdmcli.estimate(late, spec, by="trial", start=0.5, at=2), "a", crude[0]["a"]
        ),
    }


def bands(size: int, samples: int, seed: int) -> Outcomes:
    """The models of `markov` and `competing`."""
    start = {"well": 3.0, "ill": 1.0}
    illness = cohorts(ILLNESS, size, samples, seed, censor_rate=0.2, initial=start)
    risks = cohorts(RISKS, size, samples, seed, censor_rate=0.2)
    banded: dict[str, Any] = {"by": "trial", "band": True, "end": 2}
    shares = mdmcli.estimate(illness, spec_of(ILLNESS), **banded)
    hazards = mdmcli.estimate(illness, spec_of(ILLNESS), quantity="hazard", **banded)
    alone = mdmcli.partial(risks, spec_of(RISKS), remove="b", **banded)
    return {
        "probability": band_covers(
            shares, "ill", lambda time: truth(ILLNESS, time, start)[0]["ill"], 2
        ),
        "hazard": band_covers(hazards, "well:ill", lambda time: 0.5 * time, 2),
        "partial probability": band_covers(alone, "a", lambda time: 1 - np.exp(-0.4 * time), 2),
    }


_HALF_FRAIL = {"well": 1.0, "well*": 1.0}
_UNSEEN = {"well*": "well", "ill*": "ill"}


def _ill(time: float, start: dict[str, float] = _HALF_FRAIL, part: int = 0) -> float:
    return sum(truth(HIDDEN, time, start)[part][state] for state in ("ill", "ill*"))


def _hazard_of_illness(time: float) -> float:
    """What Nelson-Aalen tends to: the rate of falling ill, averaged over those who are well."""
    shares = [truth(HIDDEN, step, _HALF_FRAIL)[0] for step in (np.arange(40) + 0.5) * time / 40]
    rates = [
        (0.2 * one["well"] + 2 * one["well*"]) / (one["well"] + one["well*"]) for one in shares
    ]
    return float(np.mean(rates) * time)


def not_markov(size: int, samples: int, seed: int) -> Outcomes:
    data = cohorts(HIDDEN, size, samples, seed, censor_rate=0.2, initial=_HALF_FRAIL)
    frail = pl.col("from").str.ends_with("*")
    data = data.with_columns(w=1 + 2 * frail, family=pl.col("id") // 2 * 2 + frail)

    def fit(columns: dict[str, str] | None = None, **options: Any) -> mdmcli.Result:
        spec = spec_of(ILLNESS, codes=_UNSEEN, columns=columns or {})
        return mdmcli.estimate(data, spec, by="trial", variance="robust", **options)

    then = {
        state: share
        for state, share in truth(HIDDEN, 0.5, _HALF_FRAIL)[0].items()
        if state.startswith("ill")
    }
    return {
        "probability": covers(fit(at=1.5), "ill", _ill(1.5)),
        "hazard": covers(fit(at=1.5, quantity="hazard"), "well:ill", _hazard_of_illness(1.5)),
        "time in state": covers(fit(at=1.5, quantity="time-in-state"), "ill", _ill(1.5, part=1)),
        "sampling weights": covers(
            fit({"weight": "w"}, at=1.5), "ill", _ill(1.5, {"well": 1, "well*": 3})
        ),
        "clusters": covers(fit({"cluster": "family"}, at=1.5), "ill", _ill(1.5)),
        "landmark": covers(
            fit(at=1.5, start=0.5, from_state="ill", landmark=True), "ill", _ill(1, then)
        ),
    }


def robust_bands(size: int, samples: int, seed: int) -> Outcomes:
    """They are looked at on a grid, since robust errors at every event time would take hours."""
    data = cohorts(HIDDEN, size, samples, seed, censor_rate=0.2, initial=_HALF_FRAIL)
    found, grid = {}, np.arange(1, 41) / 20
    options: dict[str, Any] = {"variance": "robust", "band": True, "end": 2, "at": grid}
    for quantity, which, curve in (
        ("probability", "ill", _ill),
        ("hazard", "well:ill", _hazard_of_illness),
    ):
        result = mdmcli.estimate(
            data, spec_of(ILLNESS, codes=_UNSEEN), by="trial", quantity=quantity, **options
        )
        found[quantity] = band_holds_on_grid(result, which, [curve(time) for time in grid])
    return found


def band_holds_on_grid(result: mdmcli.Result, which: str, values: list[float]) -> Floats:
    """`values` are the truths at the times of `at`."""
    lower, upper = (
        rows(result, which)[name].to_numpy().reshape(-1, len(values))
        for name in ("band_lower", "band_upper")
    )
    return np.asarray(((lower <= values) & (values <= upper)).all(axis=1), float)


def counted(size: int, samples: int, seed: int) -> Outcomes:
    initial, spec = {"well": float(size)}, spec_of(ILLNESS)
    data, (held, spent) = cohorts(ILLNESS, size, samples, seed, end=2), truth(ILLNESS, 2)
    rates = mdmcli.estimate(data, spec, by="trial", quantity="rate", breaks="0,1,2").table
    moves = rates.group_by("trial", "from", "to").agg(pl.col("count").sum())
    left = moves.group_by("trial").agg(
        (
            pl.col("count")
            * ((pl.col("to") == state).cast(int) - (pl.col("from") == state).cast(int))
        )
        .sum()
        .alias(state)
        for state in ("well", "ill")
    )
    moves = moves.join(
        left.filter(pl.col("well") > -size, pl.col("ill") > 0), "trial", "semi"
    )  # the others have no solution

    def solve(quantity: str) -> mdmcli.Result:
        return mdmcli.aggregate_solve(
            moves, spec, by="trial", initial=initial, length=2, quantity=quantity
        )

    return {
        "aggregate-solve, intensity": covers(solve("intensity"), "ill:well", 0.4),
        "aggregate-solve, exposure": covers(solve("exposure"), "ill", size * spent["ill"]),
        "aggregate-solve, probability": covers(solve("probability"), "well:ill", held["ill"]),
        "aggregate-solve, transfers": covers(solve("transfers"), "well:dead", size * held["dead"]),
        "lifetable, expectancy": covers(
            mdmcli.lifetable(rates, spec, by="trial", at=0), "well", spent["well"]
        ),
        "lifetable, probability": covers(
            mdmcli.lifetable(rates, spec, by="trial", at=1.5, quantity="probability"),
            "ill",
            truth(ILLNESS, 1.5)[0]["ill"],
        ),
    }


def incidence(size: int, samples: int, seed: int) -> Outcomes:
    start, spec = {"well": 3.0, "ill": 1.0}, spec_of(EVEN, sets={"dead": ["dead"]})
    data = cohorts(EVEN, size, samples, seed, initial=start)
    held, spent = truth({pair: rate for pair, rate in EVEN.items() if "dead" not in pair}, 2, start)
    rates = mdmcli.estimate(data, spec, by="trial", quantity="rate", breaks="0:2:0.25").table
    alive = pl.col("exposure").filter(pl.col("to") == "dead").sum().over("trial", "start")
    grouped = rates.select("trial", "start", "end", "from", "to", "count", alive)
    initial = data.filter(pl.col("entry") == 0).group_by("trial", state="from").len("count")
    found = {}
    for name, source, more in (("", data, {}), (", grouped", grouped, {"initial": initial})):
        for quantity, which, value in (
            ("incidence", "well:ill", 0.6 * spent["well"]),
            ("prevalence", "ill", held["ill"]),
            ("hazard", "well:ill", 1.2),
            ("rate", "well:ill", 0.6),
        ):
            when: dict[str, Any] = {"breaks": "1,2"} if quantity == "rate" else {"at": 2}
            when.update(more)
            found[quantity + name] = covers(
                mdmcli.incidence(source, spec, by="trial", quantity=quantity, **when), which, value
            )
    return found


def case_control(size: int, samples: int, seed: int) -> Outcomes:
    def study(ratio: float) -> Callable[..., mdmcli.Result]:
        rates: Rates = {
            ("well", "exposed"): 0.4,
            ("exposed", "well"): 0.4,
            ("well", "a"): 0.1,
            ("exposed", "b"): 0.1 * ratio,
        }
        start, spec = (
            {"well": 1.0, "exposed": 1.0},
            spec_of(rates, sets={"healthy": ["well", "exposed"], "diseased": ["a", "b"]}),
        )
        people, controls = (
            cohorts(rates, count, samples, seed + at, initial=start)
            for at, count in enumerate([4 * size, size])
        )
        cases = people.filter(pl.col("to").is_in(["a", "b"]).any().over("id"))
        return lambda **options: mdmcli.case_control(
            cases, spec, controls=controls, by="trial", **options
        )

    null, doubled = study(1), study(2)
    return {
        "relative curve": covers(null(at=2), "well:a", 0.2 / (1 - np.exp(-0.3))),
        "absolute curve": covers(doubled(at=2, quantity="absolute"), "exposed:b", 0.4),
        "rate ratio": covers(doubled(quantity="ratio"), "exposed:b", 2),
        **{
            f"size, {name}": rejects(null(quantity="test", weights=name))
            for name in ("logrank", "gehan")
        },
    }


def tests(size: int, samples: int, seed: int) -> Outcomes:
    data = cohorts(RISKS, size, samples, seed, censor_rate=0.2).with_columns(
        arm=pl.col("id") % 3, site=pl.col("id") % 2
    )
    parts, spec = data.partition_by("trial"), spec_of(RISKS)

    def between(**options: Any) -> Floats:
        return np.concatenate(
            [
                rejects(mdmcli.test(part, spec, by="arm", transition="a", **options))
                for part in parts
            ]
        )

    moving = cohorts(EVEN, size, samples, seed, censor_rate=0.2)
    return {
        f"size, {name} weights": between(weights=name)
        for name in ("logrank", "gehan", "tarone-ware", "peto", "fh:0,1")
    } | {
        "size, strata": between(strata="site"),
        "size, trend": between(trend=True),
        "size, gray": between(method="gray"),
        "size, transitions": rejects(
            mdmcli.test(moving, spec_of(EVEN), by="trial", method="transitions", compare="dead")
        ),
    }


def one_sample(size: int, samples: int, seed: int) -> Outcomes:
    data = cohorts(RISKS, size, samples, seed, censor_rate=0.2)

    def against(**options: Any) -> mdmcli.Result:
        return mdmcli.test(data, spec_of(RISKS), by="trial", transition="a", **options)

    return {
        "size, ks": rejects(against(method="ks", rate=0.4, end=2)),
        "size, point hazard": rejects(against(method="point", hazard=0.4, at=1)),
        "size, point survival": rejects(
            against(method="point", survival=float(np.exp(-0.4)), at=1)
        ),
        "size, smr": rejects(against(method="smr", rate=0.4)),
        "standardised ratio": covers(against(method="smr", rate=0.2), "well:a", 2),
    }


SCENARIOS = [
    Scenario("estimate", (50, 500), markov, times=0.5),
    Scenario("partial", (50, 500), competing, times=0.2),
    Scenario("bands", (50, 200), bands, times=0.2),
    Scenario("robust, not Markov", (50, 200), not_markov, times=0.2),
    Scenario("robust bands, not Markov", (50, 200), robust_bands, times=0.1),
    Scenario("from counts", (50, 500), counted, times=0.5),
    Scenario("incidence", (50, 500), incidence, times=0.2),
    Scenario("case-control", (80, 500), case_control, times=0.2),
    Scenario("test", (50, 500), tests, times=0.2),
    Scenario("one sample", (50, 500), one_sample, times=0.5),
]
