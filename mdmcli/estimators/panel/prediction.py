"""Probabilities and expectancies from a fitted panel model, with errors by the delta method.

The fitted intensities, in constant steps, make a multi-state life table. That gives the slopes of
each step by its own rates, which are here carried through the table and over to the parameters.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.life_tables.multi_state import MOST_MOVES, Endless, Expectancies, LifeTable
from mdmcli.estimators.numerics.exponential import flow, generator
from mdmcli.estimators.panel.fit import Fit
from mdmcli.estimators.panel.intensities import Rates, Steps
from mdmcli.model.arrays import Bools, Floats, divide
from mdmcli.model.space import StateSpace

_PIECES_A_SCALE = 16
"""Of Gompertz's law, in the spread of the observed times. One table can afford short pieces."""
_MOST_PIECES = 5000
_INSTANT = 1e-6
_NOBODY_LEFT = 1e-9
_MOST_SCALES_AHEAD = 60
_NEGLIGIBLE = 1e-5
"""Of a probability, or as a share of the whole expectancy."""


class Cohort(NamedTuple):
    """Whom a prediction is for."""

    space: StateSpace
    living: Bools
    """(states,)"""
    terms: Floats
    """(terms,)"""
    shares: Floats
    """(states,): at the first time."""


class Projection:
    """A cohort at each of the sorted `times`. The last may be infinite, for a whole life."""

    def __init__(self, fit: Fit, cohort: Cohort, times: Floats) -> None:
        self.fit = fit
        self.cohort = cohort
        self.model = fit.model
        finite = times[np.isfinite(times)]
        if len(times) == 1:  # a table needs a step
            times = np.append(times, times[0] + _INSTANT * max(abs(times[0]), 1))
        if self.model.is_gompertz:
            shortest = (finite[-1] - finite[0]) / _MOST_PIECES
            piece = min(self.model.longest_piece, self.model.time_scale / _PIECES_A_SCALE)
            self.model = replace(self.model, longest_piece=max(piece, shortest))
            if np.isinf(times[-1]):
                times = np.append(finite, self._horizon(finite[-1]))

        steps = self.model.steps(times[:-1], times[1:])
        self.cut_of_time = np.searchsorted(steps.span, np.arange(len(finite)))
        rates = self._rates(steps)
        cuts = times[0] + np.append(0, np.cumsum(steps.length))
        pieces = np.arange(len(steps.span))
        self.table = LifeTable(cohort.space, cuts, pieces, rates.value.T, cohort.shares)
        self.rate_slopes = (rates.value[:, None] * rates.log_slopes).transpose(2, 0, 1)
        """(steps, transitions, basis): of each rate, by its own parameters."""

        n_cuts = len(self.table.cuts)
        self.share_slopes = np.zeros((n_cuts, fit.parameters.size, cohort.space.n_states))
        """(cuts, parameters, states)"""
        own = self._by_parameters(self.table.piece_slopes.probability)
        for step, matrix in enumerate(self.table.flow.probability):
            self.share_slopes[step + 1] = self.share_slopes[step] @ matrix + own[step]

    def probabilities(self) -> Estimates:
        """(finite times, outcomes)"""
        space = self.cohort.space
        estimate = np.minimum(space.by_outcome(self.table.shares[self.cut_of_time]), 1)
        slopes = space.by_outcome(self.share_slopes[self.cut_of_time])
        return self._with_errors(estimate, slopes, _NEGLIGIBLE)

    def expectancies(self) -> Estimates:
        """(finite times, living outcomes and their total), for someone alive at that time.

        e = p·T/alive. Earlier steps move it through p, and each later step through T.
        """
        table = self.table
        found = Expectancies(table, self.cohort.living)
        within = table.piece_slopes.person_time @ found.counted
        afterwards = table.piece_slopes.probability @ found.to_come[1:]
        by_step = self._by_parameters(
            np.concatenate([within + afterwards, found.future_slopes[-1:]])
        )
        through_time = np.cumsum(by_step[::-1], axis=0)[::-1]
        through_shares = self.share_slopes @ found.by_share
        slopes = divide(through_shares + through_time, found.alive[:, :, None], np.nan)
        estimate = found.estimate[self.cut_of_time]
        return self._with_errors(estimate, slopes[self.cut_of_time], _NEGLIGIBLE * estimate[:, -1:])

    def _rates(self, steps: Steps) -> Rates:
        # The midpoint of an open interval is infinite, and so in the last interval.
        terms = np.tile(self.cohort.terms, (len(steps.span), 1))
        with np.errstate(over="ignore"):  # the life table refuses what is too fast
            basis = self.model.basis(steps.time, terms)
            return self.model.rates(self.fit.parameters, basis, steps.piece)

    def _by_parameters(self, by_rates: Floats) -> Floats:
        """(steps, parameters, columns), from (steps, transitions, columns).

        Where there is one row more than there are steps, it is 0: a closed table's end.
        """
        step = np.minimum(np.arange(len(by_rates)), len(self.rate_slopes) - 1)
        by_own = self.rate_slopes[step, :, :, None] * by_rates[:, :, None]
        return by_own.reshape(len(by_rates), self.fit.parameters.size, by_rates.shape[2])

    def _with_errors(
        self, estimate: Floats, slopes: Floats, negligible: Floats | float
    ) -> Estimates:
        """`slopes` is (times, parameters, columns). What the data do not determine is NaN."""
        slopes = slopes.swapaxes(1, 2)
        blank = self.fit.is_undetermined(slopes, negligible)
        if self.model.departs(self.cohort.terms):
            blank[:] = True
        return Estimates(
            np.where(blank, np.nan, estimate), np.where(blank, np.nan, self.fit.se(slopes))
        )

    def _horizon(self, start: float) -> float:
        """The time by which all who are alive at `start` have died, whatever their state."""
        living = self.cohort.living
        stride = self.model.time_scale / 4
        survivors = np.diag(living.astype(float))
        for time in start + stride * np.arange(4 * _MOST_SCALES_AHEAD):
            steps = self.model.steps(np.array([time]), np.array([time + stride]))
            rates = self._rates(steps).value.T
            if not rates.max() * stride < MOST_MOVES:
                break
            for matrix in flow(generator(self.cohort.space, rates), steps.length).probability:
                survivors = survivors @ matrix
            if (survivors @ living).max() < _NOBODY_LEFT:
                return float(time + stride)
        raise Endless(int((survivors @ living).argmax()))
