"""The maximum of the likelihood of panel data, its covariance, and what it leaves undetermined.

Newton's method starts at the crude rates, and maximises the log likelihood less λ|θ − θ₀|²/2:

1. with a firm λ, on a part of the runs. That is quick, and cannot stray to 0 or infinity;
2. with a faint λ, on all. An intensity that runs to 0 or to infinity then comes to rest far out,
   and one that the data do not determine stays near its start. Such directions are *flat*;
3. by one last step without λ, along the other directions.

The covariance is the inverse of the observed information, or the sandwich of the scores.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.numerics import newton
from mdmcli.estimators.panel.intensities import SLOPE, Intensities
from mdmcli.estimators.panel.likelihood import Likelihood
from mdmcli.estimators.prediction.fit import Parameters
from mdmcli.estimators.regression.likelihood.coefficients import Scaling
from mdmcli.estimators.regression.shares import TermShares
from mdmcli.estimators.robust.units import Correction, Units
from mdmcli.model.arrays import Bools, Floats, sum_by
from mdmcli.model.data.visits import Pairs

_RUNS_IN_PILOT = 4000
_FIRM_PULL = 0.5
_FAINT_PULL = 1e-5
_PILOT_GAIN = 0.01
_LAST_GAIN = 1e-9
_GAIN_WITHIN_ROUNDING = 1e-4
"""Where vast intensities blur the likelihood, a search that stalls so near the top has arrived."""
_FLAT = 1e-3
"""The standard error along a direction with less curvature is above 30, on the log scale."""
_LEAK = 0.01
"""A quantity is undetermined if a unit along a flat direction moves it by this share of its se."""
_FAR_DRIFT = 4.0
"""An undetermined log intensity that is so far from its start was driven there by the data."""
_FARTHEST_TERM = 30
_MOST_MOVES_A_PAIR = 1e7
_MOST_ROUNDS = 150
"""Evaluations in one search. An ordinary one takes 4, and one that runs to a limit some 20."""
_CHANGE_BEYOND_USE = 1.5
_MOST_CHANGE_A_PIECE = 0.25
"""Of a log intensity. The error of a cumulative intensity is then below 3 in a million."""
_LEAST_CHANGE_A_PIECE = 0.05
_MOST_PIECES_A_PAIR = 16
"""On average."""


class NoMaximum(ArithmeticError):
    """The search failed. `transition` is the one whose parameters had gone furthest."""

    def __init__(self, transition: int | None) -> None:
        super().__init__(transition)
        self.transition = transition
        """None if the data have no chance even at the crude rates."""


@dataclass(frozen=True)
class PanelFit:
    """Parameters are those of `model`. In a matrix, those of one transition are together."""

    model: Intensities
    parameters: Floats
    """(transitions, basis)"""
    crude: Floats
    """(transitions, basis): θ₀"""
    covariance: Floats
    """(parameters, parameters), without the flat directions."""
    model_covariance: Floats
    """The inverse of the information, even where `covariance` is the sandwich."""
    flat: Floats
    """(parameters, directions), orthonormal."""
    log_likelihood: float
    df: Floats | float = np.inf
    """(basis,): those of a sandwich, as in `Spread`. The first serves for predictions."""

    @cached_property
    def estimated(self) -> Parameters:
        """The parameters, as predictions know them."""
        return Parameters(self.covariance, self.is_undetermined)

    def se(self, gradient: Floats) -> Floats:
        """By the delta method, for quantities with this (..., parameters) gradient."""
        return _spread(gradient, self.covariance)

    def is_undetermined(self, gradient: Floats, negligible: Floats | float = 0.0) -> Bools:
        """Marks the quantities that change along a flat direction by more than is `negligible`."""
        change = np.linalg.norm(gradient @ self.flat, axis=-1)
        return ~(change <= _LEAK * _spread(gradient, self.model_covariance) + negligible)

    def linear(self, rows: Floats) -> Estimates:
        """(rows, transitions): θ_k·z for each z in (rows, basis). NaN where undetermined."""
        n_moves = len(self.parameters)
        estimate = rows @ self.parameters.T
        se = np.empty_like(estimate)
        blank = np.empty(estimate.shape, bool)
        for move in range(n_moves):
            gradient = np.kron(np.eye(n_moves)[move], rows)
            se[:, move] = self.se(gradient)
            blank[:, move] = self.is_undetermined(gradient) | np.isnan(estimate[:, move])
        return Estimates(np.where(blank, np.nan, estimate), np.where(blank, np.nan, se))

    def vanishes(self, rows: Floats) -> Bools:
        """(rows, transitions): marks the intensities that run to 0."""
        return np.isnan(self.linear(rows).estimate) & (self._drift(rows) < -_FAR_DRIFT)

    def explodes(self, rows: Floats) -> Bools:
        """(rows, transitions): marks the intensities that run to infinity."""
        return np.isnan(self.linear(rows).estimate) & (self._drift(rows) > _FAR_DRIFT)

    def _drift(self, rows: Floats) -> Floats:
        return rows @ (self.parameters - self.crude).T


def _spread(gradient: Floats, covariance: Floats) -> Floats:
    return np.sqrt(np.maximum((gradient @ covariance * gradient).sum(axis=-1), 0))


def fit(
    pairs: Pairs,
    terms: Floats,
    inner_breaks: Floats,
    *,
    gompertz: bool,
    task: str = "Fitting",
    acting: Bools | None = None,
) -> PanelFit:
    """`terms` is (pairs, terms). In a survey, the covariance is the sandwich.

    `acting` is (transitions, terms). The coefficients that it does not mark are held at 0.
    """
    midpoints = (pairs.start + pairs.end) / 2
    time_scaling = _time_scaling(pairs, midpoints) if gompertz else None
    fastest = _MOST_MOVES_A_PAIR / (pairs.end - pairs.start).mean()
    model = Intensities(inner_breaks, time_scaling, _term_scaling(terms), fastest=fastest)
    mean_weight = pairs.mass.sum() / pairs.count.sum()
    mass = pairs.mass / mean_weight
    crude = np.zeros((pairs.space.n_transitions, model.n_basis))
    crude[:, : model.n_levels] = np.log(crude_rates(pairs, mass))[:, None]
    is_free = np.ones(crude.shape, bool)
    if acting is not None:
        is_free[:, model.n_basis - terms.shape[1] :] = acting

    model = replace(model, longest_piece=model.time_scale / 2)
    run = np.cumsum(pairs.opens_run) - 1
    some = run % (run[-1] // _RUNS_IN_PILOT + 1) == 0
    pilot = Likelihood(model, pairs.take(some), terms[some], mass[some] / pairs.count.mean())
    parameters = _search(
        pilot, is_free.ravel(), crude, crude, _FIRM_PULL, _PILOT_GAIN, task
    ).parameters

    slopes = parameters[:, SLOPE] if gompertz else np.zeros(1)
    while True:
        model = replace(model, longest_piece=_longest_piece(model, pairs, parameters, slopes))
        likelihood = Likelihood(model, pairs, terms, mass)
        top = _search(likelihood, is_free.ravel(), crude, parameters, _FAINT_PULL, _LAST_GAIN, task)
        found = _without_pull(model, top, crude, is_free.ravel())
        if not gompertz:
            break
        parameters = found.parameters
        slopes = np.nan_to_num(found.linear(np.eye(model.n_basis)[[SLOPE]]).estimate[0])
        if _longest_piece(model, pairs, parameters, slopes) > model.longest_piece / 2:
            if np.abs(slopes).max() * model.longest_piece / model.time_scale > _CHANGE_BEYOND_USE:
                raise NoMaximum(int(np.abs(slopes).argmax()))
            break

    found = replace(found, log_likelihood=found.log_likelihood * mean_weight)
    if not pairs.is_sampled:
        return found
    scores = likelihood.scores(found.parameters.ravel()) * mass[pairs.opens_run, None]
    return _with_sandwich(found, scores, pairs, terms)


def _with_sandwich(found: PanelFit, scores: Floats, pairs: Pairs, terms: Floats) -> PanelFit:
    """For the correction for few units, a run's information is taken to go with its length. Levels
    and slopes get the correction of a typical person's intensity.
    """
    runs = pairs.take(pairs.opens_run)
    units = Units(len(runs), runs.count, runs.person, runs.cluster, runs.survey, runs.weight)
    information = sum_by(np.cumsum(pairs.opens_run) - 1, pairs.mass * (pairs.end - pairs.start))
    design = terms[pairs.opens_run].T
    typical = design @ information / information.sum()
    factor, df = TermShares(units, design, information, None).of_terms(with_baseline_at=typical)
    n_moves, n_basis = found.parameters.shape
    of_basis = np.maximum(np.arange(n_basis) - (n_basis - len(design) - 1), 0)
    df = np.broadcast_to(df, len(design) + 1)[of_basis]
    factor = None if factor is None else factor[:, np.tile(of_basis, n_moves)]
    covariance = units.covariance(scores @ found.covariance, Correction(factor, df))
    return replace(found, covariance=covariance, df=df)


def crude_rates(pairs: Pairs, mass: Floats) -> Floats:
    """(transitions,): as if each change were one move. Half a move keeps a rate above 0."""
    space = pairs.space
    length = pairs.end - pairs.start
    known = pairs.opens_run
    exposure = sum_by(pairs.source[known], (mass * length)[known], space.n_states)
    both_known = known & (pairs.target >= 0)
    transition = space.transitions_of(pairs.source[both_known], pairs.target[both_known])
    moved = transition >= 0
    moves = sum_by(transition[moved], mass[both_known][moved], space.n_transitions)
    return (moves + 0.5) / (exposure[space.sources] + np.average(length, weights=mass))


def _term_scaling(terms: Floats) -> Scaling:
    """By typical differences, unless an outlier's intensities would then be out of all bounds."""
    centre, scale = Scaling.of(terms)
    return Scaling(centre, np.maximum(scale, np.abs(terms - centre).max(axis=0) / _FARTHEST_TERM))


def _time_scaling(pairs: Pairs, midpoints: Floats) -> Scaling:
    """By the mean and spread of the time under observation, which is never one instant."""
    centre = np.average(midpoints, weights=pairs.count)
    squares = (midpoints - centre) ** 2 + (pairs.end - pairs.start) ** 2 / 12
    return Scaling(np.array([centre]), np.sqrt([np.average(squares, weights=pairs.count)]))


def _longest_piece(model: Intensities, pairs: Pairs, parameters: Floats, slopes: Floats) -> float:
    """Short enough that no intensity changes much in it, and shorter if people move often in it."""
    if not model.is_gompertz:
        return np.inf
    time_to_change = model.time_scale / max(np.abs(slopes).max(), 0.1)
    time_to_move = np.exp(-parameters[:, 0].max())
    longest = np.clip(
        time_to_move, _LEAST_CHANGE_A_PIECE * time_to_change, _MOST_CHANGE_A_PIECE * time_to_change
    )
    return float(max(longest, (pairs.end - pairs.start).mean() / _MOST_PIECES_A_PAIR))


class _Top(NamedTuple):
    parameters: Floats
    """(transitions, basis)"""
    point: newton.Point
    """With the pull."""


def _search(
    likelihood: Likelihood,
    is_free: Bools,
    crude: Floats,
    start: Floats,
    pull: float,
    gain: float,
    task: str,
) -> _Top:
    rounds = itertools.count(1)

    def pulled(drift: Floats) -> newton.Point:
        if (this_round := next(rounds)) > _MOST_ROUNDS:  # the solver then stays where it is
            return newton.Point(-np.inf, drift, np.eye(len(drift)))
        point = likelihood.at(crude.ravel() + drift, f"{task}, round {this_round}:")
        information = np.where(np.outer(is_free, is_free), point.information, np.diag(~is_free))
        return newton.Point(
            value=point.value - pull * float(drift @ drift) / 2,
            gradient=point.gradient * is_free - pull * drift,
            information=information + pull * np.eye(len(drift)),
        )

    maximum = newton.maximise(pulled, (start - crude).ravel(), least_gain=gain)
    if not np.isfinite(maximum.covariance).all():
        if (start == crude).all():
            raise NoMaximum(None)
        return _search(
            likelihood, is_free, crude, crude, pull, gain, task
        )  # the pilot missed an outlier
    drift = maximum.parameters.reshape(crude.shape)
    curvatures, directions = np.linalg.eigh(maximum.point.information)
    left = (maximum.point.gradient @ directions) ** 2 / np.maximum(curvatures, _FLAT) / 2
    has_arrived = left.sum() < _GAIN_WITHIN_ROUNDING and curvatures.min() > -_FLAT
    if not maximum.converged and not has_arrived:
        raise NoMaximum(int(np.abs(drift).max(axis=1).argmax()))
    return _Top(crude + drift, maximum.point)


def _without_pull(model: Intensities, top: _Top, crude: Floats, is_free: Bools) -> PanelFit:
    drift = (top.parameters - crude).ravel()
    gradient = top.point.gradient + _FAINT_PULL * drift
    curvatures, directions = np.linalg.eigh(top.point.information)
    curvatures -= _FAINT_PULL
    is_flat = curvatures < _FLAT
    directions *= is_free[:, None]
    curved = directions[:, ~is_flat]
    covariance = curved / curvatures[~is_flat] @ curved.T
    step = covariance @ gradient
    return PanelFit(
        model=model,
        parameters=top.parameters + step.reshape(crude.shape),
        crude=crude,
        covariance=covariance,
        model_covariance=covariance,
        flat=directions[:, is_flat],
        log_likelihood=top.point.value + (_FAINT_PULL * (drift @ drift) + gradient @ step) / 2,
    )
