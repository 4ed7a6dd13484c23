"""What a call of `test` asks for, and what each method gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from mdmcli.analyses.common.window import Window
from mdmcli.inputs.request import Data
from mdmcli.model.result import Chart
from mdmcli.model.times import Times


@dataclass(frozen=True)
class Options:
    """The menu has refused those that the method does not take."""

    method: str
    window: Window
    transitions: list[int]
    """Those of `--transition` or `--compare`; empty if neither is given."""
    strata: tuple[str, ...]
    weights: str
    trend: bool
    rate: float | None
    reference: Data | None
    hazard: float | None
    survival: float | None
    at: Times
    level: float


class Tested(NamedTuple):
    """The tables of all groups, and the plot."""

    verdicts: pl.DataFrame
    counts: pl.DataFrame | None
    """The observed and expected moves."""
    chart: Callable[[], Chart]
