"""Dated moves in whole units of time, which are counts by interval without their exposure."""

from __future__ import annotations

import numpy as np

from mdmcli.analyses.common.diagnostics.coarse_times import (
    LEAST_SHARE,
    MOST_ERRORS,
    refuse_rounding,
)
from mdmcli.estimators.incomplete import gill
from mdmcli.estimators.incomplete.incidence.cohort import Cohort
from mdmcli.model.arrays import Bools, Floats, changes, divide, running, sum_by
from mdmcli.model.data.counts import DatedMoves
from mdmcli.model.data.rate_table import Rates
from mdmcli.model.messages.notes import Notes
from mdmcli.model.space import StateSpace
from mdmcli.model.whole_units.grid import WholeUnits

_IN_AND_OUT = StateSpace(["in the cohort", "departed"], [(0, 1)])


def as_counts(dated: DatedMoves, units: WholeUnits) -> Rates:
    """From moves whose times are as written. The exposure of the cohort is Gill's.

    Those who depart as the study closes do not show how many had left in its last unit. There the
    departures go on as in the unit before.
    """
    first = units.holding(np.array([dated.origin]))[0] + 1
    unit = np.maximum(np.rint(dated.times / units.width).astype(np.int64) - first, 0)
    n_units = max(min(int(unit.max()), units.holding(np.array([units.last]))[0] - first) + 1, 1)
    edges = units.time_at(first + np.arange(n_units + 1))
    n_transitions = dated.space.n_transitions
    cell = unit[dated.moves.row] * n_transitions + dated.moves.transition
    moves = sum_by(cell, dated.moves.count, n_units * n_transitions).reshape(n_units, -1)
    departures = sum_by(unit, dated.departures, n_units)[:n_units]
    alive = dated.initial.sum() - running(departures)[:-1]
    if edges[-1] == units.last and units.closes_exactly:
        departures[-1] = alive[-1] * (departures[-2] / alive[-2] if n_units > 1 else 0)

    starters = np.column_stack([alive, np.zeros(n_units)])
    midpoints = gill.approximate(_IN_AND_OUT, starters, departures[:, None])
    exposure = midpoints.exposure[:, 0].copy()
    goes_on = departures < alive * (1 - 1e-9)
    exposure[goes_on] = gill.exact(midpoints.take(goes_on)).solution.exposure[:, 0]
    return Rates(
        space=dated.space,
        row=np.searchsorted(unit, np.arange(n_units)).clip(max=len(unit) - 1),
        place=dated.locate,
        has_stated_end=np.ones(n_units, bool),
        count=moves,
        population=exposure * np.diff(edges),
        departures=departures,
        edges=edges,
        groups=np.zeros(1, np.intp),
    )


def refuse_coarse_cohort(
    cohort: Cohort, units: WholeUnits | None, steps: int, notes: Notes, *, by_state: bool
) -> None:
    """Those who depart at a time count as alive at it, though many had no chance to move.

    An estimate `by_state`, such as a hazard, takes the same of those who leave their state.
    """
    if units is None:
        return
    if units.rounding:
        if not by_state:
            _refuse_fast_departures(cohort, steps, notes)
        return
    moves = cohort.moves.within(-1, steps - 1)
    departures, alive = cohort.departures[moves.row], cohort.alive[moves.row]
    study_ends: Bools = departures >= alive
    gone: Floats = np.where(study_ends, 0, divide(np.maximum(departures - 1, 0), alive))
    if by_state:
        at_risk = alive * cohort.share_at_risk[: len(alive)]
        gone += np.minimum(divide(np.maximum(moves.count - 1, 0), at_risk), 1)
    total = moves.count.sum()
    share = float(divide(moves.count @ gone / 2, total))
    if share > LEAST_SHARE and share * total**0.5 > MOST_ERRORS:
        refuse_rounding(units, f"shift the estimates by {share:.0%}", notes)


def _refuse_fast_departures(cohort: Cohort, steps: int, notes: Notes) -> None:
    """A unit's moves over its exposure lean toward its start, when most are alive.

    A prevalence is then off by a twelfth of the rate of departure, times the change of its slope.
    """
    assert cohort.interval is not None
    firsts = np.flatnonzero(changes(cohort.interval))
    if len(firsts) < 2:
        return
    at_edges = cohort.prevalence[np.append(firsts, len(cohort.interval))]
    bend = np.gradient(np.diff(at_edges, axis=0), axis=0, edge_order=1 if len(firsts) < 3 else 2)
    alive = cohort.alive[firsts, None]
    departing = divide(np.add.reduceat(cohort.departures, firsts)[:, None], alive)
    shift = np.abs(np.cumsum(departing * bend / 12, axis=0))
    share = at_edges[1:].clip(0, 1)
    harmless = np.maximum(
        MOST_ERRORS * np.sqrt(divide(share * (1 - share), alive)), LEAST_SHARE * share
    )
    matters = (shift > harmless) & (firsts < steps)[:, None] & (share * (1 - share) > 0)
    if matters.any():
        notes.about("").refuse(
            "So many depart within one unit of time that the prevalences would be off by about "
            f"{shift[matters].max():.2g}. Use finer times, or `estimate` on whole histories.",
            "coarse-times",
        )
