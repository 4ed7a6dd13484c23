"""The limits of a life table's probabilities and gains, which may rest on few events."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked
from mdmcli.analyses.common.options.arguments import with_two_states_as_one
from mdmcli.analyses.common.results.contrasts import MOST
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.estimators.confidence.limits import Interval, limits
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.life_tables.empty_cells import Steps, gamma_upper, widened
from mdmcli.estimators.numerics.tails import normal_quantile
from mdmcli.model.arrays import Bools, Floats, divide
from mdmcli.model.data.rate_table import Rates

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

GAINS = ("gained", "gained_se", "gained_lower", "gained_upper")
_FEW_EVENTS = 5
"""A gain that is no more precise than this count has an upper limit that allows for empty cells."""


def _rise_by_one_event(block: Rates, causes: Bools, settings: Settings) -> Floats | None:
    """Of the rates of these causes' empty cells, and 0 for the rest. None if there are none."""
    if block.exposure is None or settings.textbook:
        return None
    rise = divide(block.is_empty & causes, block.exposure)
    return rise if rise.any() else None


def probability_columns(
    found: Estimates, block: Rates, steps_of: Callable[[Floats], Steps], settings: Settings
) -> Columns:
    """`steps_of` says how far the estimates would move, if one rate were to rise by so much."""
    columns = with_two_states_as_one(settings.confidence.columns(*found), settings.space)
    rise = _rise_by_one_event(block, settings.kept, settings)
    if rise is None:
        return columns
    plain = Interval(columns["lower"], columns["upper"])
    return columns | widened(plain, found, steps_of(rise), settings.confidence.level)._asdict()


def with_bound(found: Stacked, settings: Settings) -> Stacked:
    """Probabilities or rates, marked so that their contrasts allow for few events."""
    if settings.of_expectancies or settings.textbook:
        return found
    return found._replace(
        table=found.table.with_columns(pl.lit(settings.confidence.most).alias(MOST))
    )


def gain_columns(
    gain: Estimates, block: Rates, loss_of: Callable[[Floats], Floats], settings: Settings
) -> Columns:
    """A gain from removing deaths has log limits. Removing other moves may lose time as well.

    `loss_of` says how much time would be lost, if one rate were to rise by so much.
    """
    level = settings.confidence.level
    margin = normal_quantile(level) * gain.se
    lower, upper = gain.estimate - margin, gain.estimate + margin
    of_deaths = not settings.living[settings.space.targets[~settings.kept]].any()
    if of_deaths and not settings.textbook:
        is_gain = gain.estimate > -1e-9
        estimate = np.where(gain.estimate > 1e-9, gain.estimate, 0)
        on_log = limits(estimate, gain.se, "log", level)
        lower = np.where(is_gain, on_log.lower, lower)
        upper = np.where(is_gain, on_log.upper, upper)
        rise = _rise_by_one_event(block, ~settings.kept, settings)
        if rise is not None:
            is_rare = is_gain & (estimate**2 <= _FEW_EVENTS * gain.se**2)
            upper = np.fmax(upper, gamma_upper(estimate, gain.se, loss_of(rise) * is_rare, level))
    return {"gained_se": gain.se, "gained_lower": lower, "gained_upper": upper}
