"""Harrell's concordance (Harrell and others 1982), in a time that grows as n log n.

Each event is paired with each stay of its stratum that is then at risk, and has no event then. The
concordance is the share of the pairs in which the event has the higher risk. Equal risks count as
half, and a pair has the product of the two masses.
"""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.regression.sample import Sample
from mdmcli.model.arrays import Floats, Ints, changes, divide, earlier_within
from mdmcli.model.times import merge


def concordance(sample: Sample, risk: Floats) -> float:
    """`risk` is (stays,). NaN where there is no pair."""
    mass = sample.mass * (sample.entry < sample.exit)
    rank = merge(risk).position
    n_ticks = int(sample.exit.max(initial=0)) + 1
    offset = 0 if sample.stratum is None else sample.stratum.astype(np.int64) * n_ticks
    late = np.flatnonzero(sample.entry + offset)
    events = np.flatnonzero(sample.event)

    # Seen from the end, a stay comes at its exit and goes at its entry. An event looks at those who
    # are there, just before the events of its time come.
    exit = 3 * (sample.exit.astype(np.int64) + offset)
    entry = 3 * (sample.entry.astype(np.int64) + offset)
    order = np.argsort(
        -np.concatenate([exit + 2 * ~sample.event, entry[late] + 2, exit[events] + 1])
    )
    ranks = np.concatenate([rank, rank[late], rank[events]])[order]
    coming = np.concatenate([mass, -mass[late], np.zeros(len(events))])[order]
    looking = np.concatenate([np.zeros(len(mass) + len(late)), mass[events]])[order]
    pairs = looking @ np.cumsum(coming)
    return float(divide(_concordant(ranks, coming, looking), pairs, np.nan))


def _concordant(rank: Ints, coming: Floats, looking: Floats) -> float:
    """The sum of looking × coming over each item and the earlier ones of lower rank; and half of
    that for equal ranks.

    A lower rank is one that agrees up to some bit, and there has 0 for 1. After each bit, those
    with a 0 go to the front, which keeps together and in order the items that agree so far.
    """
    total = 0.0
    for bit in reversed(range(int(rank.max(initial=0)).bit_length())):
        is_high = (rank >> bit & 1).astype(bool)
        lower = earlier_within(coming * ~is_high, changes(rank >> bit + 1))
        total += looking * is_high @ lower
        order = np.argsort(is_high, kind="stable")
        rank, coming, looking = rank[order], coming[order], looking[order]
    return float(total + looking @ earlier_within(coming, changes(rank)) / 2)
