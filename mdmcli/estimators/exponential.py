"""Constant intensities over an interval: its transition matrix, its person-time, and their derivatives."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.space import StateSpace

_TERMS = 14
_NODES = 12
_BATCH_FLOATS = 1 << 15


def generator(space: StateSpace, rates: Floats) -> Floats:
    """(..., states, states) from (..., kinds)."""
    matrix = np.zeros((*rates.shape[:-1], space.n_states, space.n_states))
    matrix[..., space.sources, space.targets] = rates
    np.einsum("...ii->...i", matrix)[...] = -matrix.sum(axis=-1)
    return matrix


def flow(generators: Floats, lengths: Floats) -> tuple[Floats, Floats]:
    """(n, states, states) twice: P = exp(Qh), and L = ∫₀ʰ exp(Qs) ds.

    These are the blocks of exp([[Q, I], [0, 0]] h), by scaling and squaring. scipy's `expm` would take a stack
    of matrices one by one. And a series in Q + cI has no negative term, so small probabilities keep their digits.
    """
    fastest = -generators.diagonal(axis1=1, axis2=2).min(axis=1)
    halvings = np.ceil(np.log2(np.maximum(fastest * lengths, 0.25) * 4)).astype(int)
    step = (lengths / 2.0**halvings)[:, None, None]
    shift, identity = fastest[:, None, None] * step, np.eye(generators.shape[1])
    scaled = generators * step + shift * identity
    power, spent = identity + np.zeros_like(scaled), np.zeros_like(scaled)
    tail = np.ones_like(shift)
    for term in range(_TERMS, 0, -1):
        spent, tail = (power + shift * spent) / term, 1 + shift * tail / term
        power = identity + scaled @ power / term
    matrix, spent = power / tail, spent * step / tail
    for done in range(int(halvings.max(initial=0))):
        more = halvings > done
        part = matrix[more]
        spent[more] += part @ spent[more]
        matrix[more] = part @ part
    return matrix, spent


def along(generators: Floats, lengths: Floats) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
    """Gauss-Legendre nodes for integrals over s in (0, h): the weights (n,), then P(s), P(h − s) and L(h − s).

    Fast intensities make the integrands steep at both ends, so the panels double in width from each end.
    """
    speed = float((-generators.diagonal(axis1=1, axis2=2).min(axis=1) * lengths).max(initial=0))
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    edges = np.array([0, 1.0]) if speed <= 3 else np.append(0, 0.5 ** np.arange(np.ceil(np.log2(speed / 3)), 0, -1))
    widths = np.diff(edges)[:, None]
    shares, weights = (edges[:-1, None] + widths * (nodes + 1) / 2).ravel(), (widths * weights / 2).ravel()
    shares, size = shares[shares < 0.5], max(_BATCH_FLOATS // max(generators.size, 1), 1)
    for first in range(0, len(shares), size):
        some = shares[first : first + size]
        spans = np.stack([some, 1 - some], axis=1)[..., None] * lengths
        flows = flow(np.tile(generators, (2 * len(some), 1, 1)), spans.ravel())
        matrices, spent = (part.reshape(len(some), 2, *generators.shape) for part in flows)
        for node, weight in enumerate(weights[first : first + len(some)]):
            for side in (0, 1):
                yield weight * lengths, matrices[node, side], matrices[node, 1 - side], spent[node, 1 - side]


def sensitivities(
    generators: Floats, lengths: Floats, starts: Floats, sources: Ints, targets: Ints
) -> tuple[Floats, Floats]:
    """(n, kinds, states) twice: the derivatives of start·P and start·L by the intensity of each transition.

    A little more of i→j at time s takes those then in i, and gives them the future of j for that of i.
    """
    ends, times = np.zeros((2, len(lengths), len(sources), generators.shape[1]))
    for weight, before, after, spent in along(generators, lengths):
        held = (weight[:, None] * (starts[:, None] @ before)[:, 0])[:, sources, None]
        ends += held * (after[:, targets] - after[:, sources])
        times += held * (spent[:, targets] - spent[:, sources])
    return ends, times


def reachable(links: Floats, start: Floats | Bools) -> Bools:
    """The states to which positive links lead from those where `start` is positive."""
    reached = start > 0
    while (wider := reached | ((reached @ (links > 0)) > 0)).sum() > reached.sum():
        reached = wider
    return reached
