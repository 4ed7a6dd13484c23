"""Which groups are forecast together, whether they can be, and what is said of their years."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.forecast.series import Series
from mdmcli.estimators.forecasts.extrapolation import (
    FEWEST_YEARS,
    JUMP_OFF_YEARS,
    Forecast,
    History,
    extrapolate,
)
from mdmcli.estimators.forecasts.lee_carter import NoFit
from mdmcli.model.arrays import Ints
from mdmcli.model.data.rate_table import span
from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.words import counted, listed

if TYPE_CHECKING:
    from mdmcli.analyses.forecast import Settings

_FEWEST_DEATHS = 300
"""In a year. With fewer, the limits of life expectancy soon lie over 20 years apart."""
_FEWEST_FOR_A_WALK = 3
"""Years, for a drift and a variance."""


def families(series: Series, settings: Settings) -> Iterator[tuple[Ints, History]]:
    """Each set of groups that is forecast together, with its past."""
    groups = np.arange(len(series.keys))
    for family in [groups] if settings.is_coherent else groups[:, None]:
        yield family, series.history(family)


def attempt(history: History, to: int, series: Series, settings: Settings) -> list[Forecast]:
    """The forecast of each of a family's groups, or else a DataError that says why it has none."""
    if len(history.years) < _FEWEST_FOR_A_WALK:
        raise DataError(_too_short(history))
    past = history.fitted(textbook=settings.textbook)
    if len(past.years) < _FEWEST_FOR_A_WALK:
        raise DataError(_too_short(past))
    deaths, exposure = past.total
    is_void = ~exposure.any(axis=0) | (~deaths.any(axis=0) & np.isinf(series.edges[1:]))
    for age in np.flatnonzero(is_void)[:1]:
        raise DataError(
            f"No year from {past.years[0]} on gives a rate for {span(*series.edges[age : age + 2])}"
            ". Fill it in; or, if these are the last ages, join them with a lower --open-age."
        )
    try:
        with np.errstate(all="ignore"):  # a fit that overflows ends in NoFit
            return extrapolate(
                history, to, from_actual=settings.from_actual, textbook=settings.textbook
            )
    except NoFit:
        remedy = "leave out --textbook" if settings.textbook else "join areas with --pool"
        raise DataError(
            f"Some ages have too few deaths for the model. Lower --open-age, or {remedy}."
        ) from None


def forecasts(series: Series, settings: Settings, notes: GroupNotes) -> dict[int, Forecast]:
    """Those of the groups that have one. The others get a warning; if all do, that is an error."""
    found: dict[int, Forecast] = {}
    for family, history in families(series, settings):
        progress.report(f"Estimating {notes.about(family[0]).group}")
        if not settings.textbook and _is_refused(family, history, notes):
            continue
        try:
            outcome = attempt(history, settings.to, series, settings)
        except DataError as failure:
            notes.give_up(family, str(failure))
            continue
        found |= zip(family.tolist(), outcome)
        _note_years(family, history, outcome[0].fitted_years, settings, notes)
    notes.need_an_answer()
    for group in found:
        _note_gaps(series, group, notes)

    fitted = np.concatenate([one.fitted_years for one in found.values()])
    start = "observed" if settings.from_actual else "fitted"
    last = "year" if settings.textbook else "three years"
    trend = "" if settings.textbook else ", with the trend of the last 15 at most"
    notes.notes.fact(f"Fitted to the years {fitted.min()} to {fitted.max()}{trend}.")
    notes.notes.detail(
        f"The fit is by Poisson likelihood. The forecast starts from the {start} rates of the last "
        f"{last}."
    )
    return found


def _is_refused(family: Ints, history: History, notes: GroupNotes) -> bool:
    """For too few years or deaths, where a forecast could still be worked out."""
    if len(history.years) < _FEWEST_FOR_A_WALK:
        return False
    if len(history.years) < FEWEST_YEARS:
        notes.refuse(family, _too_short(history), "short-series")
    deaths = history.deaths.sum() / len(history.years)
    if deaths < _FEWEST_DEATHS:
        notes.refuse(
            family,
            f"With {deaths:.0f} deaths a year, a trend cannot be told from chance. Join areas with "
            "--pool, or forecast them together with --method li-lee.",
            "thin-table",
        )
    return bool(notes.has_no_answer[family].any())


def _too_short(history: History) -> str:
    return (
        f"With deaths in {counted(len(history.years), 'year')}, a trend cannot be told from "
        f"chance. Give at least {FEWEST_YEARS} years, and better 20."
    )


def _note_years(
    family: Ints, history: History, fitted: Ints, settings: Settings, notes: GroupNotes
) -> None:
    """A shock among the last years gets a warning, since nobody knows yet whether it will pass."""
    shocks = history.years[history.shocks()]
    shocks = shocks[shocks > fitted[0]]
    if not len(shocks):
        return
    seen = (
        f"The deaths of {listed(shocks)} lie far from the trend, as in a war, a pandemic or an "
        "incomplete year"
    )
    if shocks[-1] <= history.years[-1] - JUMP_OFF_YEARS:
        if not settings.textbook:
            notes.remark(family, f"{seen}, and are left out of the fit.", "shocks")
    elif settings.textbook:
        text = f"{seen}, and they set the forecast's start and pace. Leave them out with --where."
        notes.warn(family, text, "shock-years")
    else:
        text = f"{seen}. They are left out of the fit: the forecast returns to the trend."
        notes.warn(family, text, "shock-years")


def _note_gaps(series: Series, group: int, notes: GroupNotes) -> None:
    years, _, is_observed = series.past(group)
    if not is_observed.all():
        notes.about(group).remark(
            f"Rates are missing in {listed(years[~is_observed.all(axis=1)], 5)}. The fit does "
            "without them, and the result has them interpolated.",
            "missing rates",
        )
