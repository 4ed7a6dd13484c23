"""Influences found by nudging weights, which shares no code with the robust errors."""

import numpy as np
import polars as pl

import mdmcli
from tests.helpers import values

NUDGE = 1e-6


def nudged_influences(data, spec, unit, analysis=mdmcli.estimate, weight=None, **options):
    """(units, rows of the result): the slope of each estimate by each unit's weight.

    The weights go in as counts, and each unit's nudge makes a group of a first column `nudged`.
    """
    units = data[unit].unique().sort().to_list()
    copies = pl.DataFrame({"nudged": range(len(units) + 1), "which": [None, *units]})
    factor = 1 + NUDGE * pl.col(unit).eq_missing(pl.col("which"))
    many = copies.join(data, how="cross").with_columns(
        id=pl.format("{}-{}", "nudged", "id"), n=factor * (pl.col(weight) if weight else 1)
    )
    by = [*filter(None, [options.pop("by", None)]), "nudged"]
    result = analysis(many, spec | {"columns": {"count": "n"}}, by=by, **options)
    estimates = np.array([values(result, nudged=str(copy)) for copy in range(len(units) + 1)])
    return (estimates[1:] - estimates[0]) / NUDGE
