"""Constant intensities over an interval: its transition matrix, its person-time, their derivatives.

Q is the generator: the intensities off the diagonal, and rows that add up to 0. Over a length h,

    P(h) = exp(Qh)        P[i, j] is the chance that someone in i is in j at the end;
    L(h) = ∫₀ʰ P(s) ds    L[i, j] is the time that they spend in j.

Functions take a stack of intervals: generators are (intervals, states, states), lengths
(intervals,).
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, divide
from mdmcli.model.space import StateSpace

_MOST_MOVES_A_STEP = 4
_FEWEST_TERMS = 13
_TERMS_A_MOVE = 6
"""With so many more terms for each expected move, the next is below the last digit."""
_MOST_MOVES_A_PANEL = 3
_NODES_A_PANEL = 12
"""With so few moves expected in a panel, this many nodes integrate to the last digits."""
_BATCH_FLOATS = 1 << 13
"""Generators are taken so many numbers at a time. Some dozens of each then stay in the cache."""


class Flow(NamedTuple):
    """Where people are at the end of an interval, and where they spent it; or their gradient."""

    probability: Floats
    """P"""
    person_time: Floats
    """L"""


class Nodes(NamedTuple):
    """The points s of a quadrature over (0, h). Matrices are (intervals, nodes, states, states)."""

    weight: Floats
    """(intervals, nodes)"""
    before: Floats
    """P(s)"""
    after: Flow
    """P(h − s) and L(h − s)"""


def generator(space: StateSpace, rates: Floats) -> Floats:
    """(..., states, states): Q, from (..., transitions) intensities."""
    matrix = np.zeros((*rates.shape[:-1], space.n_states, space.n_states))
    matrix[..., space.sources, space.targets] = rates
    diagonal = np.einsum("...ii->...i", matrix)  # a view that can be written to
    diagonal[...] = -matrix.sum(axis=-1)
    return matrix


def flow(generators: Floats, lengths: Floats) -> Flow:
    """(intervals, states, states): P(h) and L(h)."""
    found = np.empty((2, *generators.shape))
    for some in _batches(generators, lengths):
        for whole, part in zip(found, _flows(generators[some], lengths[some, None])):
            whole[some] = part[:, 0]
    return Flow(*found)


def _batches(generators: Floats, lengths: Floats) -> list[Ints]:
    """A batch needs as many terms and nodes as its busiest interval, so like goes with like."""
    order = np.argsort(_fastest_exit(generators) * lengths)
    size = max(_BATCH_FLOATS // generators.shape[1] ** 2, 1)
    return [order[first : first + size] for first in range(0, len(order), size)]


def _fastest_exit(generators: Floats) -> Floats:
    """(intervals,): the largest total intensity out of a state."""
    return np.abs(generators.diagonal(axis1=1, axis2=2)).max(axis=1)


def _flows(generators: Floats, spans: Floats) -> Flow:
    """(intervals, spans, states, states), over (intervals, spans) lengths: scaling and squaring.

    Each span is halved until a series converges fast, and then doubled back by
    P(2h) = P(h)P(h) and L(2h) = L(h) + P(h)L(h). scipy's `expm` would take the stack one by one.
    """
    fastest = _fastest_exit(generators)
    moves = np.maximum(fastest[:, None] * spans, _MOST_MOVES_A_STEP)
    halvings = np.ceil(np.log2(moves / _MOST_MOVES_A_STEP)).astype(int)
    probability, person_time = _short_flows(generators, spans / 2.0**halvings, fastest)
    for doublings in range(int(halvings.max(initial=0))):
        short = halvings > doublings
        half = probability[short]
        person_time[short] += half @ person_time[short]
        probability[short] = half @ half
    return Flow(probability, person_time)


def _short_flows(generators: Floats, spans: Floats, fastest: Floats) -> Flow:
    """P and L by uniformisation: Jensen (1953).

    Jumps come at the rate c = `fastest`, and follow the matrix B = I + Q/c. With π_k the Poisson
    chance of k jumps, which cut the span into k + 1 parts of the same mean length,

        P(h) = Σ π_k Bᵏ        L(h) = h Σ π_k (I + B + ... + Bᵏ)/(k + 1).

    No term is negative, so small probabilities keep their digits. All spans share the powers.
    """
    n_intervals, n_states, _ = generators.shape
    expected = fastest[:, None] * spans
    n_terms = _FEWEST_TERMS + int(np.ceil(_TERMS_A_MOVE * expected.max(initial=0)))
    jump = np.eye(n_states) + divide(generators, fastest[:, None, None])
    powers = np.empty((n_intervals, n_terms, n_states, n_states))
    powers[:, 0] = np.eye(n_states)
    for k in range(1, n_terms):
        np.matmul(powers[:, k - 1], jump, out=powers[:, k])

    chances = np.empty((n_terms, *spans.shape))
    chances[0] = np.exp(-expected)
    for k in range(1, n_terms):
        chances[k] = chances[k - 1] * expected / k
    parts = np.tri(n_terms) / np.arange(1, n_terms + 1)[:, None]
    lengths = np.tensordot(parts.T, chances, axes=1) * spans

    def series(weights: Floats) -> Floats:
        flat = powers.reshape(n_intervals, n_terms, n_states**2)
        by_interval = np.ascontiguousarray(np.moveaxis(weights, 0, -1))
        return (by_interval @ flat).reshape(*spans.shape, n_states, n_states)

    probability, person_time = series(chances), series(lengths)
    interval, state = np.nonzero(~generators.any(axis=2))  # doubling would inflate their rounding
    probability[interval, :, state, state] = 1
    person_time[interval, :, state, state] = spans[interval]
    return Flow(probability, person_time)


def quadrature(generators: Floats, lengths: Floats) -> Nodes:
    """For integrals over s in (0, h) of products of P(s), P(h − s) and L(h − s).

    The nodes are symmetric about h/2, so each exponential serves two of them.
    """
    most_moves = float((_fastest_exit(generators) * lengths).max(initial=0))
    early, weights = _first_half_of_nodes(most_moves)
    after = _flows(generators, lengths[:, None] * np.append(1 - early, early))
    before = np.roll(after.probability, len(early), axis=1)
    return Nodes(lengths[:, None] * np.tile(weights, 2), before, after)


class _Rule(NamedTuple):
    positions: Floats
    weights: Floats


@cache
def _legendre_rule() -> _Rule:
    return _Rule(*np.polynomial.legendre.leggauss(_NODES_A_PANEL))


def _first_half_of_nodes(most_moves: float) -> _Rule:
    """The part below ½ of a Gauss-Legendre rule on (0, 1).

    Fast intensities make the integrands steep at both ends, so panels double in width from the end.
    """
    if most_moves <= _MOST_MOVES_A_PANEL:
        edges = np.array([0, 1.0])
    else:
        halvings = np.ceil(np.log2(most_moves / _MOST_MOVES_A_PANEL))
        edges = np.append(0, 0.5 ** np.arange(halvings, 0, -1))
    nodes, weights = _legendre_rule()
    widths = np.diff(edges)[:, None]
    positions = (edges[:-1, None] + widths * (nodes + 1) / 2).ravel()
    first_half = positions < 0.5
    return _Rule(positions[first_half], (widths * weights / 2).ravel()[first_half])


def gradient_by_rate(
    generators: Floats, lengths: Floats, starts: Floats, sources: Ints, targets: Ints
) -> Flow:
    """(intervals, transitions, states): the derivatives of μP and μL by each intensity.

    A little more of i→j at the time s takes from those who are then in i, and gives them the future
    of j in place of that of i. So it is W[i, j] − W[i, i], with W as in `futures`.
    """
    both = futures(generators, lengths, starts, np.tile(sources, 2), np.append(targets, sources))
    return Flow._make(np.subtract(*np.split(values, 2, axis=1)) for values in both)


def futures(
    generators: Floats, lengths: Floats, starts: Floats, sources: Ints, targets: Ints
) -> Flow:
    """(intervals, pairs, states): W[i, j] = ∫₀ʰ (μP(s))_i P_j(h − s) ds, for some pairs of states.

    `starts` is μ, (intervals, states), and P_j is a row of P. For person-time the row is of L.
    """
    n_states = generators.shape[1]
    found = np.empty((2, len(lengths), len(sources), n_states))
    for some in _batches(generators, lengths):
        nodes = quadrature(generators[some], lengths[some])
        shares = np.einsum("ki,knij,kn->kjn", starts[some], nodes.before, nodes.weight)
        for source in np.unique(sources).tolist():
            pairs = np.flatnonzero(sources == source)
            for whole, after in zip(found, nodes.after):
                to_any = shares[:, [source]] @ after.reshape(len(some), -1, n_states**2)
                to_any = to_any.reshape(len(some), n_states, n_states)
                whole[some[:, None], pairs] = to_any[:, targets[pairs]]
    return Flow(*found)


def reachable(links: Floats, start: Floats | Bools) -> Bools:
    """(..., states): those to which positive links lead from states where `start` is positive."""
    reached = start > 0
    while True:
        wider = reached | (reached[..., None] & (links > 0)).any(axis=-2)
        if wider.sum() == reached.sum():
            return reached
        reached = wider
