"""One group's life table, for each quantity of the menu."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.tidy import Columns, blanked, tidy
from mdmcli.analyses.lifetable.cautions import note_empty_cells, note_no_exposure
from mdmcli.analyses.lifetable.settings import Ages, Settings, ages_of
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.life_table import MOST_MOVES, Endless, LifeTable, TooFast, classic_columns
from mdmcli.model.arrays import Floats
from mdmcli.model.counts import Counts
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.words import number, quoted


class _Solved(NamedTuple):
    ages: Ages
    table: LifeTable
    found: Estimates
    """(cuts, states)"""


def expectancies(counts: Counts, shares: Floats, settings: Settings, notes: Notes) -> pl.DataFrame:
    """With what removed causes gain, and for one living state the classic columns."""
    ages, table, found = _solved(counts, shares, settings, notes)
    if np.isfinite(ages.edges[-1]):
        last = number(ages.edges[-1])
        notes.remark(f"The table is closed: an expectancy is the time to come before {last}.")
    if np.isnan(found.estimate[ages.cuts_shown]).any():
        notes.warn("An expectancy is blank where nobody is left alive.", "blanks")
    _note_thin_data(counts, shares, _Solved(ages, table, found), settings, notes)

    columns = settings.confidence.columns(found.estimate, found.se)
    if not settings.kept.all():
        columns["crude"] = _crude(counts, shares, ages, settings, like=found.estimate)
        columns["gained"] = found.estimate - columns["crude"]
    if settings.living.sum() == 1:
        classic = classic_columns(table, int(settings.living.argmax()), ages.edges)
        columns["m"] = classic.rate[:, None]
        columns["q"] = classic.risk[:, None]
        columns["l"] = classic.survivors[:, None]
        columns["d"] = classic.deaths[:, None]
        columns["L"] = classic.person_time[:, None]
    return _laid_out(columns, ages, settings.states(counts.space))


def probabilities(counts: Counts, shares: Floats, settings: Settings, notes: Notes) -> pl.DataFrame:
    """With the crude ones beside them, if causes are removed."""
    solved = _solved(counts, shares, settings, notes)
    _note_thin_data(counts, shares, solved, settings, notes)
    columns = settings.confidence.columns(solved.found.estimate, solved.found.se)
    if not settings.kept.all():
        columns["crude"] = _crude(counts, shares, solved.ages, settings, like=solved.found.estimate)
    return _laid_out(columns, solved.ages, settings.states(counts.space))


def blank_table(counts: Counts, settings: Settings) -> pl.DataFrame:
    """The rows of a group that has no answer."""
    ages = counts.edges[:-1] if settings.schedule.given is None else settings.schedule.given
    return tidy({"time": ages}, {"state": settings.states(counts.space)}, {})


def _solved(counts: Counts, shares: Floats, settings: Settings, notes: Notes) -> _Solved:
    ages = ages_of(counts, settings, notes)
    variance = counts.rate_variance
    interval = counts.interval_at(ages.cuts[:-1])
    try:
        table = LifeTable(
            counts.space,
            ages.cuts,
            interval,
            rates=counts.rate * settings.kept,
            rate_variance=None if variance is None else variance * settings.kept,
            start=shares,
        )
        return _Solved(ages, table, settings.read_off(table))
    except TooFast as too_fast:
        faulty = int(interval[too_fast.piece])
        raise DataError(
            f"{counts.locate(faulty)}: in {counts.span(faulty)} the rates, of up to "
            f"{counts.rate[faulty].max():.3g}, mean over {MOST_MOVES:,.0f} moves for each person. "
            "No table can be worked out from them.\n"
            "Check the rates, their `per`, and the unit of time."
        ) from None
    except Endless as endless:
        raise DataError(
            f"{counts.locate(len(counts) - 1)}: in the open interval nobody in "
            f"{quoted(counts.space.states[endless.state])} ever dies, so the expectancy has no "
            "end.\nJoin the last intervals so that the open one has deaths, or stop the table "
            "with --end."
        ) from None


def _note_thin_data(
    counts: Counts, shares: Floats, solved: _Solved, settings: Settings, notes: Notes
) -> None:
    if not settings.for_plot:
        note_no_exposure(counts, solved.table, notes)
        note_empty_cells(counts, shares, solved.ages, solved.found.se, settings, notes)


def _crude(counts: Counts, shares: Floats, ages: Ages, settings: Settings, like: Floats) -> Floats:
    """With all causes acting. A removed cause may lead to a state that nobody ever leaves."""
    interval = counts.interval_at(ages.cuts[:-1])
    try:
        table = LifeTable(
            counts.space, ages.cuts, interval, counts.rate, rate_variance=None, start=shares
        )
        return settings.read_off(table).estimate
    except (Endless, TooFast):
        return np.full_like(like, np.nan)


def _laid_out(columns: Columns, ages: Ages, states: list[str]) -> pl.DataFrame:
    reported = {name: at_cuts[ages.cut_of_reported] for name, at_cuts in columns.items()}
    return tidy({"time": ages.reported}, {"state": states}, blanked(reported, ages.outside))
