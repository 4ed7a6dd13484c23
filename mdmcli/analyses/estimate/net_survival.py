"""`estimate --quantity net-survival` and `crude-probability`: deaths beside a population's."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.diagnostics.coarse_times import chains_as_written, refuse_coarse_rates
from mdmcli.analyses.common.diagnostics.long_units import refuse_long_units
from mdmcli.analyses.common.groups import group_rows
from mdmcli.analyses.common.options.arguments import refuse_weights
from mdmcli.analyses.common.options.schedule import outside_in_groups
from mdmcli.analyses.common.reading.files import Files, as_names
from mdmcli.analyses.common.reading.reference import KnownRates, on_clocks_of
from mdmcli.analyses.common.results.contrasts import MOST
from mdmcli.analyses.common.results.tidy import Columns, blanked
from mdmcli.analyses.estimate.group_curves import OwnCurves
from mdmcli.estimators.curves import net_survival as estimator
from mdmcli.estimators.curves.net_survival import RiskSets
from mdmcli.estimators.estimates import Estimates
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats, accumulate_within, divide, previous
from mdmcli.model.calls.choices import forbid
from mdmcli.model.data.counts import Standard
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import age_range, counted
from mdmcli.model.result import Chart, Result
from mdmcli.model.scales.definitions import Scale
from mdmcli.model.scales.pieces import Grid
from mdmcli.model.times import GroupTimes, just_after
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

    def table_of(stays: Episodes, given: Floats | None, notes: GroupNotes) -> pl.DataFrame:
        groups = stays.groups
        first, _ = window.starts(stays)
        last = window.cut(stays.known_by(stays.times[groups.extremes(np.maximum, stays.exit)]))
        if given is None:
            dies = window.moves(stays)
            group = np.append(groups.positions(len(stays))[dies], notes.every)
            times = GroupTimes.distinct(group, np.append(stays.times[stays.exit[dies]], last))
        else:
            times = GroupTimes.shared(given, len(last))
        outside = outside_in_groups(times, first, last, window.name_of, notes)
        within = times.clip(first, np.maximum(first, last))
        parts = [
            (weight, _curve(study, own, within, own_notes))
            for weight, own, own_notes in _age_groups(study, stays, notes)
        ]
        columns = blanked(_columns(_weighted_sum(parts), study), outside)
        if study.is_net:
            notes.remark(
                notes.every,
                "The net survival is above 1, so these people die less often than the reference "
                "says. See whether its rates suit them.",
                "net survival above 1",
                where=times.any(columns["lower"] > 1),
            )
        causes = {"cause": CAUSES[: 2 - study.is_net]}
        table = group_rows(groups, times.group, {"time": times.time}, causes, columns)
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
    study: _Study, stays: Episodes, notes: GroupNotes
) -> Iterator[tuple[float, Episodes, GroupNotes]]:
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
        is_empty = stays.groups.sums(group == place) == 0
        text = (
            f"Nobody has the {ages}, which {standard.name} needs. Give --standard a file of "
            "age,weight with wider groups; and do not group by age with --by."
        )
        if is_empty.any() and not notes.columns:
            raise DataError(text)
        notes.warn(notes.every, text, "empty-group", where=is_empty)
        own_notes = GroupNotes(notes.columns, notes.keys, notes.notes, part=ages)
        yield shares[place], stays.take(group == place), own_notes


def _curve(study: _Study, stays: Episodes, times: GroupTimes, notes: GroupNotes) -> _Curve:
    is_empty = stays.groups.sums(np.ones(len(stays))) == 0
    last = times.last.time
    stays = stays.take(stays.entry <= stays.groups.of_rows(stays.ticks_at(last)))
    zero = min(stays.origin, 0) if study.age else stays.origin
    step = max(_LONGEST_PIECE * study.year, (last.max() - zero) / _MOST_PIECES)
    start = np.full(len(stays), zero)
    end = np.minimum(stays.times[stays.exit], stays.groups.of_rows(last))
    pieces = study.known.along(stays, start, end, 0, notes, step) if len(stays) else iter(())
    sets = estimator.risk_sets(stays, pieces, study.options.window.start, times)

    has_people = accumulate_within(np.add, sets.people[::-1].copy(), sets.clock.is_last[::-1]) > 0
    has_people = has_people[::-1]
    is_known = _before_any_gap(sets, has_people, ~is_empty, notes)
    if study.is_net:
        net, se_of_limits = estimator.net_survival(sets)
        is_known &= _before_heavy_weights(sets, net, is_known, notes)
        estimate, se = net
        most = np.exp(sets.so_far(np.add, sets.growth))
        alive = estimate / most
    else:
        estimate = estimator.crude_probabilities(sets)
        se = _crude_errors(study, stays, sets, times, notes)
        se_of_limits, most = se, np.ones(len(sets.clock))
        alive = 1 - estimate.sum(axis=1)
    largest_step = sets.so_far(np.maximum, divide(sets.before(alive), sets.people))
    at = sets.at(times)

    def at_times(values: Floats, where: Bools | bool = True) -> Floats:
        return np.where(where, values.T, np.nan).T[at].reshape(len(at), -1)

    return _Curve(
        estimate=at_times(estimate, is_known),
        se=at_times(se, is_known),
        se_of_limits=at_times(se if stays.textbook else se_of_limits, is_known),
        most=at_times(most),
        step=at_times(most * largest_step * ~sets.clock.is_first),
        at_risk=at_times(sets.people),
        expected=at_times(estimator.expected_survival(sets), is_known & has_people),
    )


def _crude_errors(
    study: _Study, stays: Episodes, sets: RiskSets, times: GroupTimes, notes: GroupNotes
) -> Floats:
    """(steps, 2): they are exact at the times, or at some of many, and interpolated between."""
    if not len(stays):
        return np.zeros((len(sets.clock), 2))
    n_times = np.bincount(times.group)[:, None]
    some = np.arange(min(n_times.max(), _MOST_CRUDE_ERRORS))
    place = np.minimum(some, n_times - 1)
    if n_times.max() > _MOST_CRUDE_ERRORS:
        share = (some / some[-1]) ** 2  # errors change fastest at the start
        place = np.where(n_times > len(some), np.round(share * (n_times - 1)).astype(int), place)
        notes.notes.fact(f"The errors are exact at {len(some)} times, and interpolated between.")
    steps = sets.at(times)[np.flatnonzero(times.is_first)[:, None] + place]
    last = stays.groups.of_rows(times.last.time)
    entry, exit = np.minimum(stays.times[[stays.entry, stays.exit]], last)
    unheard = GroupNotes.on(stays.groups, notes.notes.unheard())
    pieces = study.known.along(stays, entry, exit, 0, unheard)
    errors = estimator.crude_errors(sets, stays, pieces, steps).reshape(-1, 2)
    exact = sets.clock[steps.ravel()]
    return np.column_stack([exact.interpolate(one, sets.clock) for one in errors.T])


def _before_any_gap(sets: RiskSets, has_people: Bools, told: Bools, notes: GroupNotes) -> Bools:
    """(steps,): nothing is known of a time at which nobody is at risk, unless all have died.

    `has_people` marks the steps with someone at risk, then or later. The groups `told` are warned.
    """
    clock = sets.clock
    is_empty = (sets.people <= 0) & ~clock.is_first
    all_die = (sets.deaths == sets.people) & (sets.people > 0)
    is_over = sets.so_far(np.logical_or, previous(all_die, False, clock.is_first) & ~has_people)
    is_unknown = sets.so_far(np.logical_or, is_empty & ~is_over)

    def text(step: int) -> str:
        is_at_start = clock.is_first[step - 1]
        return (
            f"Nobody is at risk just after {clock.time[step - 1]:.6g}, so the result is blank from "
            "then on. "
            + ("Give a later --start." if is_at_start else "Choose earlier times, or wider groups.")
        )

    notes.warn(clock.group, text, "empty-risk-set", where=is_unknown & told[clock.group])
    return ~is_unknown


def _before_heavy_weights(
    sets: RiskSets, net: Estimates, is_known: Bools, notes: GroupNotes
) -> Bools:
    """(steps,): weights rule if few are left, and those are heavy; or if they are so uneven that
    the deaths of the heavy, which the variance has yet to see, would swamp it.
    """
    effective = divide(sets.weight**2, sets.squares * (sets.people > 0), otherwise=np.inf)
    are_few = (effective < _FEWEST_EFFECTIVE) & (sets.squares > _HEAVY * sets.weight)
    unseen = net.estimate**2 * (1 / effective - divide(np.ones(len(effective)), sets.people))
    are_uneven = (2 * effective < sets.people) & (unseen > _MOST_UNSEEN_VARIANCE * net.se**2)
    is_ruled = (are_few | are_uneven) & (sets.people > 0) & is_known
    clock = sets.clock

    def text(group: int) -> str:
        return (
            f"By the time {clock.time[is_ruled & (clock.group == group)][0]:.4g}, the weights of a "
            "few very old people rule the net survival. Choose earlier times, or leave out the "
            "oldest with --where."
        )

    named = GroupNotes(notes.columns, notes.keys, notes.notes.about("Everyone"), part=notes.part)
    is_blank = named.refuse_each(text, "heavy-weights", where=clock.any(is_ruled))
    return ~(sets.so_far(np.logical_or, is_ruled) & is_blank[clock.group])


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
