"""`regress --subgroups`: the first covariate's effect within each level of some columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import Columns, tidy
from mdmcli.analyses.regress.fitting.models import (
    ALL,
    Model,
    Models,
    Tables,
    blank_terms,
    joint_covariance,
    labelled,
)
from mdmcli.analyses.regress.fitting.splines import place_of
from mdmcli.analyses.regress.tables.lines import FOR_THE_EYE, LOG_RATIO, note_errors, term_columns
from mdmcli.estimators.confidence.wald import wald_tail
from mdmcli.estimators.regression.likelihood.coefficients import ChiSquare
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Ints
from mdmcli.model.data.groups import Key
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number, quoted
from mdmcli.model.result import Chart, Result

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_MOST_LEVELS = 50


class _Level(NamedTuple):
    """One fit: to a level of a column, or to everyone."""

    column: str
    level: str
    heading: str
    name: str
    """These two are the same for reading."""
    model: Model
    terms: Ints
    """Those of the first covariate."""
    columns: Columns


def subgroups(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """The result has a row for each transition, level, and term of the first covariate."""
    models = options.models(files, events, notes, options.window)
    fits: dict[tuple[Key, int], dict[str, list[_Level]]] = {}
    for level in _each_level(models, options, notes):
        of_model = fits.setdefault((level.model.group.key, level.model.transition), {})
        of_model.setdefault(level.column, []).append(level)

    tables, forest = Tables(models.by.columns), Tables(models.by.columns)
    sections, factors = [], {}
    for of_model in fits.values():
        shown = []
        for levels in of_model.values():
            p_value = _p_of_interaction(levels)
            for place, level in enumerate(levels):
                tables.add(level.model.group, _rows(level, p_value))
                shown.append(_for_the_eye(level, p_value if place == 0 else np.nan))
                line = level.heading + (level.name and f": {level.name}")
                factors[line] = [(level.heading, level.name or None)]
                labels = models.space.pairs(np.full(len(level.terms), level.model.transition))
                drawn = pl.DataFrame(labels).hstack(shown[-1]).rename({"term": "effect"})
                forest.add(level.model.group, drawn.with_columns(term=pl.lit(line)))
        table = pl.concat(shown)
        first = of_model[ALL][0].model
        if table["term"].n_unique() == 1:
            sections.append((f"{first.caption} Ratios of {table['term'][0]}.", table.drop("term")))
        else:
            sections.append((first.caption, table))

    note_errors(notes, robust=options.is_robust(models.episodes, models.transitions))
    notes.legend(
        "Each level has a fit of its own. p_interaction tests that their ratios are equal."
    )
    return Result(
        tables.stacked(notes).table,
        f"{options.title}, by subgroup",
        sections=sections,
        headings={"ratio": options.method.axis.lower(), "limits": options.limits, **LOG_RATIO},
        chart=lambda: _chart(forest, factors, options),
    )


def _each_level(models: Models, options: Options, notes: Notes) -> Iterator[_Level]:
    design = models.design
    effects = design.covariates.effects
    names = [name for text in options.formula.subgroups for name in _names(text, models)]
    places = dict.fromkeys(place_of(name, design.covariates, "--subgroups") for name in names)
    yield from _fits(models, (ALL, ALL, "Everyone", ""), options, notes)
    for place in places:
        column = design.covariates.columns[place]
        if place in effects[0]:
            raise UsageError(
                "--subgroups shows the effect of the first covariate, which is "
                f"{quoted(column.name)} itself. Put the treatment or the exposure first in "
                "--covariates."
            )
        without = design.only(effect for effect in effects if place not in effect)
        for level, name, rows in _levels_of(models, place):
            part = models._replace(design=without, rows=rows)
            yield from _fits(part, (column.name, level, column.heading, name), options, notes)


def _names(text: str, models: Models) -> list[str]:
    return [text] if text in models.design.covariates.names else text.split(",")


def _levels_of(models: Models, place: int) -> list[tuple[str, str, Bools]]:
    """Each level as in the table and as it is read, with the rows of the file that have it."""
    column = models.design.covariates.columns[place]
    values = np.unique(models.seen(place)[0])
    if len(values) > _MOST_LEVELS or column.knots:
        raise UsageError(
            f"--subgroups: {quoted(column.name)} has {len(values):,} values. Make a few classes of "
            "it with --cut; to adjust for the number too, `derive` a copy of it."
        )
    if not column.is_categorical:
        return [(number(value), number(value), column.values == value) for value in values]
    levels = models.design.levels[place]
    return [(column.levels[one], column.level_names[one], column.values == one) for one in levels]


def _fits(
    models: Models, names: tuple[str, str, str, str], options: Options, notes: Notes
) -> Iterator[_Level]:
    """A blank among the terms that are only adjusted for is nothing to warn of."""
    first = models.design.covariates.effects[0]
    for model in models.each(notes):
        terms = model.design.terms_of(first)
        if not len(terms):
            continue
        own = model.notes.group + (f", {names[0]}={names[1]}" if names[0] != ALL else "")
        model = replace(model, notes=notes.about(own))
        blank = blank_terms(replace(model, notes=notes.unheard()))
        if blank[terms].any():
            blank_terms(model)
        blank |= ~np.isin(np.arange(len(blank)), terms)
        columns = {
            name: one[terms]
            for name, one in term_columns(model, blank, options.confidence.level).items()
        }
        yield _Level(*names, model, terms, columns)


def _p_of_interaction(levels: Sequence[_Level]) -> float:
    """Wald's test that each term has one coefficient in all levels in which it has an estimate."""
    estimate = np.array([level.columns["estimate"] for level in levels])
    is_known = ~np.isnan(np.array([level.columns["se"] for level in levels]))
    covariance = joint_covariance([one.model.coefficients.part(one.terms) for one in levels])
    steps = []
    for term, known in enumerate(is_known.T):
        places = np.flatnonzero(known) * estimate.shape[1] + term
        steps += list(np.diff(np.eye(estimate.size)[places], axis=0))
    if not steps:
        return np.nan
    rows = np.array(steps)
    test = ChiSquare.of_vector(
        rows @ np.nan_to_num(estimate.ravel()), rows @ np.nan_to_num(covariance) @ rows.T
    )
    degrees = [one.model.coefficients.df_of_terms(one.terms) for one in levels]
    return wald_tail(test.statistic, test.df, min(df for df in [*degrees, np.inf] if df))


def _rows(level: _Level, p_value: float) -> pl.DataFrame:
    model = level.model
    names = [model.design.terms[term].name for term in level.terms]
    labels = {"subgroup": [level.column] * len(names), "level": [level.level] * len(names)}
    labels |= labelled(model.space, model.transition, names)
    return tidy({}, labels, level.columns | {"p_interaction": p_value})


def _for_the_eye(level: _Level, p_value: float) -> pl.DataFrame:
    design, headcount = level.model.design, level.model.headcount
    names = [design.caption(design.terms[term].factors) for term in level.terms]
    labels = {"subgroup": [level.heading] * len(names), "level": [level.name] * len(names)}
    counts = {"events": float(headcount.events.sum())}
    if headcount.stays is not None:
        counts = {headcount.stays.noun[1]: headcount.stays.people} | counts
    values = {name: level.columns[name] for name in FOR_THE_EYE if name not in ("estimate", "se")}
    once = np.where(np.arange(len(names)) == 0, p_value, np.nan)
    return tidy({}, labels | {"term": names}, counts | values | {"p_interaction": once})


def _chart(
    forest: Tables, factors: dict[str, list[tuple[str, str | None]]], options: Options
) -> Chart:
    found = forest.stacked(Notes())
    effects = found.table["effect"].unique()
    of_what = f" of {effects[0]}" if len(effects) == 1 else ""
    return Chart(
        "forest",
        found.table.with_columns(estimate=pl.col("ratio").log()),
        y_label=f"{options.method.axis}{of_what} ({options.limits})",
        panels=("from", "to"),
        series=(*found.by, *([] if of_what else ["effect"])),
        factors=factors,
    )
