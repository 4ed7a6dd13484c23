"""The errors of curves where a model's variance does not serve, with their degrees of freedom."""

from __future__ import annotations

import numpy as np

from mdmcli.analyses.common.curves.kinds import Measure
from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.diagnostics.clusters import note_student, usable, warn_of_few_units
from mdmcli.analyses.common.diagnostics.repeats import note_interpolation, note_repeated_moves
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.states.constant_intensities import influences_on_constant_curves
from mdmcli.estimators.curves.variances import jackknife
from mdmcli.estimators.curves.variances.interpolation import (
    affordable,
    filled_in,
    interpolated,
)
from mdmcli.estimators.estimates import Spread
from mdmcli.estimators.robust.units import larger
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.times import GroupTimes


def errors_of(
    chain: Chain, times: GroupTimes, se: Floats, settings: CurveSettings, notes: GroupNotes
) -> tuple[Floats, Floats]:
    """(times, curves): the errors and their degrees of freedom, given the estimator's own `se`."""
    if settings.variance != "robust":
        found = _allowing_for_repeats(chain, times, se**2, settings, notes)
    elif not settings.has_errors_apart:
        found = _by_state(chain, times, se, settings)
    elif settings.for_plot and settings.is_step_function:
        found = _interpolated(chain, times, settings)
    else:
        found = _robust(chain, times, settings)
    note_student(found.df, notes.notes)
    warn_of_few_units(times.any(found.df == 0), chain.tally.episodes, notes)
    return usable(np.sqrt(found.variance), found.df)


def _interpolated(chain: Chain, times: GroupTimes, settings: CurveSettings) -> Spread:
    def side_by_side(some: GroupTimes) -> Floats:
        found = _robust(chain, some, settings)
        with np.errstate(divide="ignore"):
            return np.hstack([np.sqrt(found.variance), 1 / found.df])

    se, inverse_df = np.hsplit(interpolated(side_by_side, [chain], times), 2)
    with np.errstate(divide="ignore"):
        return Spread(se**2, 1 / inverse_df)


def _robust(chain: Chain, times: GroupTimes, settings: CurveSettings) -> Spread:
    measure = settings.quantity.measure
    if measure is Measure.HAZARD:
        return jackknife.hazard_variances(chain, times)
    if measure is Measure.COUNT:
        influences = jackknife.influences_on_counts(chain, times)
    elif settings.constant:
        influences = influences_on_constant_curves(chain, times, time_in_state=settings.of_times)
    else:
        se = settings.quantity.estimator(chain, times, "robust").se
        return _by_state(chain, times, se, settings)
    return influences.spread_at(times)


def _by_state(chain: Chain, times: GroupTimes, se: Floats, settings: CurveSettings) -> Spread:
    df = jackknife.state_degrees(chain.without_repeats(), times, time_in_state=settings.of_times)
    return Spread(se**2, np.broadcast_to(df, se.shape))


def _allowing_for_repeats(
    chain: Chain, times: GroupTimes, of_model: Floats, settings: CurveSettings, notes: GroupNotes
) -> Spread:
    """The larger of the two variances, from the time at which someone makes a move again."""
    is_repeated = _repeated_by(chain, times)
    wanted = np.asarray(is_repeated.any(axis=0))
    if settings.quantity.measure is not Measure.HAZARD:
        is_repeated = np.asarray(is_repeated.any(axis=1))[:, None]
    variance, df = of_model.copy(), np.full(of_model.shape, np.inf)
    if wanted.any():
        note_repeated_moves(notes.notes)
        own = np.isin(times.group, times.group[is_repeated.any(axis=1)])  # the others need none
        found = _larger(chain, times[own], of_model[own], wanted, settings, notes)
        variance[own], df[own] = found
    return Spread(np.where(is_repeated, variance, of_model), np.where(is_repeated, df, np.inf))


def _larger(
    chain: Chain,
    times: GroupTimes,
    of_model: Floats,
    transitions: Bools,
    settings: CurveSettings,
    notes: GroupNotes,
) -> Spread:
    """Of hazards, only those of these transitions get a robust variance."""
    n_stays = chain.groups.sums(np.ones(len(chain.tally.episodes)))
    exact = affordable(times, n_stays)
    if not exact.all():
        note_interpolation(notes.notes)
    if settings.quantity.measure is Measure.HAZARD:
        robust = jackknife.hazard_variances(chain, times[exact], transitions)
    else:
        robust = _robust(chain, times[exact], settings)
    return larger(of_model, filled_in(robust, exact, of_model))


def _repeated_by(chain: Chain, times: GroupTimes) -> Bools:
    """(times, transitions): whether someone of the group has made it twice since the start."""
    tally = chain.tally
    earlier, later = tally.episodes.made_again
    stays = later[chain.moved[earlier]]
    group = chain.groups.positions(len(tally.episodes))[stays]
    first_row = np.full((chain.n_groups, chain.space.n_transitions), len(tally.times))
    np.minimum.at(first_row, (group, tally.episodes.transition[stays]), tally.exit[stays])
    return first_row[times.group] <= chain.rows_at(times)[:, None]
