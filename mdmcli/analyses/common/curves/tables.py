"""One group's table of curves: a row for each time and state, or each time and transition."""

from __future__ import annotations

from functools import partial

import numpy as np

from mdmcli.analyses.common.cautions.clusters import degrees_of_freedom, if_replicated
from mdmcli.analyses.common.cautions.coarse_times import note_coarse_hazards, note_coarse_lengths
from mdmcli.analyses.common.cautions.repeats import if_several_people
from mdmcli.analyses.common.cautions.risk_sets import note_no_events, note_thin_spots
from mdmcli.analyses.common.curves.settings import CurveSettings, Reported, reported_times
from mdmcli.analyses.common.tidy import Columns, ColumnsAt, TimeRows, blanked, only, ready_made
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.interpolation import interpolated
from mdmcli.estimators.estimates import Estimates
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.notes import Notes
from mdmcli.model.space import StateSpace


def transition_rows(chain: Chain, settings: CurveSettings, notes: Notes) -> TimeRows:
    """A curve for each transition, such as its cumulative hazard."""
    space = chain.space
    reported = reported_times(chain, settings, notes)
    last = reported.within[-1]
    curves = estimated(chain, reported.within, settings, notes)
    df = degrees_of_freedom(chain.tally.episodes, notes)

    def with_limits(part: slice) -> Columns:
        return settings.confidence.columns(curves.estimate[part], curves.se[part], df=df)

    note_coarse_hazards(chain, last, curves.se[-1], notes)
    columns_at = _with_band(chain, reported.within, with_limits, settings, df, notes)

    ever_at_risk = chain.tally.at_risk[:, chain.start.row + 1 :].sum(axis=1)[space.sources] > 0
    if not ever_at_risk.all():
        unused = ", ".join(dict.fromkeys(space.names(space.sources[~ever_at_risk])))
        notes.remark(
            f"Nobody is ever at risk in {unused}. The hazards from there are shown as 0, but the "
            "data say nothing about them.",
            "unused states",
        )
    never_seen = np.flatnonzero((curves.estimate[-1] == 0) & ever_at_risk).tolist()
    if not reported.outside.all():
        note_no_events([space.label(transition) for transition in never_seen], last, notes)

    def values_at(part: slice) -> Columns:
        times = reported.times[part]
        moves = _moves_between(chain, reported, part)
        counts = {"at_risk": chain.tally.at_risk_at(times)[:, space.sources], "events": moves}
        values = blanked(columns_at(part), reported.outside[part]) | counts
        return values | only(unweighted_at_risk(chain, times), space.sources)

    return TimeRows(reported.times, space.pairs(), values_at)


def state_rows(chain: Chain, settings: CurveSettings, notes: Notes) -> TimeRows:
    """A curve for each state, such as its probability."""
    reported = reported_times(chain, settings, notes)
    note_thin_spots(chain, reported.within[-1], notes)
    curves = estimated(chain, reported.within, settings, notes)
    columns = state_columns(chain, reported.within, curves, settings, notes)
    return laid_out_by_state(chain, reported, columns, settings, notes)


def estimated(chain: Chain, times: Floats, settings: CurveSettings, notes: Notes) -> Estimates:
    """Calls the estimator of the kind of curve."""
    estimator = partial(settings.quantity.estimator, chain)
    if settings.for_plot and settings.variance == "robust" and settings.is_step_function:
        se = interpolated(lambda some: estimator(some, "robust").se, [chain], times)
        curves = Estimates(estimator(times, None).estimate, se)
    else:
        curves = estimator(times, settings.variance)
    se = if_replicated(curves.se, chain.tally.episodes, notes)
    if settings.variance == "robust":
        se = if_several_people(se, chain.tally.episodes, notes)
    return Estimates(curves.estimate, se)


def state_columns(
    chain: Chain, times: Floats, curves: Estimates, settings: CurveSettings, notes: Notes
) -> ColumnsAt:
    """The estimates with their limits, and their band if one is asked for."""
    df = degrees_of_freedom(chain.tally.episodes, notes)

    def with_limits(part: slice) -> Columns:
        most = np.array(settings.confidence.most)
        if settings.of_times:
            most = (times[part] - chain.start.time)[:, None]
        estimate = np.minimum(curves.estimate[part], most)
        return settings.confidence.columns(estimate, curves.se[part], most=most, df=df)

    return _with_band(chain, times, with_limits, settings, df, notes)


def _with_band(
    chain: Chain,
    times: Floats,
    columns_at: ColumnsAt,
    settings: CurveSettings,
    df: float,
    notes: Notes,
) -> ColumnsAt:
    if not settings.band:
        return columns_at
    from mdmcli.analyses.common.curves.bands import band_columns

    columns = columns_at(slice(None))
    return ready_made(columns | band_columns(chain, times, columns, settings, df, notes))


def laid_out_by_state(
    chain: Chain,
    reported: Reported,
    columns_at: ColumnsAt,
    settings: CurveSettings,
    notes: Notes,
    *,
    beside: Columns | None = None,
) -> TimeRows:
    """The columns, then for probabilities the numbers of people, then any columns `beside` them."""
    last = reported.within[-1]
    shown = shown_states(chain)
    if not settings.is_step_function:
        note_coarse_lengths(chain, last, notes)
    if settings.of_probabilities and not reported.outside.all():
        still_zero = np.flatnonzero(_never_entered(chain, last))
        note_no_events(chain.space.names(still_zero), last, notes)

    def values_at(part: slice) -> Columns:
        outside = reported.outside[part]
        values = blanked(columns_at(part), outside)
        if settings.of_probabilities:
            values |= _numbers_of_people(chain, reported, part)
        values |= blanked(ready_made(beside or {})(part), outside)
        if settings.of_probabilities:
            values |= unweighted_at_risk(chain, reported.times[part])
        return values if shown.all() else only(values, shown)

    return TimeRows(reported.times, {"state": chain.space.outcome_names(shown)}, values_at)


def unweighted_at_risk(chain: Chain, times: Floats) -> Columns:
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


def _never_entered(chain: Chain, time: float) -> Bools:
    """The empty states to which a kept transition leads, but no move has by this time."""
    space = chain.space
    moves = chain.moves.within(0, int(chain.tally.row_at(time)))
    seen = np.bincount(moves.transition, minlength=space.n_transitions) > 0
    return space.entered_by(chain.kept) & ~space.entered_by(seen) & (chain.start.shares == 0)


def _row_before(chain: Chain, reported: Reported, part: slice) -> int:
    """The row of the tally after which the counts of these times start."""
    return int(chain.rows_at(reported.within[part.start - 1])) if part.start else chain.start.row


def _moves_between(chain: Chain, reported: Reported, part: slice) -> Floats:
    """(times, transitions): those since the previous time."""
    rows = chain.rows_at(reported.within[part])
    moves = chain.moves.within(_row_before(chain, reported, part), int(rows[-1]))
    return moves.between(rows, chain.space.n_transitions)


def events_by_outcome(space: StateSpace, moves: Floats) -> Floats:
    """(times, outcomes) from (times, transitions): the exits from an outcome that can be left, and
    the entries into any other.
    """
    change = space.members[space.targets] - space.members[space.sources]
    final = space.outcomes_within(~space.transient)
    is_event = np.where(final, change > 0, change < 0)  # (transitions, outcomes)
    return moves @ is_event.astype(float)


def _numbers_of_people(chain: Chain, reported: Reported, part: slice) -> Columns:
    space = chain.space
    rows = chain.rows_at(reported.within[part])
    censored = chain.tally.censored_between(_row_before(chain, reported, part), rows)
    return {
        "at_risk": space.by_outcome(chain.tally.at_risk_at(reported.times[part])),
        "events": events_by_outcome(space, _moves_between(chain, reported, part)),
        "censored": space.by_outcome(censored),
    }
