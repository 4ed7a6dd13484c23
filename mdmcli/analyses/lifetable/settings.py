"""What is asked of a life table, and the ages at which one group's table is then worked out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.arguments import Confidence, span_of_rates
from mdmcli.analyses.common.presentation import TOTAL
from mdmcli.analyses.common.schedule import Schedule, outside_of
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.life_table import LifeTable
from mdmcli.menus.menu import Choice
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.counts import Counts
from mdmcli.model.notes import Notes
from mdmcli.model.space import StateSpace
from mdmcli.model.times import count_until, distinct

_PLOTTED_AGES = 60
_MEAN_STAYS_PLOTTED = 3
"""A table that is one open interval is drawn over so many times its slowest mean waiting time."""


@dataclass(frozen=True)
class Settings:
    """The options of a call, checked. They are the same for all groups."""

    quantity: Choice
    confidence: Confidence
    schedule: Schedule
    kept: Bools
    """(transitions,): those that act."""
    living: Bools
    """(states,)"""
    start: float | None
    end: float | None
    for_plot: bool = False

    @property
    def of_expectancies(self) -> bool:
        """Whether the table looks ahead from each age, and not back."""
        return self.quantity.name == "expectancy"

    def states(self, space: StateSpace) -> list[str]:
        """The rows at each age."""
        if self.of_expectancies:
            return [*space.outcome_names(space.outcomes_within(self.living)), TOTAL]
        return list(space.outcomes)

    def read_off(self, table: LifeTable) -> Estimates:
        """(cuts, states): the quantity."""
        return table.expectancies(self.living) if self.of_expectancies else table.probabilities()


class Ages(NamedTuple):
    """Where one group's table is cut into pieces, and where it is reported."""

    edges: Floats
    """Those of the intervals of the rates, within `--start` and `--end`."""
    cuts: Floats
    """The edges and the reported ages together. The last is infinite for an open table."""
    reported: Floats
    outside: Bools
    """Which of the reported ages are outside the table."""
    cut_of_reported: Ints

    @property
    def cuts_shown(self) -> Ints:
        """The cuts whose values are reported."""
        return self.cut_of_reported[~self.outside]


def ages_of(counts: Counts, settings: Settings, notes: Notes) -> Ages:
    """By default expectancies are given at each interval's start, and probabilities at each end."""
    span = span_of_rates(counts, settings.start, settings.end)
    edges = np.unique(np.clip(counts.edges, span.first, span.last))
    finite = edges[np.isfinite(edges)]
    reported = edges[:-1] if settings.of_expectancies else finite
    if settings.for_plot:
        stop = finite[-1] if len(finite) > 1 else span.first + _long_enough_to_see(counts)
        reported = distinct(np.append(reported, np.linspace(span.first, stop, _PLOTTED_AGES)))
    elif settings.schedule.given is not None:
        reported = settings.schedule.given
    outside = outside_of(reported, span.first, span.last, "the end of the table", notes)
    cuts = np.append(distinct(np.append(finite, reported[~outside])), edges[np.isinf(edges)])
    cut_of_reported = np.where(outside, 0, np.maximum(count_until(cuts, reported) - 1, 0))
    return Ages(edges, cuts, reported, outside, cut_of_reported)


def _long_enough_to_see(counts: Counts) -> float:
    rates = counts.rate[-1][counts.rate[-1] > 0]
    return float(_MEAN_STAYS_PLOTTED / rates.min()) if len(rates) else 1.0
