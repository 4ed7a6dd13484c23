"""Data without histories: dated moves, prevalences and standard populations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from mdmcli.model.arrays import Floats
from mdmcli.model.data.tally import Moves
from mdmcli.model.space import StateSpace
from mdmcli.model.whole_units.grid import WholeUnits


@dataclass(frozen=True)
class DatedMoves:
    """All that the incidence method knows of a closed cohort: when people moved or departed."""

    space: StateSpace
    origin: float
    initial: Floats
    """(states,)"""
    times: Floats
    moves: Moves
    """Between living states; rows are positions in `times`."""
    departures: Floats
    """(times,)"""
    locate: Callable[[int], str]
    """Names the lines at a position in `times`."""
    time_unit: str = ""
    """The unit that dates were turned into, where the spec names none."""
    whole_units: WholeUnits | None = None
    """None where the times are exact. They are as written in any case."""


@dataclass(frozen=True)
class Prevalences:
    """Known shares of a population. Each holds from its time until the next."""

    times: Floats
    shares: Floats
    """(times, states), NaN where unknown."""


@dataclass(frozen=True)
class HealthShares:
    """The share of the living who are in each state of health, by age."""

    states: tuple[str, ...]
    edges: Floats
    """(intervals + 1,). The last is infinite when the last interval is open."""
    prevalence: Floats
    """(intervals, states)"""
    size: Floats
    """(intervals,): the number who were asked, NaN if the file does not say."""


@dataclass(frozen=True)
class Standard:
    """The population to whose ages rates are standardised."""

    name: str
    edges: Floats
    """(intervals + 1,)"""
    weights: Floats
    """(intervals,), of any total."""
