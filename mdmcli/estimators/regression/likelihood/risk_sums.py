"""Sums over risk sets, and their transposes: sums over each stay's time at risk.

A stay's *risk* is its mass times exp(η), for the linear predictor η. It is at risk at a span of
slots (event times), so the sum at each slot is a cumulative sum from the end: of the stays that
have ended, less those that have entered. That is quick, but fails in two ways. A small risk set
drowns in the rounding of the large ones that were added and taken off before it, and exp(η) may
overflow. The slots where either could happen are summed again on a binary tree, which only adds,
and keeps a logarithmic scale for each of its nodes. They are few, and so are their stays.
"""

from __future__ import annotations

from functools import cached_property
from typing import Protocol

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, running, sum_by

_LARGEST_PREDICTOR = 40.0
_SMALLEST_TOTAL = 1e-60
"""Beyond these, a risk set gets a scale of its own, so that its squares and cubes are in range."""
_LEAST_SHARE = 1e-4
"""A total is good to 12 digits if it is this share of what was rounded on the way to it."""
_NO_RISK = -1e300
"""The scale of an empty risk set. It is finite so that scales can be subtracted."""


class RiskSums(Protocol):
    """Risk sets at given linear predictors. All that is by slot is in units of exp(shift)."""

    shift: Floats
    """(slots,)"""
    total: Floats
    """(slots,): the sum of the risks."""

    def by_slot(self, values: Floats) -> Floats:
        """(slots,) from (stays,): the sum over each risk set of risk × value."""

    def by_stay(self, values: Floats) -> Floats:
        """(stays,) from (slots,): the sum over each stay's slots of its risk × value."""


class Spans:
    """Each stay is at risk at the slots in [first, stop)."""

    def __init__(self, first: Ints, stop: Ints, n_slots: int) -> None:
        self.first = first
        self.stop = stop
        self.n_slots = n_slots

    @cached_property
    def idle(self) -> Ints:
        """The stays that are in no risk set."""
        return np.flatnonzero(self.first == self.stop)

    @cached_property
    def has_entries(self) -> bool:
        return bool(self.first.any())

    def ending(self, values: Floats) -> Floats:
        """(slots,): the sum over the stays whose last slot each is."""
        return sum_by(self.stop, values, self.n_slots + 1)[1:]

    def entering(self, values: Floats) -> Floats | float:
        """(slots,): the sum over the stays whose first slot is the next."""
        return sum_by(self.first, values, self.n_slots + 1)[1:] if self.has_entries else 0.0

    def covered_by(self, stays: Ints) -> Bools:
        """(slots,): those at which any of these stays is at risk."""
        size = self.n_slots + 1
        change = sum_by(self.first[stays], None, size) - sum_by(self.stop[stays], None, size)
        return np.cumsum(change)[:-1] > 0

    def among(self, slots: Bools) -> Spans:
        """The spans, if only these slots are counted."""
        before = running(slots).astype(np.intp)
        return Spans(before[self.first], before[self.stop], int(before[-1]))


def _from_the_end(values: Floats) -> Floats:
    return np.cumsum(values[::-1])[::-1]


class SpanSums:
    """The `RiskSums` of stays that have their whole risk throughout their spans."""

    def __init__(self, spans: Spans, mass: Floats, predictor: Floats) -> None:
        self.spans = spans
        self.risk = mass * np.exp(np.minimum(predictor, _LARGEST_PREDICTOR))
        self.risk[spans.idle] = 0
        giants = np.flatnonzero(predictor > _LARGEST_PREDICTOR)
        self.risk[giants] = 0

        ending = spans.ending(self.risk)
        entering = spans.entering(self.risk)
        self.total = _from_the_end(ending - entering)
        self.shift = np.zeros(spans.n_slots)
        self.delicate = self.total < _SMALLEST_TOTAL
        """(slots,): those that the tree sums."""
        if spans.has_entries:
            rounded = np.sqrt(_from_the_end((self.total + entering) ** 2))
            self.delicate |= self.total < _LEAST_SHARE * rounded
        if len(giants):
            self.delicate |= spans.covered_by(giants)

        self.tree = None
        if self.delicate.any():
            self.tree = TreeSums(spans.among(self.delicate), mass, predictor)
            self.shift[self.delicate] = self.tree.shift
            self.total[self.delicate] = self.tree.by_slot(np.ones(len(mass)))

    def by_slot(self, values: Floats) -> Floats:
        weighted = self.risk * values
        change = self.spans.ending(weighted)
        if self.spans.has_entries:
            change -= self.spans.entering(weighted)
        sums = _from_the_end(change)
        if self.tree is not None:
            sums[self.delicate] = self.tree.by_slot(values)
        return sums

    def by_stay(self, values: Floats) -> Floats:
        before = running(values if self.tree is None else np.where(self.delicate, 0, values))
        sums = before.take(self.spans.stop)
        if self.spans.has_entries:
            sums -= before.take(self.spans.first)
        sums *= self.risk
        if self.tree is not None:
            sums += self.tree.by_stay(values[self.delicate])
        return sums


class TreeSums:
    """Sums on a binary tree whose leaves are the slots. Node n has the children 2n and 2n + 1.

    A span is cut into *pieces*, each of which is all the leaves under one node. A slot's risk set
    is then the pieces at the nodes above it. A node's scale is the largest η at or above it.
    """

    def __init__(self, spans: Spans, mass: Floats, predictor: Floats) -> None:
        depth = (spans.n_slots - 1).bit_length()
        self.n_stays = len(mass)
        self.n_nodes = 2 << depth
        self.leaves = slice(1 << depth, (1 << depth) + spans.n_slots)
        self.levels = [
            (slice(1 << level, 2 << level), slice(2 << level, 4 << level)) for level in range(depth)
        ]
        """From the root down: some nodes, and their children."""
        self.stay, self.node = _pieces(spans, first_leaf=1 << depth)

        scale = np.full(self.n_nodes, _NO_RISK)
        np.maximum.at(scale, self.node, predictor[self.stay])
        for parents, children in self.levels:
            scale[children] = np.maximum(scale[children], scale[parents].repeat(2))
        self.shift = scale[self.leaves]
        self.risk = mass[self.stay] * np.exp(predictor[self.stay] - scale[self.node])
        self.from_parent = np.exp(scale[np.arange(self.n_nodes) // 2] - scale)
        """(nodes,): turns the parent's scale into the node's own."""

    def by_slot(self, values: Floats) -> Floats:
        sums = sum_by(self.node, self.risk * values[self.stay], self.n_nodes)
        for parents, children in self.levels:
            sums[children] += self.from_parent[children] * sums[parents].repeat(2)
        return sums[self.leaves]

    def by_stay(self, values: Floats) -> Floats:
        sums = np.zeros(self.n_nodes)
        sums[self.leaves] = values
        for parents, children in reversed(self.levels):
            scaled = self.from_parent[children] * sums[children]
            sums[parents] = scaled[::2] + scaled[1::2]
        return sum_by(self.stay, self.risk * sums[self.node], self.n_stays)


def _pieces(spans: Spans, first_leaf: int) -> tuple[Ints, Ints]:
    """The stay and the node of each piece.

    A node at either end of a span is a piece if its sibling is outside. The rest pair up.
    """
    stay = np.flatnonzero(spans.first < spans.stop)
    first = spans.first[stay] + first_leaf
    stop = spans.stop[stay] + first_leaf
    stays, nodes = [stay[:0]], [first[:0]]
    while len(stay):
        odd_first = np.flatnonzero(first & 1)
        odd_stop = np.flatnonzero(stop & 1)
        stays += [stay[odd_first], stay[odd_stop]]
        nodes += [first[odd_first], stop[odd_stop] - 1]
        first, stop = (first + 1) >> 1, stop >> 1
        left = np.flatnonzero(first < stop)
        stay, first, stop = stay[left], first[left], stop[left]
    return np.concatenate(stays), np.concatenate(nodes)
