"""`estimate --quantity rate --split`: Poisson rates in the cells of a Lexis grid.

It gives the table that `rates` would make of split episodes, without holding their pieces.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.chains import joined
from mdmcli.analyses.common.diagnostics.coarse_times import chains_as_written, refuse_coarse_rates
from mdmcli.analyses.common.diagnostics.long_units import refuse_cut_units
from mdmcli.analyses.common.groups import Stacked
from mdmcli.analyses.common.reading.splits import Amount, column_names, note_left_out
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.analyses.estimate.rates.tables import rate_rows
from mdmcli.estimators.curves.rates.lexis import LexisTable, batches_of
from mdmcli.estimators.curves.rates.occurrence_exposure import Occurrences, poisson_rates
from mdmcli.model.arrays import Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Groups, inner_name
from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Result, SplitAxis
from mdmcli.model.scales.definitions import Split
from mdmcli.model.scales.pieces import Grid
from mdmcli.model.scales.splitting import grids_of, with_intervals

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options


def lexis_rates(
    episodes: Episodes,
    splits: Sequence[Split],
    by: Sequence[str],
    breaks: Floats,
    options: Options,
    notes: Notes,
) -> Stacked:
    """From episodes that are not yet split. A group with no time in an interval of a split has no
    rows for it.
    """
    space = episodes.space
    groups = episodes.groups
    grids = grids_of(episodes, splits)
    main = Grid.main(episodes, breaks, from_origin=options.window.start is None)
    n_cells = len(groups.keys) * int(np.prod([grid.n_intervals for grid in grids], dtype=float))
    refuse_long_table(n_cells, main.n_intervals, space.n_transitions, "--breaks or --split")

    progress.report("Splitting")
    table = LexisTable.empty(episodes, len(groups.keys), [*grids, main])
    is_seen = np.zeros((len(groups.keys), n_cells // len(groups.keys)), bool)
    kept = np.zeros(2)
    for pieces in batches_of(episodes, grids):
        kept += Amount.of_pieces(episodes, pieces)
        is_seen[0 if groups.index is None else groups.index[pieces.stay], pieces.cell] = True
        table.add(episodes, groups.index, pieces.cut(main))
    note_left_out(episodes, splits, Amount(*kept), notes)
    refuse_cut_units(episodes, main, "--breaks", notes)
    for chain in chains_as_written(episodes, options.window):
        refuse_coarse_rates(chain, chain.at(breaks), notes, by_time=True)

    seen = np.flatnonzero(is_seen)
    group_of_cell, *intervals = np.unravel_index(seen, table.moves.shape[:-2])
    cells = with_intervals(
        Groups(groups.columns, groups.keys, group_of_cell, groups.orders),
        column_names(by, groups.columns, splits),
        dict(zip(splits, intervals)),
    )
    assert cells.index is not None
    in_order = seen[np.argsort(cells.index)]
    moves = table.moves.reshape(n_cells, -1)[in_order].reshape(-1, space.n_transitions)
    exposure = table.exposure.reshape(n_cells, -1)[in_order].reshape(-1, space.n_states)
    found = Occurrences(moves, exposure[:, space.sources])
    if not found.exposure.any() and not found.moves.any():
        raise DataError(
            "No time at risk lies between the breaks of --split and also between those of the "
            "spec's own times.\nChoose other --breaks, --start or --end."
        )
    columns = poisson_rates(found, options.confidence.level).columns
    return joined(cells, [rate_rows(cells, breaks, space, columns)], notes)


def with_lexis_chart(result: Result, split: Split) -> Result:
    """Rates by period are drawn on a logarithmic axis, or on request as a surface."""
    assert result.chart is not None
    chart = result.chart()
    across = SplitAxis(inner_name(split.name), split.names, split.breaks)
    chart = replace(chart, least_ratio_for_log=1, across=across)
    return replace(result, chart=lambda: chart)
