"""The errors of measures of fertility under a survey's design, and their limits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mdmcli.analyses.common.diagnostics.clusters import with_robust_notes
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.results.contrasts import COVARIANCE, DF, Pairs
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.analyses.fertility.histories import Histories
from mdmcli.estimators.confidence.limits import poisson_limits
from mdmcli.estimators.fertility import Measure
from mdmcli.estimators.robust.units import Totals, Units
from mdmcli.model.arrays import Floats, Ints, divide
from mdmcli.model.messages.group_notes import GroupNotes

_FEW_BIRTHS = 10
_MANY_BIRTHS = 30
_AS_PUBLISHED = 30
"""With so many degrees of freedom an error is the plain one, as a survey's own report has it."""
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
        parts = []
        for place, one in enumerate(measures):
            by_count, by_exposure = one.by_count[group, age], one.by_exposure[group, age]
            # A piece's information is the Poisson variance that it adds to the measure.
            correction = units.correction(np.abs(by_count * by_exposure * exposure)[:, None])
            if np.all(np.asarray(correction.df) >= _AS_PUBLISHED):
                correction = correction._replace(factor=None)
            influence = births * by_count + exposure * by_exposure
            parts.append(units.totals(influence[:, None], correction))
            df[group, place] = np.ravel(correction.df)[0]
        own = Totals.side_by_side(parts)
        se[group] = np.sqrt(own.variances())
        if pairs is not None:
            totals[notes.keys[group]] = own
    for group, key in enumerate(notes.keys):
        if pairs is not None and key in pairs.reference:
            shared = totals[key].paired(totals[pairs.reference[key]])
            covariance[group] = shared if shared.any() else np.nan
    se, df = with_robust_notes(se, df, histories.episodes, notes)
    return {"se": se, DF: df, COVARIANCE: covariance}


def _units(histories: Histories, stay: Ints) -> Units:
    episodes = histories.episodes
    return Units(
        len(stay),
        count=None if episodes.count is None else episodes.count[stay],
        person=stay if episodes.person is None else episodes.person[stay],
        cluster=None if episodes.cluster is None else episodes.cluster[stay],
        survey=None if episodes.survey is None else episodes.survey.take(stay),
        weight=None if episodes.weight is None else episodes.weight[stay],
    )


def limits_of_rates(
    found: Columns, n_births: Floats, of_one_birth: Floats, confidence: Confidence
) -> Columns:
    """For rates and their sums. With few births the limits take in those of a Poisson count.

    `of_one_birth` is what a birth would add to an estimate of 0.
    """
    estimate, se = found["estimate"], found["se"]
    columns = confidence.columns(estimate, se, df=found[DF])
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
    return confidence.columns(found["estimate"], se * np.sqrt(1 + 1 / free), df=df) | {DF: df}


def limits_of_growth(found: Columns, confidence: Confidence) -> Columns:
    """It may be negative, so its plain limits are found as the log limits of exp(r)."""
    factor = np.exp(found["estimate"])
    columns = confidence.columns(factor, factor * found["se"], df=found[DF])
    return {name: np.log(columns[name]) for name in ("lower", "upper")}
