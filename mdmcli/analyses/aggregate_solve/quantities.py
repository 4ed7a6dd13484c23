"""What a batch of solved intervals gives, for each quantity.

The exact solution has the approximate ones beside it, so that the reader sees what it changes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.analyses.aggregate_solve.intervals import Solved
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.estimators.confidence.limits import upper_limit_for_no_events
from mdmcli.model.arrays import Bools, Floats, divide

_ROUNDING = 1e-12


class IntervalTable(NamedTuple):
    """The part of the result for a batch. Each column has the intervals on its first axis."""

    rows: dict[str, list[str]]
    """The columns that say what each row is."""
    columns: Columns
    improper: Bools | None = None
    """(intervals, states): the rows of the actuarial matrices that are no probabilities."""


def intensities(solved: Solved, confidence: Confidence) -> IntervalTable:
    """Blank for the moves out of a state that nobody is ever in."""
    solution = solved.solution
    space = solution.space
    count = solution.moves
    exposure = solution.exposure[:, space.sources] * solved.length
    estimate = divide(count, exposure, otherwise=np.nan)
    se = np.full_like(estimate, np.nan)
    if solved.errors is not None:
        se = np.where(exposure > 0, solved.errors.of_rates() / solved.length, np.nan)

    columns = {"count": count, "exposure": exposure} | confidence.columns(estimate, se)
    if solved.errors is not None:
        exact_upper = upper_limit_for_no_events(exposure, confidence.level)
        columns["upper"] = np.where(count > 0, columns["upper"], exact_upper)
    columns["se_complete"] = divide(np.sqrt(count), exposure, otherwise=np.nan)
    if solved.method == "exact":
        approximate = solved.approximate.rates / solved.length
        columns["approximate"] = np.where(exposure > 0, approximate, np.nan)
    return IntervalTable(space.pairs(), columns)


def covariance_of_intensities(solved: Solved) -> Floats:
    """Given each interval's initial counts, the intervals are uncorrelated with each other."""
    if solved.errors is None:
        n_transitions = solved.solution.space.n_transitions
        return np.full((len(solved.solution), n_transitions, n_transitions), np.nan)
    return solved.errors.between_rates() / solved.length[:, :, None] ** 2


def exposures(solved: Solved, confidence: Confidence) -> IntervalTable:
    """The time spent in each state."""
    space = solved.solution.space
    exposure = space.by_outcome(solved.solution.exposure)
    se = np.full_like(exposure, np.nan) if solved.errors is None else solved.errors.of_exposures()
    columns = confidence.columns(exposure * solved.length, se * solved.length)
    if solved.method == "exact":
        columns["approximate"] = space.by_outcome(solved.approximate.exposure) * solved.length
    return IntervalTable({"state": list(space.outcomes)}, columns)


def probabilities(solved: Solved, confidence: Confidence) -> IntervalTable:
    """Blank for those who would start in a state that nobody is ever in."""
    unknown = (solved.solution.exposure == 0) & solved.solution.space.transient
    return _matrices(solved, confidence, people=np.where(unknown, np.nan, 1.0))


def transfers(solved: Solved, confidence: Confidence) -> IntervalTable:
    """The probabilities times the number who start in each state."""
    return _matrices(solved, confidence, people=solved.solution.initial)


def _matrices(solved: Solved, confidence: Confidence, people: Floats) -> IntervalTable:
    """A row for every pair of states, with each row of the matrix multiplied by `people`."""
    space = solved.solution.space
    actuarial = solved.approximate.actuarial
    improper = (actuarial.min(axis=2) < -_ROUNDING) | (actuarial.max(axis=2) > 1 + _ROUNDING)
    actuarial = space.by_outcome(actuarial)
    if solved.method == "actuarial":
        estimate = actuarial
    else:
        estimate = np.minimum(space.by_outcome(solved.solution.flow.probability), 1)
    se = np.full_like(estimate, np.nan) if solved.errors is None else solved.errors.of_matrix()
    columns = confidence.columns(estimate, se)
    if solved.method == "exact":
        columns["approximate"] = np.minimum(
            space.by_outcome(solved.approximate.flow.probability), 1
        )
        columns["actuarial"] = actuarial
    pairs = {
        "from": np.repeat(space.states, len(space.outcomes)).tolist(),
        "to": list(space.outcomes) * space.n_states,
    }
    scaled = {name: people[:, :, None] * matrices for name, matrices in columns.items()}
    return IntervalTable(pairs, scaled, improper)
