"""`regress --method poisson`, for histories that are cut at `--breaks` or a table of counts."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdmcli.analyses.common.groups import Group, each_group
from mdmcli.analyses.common.options.tables import asked_of_table
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.size_limits import refuse_many_groups
from mdmcli.analyses.regress.fitting.models import Baseline, GroupModels, Headcount, Model, Models
from mdmcli.analyses.regress.fitting.samples import (
    MOST_NUMBERS,
    AtRisk,
    note_strata,
    notes_on,
    read_modelled,
    refuse_large_models,
)
from mdmcli.analyses.regress.fitting.splines import with_knots
from mdmcli.analyses.regress.fitting.whole_units import breaks_of_units, refuse_coarse_poisson
from mdmcli.estimators.numerics.tails import chi_square_tail
from mdmcli.estimators.regression import poisson
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.rates.asked import Asked
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats, Ints, sum_by
from mdmcli.model.calls.choices import forbid
from mdmcli.model.data.covariates import BASELINE
from mdmcli.model.data.design import Design
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Grouped, Groups
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.data.survey import SAMPLING_ROLES
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, number
from mdmcli.model.scales.pieces import Grid, Pieces
from mdmcli.model.times import count_until, distinct, just_after, parse_breaks

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_NUMBERS_A_PIECE = 10
"""What a piece of a stay costs in memory, besides its terms."""
_BEYOND_CHANCE = 0.05
"""A table is overdispersed if Pearson's chi-square has a p-value below this."""
_MOST_PREDICTED_INTERVALS = 1_000


class _Baselines(NamedTuple):
    """The pairs of an interval and a stratum that have time at risk."""

    of_cell: Ints
    codes: Ints
    """Stratum × intervals + interval."""
    names: list[str]


def poisson_models(files: Files, events: Data | Table, options: Options, notes: Notes) -> Models:
    """Reads histories or counts, and gives a Poisson model for each group and transition."""
    breaks = None if options.breaks is None else parse_breaks(options.breaks)
    if isinstance(events, Table):
        return _models_of_histories(files, events, breaks, options, notes)
    traits = [*options.formula.names, *options.strata]
    asked = _asked(files, options)
    table, contents = files.open_any(
        events,
        notes,
        dated=False,
        traits=[*traits, *asked.pool],
        has_second=asked.second is not None,
    )
    if contents == "counts" and options.method.name == "poisson":
        return _models_of_counts(files, table, breaks, options, notes)
    option = "population" if asked.is_january else "exposures"
    given = {option: asked.second is not None, "pool": asked.pool}
    forbid(f"{table.name}, which holds histories and is no table of counts", **given)
    return _models_of_histories(files, table, breaks, options, notes)


def _asked(files: Files, options: Options) -> Asked:
    return asked_of_table(files, options.exposures, options.population, None, options.pool, None)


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
        breaks = _clipped(np.array([episodes.origin, np.inf]), window)
        episodes = replace(episodes, origins=None)  # these breaks are times, and no anniversaries
    else:
        breaks = _clipped(given, window)
    if breaks[0] > just_after(episodes.origin) or just_after(breaks[-1]) < episodes.last_time:
        notes.fact(f"Time at risk outside {_span(breaks[0], breaks[-1])} is left out.")
    _refuse_many_intervals(breaks, options)
    refuse_coarse_poisson(episodes, breaks, options, notes)

    def model_of(at_risk: AtRisk) -> Model:
        of_stays = _model_of_stays if options.reference is None else _model_of_excess
        return replace(of_stays(at_risk, breaks, options), breaks=breaks)

    models = modelled._replace(episodes=episodes).models(options.transitions, model_of)
    return models._replace(breaks=breaks)


def _refuse_many_intervals(breaks: Floats, options: Options) -> None:
    if "profile" in options.quantity.options and len(breaks) - 1 > _MOST_PREDICTED_INTERVALS:
        raise DataError(
            f"The baseline has {len(breaks) - 1:,} intervals, and a prediction can use at most "
            f"{_MOST_PREDICTED_INTERVALS:,}.\nGive fewer --breaks."
        )


def _clipped(breaks: Floats, window: Window) -> Floats:
    if window.start is not None or window.end is not None:
        breaks = np.unique(np.clip(breaks, window.start, window.end))
    if len(breaks) < 2:
        raise UsageError("No interval of --breaks lies between --start and --end.")
    return breaks


def _span(start: float, end: float) -> str:
    return f"{number(start)} to {number(end)}" if np.isfinite(end) else f"from {number(start)}"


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
    names = [f"{BASELINE} {_span(start, end)}" for start, end in pairwise(breaks.tolist())]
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
    names = [_span(start, end) for start, end in pairwise(breaks.tolist())]
    baselines = _baselines(pieces.cell, names, stays.strata.take(stay))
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
        baseline=_baseline(fit, cells, baselines.names, on_baseline),
        goodness=f"Deviance {fit.deviance:.1f}." if has_deviance else "",
    )


def _models_of_counts(
    files: Files, table: Table, given: Floats | None, options: Options, notes: Notes
) -> Models:
    space = files.spec.space
    for role in SAMPLING_ROLES:
        if role in files.spec.columns and table.find(files.spec.columns[role]) is not None:
            raise DataError(
                f"{files.spec.path} names a `{role}` column, which is for a file of histories, "
                f"and {table.name} is a table of counts.\nRemove `{role}` from `columns`. To allow "
                "for counts that vary too much, give --variance robust."
            )
    of_people = {"varying": list(options.formula.varying), "reference": options.reference}
    context = f"{table.name}, which is a table of counts and holds no histories"
    forbid(context, **of_people, shared=options.shared, clock=options.is_reset)
    asked = replace(
        _asked(files, options), need="regression", strata=options.strata, formula=options.formula
    )
    cells = files.rate_table(table, asked, notes)
    count, exposure = cells.count, cells.exposure
    assert count is not None and exposure is not None and cells.covariates is not None
    if given is None and fold(files.spec.columns.get("start", "")) in map(
        fold, options.formula.splines
    ):
        given = np.array([cells.start.min(), np.inf])  # the spline takes the place of the intervals
    interval, breaks = _intervals_of_table(cells, given, options.window, table.name, notes)
    _refuse_many_intervals(breaks, options)
    names = [_span(start, end) for start, end in pairwise(breaks.tolist())]
    used = np.flatnonzero(interval >= 0)
    rows = cells.row[used]
    of_cell = _baselines(interval[used], names, cells.strata.take(rows)).of_cell
    columns = cells.covariates.columns

    def seen(place: int) -> tuple[Floats, Floats]:
        return columns[place].values[rows], np.ones(len(rows))

    design = Design.make(with_knots(cells.covariates, options.formula, seen, notes), rows, of_cell)
    groups = Groups(cells.columns, cells.keys, cells.group[used])
    refuse_many_groups(groups)
    refuse_large_models(design, len(used), groups, n_transitions=1)
    note_strata(cells.strata, notes)
    parts = {key: used[part] for key, part in groups.split()}

    def model_of(group: Group, part: Ints, design: Design, transition: int) -> Model:
        design = design.of(space.label(transition))
        own = part[exposure[part, transition] > 0]
        own_notes = notes_on(group, space.label(transition))
        baselines = _baselines(interval[own], names, cells.strata.take(cells.row[own]))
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
            baseline=_baseline(fit, data, baselines.names, own_notes),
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
    breaks = _clipped(np.append(starts, last_end) if given is None else given, window)
    interval = count_until(breaks, cells.start) - 1
    next_start = np.append(starts, np.nan)[count_until(starts, cells.start)]
    end = np.where(np.isnan(cells.end), next_start, cells.end)
    next_break = np.append(breaks, np.inf)[interval + 1]
    is_cut = (end > just_after(next_break)) & is_chosen
    if is_cut.any():
        cell = int(is_cut.argmax())
        raise UsageError(
            f"{file} has a row for {_span(cells.start[cell], end[cell])}, which cannot be cut at "
            f"{number(next_break[cell])}. Choose --breaks, --start and --end among the ends of "
            "its intervals."
        )
    interval[interval == len(breaks) - 1] = -1
    if (interval < 0).all():
        raise DataError(f"{file} has no row for {_span(breaks[0], breaks[-1])}.")
    if (interval < 0).any():
        notes.fact(f"The rows outside {_span(breaks[0], breaks[-1])} are left out.")
    return interval, breaks


def _baselines(interval: Ints, intervals: list[str], strata: Groups) -> _Baselines:
    stratum = 0 if strata.index is None else strata.index.astype(np.int64)
    codes, of_cell = np.unique(stratum * len(intervals) + interval, return_inverse=True)
    names = []
    for code in codes.tolist():
        span = intervals[code % len(intervals)] if len(intervals) > 1 else ""
        names.append(
            ", ".join(filter(None, [strata.label(strata.keys[code // len(intervals)]), span]))
        )
    return _Baselines(of_cell, codes, names or [""])


def _baseline(
    fit: poisson.PoissonFit, cells: poisson.PoissonCells, names: list[str], notes: Notes
) -> Baseline:
    frequency = 1.0 if cells.count is None else cells.count
    events = sum_by(cells.interval, frequency * cells.events, len(names))
    exposure = sum_by(cells.interval, frequency * cells.exposure, len(names))
    if events.any() and not events.all():
        empty = listed((name for name, count in zip(names, events) if not count), most=4)
        notes.remark(
            f"The baseline rate is blank in the intervals without events ({empty}). They play no "
            "part in the ratios, and a prediction takes their rate as 0. To pool intervals, give "
            "fewer --breaks.",
            "intervals without events",
        )
    return Baseline(names, *fit.baseline, fit.baseline_df, events, exposure)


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
