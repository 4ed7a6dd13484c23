"""`regress --quantity test` and `proportionality`: a chi-square for each covariate, and for all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.analyses.regress.fitting.models import ALL, Model, Models, Tables, blank_terms, labelled
from mdmcli.analyses.regress.tables.lines import (
    for_the_eye,
    forest_chart,
    term_columns,
    with_transition,
)
from mdmcli.estimators.confidence.residual_trend import residual_trend
from mdmcli.estimators.confidence.wald import wald_tail
from mdmcli.estimators.regression import proportionality
from mdmcli.estimators.regression.cox import CoxFit
from mdmcli.estimators.regression.likelihood.coefficients import ChiSquare, likelihood_ratio, wald
from mdmcli.inputs.request import Data
from mdmcli.model.data.covariates import Effect
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed
from mdmcli.model.result import Chart, Result, with_tests

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_MOST_POINTS = 1_000
"""Of the residuals in one panel. The smooth curve is of them all."""


class _Test(NamedTuple):
    """One row of the result."""

    name: str
    heading: str
    found: ChiSquare
    df: float
    """That of its variance."""

    @property
    def p_value(self) -> float:
        return wald_tail(self.found.statistic, self.found.df, self.df)


def effect_tests(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """Wald's test of each covariate. That of all is the likelihood ratio, where that is valid."""
    models = options.models(files, events, notes, options.window)
    tables = _Tests(models)
    forest = Tables(models.by.columns)
    tests_of_all = set()
    for model in models.each(notes):
        found, covariates = model.coefficients, model.design.covariates
        columns = term_columns(model, blank_terms(model), options.confidence.level)
        forest.add(model.group, with_transition(model, for_the_eye(model, columns)))
        tests = []
        for effect in covariates.effects:
            terms = model.design.terms_of(effect)
            names = covariates.name(effect), covariates.heading(effect)
            tests.append(_Test(*names, wald(found, terms), found.df_of_test(terms)))
            tests += _tests_of_shape(model, effect)
        terms = np.arange(len(model.design.terms))
        by_wald = model.robust or np.isnan(found.null_log_likelihood)
        of_all = wald(found, terms) if by_wald else likelihood_ratio(found)
        tests_of_all.add("Wald's too" if by_wald else "the likelihood ratio")
        tables.add(model, [*tests, _Test(ALL, ALL, of_all, found.df_of_test(terms))])

    notes.fact("Null hypothesis: a covariate has no effect, given the others.")
    notes.detail(f"Wald's test of each. That of {ALL} is {', or '.join(sorted(tests_of_all))}.")
    label = f"{options.method.axis} ({options.limits})"
    return tables.result(options, notes, lambda: forest_chart(forest, models.design, label))


def _tests_of_shape(model: Model, effect: Effect) -> list[_Test]:
    """That a spline is a straight line, and that an effect is the same in all phases."""
    design, found = model.design, model.coefficients
    terms = design.terms_of(effect)
    if not effect or design.covariates.is_product(effect):
        return []
    column, *phases = (design.covariates.columns[place] for place in effect)
    own = np.eye(len(design.terms))[terms].reshape(
        -1, len(design.levels[effect[-1]]) if phases else 1, len(design.terms)
    )
    rows = {}
    if column.knots:
        gaps = np.diff(column.knots)[:, None, None]
        rows["non-linear"] = np.diff(np.diff(own, axis=0, prepend=0) / gaps, axis=0)
    if phases:
        rows["change over time"] = np.diff(own, axis=1)
    tests = []
    for name, contrasts in rows.items():
        estimate, covariance = found.combined(contrasts.reshape(-1, len(design.terms)))
        names = f"{column.name} ({name})", f"{column.heading} ({name})"
        tests.append(
            _Test(*names, ChiSquare.of_vector(estimate, covariance), found.df_of_test(terms))
        )
    return tests


def linearity(model: Model, place: int) -> str:
    """A sentence on the test that a covariate's spline is a straight line, if it has one."""
    if (place,) not in model.design.covariates.effects:
        return ""
    p_values = [test.p_value for test in _tests_of_shape(model, (place,))]
    if not p_values or np.isnan(p_values[0]):
        return ""
    text = "< 0.001" if p_values[0] < 0.001 else f"= {p_values[0]:.3f}"
    return f"Against a straight line, p {text}."


def proportionality_tests(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """The score test of whether each covariate's coefficients drift over time."""
    models = options.models(files, events, notes, options.window)
    tables = _Tests(models)
    by_term = Tables(models.by.columns)
    for model in models.each(notes):
        fit, design = _cox_fit(model), model.design
        blank_terms(model)
        effects = design.covariates.effects
        term_sets = [
            *(model.terms_in_whole[design.terms_of(one)] for one in effects),
            model.terms_in_whole,
        ]
        names = [(design.covariates.name(one), design.covariates.heading(one)) for one in effects]
        df = [np.inf] * len(term_sets)
        if model.robust:
            df = [np.min(proportionality.score_correction(fit, one).df) for one in term_sets]
        results = zip([*names, (ALL, ALL)], proportionality.score_tests(fit, term_sets), df)
        table = tables.add(model, [_Test(*name, found, own) for name, found, own in results])
        # For the panels of a plot: each covariate's test once for each of its terms.
        of_terms = table[[effects.index(term.effect) for term in design.terms]]
        by_term.add(
            model.group,
            of_terms.with_columns(pl.Series("term", [one.name for one in design.terms], pl.String)),
        )

    notes.fact("Null hypothesis: a hazard ratio is the same at all times.")
    notes.detail("Score tests of a trend over the Kaplan-Meier scale of time.")
    chart = with_tests(lambda: _residuals_chart(models, options), by_term.stacked(notes).table)
    return tables.result(options, notes, chart)


def _cox_fit(model: Model) -> CoxFit:
    fit = (model.whole or model).fit
    assert isinstance(fit, CoxFit)
    return fit


class _Tests:
    """Collects the tests of each model, in full and for reading."""

    def __init__(self, models: Models) -> None:
        self.tables, self.shown = Tables(models.by.columns), Tables(models.by.columns)
        self.sections: list[tuple[str, pl.DataFrame]] = []

    def add(self, model: Model, tests: Sequence[_Test]) -> pl.DataFrame:
        names = [test.name for test in tests]
        p_value = np.array([test.p_value for test in tests])
        blank = np.isnan(p_value)
        if blank.any() and model.design.terms and not np.isnan(model.coefficients.estimate).any():
            model.notes.warn(
                f"There is no test of {listed(np.array(names)[blank])}: there are too few events, "
                "times or clusters for so many terms. Name fewer --covariates, or pool levels.",
                "no-test",
            )
        values = {
            "statistic": np.where(blank, np.nan, [test.found.statistic for test in tests]),
            "df": np.where(blank, np.nan, [test.found.df for test in tests]),
            "p_value": p_value,
        }
        table = tidy({}, labelled(model.space, model.transition, names), values)
        shown = table.with_columns(term=pl.Series([test.heading for test in tests]))
        self.tables.add(model.group, table)
        self.shown.add(model.group, shown)
        self.sections.append((model.caption, shown.drop("from", "to")))
        return table

    def result(self, options: Options, notes: Notes, chart: Callable[[], Chart]) -> Result:
        return Result(
            self.tables.stacked(notes).table,
            options.title,
            sections=self.sections,
            in_one=self.shown.stacked(notes).table,
            headings={"statistic": "chi-square"},
            chart=chart,
        )


def _residuals_chart(models: Models, options: Options) -> Chart:
    """Rows with a `residual` are points, and the others the smooth curve through them."""
    episodes = models.episodes
    tables = Tables(models.by.columns)
    for model in models.each(Notes()):
        fit = _cox_fit(model)
        assert episodes is not None
        drawn = model.terms_in_whole[~np.isnan(model.coefficients.estimate)]
        if not len(drawn):
            continue
        residuals = proportionality.scaled_residuals(fit)
        times = episodes.times[residuals.tick]
        trend = residual_trend(
            residuals.transformed_time, residuals.scaled, residuals.mass, options.confidence.level
        )
        names = [model.design.terms[term - model.first_term].name for term in drawn]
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
