"""Very many small matrix exponentials, with their first and second derivatives.

A *step* is a length of time h with constant intensities q. Its `amounts` are a = q·h, and its
matrix is exp(A), with A = Σ_k a_k D_k. For a move k from s to t, D_k = e_s (e_t − e_s)ᵀ. The dead
have no row or column, so for a death D_k = −e_s e_sᵀ.

No eigenvalue is used, so equal and complex ones need no care. With c the largest amount out of a
state, exp(A) = e^(−c) exp(A + cI), and the series of that has no negative term: small probabilities
keep their digits. A step with a large c is halved until it is small, and then squared back.

Steps are the last axis of each array. A product of small matrices is then a few passes over long
rows, which is several times quicker than a stack of small products.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.space import StateSpace

MOST_AMOUNT = 1e10
"""Squaring back from so large a c costs ten of the sixteen digits that a float has."""
_LARGEST_UNHALVED = 10.0
_LARGEST_HALVED = 1.0
_LAST_TERM = 1e-13
_FLOATS_A_CHUNK = 1 << 14
"""Of the derivatives at one term of the series. So many stay in the processor's cache."""


class Moves(NamedTuple):
    """The transitions among the states that have a row and a column."""

    sources: Ints
    """(transitions,): s"""
    changes: Floats
    """(transitions, states): e_t − e_s"""

    @staticmethod
    def among(space: StateSpace, kept: Bools) -> Moves:
        """Every transition must leave one of the `kept` states."""
        units = np.eye(space.n_states)[:, kept]
        position = np.cumsum(kept) - 1
        return Moves(position[space.sources], units[space.targets] - units[space.sources])

    @property
    def n_states(self) -> int:
        return self.changes.shape[1]

    @property
    def leaves(self) -> Floats:
        """(transitions, states): e_s"""
        return np.eye(self.n_states)[self.sources]

    @property
    def directions(self) -> Floats:
        """(transitions, states, states): D"""
        return self.leaves[:, :, None] * self.changes[:, None, :]


class Derivatives(NamedTuple):
    """By the amounts, for a row vector f before each step and a column vector b after it."""

    forward: Floats
    """(transitions, states, steps): of f·exp(A)"""
    second: Floats
    """(transitions, transitions, steps): of f·exp(A)·b"""


def matrices(moves: Moves, amounts: Floats) -> Floats:
    """(states, states, steps): exp(A), from (transitions, steps) amounts."""
    found = np.empty((moves.n_states, moves.n_states, amounts.shape[1]))
    for steps, halvings in _chunks(moves, amounts):
        matrix = _Series(moves, amounts.take(steps, axis=1) / 2**halvings).matrix()
        for _ in range(halvings):
            matrix = _product(matrix, matrix)
        found[..., steps] = matrix
    return found


def derivatives(moves: Moves, amounts: Floats, before: Floats, after: Floats) -> Derivatives:
    """`before` is f and `after` is b, each (states, steps)."""
    n_moves, n_steps = amounts.shape
    forward = np.empty((n_moves, moves.n_states, n_steps))
    second = np.empty((n_moves, n_moves, n_steps))
    for steps, halvings in _chunks(moves, amounts):
        series = _Series(moves, amounts.take(steps, axis=1) / 2**halvings)
        f = before.take(steps, axis=1)
        b = after.take(steps, axis=1)
        part = _Squared(series, halvings).derivatives(f, b) if halvings else series.both(f, b)
        forward[..., steps] = part.forward
        second[..., steps] = part.second
    return Derivatives(forward, second)


def backward_gradient(moves: Moves, amounts: Floats, after: Floats) -> Floats:
    """(transitions, states, steps): the derivatives of exp(A)·b by the amounts."""
    found = np.empty((len(amounts), *after.shape))
    for steps, halvings in _chunks(moves, amounts):
        series = _Series(moves, amounts.take(steps, axis=1) / 2**halvings)
        b = after.take(steps, axis=1)
        if halvings:
            found[..., steps] = np.einsum(
                "kijn,jn->kin", _Squared(series, halvings).gradient[-1], b
            )
        else:
            found[..., steps] = series.backward_gradient(b)
    return found


def _largest_exit(moves: Moves, amounts: Floats) -> Floats:
    """(steps,): c"""
    return (moves.leaves.T @ amounts).max(axis=0)


def _chunks(moves: Moves, amounts: Floats) -> Iterator[tuple[Ints, int]]:
    """Steps that need about as many terms, and the number of times that they are to be halved."""
    largest = _largest_exit(moves, amounts)
    order = np.argsort(largest)
    n_mild = int((largest <= _LARGEST_UNHALVED).sum())
    size = max(_FLOATS_A_CHUNK // moves.changes.size, 16)
    for first in range(0, n_mild, size):
        yield order[first : min(first + size, n_mild)], 0
    for first in range(n_mild, len(order), size):
        steps = order[first : first + size]
        yield steps, int(np.ceil(np.log2(largest[steps[-1]] / _LARGEST_HALVED)))


def _product(left: Floats, right: Floats) -> Floats:
    """Of (..., states, states, steps) matrices."""
    return np.einsum("...ijn,...jkn->...ikn", left, right)


class _Series:
    """exp(A) = e^(−c) Σ Bᵐ/m!, with B = A + cI. As c cancels, derivatives hold it fixed.

    In Horner's form, f·Σ Bᵐ/m! is y₀, where y_(m−1) = f + y_m·B/m, from y = f at the last term.
    """

    def __init__(self, moves: Moves, amounts: Floats) -> None:
        self.moves = moves
        shift = _largest_exit(moves, amounts)
        self.identity = np.eye(moves.n_states)[:, :, None]
        self.shifted = np.tensordot(moves.directions, amounts, (0, 0)) + self.identity * shift
        self.factor = np.exp(-shift)
        # The series of a probability starts only at the number of moves on its shortest path.
        self.n_terms = _terms_needed(float(shift.max())) + moves.n_states - 1

    def matrix(self) -> Floats:
        """(states, states, steps)"""
        total = self.identity + np.zeros_like(self.shifted)
        for term in range(self.n_terms, 0, -1):
            total = _product(total, self.shifted)
            total *= 1 / term
            total += self.identity
        return total * self.factor

    def gradient_at_terms(self, before: Floats) -> Floats:
        """(terms + 1, transitions, states, steps): ∂y_(m−1) = (∂y_m·B + y_m·D)/m."""
        gradient = np.empty((self.n_terms + 1, len(self.moves.sources), *before.shape))
        gradient[-1] = 0
        by_direction = self.moves.directions.transpose(0, 2, 1).reshape(-1, len(before))
        y = before
        for term in range(self.n_terms, 0, -1):
            shifted = self.shifted * (1 / term)
            np.einsum("kin,ijn->kjn", gradient[term], shifted, out=gradient[term - 1])
            gradient[term - 1] += (by_direction / term @ y).reshape(gradient.shape[1:])
            y = before + np.einsum("in,ijn->jn", y, shifted)
        return gradient

    def second(self, gradient: Floats, after: Floats) -> Floats:
        """(transitions, transitions, steps), from `gradient_at_terms`.

        A change in y_(m−1) reaches y₀·b through β_(m−1) = Bᵐ⁻¹b/(m − 1)!. So the second derivative
        by a_k and a_l is Σ_m ∂_k y_m·D_l·β_(m−1)/m, plus the same with k and l exchanged.
        """
        reach = np.empty((self.n_terms, *after.shape))
        beta = after
        for term in range(1, self.n_terms + 1):
            reach[term - 1] = beta * (1 / term)
            beta = np.einsum("ijn,jn->in", self.shifted, reach[term - 1])
        gains = self.moves.changes @ reach
        half = np.empty((len(self.moves.sources), *gains.shape[1:]))
        for move, source in enumerate(self.moves.sources):
            np.einsum("mkn,mn->kn", gradient[1:, :, source], gains[:, move], out=half[move])
        return (half + half.transpose(1, 0, 2)) * self.factor

    def both(self, before: Floats, after: Floats) -> Derivatives:
        gradient = self.gradient_at_terms(before)
        return Derivatives(gradient[0] * self.factor, self.second(gradient, after))

    def backward_gradient(self, after: Floats) -> Floats:
        """(transitions, states, steps): the same recursion, on a column."""
        gradient = np.zeros((len(self.moves.sources), *after.shape))
        by_direction = self.moves.directions.reshape(-1, len(after))
        y = after
        for term in range(self.n_terms, 0, -1):
            shifted = self.shifted * (1 / term)
            gradient = np.einsum("ijn,kjn->kin", shifted, gradient)
            gradient += (by_direction / term @ y).reshape(gradient.shape)
            y = after + np.einsum("ijn,jn->in", shifted, y)
        return gradient * self.factor


def _terms_needed(shift: float) -> int:
    """The first m at which cᵐ/m! no longer counts."""
    term = 1.0
    n_terms = 0
    while term > _LAST_TERM:
        n_terms += 1
        term *= shift / n_terms
    return n_terms


class _Squared:
    """exp(2A) = E·E for E = exp(A), so many times over. Its gradient is ∂E·E + E·∂E."""

    def __init__(self, series: _Series, halvings: int) -> None:
        self.series = series
        self.share = 0.5**halvings
        """Of the amounts, in the halved step."""
        rows = series.identity + np.zeros_like(series.shifted)
        self.row_gradient = [series.gradient_at_terms(row) for row in rows]
        first = np.stack([gradient[0] for gradient in self.row_gradient], axis=1)
        self.matrices = [series.matrix()]
        self.gradient = [first * series.factor * self.share]
        """After each squaring: (transitions, states, states, steps), by the whole amounts."""
        for _ in range(halvings):
            matrix = self.matrices[-1]
            gradient = self.gradient[-1]
            self.matrices.append(_product(matrix, matrix))
            self.gradient.append(_product(gradient, matrix) + _product(matrix, gradient))

    def derivatives(self, before: Floats, after: Floats) -> Derivatives:
        """Going back through the squarings, G is the derivative of f·exp(A)·b by the entries of E.

        Each squaring adds G:(∂_k E·∂_l E + ∂_l E·∂_k E) to the second derivative.
        """
        by_entry = before[:, None] * after[None]
        half = np.zeros((len(self.gradient[0]), len(self.gradient[0]), before.shape[1]))
        for matrix, gradient in zip(self.matrices[-2::-1], self.gradient[-2::-1]):
            half += np.einsum(
                "kijn,lijn->kln", gradient, _product(by_entry, gradient.swapaxes(1, 2))
            )
            transposed = matrix.swapaxes(0, 1)
            by_entry = _product(by_entry, transposed) + _product(transposed, by_entry)
        of_series = sum(map(self.series.second, self.row_gradient, by_entry))
        return Derivatives(
            forward=np.einsum("in,kijn->kjn", before, self.gradient[-1]),
            second=half + half.transpose(1, 0, 2) + of_series * self.share**2,
        )
