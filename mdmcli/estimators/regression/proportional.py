"""What the fits of a partial likelihood share: their influences, and a profile's hazard.

At each slot the hazard of a profile x is dA·exp(xβ). Its variance has a part from the baseline and
a part from the coefficients, which are uncorrelated if the model is right: Tsiatis (1981). For a
robust fit, the variance comes from the units' influences, on baseline and coefficients together.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.prediction.fit import Parameters, Unknown
from mdmcli.estimators.regression.likelihood.coefficients import Scaling, Solution
from mdmcli.model.arrays import Floats

_LEANS = 1e-4
"""A profile has no estimate if its log hazard has this slope along an undetermined direction."""
_LARGEST_LOG_RISK = 200.0


class AtSlots(NamedTuple):
    """A profile's hazard at some adjacent slots."""

    slots: slice
    risk: Floats
    """exp(xβ), in the units of each slot."""
    hazard: Floats
    noise: Floats
    """The standard error from the baseline."""
    gradient: Floats
    """(terms, slots): that of the hazard, by the scaled coefficients."""


class ProportionalFit:
    """The maximum of a partial likelihood. Its *rows* are stays, or Poisson's cells."""

    def __init__(self, scaling: Scaling, solution: Solution) -> None:
        self.scaling = scaling
        self.solution = solution
        self.evaluation = solution.evaluation
        self.estimated = Parameters(solution.inverse)
        """The scaled coefficients, as predictions know them."""

    @cached_property
    def scaled_influences(self) -> Floats:
        """(terms, rows): the derivative of each scaled coefficient by the log of a row's weight."""
        return self.solution.inverse @ self.score_residuals()

    def score_residuals(self) -> Floats:
        """(terms, rows): the influences on the score."""
        return self.evaluation.score_residuals()

    def hazard_influences(self, factor: Floats) -> Floats:
        """(rows,): the influences on Σ factor·dA over the slots, at fixed coefficients."""
        return self.evaluation.hazard_influences(factor)

    def at_slots(self, terms: Floats, slots: slice) -> AtSlots:
        """The hazard of a profile that `why_unknown` has passed."""
        baseline = self.evaluation.baseline
        offsets = self.scaling.offsets(terms)
        risk = np.exp(self._log_risk(terms, slots))
        hazard = baseline.hazard[slots] * risk
        return AtSlots(
            slots=slots,
            risk=risk,
            hazard=hazard,
            noise=np.sqrt(baseline.variance[slots]) * risk,
            gradient=(offsets[:, None] - self.evaluation.hazard_means[:, slots]) * hazard,
        )

    def influences_on(self, profile: AtSlots, factor: Floats) -> Floats:
        """(rows,): the influences on Σ factor·hazard, over the profile's slots."""
        on_baseline = np.zeros(self.evaluation.events.n_slots)
        on_baseline[profile.slots] = factor * profile.risk
        through_coefficients = profile.gradient @ factor @ self.scaled_influences
        return self.hazard_influences(on_baseline) + through_coefficients

    def why_unknown(self, terms: Floats, slots_of_stratum: slice) -> Unknown | None:
        """None if the profile's hazard stays the same wherever the blank coefficients are put.

        So it does for a profile outside a level that has no events, and for one that obeys the
        relation of an aliased term. In a stratum without events, any profile has the hazard 0.
        """
        solution = self.solution
        log_risk = self._log_risk(terms, slots_of_stratum)
        is_sound = solution.converged and not solution.unbounded.any()
        if is_sound and (log_risk >= _LARGEST_LOG_RISK).any():
            return Unknown.TOO_LARGE
        if not solution.converged or not (log_risk < _LARGEST_LOG_RISK).all():
            return Unknown.NOT_ESTIMABLE
        if not solution.undetermined.size or not len(log_risk):
            return None
        found = self.at_slots(terms, slots_of_stratum)
        changes = np.abs(solution.undetermined.T @ found.gradient).sum(axis=1)
        return None if (changes < _LEANS * found.hazard.sum()).all() else Unknown.NOT_ESTIMABLE

    def _log_risk(self, terms: Floats, slots: slice) -> Floats:
        predictor = self.scaling.offsets(terms) @ self.solution.coefficients
        return predictor - self.evaluation.sums.shift[slots]
