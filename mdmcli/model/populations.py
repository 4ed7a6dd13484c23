"""What a life table may need beside its rates: a survey of health, or a standard population."""

from __future__ import annotations

from dataclasses import dataclass

from mdmcli.model.arrays import Floats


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
