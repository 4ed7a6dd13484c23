"""Counts and exposures with covariates: what a Poisson regression is fitted to."""

from __future__ import annotations

from dataclasses import dataclass

from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.covariates import Covariates
from mdmcli.model.groups import Groups


@dataclass(frozen=True)
class Cells:
    """One item in each array for each count of a table. A row of the file may hold several."""

    row: Ints
    """Where the count stands in the file, and so where `covariates` has its values."""
    transition: Ints
    count: Floats
    exposure: Floats
    start: Floats | None
    """That of the interval. None for a table without times or ages."""
    end: Floats
    """NaN where the file gives none."""
    groups: Groups
    strata: Groups
    covariates: Covariates
    time_unit: str = ""
    """The unit that the file says it is written in, if it does."""
