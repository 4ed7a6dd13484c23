"""`regress --quantity coefficient`: the ratios, in full and as a table for a paper."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.options.presentation import per_fact, scaled
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import Columns, blank_where_no_error, tidy, with_errors_of
from mdmcli.analyses.regress.fitting.models import (
    Model,
    Models,
    Tables,
    blank_terms,
    empty_references,
    joint_covariance,
    labelled,
    note_few_units,
)
from mdmcli.analyses.regress.tables.lines import (
    LOG_RATIO,
    for_the_eye,
    forest_chart,
    note_scales,
    term_columns,
    with_limits,
    with_transition,
)
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats
from mdmcli.model.data.covariates import BASELINE
from mdmcli.model.data.groups import Key
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed
from mdmcli.model.result import Result

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_AT_ZERO = "at the reference levels and with each numeric covariate at 0"


def coefficients(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """The result has a row for each transition and term."""
    models = options.models(files, events, notes, options.window)
    crude = _crude(models, options, notes) if options.crude else {}
    tables = Tables(models.by.columns)
    forest = Tables(models.by.columns)
    sections = []
    are_robust = set()
    kept = []
    for model in models.each(notes):
        are_robust.add(model.robust)
        kept += [model] * options.covariance
        alone = crude.get((model.group.key, model.transition), [])
        table, shown = _terms(model, options, "adjusted")
        shown = pl.concat([shown.clear(), *(one for _, one in alone), shown], how="diagonal")
        forest.add(model.group, with_transition(model, shown))
        if shown.height:
            sections.append((model.caption, shown))
        for rows, _ in alone:
            tables.add(model.group, rows)
        if model.baseline is not None or model.law is not None:
            rows, heading, of_baseline = _baseline(model, options)
            tables.add(model.group, _of_kind(rows, "adjusted", options))
            sections.append((heading if shown.height else model.caption, of_baseline))
        tables.add(model.group, table)

    table = tables.stacked(notes).table
    note_scales(models.design, notes, robust=are_robust.pop() if len(are_robust) == 1 else None)
    if options.per is not None:
        table = scaled(table, options.per, columns=())
        notes.legend(per_fact(options.per, files.request.unit or files.spec.time_unit))
    label = f"{options.method.axis} ({options.limits})"
    return Result(
        table,
        options.title,
        covariance=_covariance(kept, table) if kept else None,
        sections=sections,
        in_one=forest.stacked(notes).table,
        headings={"ratio": options.method.axis.lower(), "limits": options.limits, **LOG_RATIO},
        chart=(lambda: forest_chart(forest, models.design, label)) if models.design.terms else None,
    )


def _crude(
    models: Models, options: Options, notes: Notes
) -> dict[tuple[Key, int], list[tuple[pl.DataFrame, pl.DataFrame]]]:
    """For each group and transition, the `_terms` of each covariate alone."""
    covariates = models.design.covariates
    found: dict[tuple[Key, int], list[tuple[pl.DataFrame, pl.DataFrame]]] = {}
    for effect in covariates.effects:
        if covariates.is_product(effect):
            continue
        for model in models._replace(design=models.design.only([effect])).each(notes):
            tables = [
                one.filter(pl.col("term") != BASELINE) for one in _terms(model, options, "crude")
            ]
            found.setdefault((model.group.key, model.transition), []).append((tables[0], tables[1]))
    return found


def _terms(model: Model, options: Options, kind: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """In full, and for the eye."""
    columns = term_columns(model, blank_terms(model), options.confidence.level)
    table = _table(model, [term.name for term in model.design.terms], columns)
    return _of_kind(table, kind, options), _of_kind(for_the_eye(model, columns), kind, options)


def _of_kind(table: pl.DataFrame, kind: str, options: Options) -> pl.DataFrame:
    if not options.crude:
        return table
    column = pl.Series("model", [kind] * table.height, pl.String)
    return table.insert_column(table.get_column_index("term"), column)


def _table(model: Model, terms: list[str], columns: Columns) -> pl.DataFrame:
    ratios = {name: columns[name] for name in columns if name.startswith("ratio")}
    written = {name: np.where(ratio > 0, ratio, np.nan) for name, ratio in ratios.items()}
    return tidy({}, labelled(model.space, model.transition, terms), columns | written)


def _baseline(model: Model, options: Options) -> tuple[pl.DataFrame, str, pl.DataFrame]:
    """Its rows in full; and a heading and its rows for the eye.

    The `ratio` of a baseline is a rate, or the like. A test of whether that is 1 would mean
    nothing.
    """
    if model.law is not None:
        names, (estimate, covariance, df, _) = model.law
        se, degrees = np.sqrt(covariance.diagonal()[: len(names)]), np.full(len(names), df)
    else:
        assert model.baseline is not None
        names = [f"{BASELINE} {name}".strip() for name in model.baseline.names]
        estimate, se, degrees = model.baseline.log_rate, model.baseline.se, model.baseline.df
    blank = np.full(len(names), np.nan)
    if empty_references(model.headcount, model.headcount.events):  # it would be another level's
        estimate = blank
    degrees = np.where(np.isnan(estimate), np.inf, degrees)
    lacking = listed((name for name, own in zip(names, degrees) if not own), most=4)
    note_few_units(lacking, degrees, model.headcount.stays, model.notes)
    columns = with_limits(
        estimate + np.log(options.per or 1), se, degrees, options.confidence.level
    )
    table = _table(model, names, columns | {"z": blank, "p_value": blank})

    of_rates = {"rate" + side: columns["ratio" + side] for side in ("", "_lower", "_upper")}
    if model.baseline is None:
        values = {name: columns[name] for name in ("estimate", "se", "lower", "upper")}
        return table, f"The law's parameters, {_AT_ZERO}:", tidy({}, {"parameter": names}, values)
    counts = {"events": model.baseline.events, "exposure": model.baseline.exposure}
    intervals = [name or "all" for name in model.baseline.names]
    return (
        table,
        f"Baseline rates, {_AT_ZERO}:",
        tidy({}, {"interval": intervals}, counts | of_rates),
    )


def _covariance(models: Sequence[Model], table: pl.DataFrame) -> Floats:
    """Of the table's estimates. That of a Poisson baseline with any other is not known."""
    wholes = list({id(one.whole or one): one.whole or one for one in models}.values())
    parts = [one.coefficients if one.law is None else one.law.found for one in wholes]
    starts = np.cumsum([0, *(len(part.covariance) for part in parts)])
    first_of = {id(whole): start for whole, start in zip(wholes, starts)}
    places: list[int] = []
    for model in models:
        whole = model.whole or model
        first, n_own = first_of[id(whole)], len(whole.law.names) if whole.law else 0
        places += [-1] * len(model.baseline.names if model.baseline else ())
        places += range(first, first + n_own * (model.law is not None))
        places += (first + n_own + model.terms_in_whole).tolist()
    known = np.pad(joint_covariance(parts), (0, 1), constant_values=np.nan)
    return blank_where_no_error(with_errors_of(table, known[np.ix_(places, places)]), table)
