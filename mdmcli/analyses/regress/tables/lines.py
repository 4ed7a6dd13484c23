"""The terms of a model as a paper's table has them, and as the rows of a forest plot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.diagnostics.clusters import usable
from mdmcli.analyses.common.results.tidy import Columns, tidy
from mdmcli.analyses.regress.fitting.models import Model, Tables, note_few_units
from mdmcli.estimators.confidence.wald import wald_limits
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.design import Design, Factor
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed
from mdmcli.model.result import Chart

LOG_RATIO = {"estimate": "log ratio"}
FOR_THE_EYE = ("ratio", "ratio_lower", "ratio_upper", "p_value", "estimate", "se")


class _Line(NamedTuple):
    """A row of the table for the eye."""

    factors: tuple[Factor, ...]
    term: int | None
    """None for a reference level."""


def with_limits(estimate: Floats, se: Floats, df: Floats | float, level: float) -> Columns:
    """The columns of a table of coefficients, from the logarithms of the ratios."""
    se, df = usable(np.where(np.isnan(estimate), np.nan, se), df)
    wald = wald_limits(estimate, se, level, df)
    with np.errstate(over="ignore"):
        ratio, lower, upper = np.exp([estimate, wald.lower, wald.upper])
    ratios = {"ratio": ratio, "ratio_lower": lower, "ratio_upper": upper}
    return {"estimate": estimate, "se": se} | wald._asdict() | ratios


def term_columns(model: Model, blank: Bools, level: float) -> Columns:
    """The numbers of each term."""
    estimate = np.where(blank, np.nan, model.coefficients.estimate)
    df = np.where(blank, np.inf, model.coefficients.df)
    lacking = listed(term.name for term, own in zip(model.design.terms, df) if not own)
    note_few_units(lacking, df, model.headcount.stays, model.notes)
    columns = with_limits(estimate, model.coefficients.se, df, level)
    beyond = np.isinf(columns["ratio_upper"]) | (columns["ratio_lower"] == 0)
    if beyond.any():
        names = listed(term.name for term, far in zip(model.design.terms, beyond) if far)
        model.notes.remark(
            f"One unit of {names} is so large a step that its ratio, or a limit, is too extreme "
            "to write, and is blank. Multiply the column by a power of ten under `derive` in the "
            "spec.",
            "large units",
        )
    return columns


def for_the_eye(model: Model, columns: Columns) -> pl.DataFrame:
    """The ratios first, with the reference levels, and with each level's people and events."""
    return term_table(model.design, columns, _counts_by_level(model))


def term_table(design: Design, columns: Columns, counts: Columns) -> pl.DataFrame:
    """A line for each term and reference level. `counts` are further columns, by line."""
    lines = _lines(design)
    values = dict(counts)
    for name in FOR_THE_EYE:
        of_reference = 1.0 if name == "ratio" else np.nan
        values[name] = np.array(
            [of_reference if line.term is None else columns[name][line.term] for line in lines]
        )
    return tidy({}, {"term": [design.caption(line.factors) for line in lines]}, values)


def with_transition(model: Model, shown: pl.DataFrame) -> pl.DataFrame:
    """Rows for the eye, behind the columns `from` and `to`."""
    pairs = model.space.pairs(np.full(shown.height, model.transition))
    return pl.DataFrame(pairs, dict.fromkeys(pairs, pl.String)).hstack(shown)


def forest_chart(forest: Tables, design: Design, label: str) -> Chart:
    """A panel for each transition, with the groups side by side, and any column `model` too."""
    found = forest.stacked(Notes())

    def in_words(factor: Factor) -> tuple[str, str | None]:
        column = design.covariates.columns[factor.column]
        return column.heading, None if factor.level is None else column.level_names[factor.level]

    products = [line.factors for line in _lines(design)]
    return Chart(
        "forest",
        found.table,
        y_label=label,
        panels=("from", "to"),
        series=(*found.by, *({"model"} & set(found.table.columns))),
        factors={design.caption(factors): list(map(in_words, factors)) for factors in products},
    )


def _lines(design: Design) -> list[_Line]:
    lines = []
    for effect in design.covariates.effects:
        terms = {design.terms[term].factors: term for term in design.terms_of(effect).tolist()}
        if len(effect) == 1 and design.levels[effect[0]]:
            alone = [(Factor(effect[0], level),) for level in design.levels[effect[0]]]
            lines += [_Line(one, terms.get(one)) for one in alone]
            continue
        if design.compares_cells(effect):
            lines.append(_Line(design.reference_cell(effect), None))
        lines += [_Line(*one) for one in terms.items()]
    return lines


def _counts_by_level(model: Model) -> Columns:
    """Only a category on its own has them."""
    headcount, columns = model.headcount, model.design.covariates.columns
    levels = [
        line.factors[0]
        if len(line.factors) == 1 and columns[line.factors[0].column].is_categorical
        else None
        for line in _lines(model.design)
    ]
    places = {level.column for level in levels if level}
    if not places:
        return {}
    counters = {"events": headcount.events_by_level}
    if headcount.stays is not None:
        _, people = headcount.stays.noun
        counters = {people: headcount.people_by_level} | counters
    values = {}
    for name, count in counters.items():
        counts = {place: count(place) for place in places}
        values[name] = np.array(
            [counts[one.column][one.level] if one else np.nan for one in levels]
        )
    return values


def note_errors(notes: Notes, *, robust: bool | None) -> None:
    """`robust` is None if only some of the models are."""
    errors = {True: "Robust", False: "Model-based", None: "Robust or model-based"}[robust]
    notes.fact(f"{errors} standard errors.")
    notes.detail("The column `estimate` holds the logarithm of the ratio.")


def note_scales(design: Design, notes: Notes, *, robust: bool | None) -> None:
    """Says what the errors are, and what the ratios are for."""
    note_errors(notes, robust=robust)
    covariates = design.covariates
    columns = [covariates.columns[place] for place in covariates.in_effects]
    if numbers := [column.heading for column in columns if not column.levels]:
        notes.legend(f"A ratio is for one unit more of {listed(numbers)}.")
    if any(map(covariates.is_product, covariates.effects)):
        notes.legend(
            "If a covariate is also in an interaction, its own ratio holds where the other "
            "covariate is 0, or at its reference level."
        )
