"""`regress --method poisson`, for a table of counts and exposures."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.groups import Group, each_group
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.size_limits import refuse_many_groups
from mdmcli.analyses.regress.fitting.intervals import (
    baseline_rates,
    baselines_of,
    clipped,
    refuse_many_intervals,
    span_name,
)
from mdmcli.analyses.regress.fitting.models import GroupModels, Headcount, Model, Models
from mdmcli.analyses.regress.fitting.samples import (
    note_strata,
    notes_on,
    refuse_large_models,
)
from mdmcli.analyses.regress.fitting.splines import with_knots
from mdmcli.estimators.numerics.tails import chi_square_tail
from mdmcli.estimators.regression import poisson
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.published.headings import parse_heading
from mdmcli.inputs.rates.asked import Asked
from mdmcli.inputs.shaping.effects import Formula
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.calls.choices import forbid
from mdmcli.model.data.covariates import Covariate, Covariates
from mdmcli.model.data.design import Design
from mdmcli.model.data.groups import Grouped, Groups
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.data.survey import SAMPLING_ROLES
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, number
from mdmcli.model.scales.definitions import Scale, Split
from mdmcli.model.times import count_until, distinct, just_after

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_BEYOND_CHANCE = 0.05
"""A table is overdispersed if Pearson's chi-square has a p-value below this."""


def models_of_counts(
    files: Files, table: Table, asked: Asked, given: Floats | None, options: Options, notes: Notes
) -> Models:
    """Reads the table, and gives a model for each group and transition."""
    space, formula = files.spec.space, options.formula
    _refuse_options_of_histories(files, table, options)
    of_time = [name for name in formula.splines if _names_intervals(name, table, files)]
    asked = replace(
        asked, need="regression", strata=options.strata, formula=_without(formula, of_time)
    )
    cells = files.rate_table(table, asked, notes)
    count, exposure, covariates = cells.count, cells.exposure, cells.covariates
    assert count is not None and exposure is not None and covariates is not None
    if of_time:
        covariates = _with_time(covariates, cells, of_time[0])
        if given is None:  # the spline takes the place of the intervals
            given = np.array(
                [
                    cells.start.min(),
                    np.nan_to_num(cells.end[cells.start.argmax()], nan=np.inf, posinf=np.inf),
                ]
            )
    interval, breaks = _intervals_of_table(cells, given, options.window, table.name, notes)
    refuse_many_intervals(breaks, options)
    names = [span_name(start, end) for start, end in pairwise(breaks.tolist())]
    used = np.flatnonzero(interval >= 0)
    rows = cells.row[used]
    of_cell = baselines_of(interval[used], names, cells.strata.take(rows)).of_cell
    columns = covariates.columns

    def seen(place: int) -> tuple[Floats, Floats]:
        return columns[place].values[rows], np.ones(len(rows))

    design = Design.make(with_knots(covariates, formula, seen, notes), rows, of_cell)
    groups = Groups(cells.columns, cells.keys, cells.group[used])
    refuse_many_groups(groups)
    refuse_large_models(design, len(used), groups, n_transitions=1)
    note_strata(cells.strata, notes)
    parts = {key: used[part] for key, part in groups.split()}

    def model_of(group: Group, part: Ints, design: Design, transition: int) -> Model:
        design = design.of(space.label(transition))
        own = part[exposure[part, transition] > 0]
        own_notes = notes_on(group, space.label(transition))
        baselines = baselines_of(interval[own], names, cells.strata.take(cells.row[own]))
        rows = cells.row[own]
        data = poisson.PoissonCells(
            count[own, transition],
            exposure[own, transition],
            baselines.of_cell,
            design.matrix(rows),
            needs_correction=not files.spec.textbook,
        )
        fit = poisson.fit(data, len(baselines.names), robust=options.robust)
        if data.needs_correction and not options.variance_is_given and _is_overdispersed(fit):
            fit = poisson.overdispersed(fit, poisson.fit(data, len(baselines.names), robust=True))
            own_notes.fact(
                "Where the counts vary more than Poisson counts would (overdispersion), the errors "
                "are robust, and allow for it."
            )
        return Model(
            group=group,
            space=space,
            transition=transition,
            headcount=Headcount(design, rows, data.events, stays=None),
            coefficients=fit.coefficients,
            fit=poisson.PiecewiseRates(fit, breaks, baselines.codes),
            robust=fit.shares is not None,
            notes=own_notes,
            log_likelihood=fit.log_likelihood + _of_counts_alone(data),
            n_parameters=fit.n_parameters,
            breaks=breaks,
            baseline=baseline_rates(fit, data, baselines.names, own_notes),
            goodness=_goodness(fit),
        )

    def fitted(design: Design, rows: Bools | None, notes: Notes) -> Iterator[GroupModels]:
        for group, part in each_group(Grouped(table.name, cells.columns, parts), notes):
            chosen = part if rows is None else part[rows[cells.row[part]]]
            yield GroupModels(
                group, None, map(partial(model_of, group, chosen, design), transitions)
            )

    transitions = options.transitions
    return Models(design, space, transitions, groups, cells.strata, fitted, seen, breaks=breaks)


def _refuse_options_of_histories(files: Files, table: Table, options: Options) -> None:
    for role in SAMPLING_ROLES:
        if role in files.spec.columns and table.find(files.spec.columns[role]) is not None:
            raise DataError(
                f"{files.spec.path} names a `{role}` column, which is for a file of histories, "
                f"and {table.name} is a table of counts.\nRemove `{role}` from `columns`. To allow "
                "for counts that vary too much, give --variance robust."
            )
    forbid(
        f"{table.name}, which is a table of counts and holds no histories",
        varying=list(options.formula.varying),
        reference=options.reference,
        shared=options.shared,
        clock=options.is_reset,
    )


def _names_intervals(name: str, table: Table, files: Files) -> bool:
    if "start" in files.spec.columns and fold(name) == fold(files.spec.columns["start"]):
        return True
    is_usual = "start" not in files.spec.columns and parse_heading(name).role == "start"
    return is_usual or (fold(name) == "time" and table.find(name) is None)


def _without(formula: Formula, names: list[str]) -> Formula:
    """So that the reader takes these for the intervals, and not for covariates."""
    if not names:
        return formula
    items = [item for text in formula.covariates for item in text.split(",")]
    return replace(
        formula,
        covariates=tuple(item for item in items if fold(item) not in map(fold, names)),
        splines={name: knots for name, knots in formula.splines.items() if name not in names},
    )


def _with_time(covariates: Covariates, cells: RateTable, name: str) -> Covariates:
    """The middle of each cell's interval. One without an end is as wide as the one before."""
    starts = distinct(cells.start)
    if len(starts) < 2:
        raise UsageError(f"--spline {name}: the table has only one interval. Leave it out.")
    edges = np.append(starts, 2 * starts[-1] - starts[-2])
    end = np.where(np.isfinite(cells.end), cells.end, edges[count_until(starts, cells.start)])
    values = np.zeros(max([cells.row.max() + 1, *(len(one.values) for one in covariates.columns)]))
    values[cells.row] = (cells.start + end) / 2
    time = Covariate(name, values, split=Split(Scale(name, "main"), tuple(edges)), pace=1.0)
    effects = (*covariates.effects, (len(covariates.columns),))
    return replace(covariates, columns=(*covariates.columns, time), effects=effects)


def _of_counts_alone(cells: poisson.PoissonCells) -> float:
    """What the log likelihood of a table has beyond that of the times of its events."""
    factorials = math.fsum(map(math.lgamma, (cells.events + 1).tolist()))
    return float(cells.events @ np.log(cells.exposure)) - factorials


def _intervals_of_table(
    cells: RateTable, given: Floats | None, window: Window, file: str, notes: Notes
) -> tuple[Ints, Floats]:
    """Each cell's interval, or -1 if it is left out; and their ends. `--breaks` pools them."""
    is_chosen = given is not None or window.start is not None or window.end is not None
    if not cells.start.any() and not cells.has_stated_end.any():
        if is_chosen:
            raise UsageError(
                f"--breaks, --start and --end need the intervals of {file}. Name their column in "
                "the spec, as in `columns: {start: age}`."
            )
        return np.zeros(len(cells.row), np.intp), np.array([0, np.inf])
    starts = distinct(cells.start)
    stated_ends = cells.end[np.isfinite(cells.end)]
    last_end = stated_ends.max() if (stated_ends > starts[-1]).any() else np.inf
    breaks = clipped(np.append(starts, last_end) if given is None else given, window)
    interval = count_until(breaks, cells.start) - 1
    next_start = np.append(starts, np.nan)[count_until(starts, cells.start)]
    end = np.where(np.isnan(cells.end), next_start, cells.end)
    next_break = np.append(breaks, np.inf)[interval + 1]
    is_cut = (end > just_after(next_break)) & is_chosen
    if is_cut.any():
        cell = int(is_cut.argmax())
        raise UsageError(
            f"{file} has a row for {span_name(cells.start[cell], end[cell])}, which cannot be cut "
            f"at {number(next_break[cell])}. Choose --breaks, --start and --end among the ends of "
            "its intervals."
        )
    interval[interval == len(breaks) - 1] = -1
    if (interval < 0).all():
        raise DataError(f"{file} has no row for {span_name(breaks[0], breaks[-1])}.")
    if (interval < 0).any():
        notes.source(f"The rows outside {span_name(breaks[0], breaks[-1])} are left out.")
    return interval, breaks


def _is_overdispersed(fit: poisson.PoissonFit) -> bool:
    df = int(fit.residual_df)
    return df > 0 and chi_square_tail(fit.pearson, df) < _BEYOND_CHANCE


def _goodness(fit: poisson.PoissonFit) -> str:
    """The deviance of a table."""
    if not np.isfinite(fit.deviance) or not fit.coefficients.events:
        return ""
    text = f"Deviance {abs(fit.deviance):.1f} on {int(fit.residual_df):,} df."
    if _is_overdispersed(fit):
        dispersion = fit.pearson / fit.residual_df
        text += f" The counts vary {dispersion:.3g} times as much as Poisson counts would."
    return text
