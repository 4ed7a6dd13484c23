"""What `check` shows of visits: how often each state follows each."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.analyses.check.summaries import square
from mdmcli.analyses.common.groups import table_by_group
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.inputs.files.table import Table
from mdmcli.model.arrays import sum_by
from mdmcli.model.data.visits import ALIVE, Pairs
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart, Result

UNKNOWN = "(unknown)"


def of_visits(files: Files, table: Table, notes: Notes) -> Result:
    """A row for each pair of states that is seen at successive visits, or is a transition."""
    states = files.spec.space.states
    visits = files.visits(table, notes)
    found = table_by_group(visits.by_group(), notes, lambda _, pairs: _successions(pairs))
    changes = found.table.filter(
        pl.col("from") != pl.col("to"), pl.col("from").is_in(states), pl.col("to").is_in(states)
    )
    heading = "The states at successive visits, from the earlier to the later:"
    return Result(
        found.table,
        "",
        sections=[(heading, square(found, [*states, UNKNOWN]).fill_null(0))],
        chart=lambda: Chart("diagram", changes, y_label="", panels=found.by),
    )


def _successions(pairs: Pairs) -> pl.DataFrame:
    space = pairs.space
    names = np.array([*space.states, UNKNOWN], object)
    source = np.where(pairs.source == ALIVE, space.n_states, pairs.source)
    target = np.where(pairs.target == ALIVE, space.n_states, pairs.target)
    count = sum_by(source * len(names) + target, pairs.count, len(names) ** 2)
    count = count.reshape(len(names), len(names))
    shown = count > 0
    shown[space.sources, space.targets] = True
    earlier, later = np.nonzero(shown)
    labels = {"from": names[earlier].tolist(), "to": names[later].tolist()}
    return tidy({}, labels, {"count": count[shown]})
