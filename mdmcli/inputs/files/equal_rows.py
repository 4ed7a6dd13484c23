"""Finds the equal rows of a batch by their hashes, in a third of the time that `group_by` takes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.model.arrays import Ints, cache_slices

LEAST_GAIN = 3
"""To make one of equal rows pays if it leaves fewer than one row in so many."""
_SLOT_BITS = 18


class EqualRows(NamedTuple):
    """Sets of equal rows, in no order. A few sets may be equal to each other."""

    first: Ints
    """The first row of each."""
    repeats: Ints
    """How many rows each has."""


def equal_rows(batch: pl.DataFrame) -> EqualRows:
    """Each row has a slot, by the first bits of its hash.

    It joins the slot's first row if all 64 bits agree, and else stays by itself.
    """
    hashes = batch.hash_rows().to_numpy()
    n_slots, other_bits = 1 << _SLOT_BITS, 64 - _SLOT_BITS
    first = np.full(n_slots, batch.height, np.int32)
    repeats = np.zeros(n_slots, np.int32)
    hash_of_first = np.zeros(n_slots, np.uint64)
    hash_of_first[0] = 1 << other_bits  # so each starts with a hash that belongs to another slot
    by_themselves = [np.zeros(0, np.intp)]
    for part in cache_slices(batch.height):
        slots = (hashes[part] >> other_bits).view(np.int64)
        np.add.at(repeats, slots, np.int32(1))

        # Soon, few rows are new to their slot.
        new = np.flatnonzero(hash_of_first.take(slots) != hashes[part])
        slots, rows = slots[new], new + part.start
        np.minimum.at(first, slots, rows.astype(np.int32))
        hash_of_first[slots] = hashes[first[slots]]
        differs = hash_of_first[slots] != hashes[rows]
        np.subtract.at(repeats, slots[differs], np.int32(1))
        by_themselves.append(rows[differs])
    used = np.flatnonzero(repeats > 0)
    alone = np.concatenate(by_themselves)
    return EqualRows(np.append(first[used], alone), np.append(repeats[used], np.ones_like(alone)))
