"""What one call has read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from mdmcli.analyses.common.results.contrasts import Pairs
from mdmcli.analyses.lifetable.preparing.reference import Matched
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.counts import HealthShares, Standard
from mdmcli.model.data.groups import Grouped
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold


@dataclass(frozen=True)
class TableInputs:
    """The rates, and what else the quantity needs."""

    rates: RateTable
    shares: Floats
    """(groups, states): where the cohort starts."""
    male_share: Floats
    """(groups,): for the standard rule."""
    health: Grouped[HealthShares] | None = None
    standard: Standard | None = None
    pairs: Pairs | None = None
    """For a contrast or a decomposition."""
    reference: Matched | None = None
    members: RateTable | None = None
    """The groups that were pooled, if the reference tells them apart. It is matched to these."""
    is_blank: Bools | None = None
    """(groups,): those that an earlier step gave up on, with its own warning."""

    def group_notes(self, notes: Notes) -> GroupNotes:
        """For notes on these groups."""
        group_notes = GroupNotes(self.rates.columns, self.rates.keys, notes)
        if self.is_blank is not None:
            group_notes.has_no_answer |= self.is_blank
        return group_notes

    def for_the_eye(self, table: pl.DataFrame) -> pl.DataFrame:
        """A result without its empty columns, and with ages called so."""
        kept = [one.name for one in table if one.count() or one.name in ("e", "estimate")]
        table = table.select(kept)
        if self.rates.is_age and "age" not in map(fold, kept):
            return table.rename({"time": "age"}, strict=False)
        return table

    @property
    def has_counts(self) -> bool:
        """Whether the rates have Poisson errors."""
        return self.rates.count is not None


def shares_by_group(shares: Grouped[Floats], rates: RateTable) -> Floats:
    """(groups, states), from shares that may serve several groups or all."""
    if not shares.columns:
        return np.tile(shares.parts[()], (len(rates.keys), 1))
    return np.array([shares.matching(rates.columns, key) for key in rates.keys])
