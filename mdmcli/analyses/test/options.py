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
    pairwise: bool
    joint: bool
    alternative: str
    rate: float | None
    reference: Data | None
    match: tuple[str, ...]
    hazard: float | None
    survival: float | None
    at: Times
    level: float

    def one_sided(self, where: str) -> str:
        """What follows a null hypothesis, if the test is one-sided. `where` z > 0 puts the risk."""
        if self.alternative == "two-sided":
            return ""
        direction = "higher" if self.alternative == "greater" else "lower"
        return f"; one-sided, the alternative is a {direction} risk {where}"


class Tested(NamedTuple):
    """The tables of all groups, and the plot."""

    verdicts: pl.DataFrame
    counts: pl.DataFrame | None
    """The observed and expected moves."""
    chart: Callable[[], Chart]
