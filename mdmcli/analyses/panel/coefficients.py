"""`panel --quantity coefficient`: the ratios, in the tables and the plot that `regress` has."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.analyses.common.results.tidy import Columns, tidy
from mdmcli.analyses.panel.diagnostics import interval_names
from mdmcli.analyses.panel.models import GroupFit, PanelStudy
from mdmcli.analyses.regress.fitting.models import Tables, labelled
from mdmcli.analyses.regress.tables.lines import (
    LOG_RATIO,
    forest_chart,
    note_scales,
    term_table,
    with_limits,
)
from mdmcli.estimators.estimates import Estimates
from mdmcli.model.data.covariates import BASELINE
from mdmcli.model.data.design import Design
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import Result

TIME = "(time)"
"""The term of Gompertz's slope."""


def coefficients(study: PanelStudy, notes: Notes) -> Result:
    """For each transition: its baselines, Gompertz's slope, and the terms of the covariates."""
    options = study.options
    space = study.spec.space
    baselines = [BASELINE]
    if len(options.inner_breaks):
        baselines = [f"{BASELINE} {name}" for name in interval_names(study.edges)]
    slopes = [TIME] if options.is_gompertz else []

    tables = Tables(study.visits.groups.columns)
    forest = Tables(study.visits.groups.columns)
    sections = []
    for model in study.models(notes):
        found = _in_units_of_file(model)
        for move in range(space.n_transitions):
            level = options.confidence.level
            design = study.design.of(space.label(move))
            names = [*baselines, *slopes, *(term.name for term in design.terms)]
            own = np.append([True] * (len(baselines) + len(slopes)), study.acting[move]).astype(
                bool
            )
            df = np.broadcast_to(model.fit.df, own.shape)[own]
            columns = with_limits(found.estimate[own, move], found.se[own, move], df, level)
            for name in ("z", "p_value"):  # whether a rate is 1 depends on the unit
                columns[name][: len(baselines)] = np.nan
            tables.add(model.group, tidy({}, labelled(space, move, names), columns))

            shown = _for_the_eye(study, design, _from(columns, len(baselines)))
            if not shown.height:
                continue
            labels = pl.DataFrame(labelled(space, move, shown["term"].to_list()))
            forest.add(model.group, labels.hstack(shown.drop("term")))
            sections.append((_caption(model, move), shown))

    note_scales(study.design, notes, robust=study.is_robust)
    if options.is_gompertz:
        notes.legend(f"The ratio of {TIME} is for one unit of time later.")
    limits = f"{number(100 * options.confidence.level)}% limits"
    return Result(
        tables.stacked(notes).table,
        options.title,
        sections=sections,
        headings={"ratio": options.quantity.axis.lower(), "limits": limits, **LOG_RATIO},
        in_one=forest.stacked(notes).table,
        chart=lambda: forest_chart(forest, study.design, f"{options.quantity.axis} ({limits})"),
    )


def _in_units_of_file(model: GroupFit) -> Estimates:
    """(basis, transitions): a baseline is at the time 0, and where all terms are 0."""
    form = model.fit.model
    scalings = [one for one in (form.time_scaling, form.term_scaling) if one is not None]
    centre = np.concatenate([scaling.centre for scaling in scalings])
    scale = np.concatenate([scaling.scale for scaling in scalings])
    rows = np.eye(form.n_basis)
    rows[: form.n_levels, form.n_levels :] = -centre / scale
    rows[form.n_levels :] /= np.where(np.isinf(scale), np.nan, scale)[:, None]
    return model.fit.linear(rows)


def _from(columns: Columns, first: int) -> Columns:
    return {name: values[first:] for name, values in columns.items()}


def _for_the_eye(study: PanelStudy, design: Design, columns: Columns) -> pl.DataFrame:
    """`columns` are those of the slope and the terms."""
    if not study.options.is_gompertz:
        return term_table(design, columns, counts={})
    of_terms = term_table(design, _from(columns, 1), counts={})
    of_slope = {name: columns[name][:1] for name in of_terms.columns if name != "term"}
    return pl.concat([tidy({}, {"term": [TIME]}, of_slope), of_terms], how="vertical_relaxed")


def _caption(model: GroupFit, move: int) -> str:
    space = model.pairs.space
    group = model.group.notes.group
    source = space.states[space.sources[move]]
    return (
        f"{f'{group}, from' if group else 'From'} {source} to {space.states[space.targets[move]]}:"
    )
