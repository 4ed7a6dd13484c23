"""A profile's hazards from a fitted panel model, which has all transitions in one fit."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.life_tables.multi_state import MOST_MOVES, Endless
from mdmcli.estimators.numerics.exponential import flow, generator
from mdmcli.estimators.panel.fit import PanelFit
from mdmcli.estimators.panel.intensities import Intensities, Rates, Steps
from mdmcli.estimators.prediction.fit import Gradient, Hazard, Span, Unknown, smooth_hazard
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.space import StateSpace

_PIECES_A_SCALE = 16
"""Of Gompertz's law, in the spread of the observed times. One profile can afford short pieces."""
_MOST_PIECES = 5000
_NOBODY_LEFT = 1e-9
_MOST_SCALES_AHEAD = 60


class FitOfTransition(NamedTuple):
    """The `Fit` of one of the model's transitions."""

    whole: PanelFit
    transition: int

    def hazard(self, terms: Floats, stratum: int, span: Span) -> Hazard | Unknown:
        """The hazard in constant steps. With constant intensities, the span may have no end."""
        model = self.whole.model
        if model.departs(terms):
            return Unknown.NOT_ESTIMABLE
        times = span.cuts(np.zeros(0))
        model = _in_short_pieces(model, times[-1] - times[0])
        steps = model.steps(times[:-1], times[1:])
        rates = _rates(model, self.whole.parameters[[self.transition]], terms, steps)
        increment = rates.value[0] * np.nan_to_num(steps.length, posinf=1)
        own = slice(self.transition * model.n_basis, (self.transition + 1) * model.n_basis)
        with np.errstate(invalid="ignore"):  # a hazard that is too large is refused next
            gradient = Gradient(self.whole.estimated, increment * rates.log_gradient[0], own)
        cuts = span.start + np.append(0, np.cumsum(steps.length))
        cuts[np.searchsorted(steps.span, np.arange(len(times)))] = times  # without their rounding
        return smooth_hazard(cuts, increment, [gradient])


def end_of_life(
    fit: PanelFit, space: StateSpace, living: Bools, terms: Floats, start: float
) -> float:
    """The time by which all who are alive at `start` have died, whatever their state.

    Constant intensities need none, since their last interval can be open.
    """
    if not fit.model.is_gompertz:
        return np.inf
    model = _in_short_pieces(fit.model, 0)
    stride = model.time_scale / 4
    survivors = np.diag(living.astype(float))
    for time in start + stride * np.arange(4 * _MOST_SCALES_AHEAD):
        steps = model.steps(np.array([time]), np.array([time + stride]))
        rates = _rates(model, fit.parameters, terms, steps).value.T
        if not rates.max() * stride < MOST_MOVES:
            break
        for matrix in flow(generator(space, rates), steps.length).probability:
            survivors = survivors @ matrix
        if (survivors @ living).max() < _NOBODY_LEFT:
            return float(time + stride)
    raise Endless(int((survivors @ living).argmax()))


def _in_short_pieces(model: Intensities, length: float) -> Intensities:
    """The model as it serves a span of this length."""
    if not model.is_gompertz:
        return model
    piece = min(model.longest_piece, model.time_scale / _PIECES_A_SCALE)
    return replace(model, longest_piece=max(piece, length / _MOST_PIECES))


def _rates(model: Intensities, parameters: Floats, terms: Floats, steps: Steps) -> Rates:
    # The midpoint of an open interval is infinite, and so in the last interval.
    with np.errstate(over="ignore"):
        basis = model.basis(steps.time, np.tile(terms, (len(steps.span), 1)))
        return model.rates(parameters, basis, steps.piece)
