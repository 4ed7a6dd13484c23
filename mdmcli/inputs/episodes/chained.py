"""Rows of one id that were chained into a history, but may be something else.

A file without `entry` says only when each row ends. Its rows may then be visits at which a state
was seen, or separate units such as a person's two eyes.
"""

from __future__ import annotations

import re

import numpy as np
import polars as pl
import polars.selectors as kinds

from mdmcli.inputs.episodes.histories import SEPARATE_UNITS, Histories
from mdmcli.inputs.files.table import LINE
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import Bools, Floats, Ints, previous
from mdmcli.model.errors import DataError
from mdmcli.model.space import NO_MOVE
from mdmcli.model.words import counted, fold

_DEATH = re.compile(r"dead|death|died|deceased")
_NEARLY_ALL = 0.9
_MOST_STAYS = 20_000
"""The pattern of a file shows in its first people, so no more than these stays are judged."""


def note_chained_rows(
    rows: Rows,
    roles: dict[str, int],
    histories: Histories,
    written: Ints,
) -> None:
    """`written` is each row's `to` as the file has it, where a state differs from censoring."""
    written = written[histories.row]
    may_be_visits = not {"from", "status", "duration"} & set(roles)
    if not (may_be_visits and _note_visits(rows, roles, histories, written)):
        _note_separate_units(rows, histories, written)


def _note_separate_units(rows: Rows, histories: Histories, written: Ints) -> None:
    after_censoring = previous(written, 0) == NO_MOVE
    same_end_again = (written == histories.source) & ~histories.space.transient[histories.source]
    continued = histories.row[~histories.first & (after_censoring | same_end_again)]
    if len(continued):
        rows.notes.remark(
            f"{rows.places(continued)}: this row is read as going on from another row of its id, "
            f"in one history. {SEPARATE_UNITS}"
        )


def _note_visits(rows: Rows, roles: dict[str, int], histories: Histories, written: Ints) -> bool:
    """Says so, and returns True, if the rows look like visits.

    A dated history has no reason to name the state again in mid-stay, unless the stay was split
    at set times or where a covariate changes. A file of visits does so all the time.
    """
    space = histories.space
    first, last = histories.first, np.roll(histories.first, -1)
    lasts = histories.exit > histories.entry
    restated = (written == histories.source) & space.transient[histories.source] & lasts
    if not restated.any():
        return False
    judged = np.arange(len(first)) < _MOST_STAYS
    repeats = restated & ~last & judged
    deaths = rows.spec.members("dead") | [bool(_DEATH.search(fold(name))) for name in space.states]
    moves = (histories.target != NO_MOVE) & ~deaths[histories.target] & lasts & judged
    passing = moves & space.transient[histories.target]
    if not moves.any():
        return False  # a death has its own date, even in a file of visits
    has_baseline = (~lasts[first]).mean() >= _NEARLY_ALL
    if repeats.sum() >= max(2, moves.sum() / 10):
        if _split_at_set_times(histories, repeats, moves):
            return False
        if _split_at_covariates(rows, roles, histories, repeats, moves & ~last):
            return False
        several_each = (repeats & previous(repeats, False)).any()
        certain = passing.any() and (has_baseline or several_each)
    elif has_baseline and 2 * (passing & last).sum() > passing.sum():
        certain = False  # two waves: follow-up ends just where most moves are seen
    else:
        return False
    restating = histories.row[restated]
    text = (
        f"{rows.places.first(restating.min())}: this row names the state that the person was "
        f"already in ({counted(len(restating), 'row')} in all), as when a row is a visit and "
        f"{rows.heading(roles['to'])} is the state seen at it. Each change is taken as a move made "
        "at the time of its row. With visits, that dates moves too late and misses those in "
        "between: such panel data need a panel model, which this command does not fit. If the "
        "times are those of the moves themselves, say so with a `from` or an `entry` column."
    )
    if certain:
        rows.notes.warn(text)
    else:
        rows.notes.remark(text)
    return True


def _split_at_set_times(histories: Histories, repeats: Bools, moves: Bools) -> bool:
    """Whether the repeats keep to a timetable that the moves do not: common times, or one step."""
    times, uses = np.unique(histories.exit[repeats], return_counts=True)
    timetable = times[uses > 1]
    common = uses[uses > 1].sum() >= _NEARLY_ALL * uses.sum()
    if common and np.isin(histories.exit[moves], timetable).mean() < 0.5:
        return True

    def lengths(stays: Bools) -> Floats:
        return histories.times[histories.exit[stays]] - histories.times[histories.entry[stays]]

    steps = lengths(repeats & previous(repeats, False))
    if len(steps) < 2:
        return False
    step = np.median(steps)
    regular = np.isclose(steps, step, rtol=0.005).mean() >= _NEARLY_ALL  # years of 365 or 366 days
    return bool(regular and np.isclose(lengths(moves), step, rtol=0.005).mean() < 0.5)


def _changes(cells: pl.Series) -> Bools:
    """Whether each cell but the last differs from the next."""
    return cells[:-1].ne_missing(cells[1:]).to_numpy()


def _split_at_covariates(
    rows: Rows,
    roles: dict[str, int],
    histories: Histories,
    repeats: Bools,
    moves: Bools,
) -> bool:
    """Whether other columns change at the repeats and not at the moves.

    An age or a measurement taken at each visit changes at both, and so explains nothing.
    """
    others = [at for at in range(len(rows.table.header)) if at not in roles.values()]
    try:
        batch = next(rows.table.batches(others), None) if others else None
    except DataError:  # an unreadable column that nobody asked for must not stop the run
        return False
    if batch is None or not batch.height:
        return False
    lines = rows.frame[LINE].to_numpy()[histories.row[: _MOST_STAYS + 1]]
    place = np.minimum(np.searchsorted(batch[LINE].to_numpy(), lines), batch.height - 1)
    seen = batch[LINE].to_numpy()[place] == lines
    comparable = seen[:-1] & seen[1:] & ~histories.first[1 : len(lines)]
    simple = kinds.string() | kinds.numeric() | kinds.boolean() | kinds.categorical() | kinds.enum()
    covariates = batch.drop(LINE).select(simple)
    changes = [_changes(cells.gather(place)) for cells in covariates]
    # A covariate's new value stands either in the row after the split, or in the split's own.
    for stays in (slice(0, len(lines) - 1), slice(1, len(lines))):
        at_repeats, at_moves = repeats[stays] & comparable, moves[stays] & comparable
        if not at_repeats.any() or not at_moves.any():
            continue
        explained = np.zeros(len(comparable), bool)
        for changed in changes:
            if changed[at_moves].mean() < 0.25:
                explained |= changed
        if explained[at_repeats].mean() >= _NEARLY_ALL:
            return True
    return False
