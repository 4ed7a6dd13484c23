"""`regress --method poisson`, for histories that are cut at `--breaks`."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.options.tables import asked_of_table
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.regress.fitting.intervals import (
    baseline_rates,
    baselines_of,
    clipped,
    refuse_many_intervals,
    span_name,
)
from mdmcli.analyses.regress.fitting.models import Headcount, Model, Models
from mdmcli.analyses.regress.fitting.samples import (
    MOST_NUMBERS,
    AtRisk,
    read_modelled,
)
from mdmcli.analyses.regress.fitting.whole_units import (
    breaks_of_units,
    refuse_coarse_poisson,
    refuse_shifted_ratios,
)
from mdmcli.estimators.regression import poisson
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats, Ints, sum_by
from mdmcli.model.calls.choices import forbid
from mdmcli.model.data.covariates import BASELINE
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.scales.pieces import Grid, Pieces
from mdmcli.model.times import just_after, parse_breaks

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_NUMBERS_A_PIECE = 10
"""What a piece of a stay costs in memory, besides its terms."""


def poisson_models(files: Files, events: Data | Table, options: Options, notes: Notes) -> Models:
    """Reads histories or counts, and gives a Poisson model for each group and transition."""
    breaks = None if options.breaks is None else parse_breaks(options.breaks)
    if isinstance(events, Table):
        return _models_of_histories(files, events, breaks, options, notes)
    traits = [*options.formula.names, *options.strata]
    asked = asked_of_table(files, options.exposures, options.population, None, options.pool, None)
    table, contents = files.open_any(
        events,
        notes,
        dated=False,
        traits=[*traits, *asked.pool],
        has_second=asked.second is not None,
    )
    if contents == "counts" and options.method.name == "poisson":
        from mdmcli.analyses.regress.methods.poisson_tables import models_of_counts

        return models_of_counts(files, table, asked, breaks, options, notes)
    option = "population" if asked.is_january else "exposures"
    given = {option: asked.second is not None, "pool": asked.pool}
    forbid(f"{table.name}, which holds histories and is no table of counts", **given)
    return _models_of_histories(files, table, breaks, options, notes)


def _models_of_histories(
    files: Files, table: Table, given: Floats | None, options: Options, notes: Notes
) -> Models:
    breaks_of_baseline = np.array([-np.inf, np.inf]) if given is None else given
    modelled = read_modelled(
        files, table, options, notes, window=Window(), breaks=breaks_of_baseline
    )
    episodes, window = modelled.episodes, options.window
    if given is None and options.method.name == "cox":
        given = breaks_of_units(episodes, notes)
    if given is None:
        if not any(column.pace for column in modelled.design.covariates.columns):
            notes.fact("The baseline rate is constant. For one in each interval, give --breaks.")
        breaks = clipped(np.array([episodes.origin, np.inf]), window)
        episodes = replace(episodes, origins=None)  # these breaks are times, and no anniversaries
    else:
        breaks = clipped(given, window)
    if breaks[0] > just_after(episodes.origin) or just_after(breaks[-1]) < episodes.last_time:
        notes.source(f"Time at risk outside {span_name(breaks[0], breaks[-1])} is left out.")
    refuse_many_intervals(breaks, options)
    refuse_coarse_poisson(episodes, breaks, options, notes)

    def model_of(at_risk: AtRisk) -> Model:
        of_stays = _model_of_stays if options.reference is None else _model_of_excess
        return replace(of_stays(at_risk, breaks, options), breaks=breaks)

    models = modelled._replace(episodes=episodes).models(options.transitions, model_of)
    return models._replace(breaks=breaks)


def _pieces(stays: Episodes, breaks: Floats, n_terms: int, options: Options) -> Pieces:
    """The parts of the stays that lie in one interval each."""
    grid = Grid.main(stays, breaks, from_origin=options.window.start is None)
    whole = Pieces.of_stays(stays)
    n_pieces = whole.count_parts(grid).sum()
    if n_pieces * (n_terms + _NUMBERS_A_PIECE) > MOST_NUMBERS:
        raise DataError(
            f"--breaks cuts the stays into {n_pieces:,} pieces, too many to hold.\n"
            "Choose fewer breaks, or --method cox, which needs none."
        )
    return whole.cut(grid)


def _model_of_excess(at_risk: AtRisk, breaks: Floats, options: Options) -> Model:
    """The baselines cannot be taken out of this likelihood. It is that of the exponential law."""
    from mdmcli.analyses.regress.methods.parametric import fitted_law, lifetimes
    from mdmcli.estimators.parametric.families import EXPONENTIAL
    from mdmcli.estimators.parametric.fit import Levels
    from mdmcli.estimators.parametric.likelihood import Lifetimes

    stays = at_risk.stays
    pieces = _pieces(stays, breaks, len(at_risk.design.terms) + len(breaks), options)
    event = pieces.ends_stay & at_risk.event[pieces.stay]
    known = lifetimes(at_risk).known[pieces.stay]
    cut = replace(
        at_risk, stays=replace(stays, person=_people(stays)).take(pieces.stay), event=event
    )
    names = [f"{BASELINE} {span_name(start, end)}" for start, end in pairwise(breaks.tolist())]
    times = Lifetimes(pieces.start, pieces.end, pieces.end, event, known)
    levels = Levels(pieces.cell, breaks)
    model = fitted_law(cut, EXPONENTIAL, times, options, levels, names if len(names) > 1 else None)
    return replace(model, headcount=_headcount(at_risk, pieces.stay, event))


def _people(stays: Episodes) -> Ints:
    """Without ids each stay is a person, and not the one with its number in another state."""
    own = np.arange(len(stays)) * stays.space.n_states + stays.source
    return own if stays.person is None else stays.person


def _headcount(at_risk: AtRisk, stay: Ints, events: Floats | Bools) -> Headcount:
    """Of the stays that have pieces, from the stay and the events of each piece."""
    stays = at_risk.stays
    inside = np.bincount(stay, minlength=len(stays)) > 0
    of_stay = stays.frequency * sum_by(stay, events, len(stays))
    return Headcount(at_risk.design, stays.row[inside], of_stay[inside], stays.take(inside))


def _model_of_stays(at_risk: AtRisk, breaks: Floats, options: Options) -> Model:
    stays, design = at_risk.stays, at_risk.design
    pieces = _pieces(stays, breaks, len(design.terms), options)
    stay = pieces.stay
    events = (pieces.ends_stay & at_risk.event[stay]).astype(float)
    names = [span_name(start, end) for start, end in pairwise(breaks.tolist())]
    baselines = baselines_of(pieces.cell, names, stays.strata.take(stay))
    cells = poisson.PoissonCells(
        events=events,
        exposure=pieces.end - pieces.start,
        interval=baselines.of_cell,
        design=design.matrix(stays.row[stay]),
        count=None if stays.count is None else stays.count[stay],
        weight=None if stays.weight is None else stays.weight[stay],
        person=_people(stays)[stay],
        cluster=None if stays.cluster is None else stays.cluster[stay],
        survey=None if stays.survey is None else stays.survey.take(stay),
        needs_correction=at_risk.in_any_state.needs_correction,
    )
    robust = at_risk.is_robust(options)
    fit = poisson.fit(cells, len(baselines.names), robust=robust)
    refuse_shifted_ratios(at_risk, fit.coefficients)

    on_baseline = at_risk.notes if options.method.name == "poisson" else Notes()  # else unshown
    # With weights it would depend on their scale.
    has_deviance = np.isfinite(fit.deviance) and stays.weight is None
    return Model(
        group=at_risk.group,
        space=stays.space,
        transition=at_risk.transition,
        headcount=_headcount(at_risk, stay, events),
        coefficients=fit.coefficients,
        fit=poisson.PiecewiseRates(fit, breaks, baselines.codes),
        robust=robust,
        notes=at_risk.notes,
        log_likelihood=fit.log_likelihood,
        n_parameters=fit.n_parameters,
        baseline=baseline_rates(fit, cells, baselines.names, on_baseline),
        goodness=f"Deviance {fit.deviance:.1f}." if has_deviance else "",
    )
