"""`regress --quantity test` and `proportionality`: a chi-square for each covariate, and for all."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.analyses.regress.coefficients import as_forest, for_the_eye, forest_chart, term_columns
from mdmcli.analyses.regress.models import Model, Models, Tables, blank_terms, labelled
from mdmcli.estimators.confidence.residual_trend import residual_trend
from mdmcli.estimators.confidence.wald import wald_tail
from mdmcli.estimators.regression import proportionality
from mdmcli.estimators.regression.cox import CoxFit
from mdmcli.estimators.regression.likelihood.coefficients import ChiSquare, likelihood_ratio, wald
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Ints
from mdmcli.model.data.design import Design
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed
from mdmcli.model.result import Chart, Result, with_tests

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

ALL = "(all)"
_HEADINGS = {"statistic": "chi-square"}
_MOST_POINTS = 1_000
"""Of the residuals in one panel. The smooth curve is of them all."""


def effect_tests(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """Wald's test of each covariate. That of all is the likelihood ratio, where that is valid."""
    models = options.models(files, events, notes, options.window)
    tables = Tables(models.by.columns)
    forest = Tables(models.by.columns)
    sections = []
    are_robust = set()
    for model in models.each(notes):
        found = model.coefficients
        columns = term_columns(model, blank_terms(model), options)
        forest.add(model.group, as_forest(model, for_the_eye(model, columns)))
        *of_effects, of_all = _term_sets(models.design)
        results = [wald(found, terms) for terms in of_effects]
        results.append(wald(found, of_all) if model.robust else likelihood_ratio(found))
        are_robust.add(model.robust)
        table = _table(model, results, list(map(found.df_of_test, [*of_effects, of_all])))
        tables.add(model.group, table)
        sections.append((model.caption, table.drop("from", "to")))

    test_of_all = "Wald's too, with robust errors" if any(are_robust) else "the likelihood ratio"
    if len(are_robust) > 1:
        test_of_all += ", and else the likelihood ratio"
    notes.fact("Null hypothesis: a covariate has no effect, given the others.")
    notes.fact(f"Wald's test of each. That of {ALL} is {test_of_all}.")
    return Result(
        tables.stacked(notes).table,
        options.title,
        sections=sections,
        headings=_HEADINGS,
        chart=lambda: forest_chart(forest, models.design, options),
    )


def proportionality_tests(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """The score test of whether each covariate's coefficients drift over time."""
    models = options.models(files, events, notes, options.window)
    tables = Tables(models.by.columns)
    sections = []
    for model in models.each(notes):
        assert isinstance(model.fit, CoxFit)
        blank_terms(model)
        term_sets = _term_sets(models.design)
        results = proportionality.score_tests(model.fit, term_sets)
        df = [np.inf] * len(term_sets)
        if model.robust:
            df = [np.min(proportionality.score_correction(model.fit, one).df) for one in term_sets]
        table = _table(model, results, df)
        tables.add(model.group, table)
        sections.append((model.caption, table.drop("from", "to")))

    notes.fact("Null hypothesis: a hazard ratio is the same at all times.")
    notes.fact("Score tests of a trend over the Kaplan-Meier scale of time.")
    found = tables.stacked(notes).table
    chart = with_tests(lambda: _residuals_chart(models, options), _by_term(found, models.design))
    return Result(found, options.title, sections=sections, headings=_HEADINGS, chart=chart)


def _by_term(results: pl.DataFrame, design: Design) -> pl.DataFrame:
    """For the panels of a plot: each covariate's test once for each of its terms."""
    terms = {
        design.covariates.name(effect): [
            design.terms[term].name for term in design.terms_of(effect)
        ]
        for effect in design.covariates.effects
    }
    return pl.concat(
        results.filter(pl.col("term") == covariate).with_columns(term=pl.lit(term))
        for covariate, names in terms.items()
        for term in names
    )


def _term_sets(design: Design) -> list[Ints]:
    """The terms of each effect, and then all."""
    return [*map(design.terms_of, design.covariates.effects), np.arange(len(design.terms))]


def _table(
    model: Model, results: Sequence[ChiSquare], df_of_variance: Sequence[float]
) -> pl.DataFrame:
    covariates = model.headcount.design.covariates
    names = [*map(covariates.name, covariates.effects), ALL]
    each = zip(results, df_of_variance)
    p_value = np.array([wald_tail(one.statistic, one.df, df) for one, df in each])
    blank = np.isnan(p_value)
    found = model.coefficients
    if blank.any() and not np.isnan(found.estimate).any():
        model.notes.warn(
            f"There is no test of {listed(np.array(names)[blank])}: there are too few events, "
            "times or clusters for so many terms. Name fewer --covariates, or pool levels.",
            "no-test",
        )
    values = {
        "statistic": np.where(blank, np.nan, [one.statistic for one in results]),
        "df": np.where(blank, np.nan, [one.df for one in results]),
        "p_value": p_value,
    }
    return tidy({}, labelled(model.space, model.transition, names), values)


def _residuals_chart(models: Models, options: Options) -> Chart:
    """Rows with a `residual` are points, and the others the smooth curve through them."""
    episodes = models.episodes
    tables = Tables(models.by.columns)
    for model in models.each(Notes()):
        fit = model.fit
        assert isinstance(fit, CoxFit) and episodes is not None
        drawn = np.flatnonzero(~np.isnan(fit.coefficients.estimate))
        if not len(drawn):
            continue
        residuals = proportionality.scaled_residuals(fit)
        times = episodes.times[residuals.tick]
        trend = residual_trend(
            residuals.transformed_time, residuals.scaled, residuals.mass, options.confidence.level
        )
        names = [models.design.terms[term].name for term in drawn]
        labels = labelled(episodes.space, model.transition, names)
        blank = dict.fromkeys(("residual", "estimate", "lower", "upper", "constant"), np.nan)

        every = -(-len(times) // _MOST_POINTS)
        points = blank | {"residual": residuals.scaled[::every, drawn]}
        curve = blank | {
            "estimate": trend.estimate[:, drawn],
            "lower": trend.lower[:, drawn],
            "upper": trend.upper[:, drawn],
            "constant": fit.coefficients.estimate[drawn],
        }
        tables.add(model.group, tidy({"time": times[::every]}, labels, points))
        tables.add(model.group, tidy({"time": times[trend.event]}, labels, curve))
    found = tables.stacked(Notes())
    panels = ("from", "to", *found.by, "term")
    return Chart("residuals", found.table, y_label="Log hazard ratio", panels=panels)
