"""Constant intensities over an interval: its transition matrix, its person-time, their derivatives.

Q is the generator: the intensities off the diagonal, and rows that add up to 0. Over a length h,

    P(h) = exp(Qh)        P[i, j] is the chance that someone in i is in j at the end;
    L(h) = ∫₀ʰ P(s) ds    L[i, j] is the time that they spend in j.

Functions take a stack of intervals: generators are (intervals, states, states), lengths
(intervals,).
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.space import StateSpace

_MOST_MOVES_A_STEP = 0.25
_SERIES_TERMS = 14
"""With so few moves expected in a step, the next term of the series is below the last digit."""
_MOST_MOVES_A_PANEL = 3
_NODES_A_PANEL = 12
"""With so few moves expected in a panel, this many nodes integrate to the last digits."""
_BATCH_FLOATS = 1 << 15
"""Small matrices are exponentiated for several nodes in one call, up to this size."""


class Flow(NamedTuple):
    """Where people are at the end of an interval, and where they spent it; or their gradient."""

    probability: Floats
    """P"""
    person_time: Floats
    """L"""


class Node(NamedTuple):
    """One point s of a quadrature over (0, h). The matrices are (intervals, states, states)."""

    weight: Floats
    """(intervals,)"""
    before: Floats
    """P(s)"""
    after: Floats
    """P(h − s)"""
    time_after: Floats
    """L(h − s)"""


def generator(space: StateSpace, rates: Floats) -> Floats:
    """(..., states, states): Q, from (..., transitions) intensities."""
    matrix = np.zeros((*rates.shape[:-1], space.n_states, space.n_states))
    matrix[..., space.sources, space.targets] = rates
    diagonal = np.einsum("...ii->...i", matrix)  # a view that can be written to
    diagonal[...] = -matrix.sum(axis=-1)
    return matrix


def flow(generators: Floats, lengths: Floats) -> Flow:
    """(intervals, states, states): P(h) and L(h), by scaling and squaring.

    Each interval is halved until a series converges fast, and then doubled back by
    P(2h) = P(h)P(h) and L(2h) = L(h) + P(h)L(h). scipy's `expm` would take the stack one by one.
    """
    fastest = _fastest_exit(generators)
    moves = np.maximum(fastest * lengths, _MOST_MOVES_A_STEP)
    halvings = np.ceil(np.log2(moves / _MOST_MOVES_A_STEP)).astype(int)
    probability, person_time = _short_flow(generators, lengths / 2.0**halvings, fastest)
    for doublings in range(int(halvings.max(initial=0))):
        short = halvings > doublings
        half = probability[short]
        person_time[short] += half @ person_time[short]
        probability[short] = half @ half
    return Flow(probability, person_time)


def _fastest_exit(generators: Floats) -> Floats:
    """(intervals,): the largest total intensity out of a state."""
    return -generators.diagonal(axis1=1, axis2=2).min(axis=1)


def _short_flow(generators: Floats, lengths: Floats, fastest: Floats) -> Flow:
    """P and L by a power series, in Horner's form.

    They are the upper blocks of exp([[Qh, Ih], [0, 0]]). Adding c = fastest·h to the diagonal
    multiplies that by e^c, and leaves no negative term, so small probabilities keep their digits.
    The lower right block is then the series of e^c itself, by which the others are divided.
    """
    step = lengths[:, None, None]
    shift = fastest[:, None, None] * step
    identity = np.eye(generators.shape[1])
    shifted = generators * step + shift * identity
    probability = identity + np.zeros_like(shifted)
    person_time = np.zeros_like(shifted)
    exp_shift = np.ones_like(shift)
    for term in range(_SERIES_TERMS, 0, -1):
        person_time = (probability + shift * person_time) / term
        exp_shift = 1 + shift * exp_shift / term
        probability = identity + shifted @ probability / term
    return Flow(probability / exp_shift, person_time * step / exp_shift)


def quadrature(generators: Floats, lengths: Floats) -> Iterator[Node]:
    """Nodes for integrals over s in (0, h) of products of P(s), P(h − s) and L(h − s).

    The nodes are symmetric about h/2, so each pair of exponentials serves two of them.
    """
    most_moves = float((_fastest_exit(generators) * lengths).max(initial=0))
    positions, weights = _first_half_of_nodes(most_moves)
    batch = max(_BATCH_FLOATS // max(generators.size, 1), 1)
    for first in range(0, len(positions), batch):
        early = positions[first : first + batch]
        spans = np.stack([early, 1 - early], axis=1)[..., None] * lengths
        flows = flow(np.tile(generators, (2 * len(early), 1, 1)), spans.ravel())
        probability = flows.probability.reshape(len(early), 2, *generators.shape)
        person_time = flows.person_time.reshape(probability.shape)
        for pair, weight in enumerate(weights[first : first + batch]):
            for side, other_side in ((0, 1), (1, 0)):
                yield Node(
                    weight=weight * lengths,
                    before=probability[pair, side],
                    after=probability[pair, other_side],
                    time_after=person_time[pair, other_side],
                )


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

    `starts` is μ, (intervals, states). A little more of i→j at the time s takes from those who are
    then in i, and gives them the future of j in place of that of i:

        ∂(μP)/∂q_ij = ∫₀ʰ (μP(s))_i (P_j(h − s) − P_i(h − s)) ds

    where P_j is a row of P. For μL, the two rows are those of L.
    """
    shape = (len(lengths), len(sources), generators.shape[1])
    probability = np.zeros(shape)
    person_time = np.zeros(shape)
    for node in quadrature(generators, lengths):
        shares = (starts[:, None] @ node.before)[:, 0]
        in_source = (node.weight[:, None] * shares)[:, sources, None]
        probability += in_source * (node.after[:, targets] - node.after[:, sources])
        person_time += in_source * (node.time_after[:, targets] - node.time_after[:, sources])
    return Flow(probability, person_time)


def reachable(links: Floats, start: Floats | Bools) -> Bools:
    """(..., states): those to which positive links lead from states where `start` is positive."""
    reached = start > 0
    while True:
        wider = reached | (reached[..., None] & (links > 0)).any(axis=-2)
        if wider.sum() == reached.sum():
            return reached
        reached = wider
