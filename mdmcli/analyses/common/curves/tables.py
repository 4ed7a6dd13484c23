"""Tables of curves: a row for each group, each time, and each state or transition."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.chains import each_batch, joined
from mdmcli.analyses.common.curves.settings import CurveSettings, Reported, reported_times
from mdmcli.analyses.common.diagnostics.risk_sets import note_thin_spots
from mdmcli.analyses.common.groups import Stacked, group_rows
from mdmcli.analyses.common.options.arguments import with_two_states_as_one
from mdmcli.analyses.common.results.tidy import (
    DF,
    FEW_EVENTS,
    Columns,
    ColumnsAt,
    blanked,
    only,
    ready_made,
)
from mdmcli.estimators.confidence.limits import Interval
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.diagnostics import largest_steps
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.numerics.tails import student_quantile
from mdmcli.model.arrays import Bools, Floats, divide
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Groups
from mdmcli.model.data.tally import Spans
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.space import StateSpace
from mdmcli.model.times import GroupTimes

_TIMES_OF_A_BAND = 100
"""About so many, between each two of which it holds a covariance."""


class TimeRows(NamedTuple):
    """A tidy table by group and time that is yet to be made: as a whole, or a part at a time."""

    groups: Groups
    times: GroupTimes
    what: Mapping[str, Sequence[Any]]
    columns_at: ColumnsAt

    def part(self, part: slice) -> pl.DataFrame:
        """The rows of some of the times."""
        times = self.times[part]
        when = {"time": times.time}
        return group_rows(self.groups, times.group, when, self.what, self.columns_at(part))

    def whole(self) -> pl.DataFrame:
        """All the rows."""
        return self.part(slice(None))


class Layout(NamedTuple):
    """What a result has a curve for."""

    rows_of: Callable[[Chain, CurveSettings, GroupNotes], TimeRows]
    columns: tuple[str, ...]
    """Those that name a curve."""
    needs_shares: bool
    """Whether the curves depend on the states in which people start."""
    is_robust: bool = False
    """Whether `rows_of` adds robust errors of its own."""

    def n_curves(self, space: StateSpace) -> int:
        """How many an estimator gives."""
        if self.is_by_state:
            return len(space.outcomes)
        return space.counts.members.shape[1] if self.needs_shares else space.n_transitions

    @property
    def is_by_state(self) -> bool:
        """Else the curves are of transitions; or of repeats, if they need the shares."""
        return self.columns == ("state",)


def batches_of(
    episodes: Episodes, settings: CurveSettings, layout: Layout, notes: Notes, kept: Bools | None
) -> Iterator[tuple[Chain, GroupNotes]]:
    """The groups come side by side. In a plot, each has times of its own."""
    return each_batch(
        episodes,
        settings.window,
        notes,
        kept=kept,
        needs_shares=layout.needs_shares,
        alone=settings.for_plot,
        n_times=settings.band * _TIMES_OF_A_BAND,
        robust=settings.needs_influences or layout.is_robust,
    )


def curves_table(
    episodes: Episodes, settings: CurveSettings, layout: Layout, notes: Notes, kept: Bools | None
) -> Stacked:
    """The rows of all groups."""
    batches = batches_of(episodes, settings, layout, notes, kept)
    tables = [layout.rows_of(chain, settings, own).whole() for chain, own in batches]
    return joined(episodes.groups, tables, notes)


def transition_rows(chain: Chain, settings: CurveSettings, notes: GroupNotes) -> TimeRows:
    """A curve for each transition, such as its cumulative hazard."""
    space = chain.space
    reported = reported_times(chain, settings, notes)
    curves, df = estimated(chain, reported.within, settings, notes)

    step = largest_steps.of_hazards(chain, reported.within, curves.estimate)

    def with_limits(part: slice) -> Columns:
        estimate, se = curves.estimate[part], curves.se[part]
        return settings.confidence.columns(estimate, se, df=df[part], step=step[part])

    columns_at = _with_band(chain, reported.within, with_limits, settings, df, notes)
    _note_unused_states(space, _ever_at_risk(chain), notes)
    spans = chain.spans(reported.within)

    def values_at(part: slice) -> Columns:
        numbers = numbers_by_transition(chain, reported.times[part], spans.take(part))
        return blanked(columns_at(part), reported.outside[part]) | numbers

    return TimeRows(chain.groups, reported.times, space.pairs(), values_at)


def state_rows(chain: Chain, settings: CurveSettings, notes: GroupNotes) -> TimeRows:
    """A curve for each state, such as its probability."""
    reported = reported_times(chain, settings, notes)
    note_thin_spots(chain, reported.within.last, notes)
    curves, df = estimated(chain, reported.within, settings, notes)
    columns = state_columns(chain, reported.within, curves, df, settings, notes)
    return laid_out_by_state(chain, reported, columns, settings, notes)


BY_STATE = Layout(state_rows, ("state",), needs_shares=True)
BY_TRANSITION = Layout(transition_rows, ("from", "to"), needs_shares=False)


def estimated(
    chain: Chain, times: GroupTimes, settings: CurveSettings, notes: GroupNotes
) -> tuple[Estimates, Floats]:
    """What the estimator of the kind of curve gives, and the degrees of freedom of its errors."""
    variance = None if settings.has_errors_apart else settings.variance
    curves = settings.quantity.estimator(chain, times, variance)
    return with_errors(chain, times, curves, settings, notes)


def with_errors(
    chain: Chain, times: GroupTimes, curves: Estimates, settings: CurveSettings, notes: GroupNotes
) -> tuple[Estimates, Floats]:
    """The same, from curves that have the model's errors."""
    units = chain.tally.episodes.whole_units
    is_always_right = settings.of_probabilities and not settings.constant  # at the written times
    if units is not None and (units.is_placed or not is_always_right) and not settings.for_plot:
        from mdmcli.analyses.common.curves.whole_units import refuse_coarse_curves

        refuse_coarse_curves(chain, settings, notes.notes)
    if settings.variance != "robust" and not settings.or_robust:
        return curves, np.broadcast_to(np.inf, curves.se.shape)
    from mdmcli.analyses.common.curves.errors import errors_of

    se, df = errors_of(chain, times, curves.se, settings, notes)
    return Estimates(curves.estimate, se), df


def state_columns(
    chain: Chain,
    times: GroupTimes,
    curves: Estimates,
    df: Floats,
    settings: CurveSettings,
    notes: GroupNotes,
) -> ColumnsAt:
    """The estimates with their limits, and their band if one is asked for."""
    most = settings.most(chain, times)
    estimate = np.minimum(curves.estimate, most)
    shares = divide(estimate, most, np.nan) if settings.of_times else estimate
    step = largest_steps.of_states(chain, times, shares)

    def with_limits(part: slice) -> Columns:
        columns = settings.confidence.columns(
            estimate[part], curves.se[part], most=most[part], df=df[part], step=step[part]
        )
        if settings.of_probabilities:
            return with_two_states_as_one(columns, chain.space)
        if chain.tally.episodes.textbook or settings.confidence.scale != "plain":
            return columns
        return _with_score_limits(columns, chain, times[part], settings, df[part], notes.notes)

    return _with_band(chain, times, with_limits, settings, df, notes)


def _with_score_limits(
    columns: Columns,
    chain: Chain,
    times: GroupTimes,
    settings: CurveSettings,
    df: Floats,
    notes: Notes,
) -> Columns:
    """For the times in state that rest on few events, which plain limits would not hold."""
    from mdmcli.estimators.confidence.few_events import Side

    level = settings.confidence.level
    plain = Interval(columns["lower"], columns["upper"])
    side = Side.of(
        Estimates(columns["estimate"], columns["se"]),
        plain,
        settings.most(chain, times),
        level,
        one_person=settings.one_person(chain, times),
    )
    is_few = side.has_few_events & (side.estimate > 0) & (side.estimate < side.most)
    if is_few.any():
        notes.detail(FEW_EVENTS)
    lower, upper = np.where(is_few, side.score_limits(student_quantile(level, df)), plain)
    return columns | {"lower": lower, "upper": upper}


def _with_band(
    chain: Chain,
    times: GroupTimes,
    columns_at: ColumnsAt,
    settings: CurveSettings,
    df: Floats,
    notes: GroupNotes,
) -> ColumnsAt:
    """The columns with their band; or for a contrast, which has none, with the `df`."""
    if settings.contrast is not None:
        return lambda part: columns_at(part) | {DF: df[part]}
    if not settings.band:
        return columns_at
    from mdmcli.analyses.common.curves.bands import band_columns

    def estimated_at(ends: GroupTimes) -> tuple[Estimates, Floats]:
        return estimated(chain, ends, settings, GroupNotes.on(chain.groups, Notes()))

    columns = columns_at(slice(None))
    band = band_columns(chain, times, columns, estimated_at, settings, notes)
    return ready_made(columns | band)


def laid_out_by_state(
    chain: Chain,
    reported: Reported,
    columns_at: ColumnsAt,
    settings: CurveSettings,
    notes: GroupNotes,
    *,
    beside: Columns | None = None,
) -> TimeRows:
    """The columns, then for probabilities the numbers of people, then any columns `beside` them."""
    shown = shown_states(chain)
    spans = chain.spans(reported.within)

    def values_at(part: slice) -> Columns:
        outside = reported.outside[part]
        values = blanked(columns_at(part), outside)
        if settings.of_probabilities:
            values |= _numbers_by_state(chain, reported.times[part], spans.take(part))
        values |= blanked(ready_made(beside or {})(part), outside)
        if settings.of_probabilities:
            values |= unweighted_at_risk(chain, reported.times[part])
        return values if shown.all() else only(values, shown)

    states = {"state": chain.space.outcome_names(shown)}
    return TimeRows(chain.groups, reported.times, states, values_at)


def unweighted_at_risk(chain: Chain, times: GroupTimes) -> Columns:
    """For a survey, (times, outcomes): `n_at_risk`, which tells how many an estimate rests on."""
    if not chain.tally.episodes.is_sampled:
        return {}
    return {"n_at_risk": chain.space.by_outcome(chain.tally.unweighted.at_risk_at(times))}


def shown_states(chain: Chain) -> Bools:
    """(outcomes,): all but the causes that were removed, and the sums of only such causes."""
    space = chain.space
    is_a_target = space.entered_by(np.ones(space.n_transitions, bool))
    removed = is_a_target & ~space.transient & ~space.entered_by(chain.kept)
    return ~space.outcomes_within(removed)


def _ever_at_risk(chain: Chain) -> Bools:
    """(groups, states): those in which someone stays after the start."""
    tally, groups = chain.tally, chain.groups
    counts = tally.exit > groups.of_rows(chain.start.row)
    return groups.take(counts).crossed(tally.episodes.source[counts], chain.space.n_states) > 0


def _note_unused_states(space: StateSpace, is_used: Bools, notes: GroupNotes) -> None:
    is_unused = space.transient & ~is_used

    def text(group: int) -> str:
        return (
            f"Nobody is ever at risk in {', '.join(space.names(is_unused[group]))}. The hazards "
            "from there are shown as 0, but the data say nothing about them, and set no limit."
        )

    notes.remark(notes.every, text, "unused states", where=is_unused.any(axis=1))


def numbers_by_transition(chain: Chain, times: GroupTimes, spans: Spans) -> Columns:
    """(times, transitions): those at risk at each time, and the moves in its span."""
    sources = chain.space.sources
    numbers = {
        "at_risk": chain.tally.at_risk_at(times)[:, sources],
        "events": chain.moves_in(spans),
    }
    return numbers | only(unweighted_at_risk(chain, times), sources)


def _numbers_by_state(chain: Chain, times: GroupTimes, spans: Spans) -> Columns:
    """The events are the exits from an outcome that can be left, and the entries into any other."""
    space = chain.space
    change = space.members[space.targets] - space.members[space.sources]
    final = space.outcomes_within(~space.transient)
    is_event = np.where(final, change > 0, change < 0)  # (transitions, outcomes)
    return {
        "at_risk": space.by_outcome(chain.tally.at_risk_at(times)),
        "events": chain.moves_in(spans) @ is_event.astype(float),
        "censored": space.by_outcome(chain.tally.censored_in(spans)),
    }
