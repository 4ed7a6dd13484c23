"""A projection as a table and a figure."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked, labelled
from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.analyses.project.steps import Axes, Projection
from mdmcli.estimators.projection import median_age
from mdmcli.model.arrays import Bools, Floats, Ints, divide
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import age_range
from mdmcli.model.result import Chart, Result

_WORKING_AGES = (15, 65)


class Shown(NamedTuple):
    """What is to be reported."""

    years: Bools
    first_ages: Ints | None
    """For `--breaks`: the first of the projection's age groups in each wider one."""


def summary(found: Projection, shown: Shown, notes: Notes) -> Result:
    """The flows of a year are those of the step that starts in it, so the last year has none."""
    axes = found.axes
    by_age = found.people.sum(axis=(2, 4))
    counts = {"population": by_age.sum(axis=2)} | {
        name: np.pad(values, [(0, 0), (0, 1)], constant_values=np.nan)
        for name, values in found.flows.items()
    }
    measures = counts | {
        "median-age": median_age(by_age, axes.edges),
        "old-age-ratio": _old_age_ratio(by_age, axes.edges, notes),
    }
    if shown.first_ages is not None:
        wider = np.add.reduceat(by_age, shown.first_ages, axis=2)
        percent = 100 * divide(wider, counts["population"][..., None], np.nan)
        for place, ages in enumerate(_labels(axes.edges[shown.first_ages])):
            measures[f"percent-{ages}".replace("–", "-")] = percent[..., place]
    if (np.isnan(measures["median-age"]) & (counts["population"] > 0)).any():
        notes.remark("The median age is blank where it lies in the open age group.")
    notes.legend("Births, deaths and migrants are those of the whole step that starts in the year.")

    every = np.ones_like(shown.years)
    values = np.stack(list(measures.values()), axis=-1)
    table = _rows(axes, shown.years, {"measure": list(measures)}, values).table
    is_flow = pl.col("measure").is_in(list(found.flows))
    table = table.filter(~is_flow | (pl.col("year") < axes.years[-1]))

    totals = _rows(axes, every, {"state": ["all"]}, counts["population"])
    for_reading = measures | {name: np.round(values) for name, values in counts.items()}
    wide = totals.table.drop("state", "estimate").with_columns(
        pl.Series(name, values.ravel(), nan_to_null=True) for name, values in for_reading.items()
    )
    blank = pl.lit(None, pl.Float64)
    chart = Chart(
        "lines",
        totals.table.with_columns(lower=blank, upper=blank),
        "Population",
        series=totals.by,
        x="year",
        is_trend=True,
        from_zero=False,
    )
    sections = [("", wide.filter(np.tile(shown.years, len(by_age))))]
    return Result(table, "population projection", sections=sections, chart=lambda: chart)


def _old_age_ratio(by_age: Floats, edges: Floats, notes: Notes) -> Floats:
    """Those of 65 or more, for each person of 15 to 64."""
    if not np.isin(_WORKING_AGES, edges).all():
        notes.remark("The old-age ratio is blank, as it needs age groups that start at 15 and 65.")
        return np.full(by_age.shape[:2], np.nan)
    young, old = np.searchsorted(edges, _WORKING_AGES)
    return divide(by_age[..., old:].sum(axis=2), by_age[..., young:old].sum(axis=2), np.nan)


def by_age(found: Projection, shown: Shown, _notes: Notes) -> Result:
    """The pyramid has the last year that is shown, under the outline of the start."""
    axes = found.axes

    def chart() -> Chart:
        is_drawn = np.isin(axes.years, [axes.years[0], axes.years[shown.years][-1]])
        drawn = _rows(axes, is_drawn, _cells(axes, axes.edges[:-1]), found.people)
        panels = (*drawn.by, "state") if len(axes.states) > 1 else drawn.by
        return Chart("pyramid", drawn.table, "People", panels=panels, clock="Age")

    people, starts = found.people, axes.edges[:-1]
    if shown.first_ages is not None:
        people = np.add.reduceat(people, shown.first_ages, axis=3)
        starts = starts[shown.first_ages]
    table = _rows(axes, shown.years, _cells(axes, starts), people).table
    for_reading = table.with_columns(
        pl.col("start").replace_strict(starts, _labels(starts)), pl.col("estimate").round()
    )
    for_reading = for_reading.drop("end", *(["state"] if len(axes.states) == 1 else []))
    sections = [("", for_reading.rename({"start": "age", "estimate": "population"}))]
    return Result(table, "projected population by sex and age", sections=sections, chart=chart)


def _cells(axes: Axes, starts: Floats) -> dict[str, list[object]]:
    """The sex, age and state of each cell, for the age groups with these starts."""
    sex, age, state = np.indices([len(axes.sexes), len(starts), len(axes.states)]).reshape(3, -1)
    ends = [*starts[1:].tolist(), None]
    return {
        "sex": [axes.sexes[at] for at in sex],
        "start": starts[age].tolist(),
        "end": [ends[at] for at in age],
        "state": [axes.states[at] for at in state],
    }


def _labels(starts: Floats) -> list[str]:
    return [age_range(start, end) for start, end in zip(starts, [*starts[1:], None])]


def _rows(axes: Axes, years: Bools, what: dict[str, list[object]], values: Floats) -> Stacked:
    """A row for each variant, each of these years and each of `what`, from values in that order."""
    n_variants = len(values)
    when = {"year": np.tile(axes.years[years], n_variants).astype(float)}
    table = tidy(when, what, {"estimate": values[:, years].reshape(len(when["year"]), -1)})
    variant = np.repeat(np.arange(n_variants), table.height // n_variants)
    table = table.cast({"year": pl.Int64})
    return labelled(table, axes.variants.columns, axes.variants.keys, variant)
