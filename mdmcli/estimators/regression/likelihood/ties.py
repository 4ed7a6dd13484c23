"""Efron's (1977) rule for tied events, for any number of them.

Of d tied events, the one that comes after a share f = 0, 1/d ... (d − 1)/d of them sees a risk set
without f of their risk. If they hold the share p of the whole risk, it sees 1 − fp of the total.
All that the models need are means over f of functions of g = f/(1 − fp). Breslow's rule is f = 0.

A count can make d a billion. So the events are numbered j = 1 ... d from the last, and cut into
blocks that double in length. The terms are smooth within each, and Gauss's rule for a sum over
whole numbers gives a long block's sum to the last digits from a few nodes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Floats, Ints, running, sum_by

_NODES = 10
_SUMMED_IN_FULL = 32
"""The last events of a tie are taken one by one: the terms are steepest there."""


class TieMeans(NamedTuple):
    """(slots,) each: means over the tied events. They are 0 where there is no tie."""

    log: Floats
    """log(1 − fp)"""
    g: Floats
    g2: Floats
    """g²"""


class Ties:
    """The nodes f and their weights for each slot, from its number of events d.

    A fraction of an event, from a count that is not whole, comes first, with f = 0.
    """

    def __init__(self, events: Floats) -> None:
        self.n_slots = len(events)
        self.slots = np.flatnonzero(events > 1)
        """Those with a tie."""
        whole = np.floor(events[self.slots])
        rules = [_one_by_one(np.minimum(whole, _SUMMED_IN_FULL).astype(np.intp))]
        done = _SUMMED_IN_FULL
        while done < whole.max(initial=0):
            rules.append(_gauss(np.clip(whole - done, 0, done), done))
            done *= 2
        self.slot = self.slots[np.concatenate([rule.tie for rule in rules])]
        self.left = np.concatenate([rule.number for rule in rules]) / events[self.slot]
        """1 − f"""
        self.weight = np.concatenate([rule.weight for rule in rules]) / events[self.slot]

    def __bool__(self) -> bool:
        return len(self.slot) > 0

    def means(self, share: Floats) -> TieMeans:
        """From p, (slots,)."""
        p = np.minimum(share[self.slot], 1)
        remaining = 1 - p + self.left * p  # 1 − fp, which keeps its digits where both are near 1
        g = (1 - self.left) / remaining

        def mean(values: Floats) -> Floats:
            return sum_by(self.slot, self.weight * values, self.n_slots)

        return TieMeans(mean(np.log(remaining)), mean(g), mean(g * g))


class _Rule(NamedTuple):
    """One item a node."""

    tie: Ints
    number: Floats
    """j"""
    weight: Floats


def _one_by_one(lengths: Ints) -> _Rule:
    tie = np.repeat(np.arange(len(lengths)), lengths)
    return _Rule(tie, np.arange(1, len(tie) + 1) - running(lengths)[tie], np.ones(len(tie)))


def _gauss(lengths: Floats, before: int) -> _Rule:
    """For sums over j = before + 1 ... before + length, by Golub and Welsch's (1969) method.

    The nodes are the eigenvalues of the recurrence of the polynomials that are orthogonal on those
    numbers. A block with fewer numbers than nodes gets them all, and weights of 0 for the rest.
    """
    ties = np.flatnonzero(lengths)
    distinct, which = np.unique(lengths[ties], return_inverse=True)
    length = distinct[:, None]
    k = np.arange(1, _NODES)
    recurrence = np.zeros((len(distinct), _NODES, _NODES))
    recurrence[:, k, k - 1] = k * np.sqrt(np.maximum(length**2 - k**2, 0) / (16 * k**2 - 4))
    from_middle, vectors = np.linalg.eigh(recurrence)
    numbers = before + (length + 1) / 2 + from_middle
    weights = length * vectors[:, 0] ** 2
    return _Rule(ties.repeat(_NODES), numbers[which].ravel(), weights[which].ravel())
