"""What one call has read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mdmcli.analyses.common.results.contrasts import Pairs
from mdmcli.model.arrays import Floats
from mdmcli.model.data.counts import HealthShares, Standard
from mdmcli.model.data.groups import Grouped
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes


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

    def group_notes(self, notes: Notes) -> GroupNotes:
        """For notes on these groups."""
        return GroupNotes(self.rates.columns, self.rates.keys, notes)

    @property
    def has_counts(self) -> bool:
        """Whether the rates have Poisson errors."""
        return self.rates.count is not None


def shares_by_group(shares: Grouped[Floats], rates: RateTable) -> Floats:
    """(groups, states), from shares that may serve several groups or all."""
    if not shares.columns:
        return np.tile(shares.parts[()], (len(rates.keys), 1))
    return np.array([shares.matching(rates.columns, key) for key in rates.keys])
