"""`estimate` and `partial`: curves from complete histories."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

import numpy as np

from mdmcli.analyses.curves import Curves
from mdmcli.analyses.job import Common, Job, Names, SpecLike, as_names
from mdmcli.analyses.settings import kept_transitions
from mdmcli.analyses.tables import Limits, Schedule
from mdmcli.analyses.window import Window
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools
from mdmcli.model.choices import METHODS, QUANTITIES, VARIANCES, choose, forbid
from mdmcli.model.errors import UsageError
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import Times, distinct, is_word, just_after, just_before, parse_breaks, parse_times
from mdmcli.model.words import number

_TITLES = {
    "probability": "state probabilities",
    "hazard": "cumulative hazards",
    "time-in-state": "expected time in state",
}
_AXES = {"probability": "Probability", "hazard": "Cumulative hazard", "time-in-state": "Expected time in state"}
_SCALES = {"probability": "log-log", "quantile": "log-log", "hazard": "log", "rate": "log", "time-in-state": "plain"}


def estimate(
    events: Data,
    spec: SpecLike,
    *,
    quantity: str = "probability",
    at: Times = None,
    breaks: Times = None,
    probs: Times = None,
    start: float | None = None,
    end: float | None = None,
    from_state: str | None = None,
    landmark: bool = False,
    variance: str | None = None,
    level: float = 0.95,
    ci: str | None = None,
    band: bool = False,
    **common: Unpack[Common],
) -> Result:
    """Aalen-Johansen probabilities, Nelson-Aalen hazards, rates, time in state or quantiles from episodes."""
    job, chosen = Job(spec, common), f"--quantity {choose('--quantity', quantity, QUANTITIES['estimate'])}"
    window, limits = Window(job, start, end, from_state, landmark), Limits(level, ci, _SCALES[quantity])
    forbid(chosen, breaks=None if quantity == "rate" else breaks, probs=None if quantity == "quantile" else probs)
    forbid(chosen, band=band and quantity not in ("probability", "hazard"))
    if quantity in ("hazard", "rate") and not landmark:
        forbid(f"{chosen}, unless with --landmark", from_state=from_state)
    if quantity == "rate":
        forbid(f"{chosen}, which has exact limits in the intervals of --breaks", at=at, variance=variance, ci=ci)
        return _rates(job, events, window, breaks, level)
    variance = _variance(job, variance, "aalen" if quantity == "hazard" else "greenwood", landmark)
    if quantity == "quantile":
        forbid(chosen, at=at)
        return _quantiles(job, events, window, probs, limits, variance)
    curves = Curves(job, window, Schedule(job, at), limits, quantity, variance, band)
    return _curves(
        job, events, curves, f"{_TITLES[quantity]} ({'Nelson-Aalen' if quantity == 'hazard' else 'Aalen-Johansen'})"
    )


def partial(
    events: Data,
    spec: SpecLike,
    *,
    keep: Names = None,
    remove: Names = None,
    quantity: str = "probability",
    method: str = "nonparametric",
    at: Times = None,
    start: float | None = None,
    end: float | None = None,
    from_state: str | None = None,
    landmark: bool = False,
    variance: str | None = None,
    level: float = 0.95,
    ci: str | None = None,
    band: bool = False,
    **common: Unpack[Common],
) -> Result:
    """What the curves would be if only some transitions acted: Aalen's partial chain."""
    job = Job(spec, common)
    choose("--quantity", quantity, QUANTITIES["partial"])
    constant = choose("--method", method, METHODS["partial"]) == "constant"
    forbid(f"--quantity {quantity}", band=band and quantity != "probability")
    if not as_names(keep) and not as_names(remove):
        raise UsageError("Say which causes act, with --keep or --remove, as in --remove STATE or --remove FROM:TO.")
    kept = kept_transitions(job, keep, remove)
    if constant:
        forbid("--method constant", variance=variance, band=band, landmark=landmark)
        job.refuse_weights("--method constant")
    variance = "aalen" if constant else _variance(job, variance, "greenwood", landmark)
    window, limits = Window(job, start, end, from_state, landmark), Limits(level, ci, _SCALES[quantity])
    curves = Curves(job, window, Schedule(job, at), limits, quantity, variance, band, constant)
    return _curves(job, events, curves, f"partial {_TITLES[quantity]}{' under constant intensities' * constant}", kept)


def _variance(job: Job, given: str | None, default: str, landmark: bool) -> str:
    sampled = [role for role in ("weight", "cluster") if role in job.spec.columns]
    variance = choose("--variance", given or ("robust" if sampled or landmark else default), VARIANCES)
    if sampled and variance != "robust":
        raise UsageError(
            f"--variance {variance} would ignore the `{sampled[0]}` column that {job.spec.path} names. "
            "Use --variance robust; if the weights are frequencies, call them `count`."
        )
    return variance


def _curves(job: Job, events: Data, curves: Curves, title: str, kept: Bools | None = None) -> Result:
    episodes, window, quantity = job.context.episodes(job.context.open(events)), curves.window, curves.quantity
    first, last = window.first(episodes), window.last(episodes)
    state = "" if window.state is None else f", everyone in {job.space.states[window.state]}"
    errors = "Delta-method" if curves.constant else curves.variance.capitalize()
    job.facts.append(f"From time {first:.6g}{state}. {errors} standard errors, {curves.limits}.")
    curves.schedule.span(
        first, last, lambda: int(np.count_nonzero(np.bincount(episodes.exit[window.counts(episodes)])))
    )
    table = curves.of_groups(episodes, kept)

    def chart() -> Chart:
        return Chart(
            "lines" if quantity == "time-in-state" or curves.constant else "steps",
            replace(curves, for_plot=True).of_groups(episodes, kept),
            _AXES[quantity],
            ("from", "to") if quantity == "hazard" else ("state",),
            job.by,
            ("crude", "all causes acting") if "crude" in table.columns else None,
            window.numbers_at_risk(episodes),
        )

    return job.result(title, table, chart=chart)


def _rates(job: Job, events: Data, window: Window, breaks: Times, level: float) -> Result:
    from mdmcli.analyses.summaries import rate_table

    job.refuse_weights("--quantity rate")
    edges = None if breaks is None or is_word(breaks, "all") else parse_breaks(breaks)
    episodes = job.context.episodes(job.context.open(events))
    if edges is None:
        moves = episodes.times[episodes.exit[window.counts(episodes)]] if breaks is not None else np.zeros(0)
        edges = distinct(np.array([window.first(episodes), *moves, window.last(episodes)]))
    edges = np.unique(np.clip(edges, window.start, window.end)) if (window.start, window.end) != (None, None) else edges
    if len(edges) < 2:
        raise UsageError("No interval of --breaks lies between --start and --end, with time at risk in it.")
    outside = (episodes.times[episodes.exit] > just_after(edges[-1])) | (
        episodes.times[episodes.entry] < just_before(edges[0])
    )
    if breaks is not None and outside.any():
        job.facts.append(f"Time at risk outside {number(edges[0])} to {number(edges[-1])} is not in the table.")
    job.facts.append(f"Exact Poisson {number(100 * level)}% limits.")
    table = window.by_chain(episodes, lambda chain: rate_table(window, chain, edges, level), needs_states=False)
    chart = Chart("intervals", table, "Rate", ("from", "to"), job.by, log=True)
    return job.result("occurrence/exposure rates", table, chart=lambda: chart)


def _quantiles(job: Job, events: Data, window: Window, probs: Times, limits: Limits, variance: str) -> Result:
    from mdmcli.analyses.summaries import quantile_table

    shares = parse_times("0.25,0.5,0.75" if probs is None else probs, "--probs")
    if shares[0] <= 0 or shares[-1] > 1:
        raise UsageError("--probs must be above 0 and at most 1, as in --probs 0.25,0.5.")
    episodes = job.context.episodes(job.context.open(events))
    job.facts.append(f"Read off the curves and their {limits}, with {variance.capitalize()} standard errors.")
    table = window.by_chain(episodes, lambda chain: quantile_table(window, chain, shares, limits, variance))
    chart = Chart("points", table, "Time", ("state",), job.by, x="prob")
    return job.result("quantiles of the time to leave or reach a state", table, chart=lambda: chart)
