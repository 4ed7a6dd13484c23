"""The rows that curves/tables.py would make for each group of a batch, and a count of its notes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.cautions.coarse_times import hazards_are_coarse, lengths_are_coarse
from mdmcli.analyses.common.curves.kinds import Measure
from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.curves.small_groups.times import Reported, reported_times, started
from mdmcli.analyses.common.curves.tables import events_by_outcome
from mdmcli.analyses.common.tidy import Columns, blanked, tidy
from mdmcli.estimators.curves.risk_sets import shortfall_of_each
from mdmcli.estimators.small_groups.chains import Chains
from mdmcli.estimators.small_groups.curves import StateCurves, cumulative_hazards
from mdmcli.estimators.small_groups.thin_spots import thin_states
from mdmcli.model.arrays import Bools, Floats, Ints, sum_by
from mdmcli.model.episodes import Episodes
from mdmcli.model.notes import Topic

_EMPTY_GROUPS = Topic("empty-group", is_warning=True)
_STARTING_SHARES = Topic("few-starters", is_warning=True)
_BLANKS = Topic("no-estimate", is_warning=True)
_EMPTIED = Topic("emptied-risk-set", is_warning=True)
_SERIOUSLY_EMPTY = Topic("empty-risk-set", is_warning=True)
_EMPTY = Topic("empty risk sets", is_warning=False)
_TIED_TIMES = Topic("tied times", is_warning=False)
_UNUSED_STATES = Topic("unused states", is_warning=False)
_MISSING_EVENTS = Topic("missing events", is_warning=False)


class Batch(NamedTuple):
    """The result for some groups."""

    table: pl.DataFrame
    group_of_row: Ints
    n_notes: dict[Topic, Ints]
    """(groups,) for each topic."""


class _Found(NamedTuple):
    labels: dict[str, list[str]]
    columns: Columns
    n_notes: dict[Topic, Ints | Bools]


def batch_table(episodes: Episodes, group: Ints, settings: CurveSettings) -> Batch:
    """The stays are sorted by `group`, which numbers the groups from 0."""
    of_hazards = settings.quantity.measure is Measure.HAZARD
    start = started(episodes, group, settings.window, needs_shares=not of_hazards)
    chains = Chains(episodes, group, start.starts)
    variance = None if of_hazards else settings.variance
    curves = StateCurves(chains, variance, time_in_state=settings.of_times)
    reported = reported_times(chains, curves.shares, settings)
    if of_hazards:
        found = _by_transition(chains, reported, settings)
    else:
        found = _by_state(curves, reported, settings)

    group_of_time = reported.times.group
    has_early, has_late = (
        sum_by(group_of_time, out) > 0 for out in (reported.early, reported.late)
    )
    n_notes = found.n_notes | {
        _STARTING_SHARES: start.has_few_starters,
        _BLANKS: has_early.astype(int) + has_late,
    }
    if _MISSING_EVENTS in n_notes:
        has_estimates = sum_by(group_of_time, ~(reported.early | reported.late)) > 0
        n_notes[_MISSING_EVENTS] = n_notes[_MISSING_EVENTS] * has_estimates
    counts = {topic: np.where(start.has_nobody, 0, count) for topic, count in n_notes.items()}
    counts[_EMPTY_GROUPS] = start.has_nobody.astype(int)
    table = tidy({"time": reported.times.time}, found.labels, found.columns)
    group_of_row = np.repeat(group_of_time, table.height // len(group_of_time))
    is_shown = ~start.has_nobody[group_of_row]
    return Batch(table.filter(pl.Series(is_shown)), group_of_row[is_shown], counts)


def _by_state(curves: StateCurves, reported: Reported, settings: CurveSettings) -> _Found:
    chains = curves.chains
    space = chains.space
    within = reported.within
    last = within.time[within.last]
    estimate, se = curves.at(within)
    most = np.array(settings.confidence.most)
    if settings.of_times:
        most = (within.time - chains.starts.time)[:, None]
    columns = settings.confidence.columns(np.minimum(estimate, most), se, most=most)
    columns = blanked(columns, reported.early | reported.late)

    thin = thin_states(chains, curves.shares, last)
    n_notes: dict[Topic, Ints | Bools] = {
        _EMPTIED: thin.emptied.sum(axis=1),
        _SERIOUSLY_EMPTY: thin.seriously_empty.sum(axis=1),
        _EMPTY: thin.empty.sum(axis=1),
    }
    n_moves = chains.total_until(last, chains.moves.count)
    if settings.of_times:
        hazard = chains.total_until(last, chains.moves.count / chains.tally.risk_of(chains.moves))
        is_coarse = lengths_are_coarse(_tie_shortfall(chains, last), hazard, n_moves)
        n_notes[_TIED_TIMES] = np.any(is_coarse, axis=1)
    else:
        leads_to = space.targets[:, None] == np.arange(space.n_states)  # (transitions, states)
        never_entered = leads_to.any(axis=0) & (n_moves @ leads_to == 0)
        n_notes[_MISSING_EVENTS] = (never_entered & (chains.starts.shares == 0)).any(axis=1)
        columns |= {
            "at_risk": space.by_outcome(chains.at_risk_at(reported.times)),
            "events": events_by_outcome(space, chains.moves_between(within)),
            "censored": space.by_outcome(chains.censored_between(within)),
        }
    return _Found({"state": list(space.outcomes)}, columns, n_notes)


def _by_transition(chains: Chains, reported: Reported, settings: CurveSettings) -> _Found:
    space = chains.space
    within = reported.within
    last = within.last
    estimate, se = cumulative_hazards(chains, within, settings.variance)
    columns = blanked(settings.confidence.columns(estimate, se), reported.early | reported.late)
    columns |= {
        "at_risk": chains.at_risk_at(reported.times)[:, space.sources],
        "events": chains.moves_between(within),
    }
    so_far = chains.tally.at_risk.cumsum(axis=1)
    ever_at_risk = (so_far[:, chains.last_row] > so_far[:, chains.start_row])[space.sources].T
    is_coarse = hazards_are_coarse(_tie_shortfall(chains, within.time[last]), se[last])
    n_notes: dict[Topic, Ints | Bools] = {
        _TIED_TIMES: np.any(is_coarse, axis=1),
        _UNUSED_STATES: np.any(~ever_at_risk, axis=1),
        _MISSING_EVENTS: ((estimate[last] == 0) & ever_at_risk).any(axis=1),
    }
    return _Found(space.pairs(), columns, n_notes)


def _tie_shortfall(chains: Chains, until: Floats) -> Floats:
    """(groups, transitions), as `tie_shortfall`."""
    moves = chains.moves
    tally = chains.tally
    shortfall = shortfall_of_each(moves.count, tally.leaving(moves), tally.risk_of(moves))
    return chains.total_until(until, shortfall)
