"""`regress --method weibull` and the other laws; and Poisson's model of an excess hazard."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.regress.fitting.models import Model, Models, NamedLaw
from mdmcli.analyses.regress.fitting.samples import AtRisk, read_modelled
from mdmcli.analyses.regress.fitting.whole_units import (
    refuse_coarse_poisson,
    refuse_shifted_shape,
    within_units,
)
from mdmcli.estimators.parametric.families import FAMILIES, Family, royston_parmar
from mdmcli.estimators.parametric.fit import Levels, ParametricFit
from mdmcli.estimators.parametric.likelihood import Lifetimes
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats, percentiles
from mdmcli.model.calls.choices import forbid
from mdmcli.model.data.covariates import REFERENCE
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, number
from mdmcli.model.times import distinct, just_after, parse_times

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_ALL_TIME = np.array([-np.inf, np.inf])
_USUAL_KNOTS = (0, 1 / 3, 2 / 3, 1)
_MOST_KNOTS = 12


def parametric_models(files: Files, events: Data | Table, options: Options, notes: Notes) -> Models:
    """Reads the histories, and fits the law of `--method` to each group and transition."""
    name, window = options.method.name, options.window
    knots = _given_knots(options) if name == "spline" else None
    modelled = read_modelled(
        files, events, options, notes, window=Window(), breaks=_ALL_TIME, may_be_unseen=True
    )
    episodes = modelled.episodes
    first = -np.inf if window.start is None else window.start
    last = np.inf if window.end is None else window.end
    if episodes.last_seen is None:
        span = np.array([window.first(episodes), window.last(episodes)])
        refuse_coarse_poisson(episodes, span, options, notes)
    else:
        forbid(
            "`last_seen`, where a move may lie on either side", start=window.start, end=window.end
        )
    if window.start is not None or window.end is not None:
        span_used = f"{window.first(episodes):.6g} to {window.last(episodes):.6g}"
        notes.fact(f"Only the follow-up from {span_used} is used.")

    def model_of(at_risk: AtRisk) -> Model:
        at_risk, times = _between(at_risk, first, last)
        times = within_units(times, at_risk.stays)
        if name == "spline" or FAMILIES[name].in_log_time:
            _refuse_zero(at_risk.stays, times, name)
        family = FAMILIES.get(name) or royston_parmar(knots or _default_knots(at_risk, times))
        if name != "exponential":
            refuse_shifted_shape(at_risk, times, in_log_time=family.in_log_time)
        return fitted_law(at_risk, family, times, options)

    return modelled.models(options.transitions, model_of)._replace(extrapolates=True)


def lifetimes(at_risk: AtRisk) -> Lifetimes:
    """The times of the stays, whole."""
    stays, columns = at_risk.stays, at_risk.design.covariates.columns
    exit = stays.times[stays.exit]
    known = [column.values[stays.row] for column in columns if column.name == REFERENCE]
    return Lifetimes(
        entry=stays.times[stays.entry],
        last_seen=exit if stays.last_seen is None else stays.last_seen,
        exit=exit,
        event=at_risk.event,
        known=known[0] if known else np.zeros(len(stays)),
    )


def fitted_law(
    at_risk: AtRisk,
    family: Family,
    times: Lifetimes,
    options: Options,
    levels: Levels | None = None,
    names: list[str] | None = None,
) -> Model:
    """`names` are those of the family's parameters, for each of the `levels`."""
    robust = at_risk.is_robust(options)
    fit = ParametricFit(family, at_risk.sample(), times, levels, robust=robust)
    coefficients, law = fit.reported
    if options.reference is not None and fit.converged and fit.unbounded.any():
        at_risk.notes.remark(
            "An interval or a level with no more events than the reference expects has an excess "
            "of 0, whose logarithm is blank.",
            "no excess",
        )
    return replace(
        at_risk.model(coefficients, fit, robust=robust),
        law=NamedLaw(names or list(family.names), law),
        log_likelihood=coefficients.log_likelihood,
        n_parameters=fit.n_parameters,
        fault="" if fit.converged else _why_no_fit(fit, options),
    )


def _why_no_fit(fit: ParametricFit, options: Options) -> str:
    if fit.has_no_excess:
        return (
            "There are no more events than the reference expects, so there is no excess hazard to "
            "model. See whether its rates suit these people, with `test --method smr`."
        )
    if fit.negative_at is not None:
        return (
            f"The spline's hazard turns negative at the time {fit.negative_at:.4g}, so this is no "
            "law, and its results are blank. Give fewer --knots, or move them."
        )
    remedy = "Choose a law with fewer parameters, or fewer --covariates"
    if fit.family.knots:
        remedy = "Give fewer --knots, each with events on both sides"
    no_excess = ", or show no excess" if options.reference is not None else ""
    return (
        f"The fit of {options.method.name} does not converge, so its results are blank: the data, "
        f"with {counted(fit.n_events, 'event')}, do not settle it{no_excess}. {remedy}."
    )


def _between(at_risk: AtRisk, first: float, last: float) -> tuple[AtRisk, Lifetimes]:
    """Everyone enters at the `first` time at the earliest, and is censored at the `last`."""
    times = lifetimes(at_risk)
    if np.isinf([first, last]).all():
        return at_risk, times
    inside = np.flatnonzero((times.exit > just_after(first)) & (times.entry < last))
    entry, exit = np.maximum(times.entry, first), np.minimum(times.exit, last)
    event = times.event & (times.exit <= just_after(last))
    times = Lifetimes._make(one[inside] for one in (entry, exit, exit, event, times.known))
    return replace(at_risk, stays=at_risk.stays.take(inside), event=times.event), times


def _refuse_zero(stays: Episodes, times: Lifetimes, method: str) -> None:
    if (is_negative := times.entry < 0).any():
        raise DataError(
            f"{stays.locate(stays.row[is_negative])}: the stay starts before the time 0, and "
            f"--method {method} takes the logarithm of time.\nCount from an earlier `origin`, or "
            "choose --method gompertz."
        )
    if (at_zero := times.event & (times.exit == 0)).any():
        raise DataError(
            f"{stays.locate(stays.row[at_zero])}: the move is at the time 0, to which --method "
            f"{method} gives no chance.\nIf that means within the first day or year, write "
            "`times: completed` in the spec. Or `derive` an exit a little later."
        )


def _given_knots(options: Options) -> list[float] | None:
    if options.knots is None:
        return None
    knots = parse_times(options.knots, "--knots")
    if not 2 <= len(knots) <= _MOST_KNOTS or knots[0] <= 0:
        raise UsageError(
            f"--knots needs 2 to {_MOST_KNOTS} different times after 0, with the outer two among "
            f"them, as in --knots 0.1,2,5,15. It has {len(knots)}, from {number(knots[0])}."
        )
    return list(knots.tolist())


def _default_knots(at_risk: AtRisk, times: Lifetimes) -> list[float]:
    """The first and the last event, and the thirds of the events between."""
    middles: Floats = ((times.last_seen + times.exit) / 2)[times.event]
    if not len(middles):
        return [1, 2]
    counts = at_risk.stays.frequency[times.event]
    knots = distinct(np.exp(percentiles(np.log(middles), counts, _USUAL_KNOTS))).tolist()
    return list(knots) if len(knots) > 1 else [knots[0], 2 * knots[0]]
