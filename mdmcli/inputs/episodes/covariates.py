"""The covariates of an event file, which hold for the stay of their row."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.inputs.episodes.columns import EventColumns
from mdmcli.inputs.episodes.histories.forms import Histories, note_rest_of_history
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.covariates import read_covariates
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.cells import plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools, Ints, cumsum_within, previous
from mdmcli.model.data.covariates import Covariates
from mdmcli.model.messages.notes import Notes


def covariates_of_stays(
    histories: Histories,
    kept_row: Ints | None,
    rows: Rows,
    columns: EventColumns,
    modelled: Bools,
    request: Request,
    rejects: Rejects,
    notes: Notes,
) -> Covariates:
    """A value is needed only for a stay in a state that is `modelled`.

    So the age at onset may be blank for those who are still well. `kept_row` is that of `Stays`.
    """
    assert columns.covariates is not None

    def needed_in(states: Bools) -> Bools:
        marks = np.zeros(len(rows), bool)
        marks[histories.row[states[histories.source] | _waits_in(states, histories)]] = True
        return marks

    needed = needed_in(modelled)
    if kept_row is not None:
        for column in rows.select([*columns.covariates.in_file, *columns.strata, *columns.by]):
            _refuse_differences_within_stays(column, kept_row, needed, rejects)
    covariates = read_covariates(
        rows, columns.covariates, needed, request, rejects, notes, needed_in
    )

    dropped = rejects.dropped[histories.row]
    if dropped.any():
        rest = (cumsum_within(dropped, histories.first) > 0) & ~dropped
        note_rest_of_history(histories.row[rest], rejects, notes)
    return covariates


def _waits_in(modelled: Bools, histories: Histories) -> Bools:
    """The moves after which someone is lost, but is still at risk of that time's later rounds.

    That instant in the new state has no row, and so has the values of the row before it.
    """
    instant = histories.entry == histories.exit
    after_a_move = histories.adjoins & previous(histories.moves, fill=False)
    second_moves = after_a_move & instant & histories.moves
    if not second_moves.any():
        return second_moves
    goes_on = np.roll(histories.adjoins & (~instant | histories.moves), -1)
    has_rounds = np.isin(histories.exit, histories.exit[second_moves])
    return histories.moves & modelled[histories.outcome] & ~goes_on & has_rounds


def _refuse_differences_within_stays(
    column: Column, kept_row: Ints, needed: Bools, rejects: Rejects
) -> None:
    """The row that is kept is that of the move which happened, so its value would foretell it."""
    texts = plain_texts(column.cells)
    differs = (texts != texts.gather(pl.Series(kept_row))).to_numpy()
    rejects.refuse_values(
        differs & needed[kept_row],
        column,
        "differs from the value in another row of the same stay",
        "Each transition gets a baseline and coefficients of its own anyway. Name a column that "
        "describes the person, and no transition; or keep one transition's rows with --where.",
    )
