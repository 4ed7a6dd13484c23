"""What `check` shows of a table as `lifetable` reads it, which may be as an office published it."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.analyses.check.summaries import diagram
from mdmcli.analyses.common.files import Files
from mdmcli.analyses.common.groups import labelled
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats
from mdmcli.model.notes import Notes
from mdmcli.model.rate_tables import RateBlock
from mdmcli.model.result import Result


def of_life_table(
    files: Files,
    table: Table,
    notes: Notes,
    *,
    exposures: Data | None = None,
    values: str | None = None,
) -> Result:
    """For each group and transition: its ages, its totals or range, and its unknown cells."""
    tables = files.rate_tables(
        table, notes, exposures=exposures, values=values, length=None, use_own_ax=True
    )
    rows = pl.concat(map(_rows, tables.blocks)).sort("group", maintain_order=True)
    group_of_row = rows["group"].to_numpy()
    found = labelled(rows.drop("group"), tables.columns, tables.keys, group_of_row)
    return Result(found.table, "", chart=diagram(found, files.spec.space))


def _rows(block: RateBlock) -> pl.DataFrame:
    pairs = {end: list(states) * len(block) for end, states in block.space.pairs().items()}
    numbers = {name: values.ravel() for name, values in _numbers(block).items()}
    groups = np.repeat(block.groups, block.space.n_transitions)
    ages = {"start": block.edges[0], "last_start": block.edges[-2]}
    table = pl.DataFrame({"group": groups, **pairs, **ages, **numbers})
    return table.fill_nan(None)


def _numbers(block: RateBlock) -> dict[str, Floats]:
    """Each is (groups, transitions)."""
    if block.count is not None and block.exposure is not None:
        cells = block.count + block.exposure
        numbers = {
            "count": np.nansum(block.count, axis=1),
            "exposure": np.nansum(block.exposure, axis=1),
        }
    else:
        name = "rate" if block.risk is None else "q"
        given = block.given_rate if block.risk is None else block.risk[:, :, None]
        assert given is not None
        cells = given
        numbers = {
            f"lowest_{name}": np.fmin.reduce(cells, axis=1),
            f"highest_{name}": np.fmax.reduce(cells, axis=1),
        }
    return numbers | {"unknown_cells": np.isnan(cells).sum(axis=1)}
