"""What each method of `test` gives back."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from mdmcli.model.result import Chart


class Tested(NamedTuple):
    """The tables of all groups, and the plot."""

    tests: pl.DataFrame
    counts: pl.DataFrame | None
    """The observed and expected moves."""
    chart: Callable[[], Chart]
