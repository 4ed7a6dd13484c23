"""`aggregate-solve`: intensities from counts of moves and the starting population alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Unpack

import numpy as np
import polars as pl

from mdmcli.analyses.aggregate_solve import quantities
from mdmcli.analyses.aggregate_solve.diagnostics import note_doubts
from mdmcli.analyses.aggregate_solve.intervals import (
    Intervals,
    Solved,
    all_intervals,
    solved_batches,
)
from mdmcli.analyses.aggregate_solve.quantities import IntervalTable, covariance_of_intensities
from mdmcli.analyses.aggregate_solve.uniqueness import with_other_solutions
from mdmcli.analyses.common.groups import Stacked, labelled, note_unmatched
from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.options.presentation import as_rates, chosen_states, only_states
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import blank_where_no_error, blanked, block_diagonal, tidy
from mdmcli.analyses.common.size_limits import refuse_large_covariance
from mdmcli.inputs.rates.asked import Asked
from mdmcli.inputs.request import StateCounts
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.calls.choices import Choice, by_name, forbid
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option
from mdmcli.model.messages.words import counted
from mdmcli.model.result import Chart, Result

_ROUNDING = 1e-12
"""A smaller misfit says more of the arithmetic than of the solution."""


@dataclass(frozen=True, kw_only=True)
class Quantity(Choice):
    """A choice of `--quantity`."""

    run: Callable[[Solved, Confidence], IntervalTable]


QUANTITIES = by_name(
    Quantity(
        "intensity",
        "The intensity of each transition.",
        options=("per",),
        run=quantities.intensities,
        title="intensities",
        axis="Intensity",
        scale="log",
    ),
    Quantity(
        "exposure",
        "The time that people spent in each state.",
        run=quantities.exposures,
        title="exposures",
        axis="Exposure",
        scale="plain",
    ),
    Quantity(
        "probability",
        "The probability of ending an interval in each state, for each state at its start.",
        run=quantities.probabilities,
        title="transition probabilities",
        axis="Probability",
        scale="log-log",
    ),
    Quantity(
        "transfers",
        "The same as numbers of people.",
        run=quantities.transfers,
        title="net transfers",
        axis="Transfers",
        scale="log-log",
    ),
)

METHODS = by_name(
    Choice("exact", "Gill's solution, which reproduces the final counts. It alone has errors."),
    Choice("approximate", "The exposure is the mean of the first and the last count."),
    Choice("actuarial", "The same exposure, and probabilities by the linear formula."),
)


@command(
    about="""
    MOVES has the columns start,end,from,to,count, or is a square table of origins by destinations.
    Without start and end it is one interval of length 1. Gill's method finds the constant
    intensities that lead from the initial counts to exactly these moves.
    """,
    examples=[
        "sample_data/us-women.csv -s configs/us-women.yaml --initial "
        "sample_data/us-women-initial.csv"
    ],
)
def aggregate_solve(
    moves: shared.DataFile,
    spec: shared.Spec,
    *,
    initial: Annotated[StateCounts, shared.INITIAL],
    quantity: Annotated[str, Option(shared.WHAT_TO_REPORT, choices=QUANTITIES)] = "intensity",
    method: Annotated[str, Option("How: see above.", choices=METHODS)] = "exact",
    length: shared.Length = None,
    level: shared.Level = 0.95,
    ci: shared.Ci = None,
    states: shared.States = None,
    per: shared.Per = None,
    covariance: bool = False,
    **common: Unpack[shared.Common],
) -> Result:
    """Gill's solution for intensities, exposures, transition probabilities or net transfers."""
    files = Files(spec, common)
    notes = files.notes()
    chosen = QUANTITIES[quantity]
    shown = chosen_states(files.spec.space, states)
    if quantity != "intensity" or method != "exact":
        forbid(f"--quantity {quantity} and --method {method}", covariance=covariance)
    confidence = Confidence.parse(level, ci, chosen.scale)
    data = files.rate_table(moves, Asked("moves", length=length), notes).by_group()
    initial_counts = files.initial(initial, notes)
    note_unmatched(initial_counts, data, notes)

    if covariance:
        n_intervals = sum(len(counts.edges) - 1 for counts in data.parts.values())
        refuse_large_covariance(n_intervals * files.spec.space.n_transitions)

    intervals = all_intervals(data, initial_counts, notes)
    tables = []
    exposures = []
    iterations = 0
    residual = _ROUNDING
    blocks: list[Floats] = []
    for solved in solved_batches(intervals, method):
        tables.append(chosen.run(solved, confidence))
        note_doubts(intervals, solved, tables[-1].improper)
        exposures.append(solved.solution.exposure)
        if solved.search is not None:
            iterations = max(iterations, int(solved.search.iterations.max()))
            residual = max(residual, solved.search.misfit.max())
        if covariance:
            blocks.extend(covariance_of_intensities(solved))
    unsettled = np.zeros(len(intervals), bool)
    if method == "exact":
        notes.remark(
            f"The solution took at most {counted(iterations, 'Newton iteration')}, and gives back "
            f"the final counts to within a relative {residual:.0e}."
        )
        notes.fact(f"Standard errors take each interval's initial counts as fixed; {confidence}.")
        exact = replace(intervals.approximate, exposure=np.concatenate(exposures))
        unsettled = with_other_solutions(exact, intervals, notes)
    else:
        notes.remark(f"The {method} solution has no standard errors: use --method exact.")
    table = _one_after_another(tables, intervals, unsettled)
    group_of_row = np.repeat(intervals.group, table.height // len(intervals))
    found = labelled(table, data.columns, list(data.parts), group_of_row)
    title = f"{chosen.title} from moves without exposures ({method} solution)"
    result = Result(found.table, title, chart=lambda: _chart(found, chosen))
    if covariance:
        result.covariance = blank_where_no_error(block_diagonal(blocks), found.table)
    if "per" in chosen.options:
        result = as_rates(result, per, files, notes)
    return files.finish(only_states(result, shown), notes, level=level)


def _one_after_another(
    tables: list[IntervalTable], intervals: Intervals, unsettled: Bools
) -> pl.DataFrame:
    """The intervals that are `unsettled` keep only their counts."""
    columns = {
        name: np.concatenate([table.columns[name] for table in tables]).reshape(len(intervals), -1)
        for name in tables[0].columns
    }
    columns |= blanked({name: columns[name] for name in columns if name != "count"}, unsettled)
    return tidy({"start": intervals.start, "end": intervals.end}, tables[0].rows, columns)


def _chart(found: Stacked, quantity: Choice) -> Chart:
    table, by = found
    if quantity.name == "exposure":
        return Chart("intervals", table, quantity.axis, panels=("state",), series=by)
    if quantity.name != "intensity":
        return Chart("matrix", table, quantity.axis, panels=(*by, "start", "end"))
    if table["start"].n_unique() == 1:
        return Chart("matrix", table, quantity.axis, panels=by)
    return Chart("intervals", table, quantity.axis, panels=("from", "to"), series=by, log=True)
