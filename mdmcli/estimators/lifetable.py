"""Life tables from piecewise-constant intensities, with standard errors by the delta method."""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.exponential import flow, generator, reachable, sensitivities
from mdmcli.estimators.scan import Tree
from mdmcli.model.arrays import Bools, Floats, Ints, divide
from mdmcli.model.space import StateSpace


class Endless(ArithmeticError):
    """The open interval has a living state that nobody ever leaves for a dead one. Its argument is that state."""


class LifeTable:
    """Results are given at each of `cuts`. The piece after a cut has the rates of the interval `parent[cut]`.

    Pieces of one interval share their rates, and so their errors. An infinite last cut makes the table open.
    """

    def __init__(
        self, space: StateSpace, cuts: Floats, parent: Ints, rates: Floats, noise: Floats | None, start: Floats
    ) -> None:
        self.space, self.parent, self.is_open = space, parent, bool(np.isinf(cuts[-1]))
        self.noise = None if noise is None else noise[parent]
        self.generators = generator(space, rates[parent])
        self.closed = closed = len(parent) - self.is_open
        lengths = np.diff(cuts[: closed + 1])
        self.matrices, self.spent = flow(self.generators[:closed], lengths)
        self.held: Floats = Tree(self.matrices).states(start[None])[:, 0] if closed else start[None]
        """(finite cuts, states)"""
        self.covariance = np.zeros((closed + 1, space.n_states, space.n_states))
        """Of `held`, through the intervals that are over."""
        self.pending = np.zeros((closed + 1, space.n_transitions, space.n_states))
        """The derivatives of `held` by the rates of the interval under way."""
        if self.noise is not None:
            self.slopes = sensitivities(self.generators[:closed], lengths, self.held[:-1], space.sources, space.targets)
            self._carry_errors(self.noise)

    def _carry_errors(self, noise: Floats) -> None:
        for piece, matrix in enumerate(self.matrices):
            pending = self.pending[piece] @ matrix + self.slopes[0][piece]
            self.covariance[piece + 1] = matrix.T @ self.covariance[piece] @ matrix
            if self._ends_interval(piece):
                self.covariance[piece + 1] += pending.T * noise[piece] @ pending
            else:
                self.pending[piece + 1] = pending

    def _ends_interval(self, piece: int) -> bool:
        return piece + 1 == len(self.parent) or self.parent[piece + 1] != self.parent[piece]

    def probabilities(self) -> tuple[Floats, Floats]:
        """(finite cuts, states) twice: estimates and standard errors."""
        if self.noise is None:
            return np.minimum(self.held, 1), np.full(self.held.shape, np.nan)
        noise = self.noise[np.minimum(np.arange(len(self.held)), len(self.parent) - 1), :, None]
        variance = self.covariance.diagonal(axis1=1, axis2=2) + (noise * self.pending**2).sum(axis=1)
        return np.minimum(self.held, 1), np.sqrt(np.maximum(variance, 0))

    def _open_years(self, living: Bools) -> Floats:
        """(−Q)⁻¹ on the living states that someone can be in."""
        last = self.generators[-1]
        used = reachable(last, self.held[-1]) & living
        for state in np.flatnonzero(used & ~reachable(last.T, ~living)):
            raise Endless(int(state))
        years = np.zeros_like(last)
        years[np.ix_(used, used)] = np.linalg.inv(-last[np.ix_(used, used)])
        return years

    def expectancies(self, living: Bools) -> tuple[Floats, Floats]:
        """(finite cuts, living states + 1) twice: the time still to come in each, and in all, for someone alive."""
        space, closed = self.space, self.closed
        picks = np.column_stack([np.eye(space.n_states)[:, living], living])
        ahead = np.zeros((closed + 1, *picks.shape))
        slopes = np.zeros((closed + 2, space.n_transitions, picks.shape[1]))
        """Of the cohort's time to come after each cut, by the rates of the interval under way."""
        future = np.zeros((closed + 2, picks.shape[1]))
        """The variance of that time, through later intervals."""
        if self.is_open:
            years = self._open_years(living)
            ahead[-1] = years @ picks
            slopes[closed] = (self.held[-1] @ years)[space.sources, None] * (
                ahead[-1, space.targets] - ahead[-1, space.sources]
            )
        for piece in reversed(range(closed)):
            ahead[piece] = self.spent[piece] @ picks + self.matrices[piece] @ ahead[piece + 1]
            if self.noise is not None:
                slopes[piece] = self.slopes[1][piece] @ picks + self.slopes[0][piece] @ ahead[piece + 1]
                future[piece] = future[piece + 1]
                if not self._ends_interval(piece):
                    slopes[piece] += slopes[piece + 1]
                elif piece + 1 < len(self.parent):
                    future[piece] += self.noise[piece + 1] @ slopes[piece + 1] ** 2
        alive = (self.held @ living)[:, None]
        estimate = divide((self.held[:, None] @ ahead)[:, 0], alive, np.nan)
        if self.noise is None:
            return estimate, np.full(estimate.shape, np.nan)
        by_state = (ahead - estimate[:, None]) * living[:, None]
        noise = self.noise[np.minimum(np.arange(closed + 1), len(self.parent) - 1), :, None]
        variance = (by_state * (self.covariance @ by_state)).sum(axis=1) + future[:-1]
        variance += (noise * (slopes[:-1] + self.pending @ by_state) ** 2).sum(axis=1)
        return estimate, divide(np.sqrt(np.maximum(variance, 0)), alive, np.nan)
