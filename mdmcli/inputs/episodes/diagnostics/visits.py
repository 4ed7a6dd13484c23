"""Rows of one id that were chained into a history, but may be something else.

A file without `entry` says only when each row ends. Its rows may then be visits at which a state
was seen, or separate units such as a person's two eyes.
"""

from __future__ import annotations

import re
from enum import Enum, auto

import numpy as np
import polars as pl

from mdmcli.inputs.episodes.histories.forms import SEPARATE_UNITS, Histories
from mdmcli.inputs.files.table import LINE, Table
from mdmcli.inputs.shaping.derive.table import file_of
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.column import Column, Places
from mdmcli.model.arrays import Bools, Floats, Ints, last_of_runs, previous
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, fold
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import Spec

_DEATH = re.compile(r"dead|death|died|deceased")
_NEARLY_ALL = 0.9
_MOST_STAYS = 20_000
"""The pattern of a file shows in its first people, so no more than these stays are judged."""
_STEP_TOLERANCE = 0.005
"""Years of 365 and of 366 days are one step."""


class _Visits(Enum):
    UNLIKELY = auto()
    LIKELY = auto()
    CERTAIN = auto()


def note_visits_or_units(
    histories: Histories,
    written_to: Ints,
    table: Table,
    roles: dict[str, int],
    rows: Rows,
    spec: Spec,
    notes: Notes,
) -> None:
    """`written_to` is each row's `to` as the file has it, where a state differs from censoring."""
    written = written_to[histories.row]
    names_own_state = written == histories.source
    restated = names_own_state & ~histories.absorbed & (histories.exit > histories.entry)
    verdict = _Visits.UNLIKELY
    if restated.any() and not {"from", "status", "duration"} & set(roles):
        verdict = _judge_visits(histories, restated, table, roles, rows.places, spec)

    if verdict is _Visits.CERTAIN:
        notes.refuse(
            _on_visits(histories.row[restated], rows.columns[roles["to"]]), "visits-as-moves"
        )
    elif verdict is _Visits.LIKELY:
        notes.remark(_on_visits(histories.row[restated], rows.columns[roles["to"]]))
    else:
        after_censoring = previous(written, 0) == NO_MOVE
        same_end_again = names_own_state & histories.absorbed
        going_on = histories.row[~histories.first & (after_censoring | same_end_again)]
        if len(going_on):
            notes.remark(
                f"{rows.places.of(going_on)}: this row is read as going on from another row of "
                f"its id, in one history. {SEPARATE_UNITS}"
            )


def _on_visits(restating_rows: Ints, to: Column) -> str:
    return (
        f"{to.places.one(restating_rows.min())}: this row names the state that the person was "
        f"already in ({counted(len(restating_rows), 'row')} in all), as when a row is a visit and "
        f"{to.heading} is the state seen at it. Each change is taken as a move made "
        "at the time of its row. With visits, that dates moves too late and misses those in "
        "between: fit a panel model with `mdmcli panel`, naming the columns as `time` and `state`. "
        "If the times are those of the moves themselves, say so with a `from` or an `entry` column."
    )


def _judge_visits(
    histories: Histories,
    restated: Bools,
    table: Table,
    roles: dict[str, int],
    places: Places,
    spec: Spec,
) -> _Visits:
    """Whether the rows look like visits.

    A dated history has no reason to name the state again in mid-stay, unless the stay was split
    at set times or where a covariate changes. A file of visits does so all the time.
    """
    space = histories.space
    last = last_of_runs(histories.first)
    has_length = histories.exit > histories.entry
    judged = np.arange(len(histories)) < _MOST_STAYS
    repeats = restated & ~last & judged
    # A death has its own date, even in a file of visits.
    is_death = spec.members("dead") | [bool(_DEATH.search(fold(name))) for name in space.states]
    changes_state = histories.outcome != histories.source
    moves = changes_state & ~is_death[histories.outcome] & has_length & judged
    if not moves.any():
        return _Visits.UNLIKELY
    to_transient = moves & space.transient[histories.outcome]
    has_baseline = (~has_length[histories.first]).mean() >= _NEARLY_ALL

    if repeats.sum() < max(2, moves.sum() / 10):
        # With two waves, follow-up ends just where most moves are seen.
        two_waves = has_baseline and 2 * (to_transient & last).sum() > to_transient.sum()
        return _Visits.LIKELY if two_waves else _Visits.UNLIKELY
    if _split_at_set_times(histories, repeats, moves):
        return _Visits.UNLIKELY
    covariates = _first_covariates(table, roles)
    if covariates is not None and _split_at_covariates(
        histories, covariates, places, repeats, moves & ~last
    ):
        return _Visits.UNLIKELY
    several_each = (repeats & previous(repeats, fill=False)).any()
    if to_transient.any() and (has_baseline or several_each):
        return _Visits.CERTAIN
    return _Visits.LIKELY


def _split_at_set_times(histories: Histories, repeats: Bools, moves: Bools) -> bool:
    """Whether the repeats keep to a timetable that the moves do not: common times, or one step."""
    times, uses = np.unique(histories.exit[repeats], return_counts=True)
    timetable = times[uses > 1]
    has_common_times = uses[uses > 1].sum() >= _NEARLY_ALL * uses.sum()
    if has_common_times and np.isin(histories.exit[moves], timetable).mean() < 0.5:
        return True

    def lengths(stays: Bools) -> Floats:
        return histories.times[histories.exit[stays]] - histories.times[histories.entry[stays]]

    steps = lengths(repeats & previous(repeats, fill=False))
    if len(steps) < 2:
        return False
    step = np.median(steps)
    repeats_in_step = np.isclose(steps, step, rtol=_STEP_TOLERANCE).mean()
    moves_in_step = np.isclose(lengths(moves), step, rtol=_STEP_TOLERANCE).mean()
    return bool(repeats_in_step >= _NEARLY_ALL and moves_in_step < 0.5)


def _first_covariates(table: Table, roles: dict[str, int]) -> pl.DataFrame | None:
    """The first batch of the columns that have no role."""
    table = file_of(table)
    others = [column for column in range(len(table.header)) if column not in roles.values()]
    if not others:
        return None
    try:
        batch = next(table.batches(others), None)
    except DataError:  # an unreadable column that nobody asked for must not stop the run
        return None
    return batch if batch is not None and batch.height else None


def _split_at_covariates(
    histories: Histories, covariates: pl.DataFrame, places: Places, repeats: Bools, moves: Bools
) -> bool:
    """Whether other columns change at the repeats and not at the moves.

    An age or a measurement taken at each visit changes at both, and so explains nothing.
    """
    lines = places.lines.to_numpy()[histories.row[: _MOST_STAYS + 1]]
    batch_lines = covariates[LINE].to_numpy()
    batch_row = np.minimum(np.searchsorted(batch_lines, lines), covariates.height - 1)
    in_batch = batch_lines[batch_row] == lines
    comparable = in_batch[:-1] & in_batch[1:] & ~histories.first[1 : len(lines)]
    changes = [
        _differs_from_next(cells.gather(batch_row))
        for cells in covariates.drop(LINE)
        if not cells.dtype.is_temporal()
    ]
    # A covariate's new value stands either in the row after the split, or in the split's own.
    for stays in (slice(0, len(lines) - 1), slice(1, len(lines))):
        at_repeats = repeats[stays] & comparable
        at_moves = moves[stays] & comparable
        if not at_repeats.any() or not at_moves.any():
            continue
        explained = np.zeros(len(comparable), bool)
        for changed in changes:
            if changed[at_moves].mean() < 0.25:
                explained |= changed
        if explained[at_repeats].mean() >= _NEARLY_ALL:
            return True
    return False


def _differs_from_next(cells: pl.Series) -> Bools:
    return cells[:-1].ne_missing(cells[1:]).to_numpy()
