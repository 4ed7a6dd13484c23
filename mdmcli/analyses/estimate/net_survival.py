"""`estimate --quantity net-survival` and `crude-probability`: deaths beside a population's."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.diagnostics.coarse_times import chains_as_written, refuse_coarse_rates
from mdmcli.analyses.common.diagnostics.long_units import refuse_long_units
from mdmcli.analyses.common.groups import Group
from mdmcli.analyses.common.options.arguments import refuse_weights
from mdmcli.analyses.common.options.schedule import outside_of
from mdmcli.analyses.common.reading.files import Files, as_names
from mdmcli.analyses.common.reading.reference import KnownRates, on_clocks_of
from mdmcli.analyses.common.results.contrasts import MOST
from mdmcli.analyses.common.results.tidy import Columns, blanked, tidy
from mdmcli.analyses.estimate.group_curves import OwnCurves
from mdmcli.estimators.curves import net_survival as estimator
from mdmcli.estimators.curves.net_survival import RiskSets
from mdmcli.estimators.estimates import Estimates
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats, divide
from mdmcli.model.calls.choices import forbid
from mdmcli.model.data.counts import Standard
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import age_range, counted
from mdmcli.model.result import Chart, Result
from mdmcli.model.scales.definitions import Scale
from mdmcli.model.scales.pieces import Grid
from mdmcli.model.times import distinct, just_after
from mdmcli.model.units import DAYS_IN, unit_named

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options

CAUSES = ("disease", "other causes")
_LONGEST_PIECE = 0.5
"""In years. At the rate 0.2, as at the age of 90, a weight is within 0.13% of a straight line."""
_MOST_PIECES = 400
_MOST_CRUDE_ERRORS = 40
_HEAVY = 10
_FEWEST_EFFECTIVE = 10
_MOST_UNSEEN_VARIANCE = 4
"""These three are set by simulation: see `_before_heavy_weights`."""


class _Study(NamedTuple):
    """What all groups share."""

    known: KnownRates
    age: Scale | None
    year: float
    """The length of one, in the unit of the times."""
    standard: Standard | None
    options: Options

    @property
    def is_net(self) -> bool:
        return self.options.quantity.name == "net-survival"


class _Curve(NamedTuple):
    """One age group's, or everyone's: (times, curves) each. What is not known is NaN."""

    estimate: Floats
    se: Floats
    se_of_limits: Floats
    most: Floats
    """What the survival would be if nobody had died."""
    step: Floats
    """How much one death could have changed it: see `limits_at_bounds`."""
    at_risk: Floats
    expected: Floats


def net_survival(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """A row for each time; for the crude probabilities, and for each kind of cause."""
    episodes, study = _read(files, events, options, notes)
    window = options.window

    def table_of(group: Group, stays: Episodes, times: Floats | None) -> pl.DataFrame:
        first, last = window.first(stays), window.last(stays)
        if times is None:
            times = distinct(np.append(stays.exit_times(window.moves(stays)), last))
        outside = outside_of(times, first, last, window.name_of(last), group.notes)
        within = np.clip(times, first, max(first, last))
        parts = [
            (weight, _curve(study, own, within, own_notes))
            for weight, own, own_notes in _age_groups(study, stays, group.notes)
        ]
        columns = blanked(_columns(_weighted_sum(parts), study), outside)
        if study.is_net and (columns["lower"] > 1).any():
            group.notes.remark(
                "The net survival is above 1, so these people die less often than the reference "
                "says. See whether its rates suit them.",
                "net survival above 1",
            )
        table = tidy({"time": times}, {"cause": CAUSES[: 2 - study.is_net]}, columns)
        return table.drop("cause") if study.is_net else table

    title = options.quantity.title
    if study.standard is not None:
        notes.fact(f"Standardised by the age at time 0, to {study.standard.name}.")
        title = f"age-standardised {title}"
    panels = () if study.is_net else ("cause",)
    chart = Chart("lines", pl.DataFrame(), options.quantity.axis, panels)
    return OwnCurves(episodes, options, files.spec, table_of).result(title, chart, notes)


def _read(files: Files, events: Data, options: Options, notes: Notes) -> tuple[Episodes, _Study]:
    name, spec = f"--quantity {options.quantity.name}", files.spec
    if options.reference is None:
        raise UsageError(
            f"{name} needs a population's death rates, as in --reference rates.csv --match sex."
        )
    if spec.space.n_transitions > 1:
        raise DataError(
            f"{spec.path} has {counted(spec.space.n_transitions, 'transition')}, and {name} is of "
            "death from any cause. Make one state of all deaths under `codes`."
        )
    refuse_weights(spec, name)
    forbid(name, landmark=options.window.landmark, from_state=options.window.state)
    table = files.open(events, notes)
    reference = files.reference(options.reference, notes, match=as_names(options.match))
    episodes = files.episodes(
        table, notes, strata=as_names(options.match), scales=reference.all_scales
    )
    refuse_long_units(episodes, [0], notes)
    for chain in chains_as_written(episodes, options.window):
        refuse_coarse_rates(chain, chain.at(np.array([episodes.origin, np.inf])), notes)
    known = on_clocks_of(reference, episodes, files.time_unit, spec, notes)
    entries = episodes.entry[episodes.first]
    if reference.is_by_age and reference.age_scale is None and np.ptp(entries):
        raise DataError(
            f"{spec.path} has age as its main time scale, and {name} counts from the diagnosis."
            "\nMake that the `origin`, and add `scales: {age: {since: COLUMN}}` with the dates of "
            "birth, or `{at_entry: COLUMN}` with the ages."
        )
    year = DAYS_IN["years"] / DAYS_IN[unit_named(files.time_unit) or "years"]
    standard = (
        None
        if options.standard is None
        else files.standard(options.standard, year, notes, of_patients=True)
    )
    if standard is not None and reference.age_scale is None:
        raise DataError(
            f"--standard needs each person's age beside the time since diagnosis. Write it in "
            f"{spec.path}: `scales: {{age: {{since: COLUMN}}}}`, or `{{at_entry: COLUMN}}`."
        )
    return episodes, _Study(known, reference.age_scale, year, standard, options)


def _age_groups(
    study: _Study, stays: Episodes, notes: Notes
) -> Iterator[tuple[float, Episodes, Notes]]:
    """Those of the standard, each with its weight; or everyone."""
    standard = study.standard
    if standard is None:
        yield 1.0, stays, notes
        return
    (ruler,) = (one for one in stays.rulers if one.scale == study.age)
    grid = Grid.on(ruler, np.round(standard.edges * ruler.pace, 9))
    group = grid.interval(np.arange(len(stays)), just_after(-ruler.zero), "right")
    years = [None if np.isinf(edge) else round(edge / study.year, 6) for edge in standard.edges]
    if (is_outside := (group < 0) | (group >= grid.n_intervals)).any():
        raise DataError(
            f"{stays.locate(stays.row[is_outside])}: the age at time 0 is "
            f"{-ruler.zero[is_outside][0] / study.year:.3g}, and {standard.name} is for the ages "
            f"{age_range(years[0] or 0, years[-1])}.\nLeave such people out with --where, or give "
            "--standard a file of age,weight."
        )
    shares = standard.weights / standard.weights.sum()
    for place in np.flatnonzero(shares):
        ages = f"ages {age_range(years[place] or 0, years[place + 1])}"
        own_notes = notes.about(", ".join(filter(None, [notes.group, ages])))
        if not (group == place).any():
            text = (
                f"Nobody has the {ages}, which {standard.name} needs. Give --standard a file of "
                "age,weight with wider groups; and do not group by age with --by."
            )
            if not notes.group:
                raise DataError(text)
            notes.warn(text, "empty-group")
            own_notes = notes.unheard()
        yield shares[place], stays.take(group == place), own_notes


def _curve(study: _Study, stays: Episodes, times: Floats, notes: Notes) -> _Curve:
    stays = stays.take(stays.entry <= stays.tick(times[-1]))
    zero = min(stays.origin, 0) if study.age else stays.origin
    step = max(_LONGEST_PIECE * study.year, (times[-1] - zero) / _MOST_PIECES)
    start, end = np.full(len(stays), zero), np.minimum(stays.times[stays.exit], times[-1])
    pieces = study.known.along(stays, start, end, 0, notes, step) if len(stays) else iter(())
    sets = estimator.risk_sets(stays, pieces, study.options.window.start, times)

    is_known = _before_any_gap(sets, notes)
    if study.is_net:
        net, se_of_limits = estimator.net_survival(sets)
        is_known &= _before_heavy_weights(sets, net, is_known, notes)
        estimate, se = net
        most = np.exp(np.cumsum(sets.growth))
        alive = estimate / most
    else:
        estimate = estimator.crude_probabilities(sets)
        se = _crude_errors(study, stays, sets, times, notes)
        se_of_limits, most = se, np.ones(len(sets.time))
        alive = 1 - estimate.sum(axis=1)
    largest_step = np.maximum.accumulate(divide(np.append(1, alive[:-1]), sets.people))
    has_people = sets.people[::-1].cumsum()[::-1] > 0
    at = sets.at(times)

    def at_times(values: Floats, where: Bools | bool = True) -> Floats:
        return np.where(where, values.T, np.nan).T[at].reshape(len(at), -1)

    return _Curve(
        estimate=at_times(estimate, is_known),
        se=at_times(se, is_known),
        se_of_limits=at_times(se if stays.textbook else se_of_limits, is_known),
        most=at_times(most),
        step=at_times(most * largest_step) * (at > 0)[:, None],
        at_risk=at_times(sets.people),
        expected=at_times(estimator.expected_survival(sets), is_known & has_people),
    )


def _crude_errors(
    study: _Study, stays: Episodes, sets: RiskSets, times: Floats, notes: Notes
) -> Floats:
    """(steps, 2): they are exact at the times, or at some of many, and interpolated between."""
    if not len(stays):
        return np.zeros((len(sets.time), 2))
    some = np.linspace(0, 1, min(len(times), _MOST_CRUDE_ERRORS))
    if len(times) > _MOST_CRUDE_ERRORS:
        some **= 2  # errors change fastest at the start
        notes.fact(f"The errors are exact at {len(some)} times, and interpolated between.")
    steps = np.unique(sets.at(times[np.round(some * (len(times) - 1)).astype(int)]))
    entry, exit = np.minimum(stays.times[[stays.entry, stays.exit]], times[-1])
    pieces = study.known.along(stays, entry, exit, 0, notes.unheard())
    errors = estimator.crude_errors(sets, stays, pieces, steps)
    return np.column_stack([np.interp(sets.time, sets.time[steps], one) for one in errors.T])


def _before_any_gap(sets: RiskSets, notes: Notes) -> Bools:
    """(steps,): nothing is known of a time at which nobody is at risk, unless all have died."""
    is_empty = (sets.people <= 0) & (np.arange(len(sets.time)) > 0)
    step = int(is_empty.argmax())
    have_all_died = sets.deaths[step - 1] == sets.people[step - 1] > 0 and is_empty[step:].all()
    if not is_empty.any() or have_all_died:
        return np.ones(len(is_empty), bool)
    remedy = "Give a later --start" if step == 1 else "Choose earlier times, or wider groups"
    notes.warn(
        f"Nobody is at risk just after {sets.time[step - 1]:.6g}, so the result is blank from "
        f"then on. {remedy}.",
        "empty-risk-set",
    )
    return np.arange(len(is_empty)) < step


def _before_heavy_weights(sets: RiskSets, net: Estimates, is_known: Bools, notes: Notes) -> Bools:
    """(steps,): weights rule if few are left, and those are heavy; or if they are so uneven that
    the deaths of the heavy, which the variance has yet to see, would swamp it.
    """
    effective = divide(sets.weight**2, sets.squares, otherwise=np.inf)
    are_few = (effective < _FEWEST_EFFECTIVE) & (sets.squares > _HEAVY * sets.weight)
    unseen = net.estimate**2 * (1 / effective - divide(np.ones(len(effective)), sets.people))
    are_uneven = (2 * effective < sets.people) & (unseen > _MOST_UNSEEN_VARIANCE * net.se**2)
    is_ruled = (are_few | are_uneven) & (sets.people > 0)
    if not (is_ruled & is_known).any():
        return is_known
    step = int(is_ruled.argmax())
    is_blank = notes.about(notes.group or "Everyone").refuse(
        f"By the time {sets.time[step]:.4g}, the weights of a few very old people rule the net "
        "survival. Choose earlier times, or leave out the oldest with --where.",
        "heavy-weights",
    )
    return (np.arange(len(is_ruled)) < step) | (not is_blank)


def _weighted_sum(parts: list[tuple[float, _Curve]]) -> _Curve:
    shares, curves = zip(*parts)
    each = _Curve(*map(np.array, zip(*curves)))
    share = np.array(shares)[:, None, None]
    return _Curve(
        estimate=(share * each.estimate).sum(axis=0),
        se=np.sqrt(((share * each.se) ** 2).sum(axis=0)),
        se_of_limits=np.sqrt(((share * each.se_of_limits) ** 2).sum(axis=0)),
        most=(share * each.most).sum(axis=0),
        step=(share * each.step).max(axis=0),
        at_risk=each.at_risk.sum(axis=0),
        expected=(share * each.expected).sum(axis=0),
    )


def _columns(curve: _Curve, study: _Study) -> Columns:
    """The limits are those of the share who are alive, since the reference is taken as known."""
    confidence, estimate = study.options.confidence, curve.estimate
    step = curve.step / curve.most * (not study.options.textbook)
    columns = {"estimate": estimate, "se": curve.se}
    if study.is_net:
        share = np.minimum(estimate / curve.most, 1).round(14)
        alive = confidence.columns(share, curve.se_of_limits / curve.most, step=step)
        columns |= {side: curve.most * alive[side] for side in ("lower", "upper")}
        if study.options.contrast is not None and not study.options.textbook:
            columns[MOST] = curve.most
        return columns | {"at_risk": curve.at_risk, "expected_survival": curve.expected}
    other = estimate[:, 1:]
    share = np.clip(1 - estimate.sum(axis=1, keepdims=True), 0, 1).round(14)
    alive = confidence.columns(share, curve.se[:, :1], step=step)
    of_other = confidence.columns(other, curve.se[:, 1:])
    for side, opposite in (("lower", "upper"), ("upper", "lower")):
        columns[side] = np.hstack([1 - alive[opposite] - other, of_other[side]])
    return columns | {"at_risk": curve.at_risk}
