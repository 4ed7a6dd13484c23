"""The errors of measures of fertility under a survey's design, and their limits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mdmcli.analyses.common.diagnostics.clusters import degrees_for_test
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.results.contrasts import COVARIANCE, DF, Pairs
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.analyses.fertility.histories import Histories
from mdmcli.estimators.confidence.limits import poisson_limits
from mdmcli.estimators.fertility import Measure
from mdmcli.estimators.robust import Totals, Units
from mdmcli.model.arrays import Floats, Ints, divide
from mdmcli.model.messages.group_notes import GroupNotes

_FEW_BIRTHS = 10
_MANY_BIRTHS = 30
_ROUNDING = 1e-9


def design_errors(
    histories: Histories, measures: Sequence[Measure], pairs: Pairs | None, notes: GroupNotes
) -> Columns:
    """(groups, measures): robust errors, with what a contrast needs. Each group is a subgroup of
    the whole design.
    """
    shape = (len(notes.keys), len(measures))
    se, df, covariance = np.zeros(shape), np.zeros(shape), np.full(shape, np.nan)
    totals: dict[tuple[str, ...], Totals] = {}
    for group, pieces in enumerate(histories.of_each_group()):
        units = _units(histories, histories.stay[pieces])
        age = histories.interval[pieces]
        births, exposure = histories.births[pieces], histories.exposure[pieces]
        influences = (
            births * one.by_count[group, age] + exposure * one.by_exposure[group, age]
            for one in measures
        )
        own = Totals.side_by_side([units.totals(one[:, None]) for one in influences])
        df[group] = degrees_for_test(units, notes.about(group)) or np.inf
        se[group] = np.sqrt(own.variances()) if units.size > 1 else np.nan
        if pairs is not None:
            totals[notes.keys[group]] = own
    for group, key in enumerate(notes.keys):
        if pairs is not None and key in pairs.reference:
            shared = totals[key].paired(totals[pairs.reference[key]])
            covariance[group] = shared if shared.any() else np.nan
    return {"se": se, DF: df, COVARIANCE: covariance}


def _units(histories: Histories, stay: Ints) -> Units:
    episodes = histories.episodes
    return Units(
        len(stay),
        count=None if episodes.count is None else episodes.count[stay],
        person=stay if episodes.person is None else episodes.person[stay],
        cluster=None if episodes.cluster is None else episodes.cluster[stay],
        survey=None if episodes.survey is None else episodes.survey.take(stay),
    )


def _columns(confidence: Confidence, estimate: Floats, se: Floats, df: Floats) -> Columns:
    columns = confidence.columns(estimate, se)
    for degrees in np.unique(df[np.isfinite(df)]):
        own = confidence.columns(estimate, se, df=degrees)
        columns = {name: np.where(df == degrees, own[name], columns[name]) for name in own}
    return columns


def limits_of_rates(
    found: Columns, n_births: Floats, of_one_birth: Floats, confidence: Confidence
) -> Columns:
    """For rates and their sums. With few births the limits take in those of a Poisson count.

    `of_one_birth` is what a birth would add to an estimate of 0.
    """
    estimate, se = found["estimate"], found["se"]
    columns = _columns(confidence, estimate, se, found[DF])
    is_few = (n_births < _FEW_BIRTHS) | (se <= _ROUNDING * estimate)
    is_few &= ~np.isnan(estimate + se)
    exact = poisson_limits(n_births, np.ones_like(n_births), confidence.level)
    size = np.where(n_births > 0, divide(estimate, n_births), of_one_birth)
    return {
        "lower": np.where(is_few, np.fmin(columns["lower"], size * exact.lower), columns["lower"]),
        "upper": np.where(is_few, np.fmax(columns["upper"], size * exact.upper), columns["upper"]),
    }


def limits_of_mean(found: Columns, n_births: Floats, confidence: Confidence) -> Columns:
    """Few births give Student's error and limits. If all are at one age, there are none."""
    se = np.where(found["se"] > _ROUNDING, found["se"], np.nan)
    free = np.where(n_births < _MANY_BIRTHS, np.fmax(n_births - 1, 1), np.inf)
    df = np.fmin(found[DF], free)
    return _columns(confidence, found["estimate"], se * np.sqrt(1 + 1 / free), df) | {DF: df}


def limits_of_growth(found: Columns, confidence: Confidence) -> Columns:
    """It may be negative, so its plain limits are found as the log limits of exp(r)."""
    factor = np.exp(found["estimate"])
    columns = _columns(confidence, factor, factor * found["se"], found[DF])
    return {name: np.log(columns[name]) for name in ("lower", "upper")}
