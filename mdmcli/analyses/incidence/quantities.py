"""One group's result, for each quantity."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.options.schedule import outside_of, plotted_times
from mdmcli.analyses.common.results.tidy import Columns, blanked, only, tidy
from mdmcli.analyses.incidence.cohorts import Followed
from mdmcli.analyses.incidence.whole_units import refuse_coarse_cohort
from mdmcli.estimators.confidence.limits import upper_limit_for_no_events
from mdmcli.estimators.incomplete.incidence import intensities as method
from mdmcli.estimators.incomplete.incidence.cohort import Cohort
from mdmcli.model.arrays import Bools, Floats, Ints, divide
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number, quoted
from mdmcli.model.times import count_before, count_until, distinct

if TYPE_CHECKING:
    from mdmcli.analyses.incidence import Settings

_ROUNDING = 1e-12


class GroupResult(NamedTuple):
    """A table, and the covariance of its estimates if that was asked for."""

    table: pl.DataFrame
    covariance: Floats | None


class _Reported(NamedTuple):
    """A cohort, and the times at which its curves are reported."""

    cohort: Cohort
    times: Floats
    outside: Bools
    done: Ints
    """The number of the cohort's steps that end by each time."""

    @property
    def is_negative(self) -> Bools:
        """(times,): where an estimated share is below 0, so that none of them can hold."""
        return self.cohort.prevalence[self.done].min(axis=1) < -_ROUNDING

    def table(self, rows: dict[str, list[str]], columns: Columns) -> pl.DataFrame:
        return tidy({"time": self.times}, rows, blanked(columns, self.outside))


def incidence_rates(followed: Followed, settings: Settings, notes: Notes) -> GroupResult:
    """The cumulative incidence rate of each move."""
    reported = _reported(followed, settings, notes)
    cohort = reported.cohort
    found = method.cumulative_incidence(cohort, reported.done, settings.transitions)
    columns = settings.confidence.columns(found.estimate, found.se)
    covariance = None
    if settings.covariance:
        covariance = method.incidence_covariance(cohort, reported.done, settings.transitions)
    return GroupResult(
        reported.table(cohort.space.pairs(settings.transitions), columns), covariance
    )


def prevalences(followed: Followed, settings: Settings, notes: Notes) -> GroupResult:
    """The share of the living in each state."""
    reported = _reported(followed, settings, notes)
    cohort = reported.cohort
    found = method.prevalences(cohort, reported.done, settings.outcomes)
    shares = np.where(reported.is_negative[:, None], np.nan, found.estimate)
    columns = settings.confidence.columns(shares, np.where(np.isnan(shares), np.nan, found.se))
    covariance = None
    if settings.covariance:
        covariance = method.prevalence_covariance(cohort, reported.done, settings.outcomes)
    rows = {"state": cohort.space.outcome_names(settings.outcomes)}
    return GroupResult(reported.table(rows, columns), covariance)


def hazards(followed: Followed, settings: Settings, notes: Notes) -> GroupResult:
    """The cumulative intensity of each move, with what complete observation would have given."""
    reported = _reported(followed, settings, notes, by_state=True)
    cohort = reported.cohort
    found = method.hazards(cohort, reported.done)
    variance = found.complete_variance + found.drift_variance
    columns = settings.confidence.columns(found.estimate, np.sqrt(variance))
    columns |= _beside_complete_observation(found.complete_variance, variance)
    is_lost = reported.done[:, None] > _first_move_from_nobody(cohort)
    columns = {name: np.where(is_lost, np.nan, column) for name, column in columns.items()}
    covariance = None
    if settings.covariance:
        covariance = method.hazard_covariance(cohort, reported.done, settings.transitions)
    rows = cohort.space.pairs(settings.transitions)
    return GroupResult(reported.table(rows, only(columns, settings.transitions)), covariance)


def rates(followed: Followed, settings: Settings, notes: Notes) -> GroupResult:
    """The intensity of each move in each interval."""
    breaks = _breaks(followed, settings, notes)
    within = np.clip(breaks, followed.start, followed.reach)
    cohort = followed.cohort(within)
    # Moves at the start itself go with the first interval.
    done = np.where(breaks <= followed.start, 0, cohort.done_by(within))
    refuse_coarse_cohort(cohort, followed.whole_units, int(done[-1]), notes, by_state=True)
    _note_empty_states(cohort, int(done[-1]), notes)
    found = method.Rates(cohort, done)
    variance = found.variance()
    if np.isnan(found.estimate[:, settings.transitions]).any():
        notes.warn("A rate is blank where its estimated exposure is not positive.", "no-estimate")

    columns = {"count": found.count, "exposure": found.exposure}
    columns |= settings.confidence.columns(found.estimate, np.sqrt(variance))
    exact_upper = upper_limit_for_no_events(found.exposure, settings.confidence.level)
    columns["upper"] = np.where(found.count > 0, columns["upper"], exact_upper)
    columns |= _beside_complete_observation(found.complete_variance, variance)
    table = tidy(
        {"start": breaks[:-1], "end": breaks[1:]},
        cohort.space.pairs(settings.transitions),
        only(columns, settings.transitions),
    )
    return GroupResult(
        table, found.covariance(settings.transitions) if settings.covariance else None
    )


def _beside_complete_observation(complete_variance: Floats, variance: Floats) -> Columns:
    """Where there is no variance at all, nothing is lost, and the efficiency is 1."""
    efficiency = divide(complete_variance, variance, otherwise=1.0)
    return {
        "se_complete": np.sqrt(complete_variance),
        "efficiency": np.where(np.isnan(variance), np.nan, efficiency),
    }


def _reported(
    followed: Followed, settings: Settings, notes: Notes, *, by_state: bool = False
) -> _Reported:
    if settings.for_plot:
        times = plotted_times(followed.events, followed.start, followed.last)
    else:
        times = settings.schedule.times(lambda: followed.events, followed.last)
    outside = outside_of(times, followed.start, followed.reach, "the end of observation", notes)
    within = np.clip(times, followed.start, followed.reach)
    # Curves from dated moves stand still between their steps, and need none at the reported times.
    cohort = followed.cohort(within if followed.grouped else np.zeros(0))
    done = cohort.done_by(within)
    refuse_coarse_cohort(cohort, followed.whole_units, int(done[-1]), notes, by_state=by_state)
    _note_empty_states(cohort, int(done[-1]), notes)
    return _Reported(cohort, times, outside, done)


def _breaks(followed: Followed, settings: Settings, notes: Notes) -> Floats:
    own = np.array([followed.start, followed.last])
    if followed.grouped or settings.break_at_every_move:
        own = np.append(own, followed.events)
    own = distinct(own)
    breaks = own if settings.breaks is None else settings.breaks
    strange = breaks[count_until(own, breaks) == count_before(own, breaks)]
    if followed.grouped and len(strange):
        raise UsageError(
            f"--breaks: {number(strange[0])} is not an end of an interval of the file. "
            "Intervals can only be joined."
        )
    if np.isinf(followed.reach) and np.isinf(breaks[-1]):
        raise UsageError(
            "--breaks: the last break must be finite, as the file does not say when observation "
            "ends."
        )
    if np.isinf(followed.reach) and settings.breaks is None:
        notes.remark(
            "The rates run to the last move or departure. Give the end of observation in --breaks."
        )
    if len(breaks) < 2:
        raise DataError(
            notes.in_group(
                "All moves and departures are at the start, so no time at risk is known. Give the "
                "start and the end of observation, as in --breaks 0,10."
            )
        )
    return breaks


def _first_move_from_nobody(cohort: Cohort) -> Floats:
    """(transitions,): the first step with a move whose estimated risk set is not positive."""
    first = np.full(cohort.space.n_transitions, np.inf)
    from_nobody = cohort.share_at_risk <= 0
    np.minimum.at(first, cohort.moves.transition[from_nobody], cohort.moves.row[from_nobody])
    return first


def _note_empty_states(cohort: Cohort, steps: int, notes: Notes) -> None:
    """Of the first so many steps: estimated risk sets that are not positive."""
    moves = cohort.moves
    negative = cohort.prevalence[: steps + 1] < -_ROUNDING
    from_nobody = (cohort.share_at_risk <= 0) & (moves.row < steps)
    if negative.any():
        step, state = np.argwhere(negative)[0]
        size = "negative"
    elif from_nobody.any():
        step = moves.row[from_nobody][0] + 1
        state = cohort.space.sources[moves.transition[from_nobody][0]]
        size = "zero"
    else:
        return
    notes.warn(
        f"At {cohort.times[step]:.6g} the estimated number at risk in "
        f"{quoted(cohort.space.states[state])} is {size}. The shares are blank while one is "
        "negative, and so is a hazard or a rate that rests on nobody. Check --initial.",
        "negative-risk-set",
    )
