"""All that `lifetable` reads from a file: the rates of all its groups."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.inputs.counts.reader import read_counts
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.model.counts import Counts
from mdmcli.model.errors import UsageError
from mdmcli.model.notes import Notes
from mdmcli.model.rate_tables import RateBlock, RateTables

_USUAL_NAMES = {"start": "x", "count": "deaths", "exposure": "population", "rate": "mx"}


def read_rate_tables(
    table: Table,
    request: Request,
    notes: Notes,
    *,
    exposures: Table | None = None,
    values: str | None = None,
    length: float | None = None,
    use_own_ax: bool = True,
) -> RateTables:
    """Reads a table of counts or rates, and stacks the groups that have the same intervals."""
    if exposures is not None or values is not None:
        raise UsageError("Give the counts and exposures, or the rates, as columns of one file.")
    if not request.spec.is_given:
        found = {role: name for role, name in _USUAL_NAMES.items() if table.find(name) is not None}
        request = replace(request, spec=replace(request.spec, columns=found))
    grouped = read_counts(table, request, notes, need="rates", length=length)
    parts = list(grouped.parts.values())
    alike: dict[bytes, list[int]] = {}
    for group, counts in enumerate(parts):
        alike.setdefault(counts.edges.tobytes(), []).append(group)
    return RateTables(
        name=table.name,
        columns=grouped.columns,
        keys=tuple(grouped.parts),
        blocks=[_block(groups, [parts[group] for group in groups]) for groups in alike.values()],
        sexes=("",) * len(parts),
        is_age=not request.spec.is_given,
        time_unit=parts[0].time_unit,
    )


def _block(groups: list[int], parts: list[Counts]) -> RateBlock:
    n_intervals = len(parts[0])
    arrays = {
        name: np.stack([getattr(counts, name) for counts in parts])
        for name in ("count", "exposure", "given_rate")
        if getattr(parts[0], name) is not None
    }
    return RateBlock(
        space=parts[0].space,
        edges=parts[0].edges,
        groups=np.array(groups),
        first_row=np.arange(len(parts) * n_intervals).reshape(len(parts), n_intervals),
        place=lambda cell: parts[cell // n_intervals].locate(cell % n_intervals),
        is_marked_open=np.zeros(len(parts), bool),
        **arrays,
    )
