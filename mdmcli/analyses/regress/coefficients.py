"""`regress --quantity coefficient`: the ratios, in full and as a table for a paper."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.diagnostics.clusters import usable
from mdmcli.analyses.common.options.presentation import per_fact, scaled
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import Columns, tidy
from mdmcli.analyses.regress.models import (
    Model,
    Tables,
    blank_terms,
    empty_references,
    labelled,
    note_few_units,
)
from mdmcli.estimators.confidence.wald import wald_limits
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.design import Design, Factor
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed
from mdmcli.model.result import Chart, Result

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

BASELINE = "(baseline)"
_FOR_THE_EYE = ("ratio", "ratio_lower", "ratio_upper", "p_value", "estimate", "se")


class _Line(NamedTuple):
    """A row of the table for the eye."""

    name: str
    term: int | None
    """None for a reference level."""
    level: Factor | None
    """For a category on its own, whose levels have people and events."""


def coefficients(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """The result has a row for each transition and term."""
    models = options.models(files, events, notes, options.window)
    tables = Tables(models.by.columns)
    forest = Tables(models.by.columns)
    sections = []
    are_robust = set()
    for model in models.each(notes):
        are_robust.add(model.robust)
        columns = term_columns(model, blank_terms(model), options)
        shown = for_the_eye(model, columns)
        forest.add(model.group, as_forest(model, shown))
        sections.append((model.caption, shown))
        if model.baseline is not None:
            rates = _baseline_columns(model, options)
            names = [f"{BASELINE} {name}".strip() for name in model.baseline.names]
            tables.add(model.group, _table(model, names, rates))
            sections.append(_baseline_section(model, rates))
        tables.add(model.group, _table(model, [term.name for term in models.design.terms], columns))

    table = tables.stacked(notes).table
    note_scales(models.design, notes, robust=are_robust.pop() if len(are_robust) == 1 else None)
    if options.per is not None:
        table = scaled(table, options.per, columns=())
        notes.fact(per_fact(options.per, files.request.unit or files.spec.time_unit))
    return Result(
        table,
        options.title,
        sections=sections,
        headings={"ratio": options.method.axis.lower(), "limits": options.limits},
        chart=lambda: forest_chart(forest, models.design, options),
    )


def term_columns(model: Model, blank: Bools, options: Options) -> Columns:
    """The numbers of each term."""
    estimate = np.where(blank, np.nan, model.coefficients.estimate)
    df = np.where(blank, np.inf, model.coefficients.df)
    lacking = listed(term.name for term, own in zip(model.headcount.design.terms, df) if not own)
    note_few_units(lacking, df, model.headcount.stays, model.notes)
    columns = with_limits(estimate, model.coefficients.se, df, options.confidence.level)
    beyond = np.isinf(columns["ratio_upper"]) | (columns["ratio_lower"] == 0)
    if beyond.any():
        names = listed(term.name for term, far in zip(model.headcount.design.terms, beyond) if far)
        model.notes.remark(
            f"One unit of {names} is so large a step that its ratio, or a limit, is too extreme "
            "to write, and is blank. Multiply the column by a power of ten under `derive` in the "
            "spec.",
            "large units",
        )
    return columns


def for_the_eye(model: Model, columns: Columns) -> pl.DataFrame:
    """The ratios first, with the reference levels, and with each level's people and events."""
    design = model.headcount.design
    return term_table(design, columns, _counts_by_level(model, _lines(design)))


def term_table(design: Design, columns: Columns, counts: Columns) -> pl.DataFrame:
    """A line for each term and reference level. `counts` are further columns, by line."""
    lines = _lines(design)
    values = dict(counts)
    for name in _FOR_THE_EYE:
        of_reference = 1.0 if name == "ratio" else np.nan
        values[name] = np.array(
            [of_reference if line.term is None else columns[name][line.term] for line in lines]
        )
    return tidy({}, {"term": [line.name for line in lines]}, values)


def as_forest(model: Model, shown: pl.DataFrame) -> pl.DataFrame:
    """The rows of the plot, from those for the eye."""
    labels = labelled(model.space, model.transition, shown["term"].to_list())
    return pl.DataFrame(labels).hstack(shown.select(_FOR_THE_EYE))


def forest_chart(forest: Tables, design: Design, options: Options) -> Chart:
    """A panel for each transition, with the groups side by side."""
    found = forest.stacked(Notes())
    return Chart(
        "forest",
        found.table,
        y_label=f"{options.method.axis} ({options.limits})",
        panels=("from", "to"),
        series=found.by,
        factors=factors_by_line(design),
    )


def factors_by_line(design: Design) -> dict[str, list[tuple[str, str | None]]]:
    """For the name of each line of `term_table`, its columns and their levels."""

    def in_words(factor: Factor) -> tuple[str, str | None]:
        column = design.covariates.columns[factor.column]
        return column.name, None if factor.level is None else column.level_names[factor.level]

    products = [term.factors for term in design.terms]
    products += [(line.level,) for line in _lines(design) if line.level]
    products += map(design.reference_cell, filter(design.compares_cells, design.covariates.effects))
    return {design.caption(factors): list(map(in_words, factors)) for factors in products}


def with_limits(estimate: Floats, se: Floats, df: Floats | float, level: float) -> Columns:
    """The columns of a table of coefficients, from the logarithms of the ratios."""
    se, df = usable(np.where(np.isnan(estimate), np.nan, se), df)
    wald = wald_limits(estimate, se, level, df)
    with np.errstate(over="ignore"):
        ratio, lower, upper = np.exp([estimate, wald.lower, wald.upper])
    ratios = {"ratio": ratio, "ratio_lower": lower, "ratio_upper": upper}
    return {"estimate": estimate, "se": se} | wald._asdict() | ratios


def _table(model: Model, terms: list[str], columns: Columns) -> pl.DataFrame:
    ratios = {name: columns[name] for name in columns if name.startswith("ratio")}
    written = {name: np.where(ratio > 0, ratio, np.nan) for name, ratio in ratios.items()}
    return tidy({}, labelled(model.space, model.transition, terms), columns | written)


def _lines(design: Design) -> list[_Line]:
    lines = []
    for effect in design.covariates.effects:
        terms = {design.terms[term].factors: term for term in design.terms_of(effect).tolist()}
        levels = design.levels[effect[0]]
        if len(effect) == 1 and levels:
            factors = [Factor(effect[0], level) for level in levels]
            lines += [_Line(design.caption([one]), terms.get((one,)), one) for one in factors]
            continue
        if design.compares_cells(effect):
            lines.append(_Line(design.caption(design.reference_cell(effect)), None, None))
        lines += [_Line(design.caption(factors), term, None) for factors, term in terms.items()]
    return lines


def _counts_by_level(model: Model, lines: list[_Line]) -> Columns:
    headcount = model.headcount
    columns = {line.level.column for line in lines if line.level}
    if not columns:
        return {}
    counters = {"events": headcount.events_by_level}
    if headcount.stays is not None:
        _, people = headcount.stays.noun
        counters = {people: headcount.people_by_level} | counters
    values = {}
    for name, count in counters.items():
        counts = {column: count(column) for column in columns}
        values[name] = np.array(
            [
                counts[line.level.column][line.level.level] if line.level else np.nan
                for line in lines
            ]
        )
    return values


def _baseline_columns(model: Model, options: Options) -> Columns:
    """The `ratio` of a baseline is its rate. A test of whether that is 1 would mean nothing."""
    assert model.baseline is not None
    log_rate = model.baseline.log_rate + np.log(options.per or 1)
    blank = np.full(len(log_rate), np.nan)
    if empty_references(
        model.headcount, model.headcount.events
    ):  # the rates would be another level's
        log_rate = blank
    df = np.where(np.isnan(log_rate), np.inf, model.baseline.df)
    names = listed((name for name, own in zip(model.baseline.names, df) if not own), most=4)
    note_few_units(f"{BASELINE} {names}".strip(), df, model.headcount.stays, model.notes)
    return with_limits(log_rate, model.baseline.se, df, options.confidence.level) | {
        "z": blank,
        "p_value": blank,
    }


def _baseline_section(model: Model, rates: Columns) -> tuple[str, pl.DataFrame]:
    assert model.baseline is not None
    values = {
        "events": model.baseline.events,
        "exposure": model.baseline.exposure,
        "rate": rates["ratio"],
        "rate_lower": rates["ratio_lower"],
        "rate_upper": rates["ratio_upper"],
    }
    names = [name or "all" for name in model.baseline.names]
    heading = "Baseline rates, at the reference levels and with each numeric covariate at 0:"
    return heading, tidy({}, {"interval": names}, values)


def note_scales(design: Design, notes: Notes, *, robust: bool | None) -> None:
    """Says what the ratios are for. `robust` is None if only some of the models are."""
    errors = {True: "Robust", False: "Model-based", None: "Robust or model-based"}[robust]
    notes.fact(f"{errors} standard errors. The column `estimate` holds the logarithm of the ratio.")
    numbers = [column.name for column in design.covariates.columns if not column.is_categorical]
    if numbers:
        notes.fact(f"A ratio is for one unit more of {listed(numbers)}.")
    if any(len(effect) > 1 for effect in design.covariates.effects):
        notes.fact(
            "If a covariate is also in an interaction, its own ratio holds where the other "
            "covariate is 0, or at its reference level."
        )
