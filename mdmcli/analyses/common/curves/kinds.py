"""The kinds of curve that several commands make, each with its estimator."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.nelson_aalen import cumulative_hazards
from mdmcli.estimators.curves.states.aalen_johansen import state_probabilities, time_in_state
from mdmcli.estimators.estimates import Estimates
from mdmcli.model.times import GroupTimes


class Measure(Enum):
    """What kind of number a curve holds, which decides its bounds, its notes and its plot."""

    PROBABILITY = auto()
    """A step function within [0, 1]."""
    HAZARD = auto()
    """A step function that rises from 0."""
    TIME = auto()
    """A continuous curve that never passes the time gone by."""
    COUNT = auto()
    """A step function that rises from 0, and depends on the states in which people start."""


class Curve(NamedTuple):
    """One kind of curve over time."""

    estimator: Callable[[Chain, GroupTimes, str | None], Estimates]
    """It takes a chain, the times and the name of the variance."""
    measure: Measure
    title: str
    """The heading of the result."""
    axis: str
    """The label of the vertical axis of its plot."""
    scale: str
    """The default of `--ci`."""


PROBABILITY = Curve(
    state_probabilities,
    Measure.PROBABILITY,
    title="state probabilities (Aalen-Johansen)",
    axis="Probability",
    scale="log-log",
)
HAZARD = Curve(
    cumulative_hazards,
    Measure.HAZARD,
    title="cumulative hazards (Nelson-Aalen)",
    axis="Cumulative hazard",
    scale="log",
)
TIME_IN_STATE = Curve(
    time_in_state,
    Measure.TIME,
    title="expected time in state (Aalen-Johansen)",
    axis="Expected time in state",
    scale="plain",
)
