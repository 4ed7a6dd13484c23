"""The spec's `times`: from whole numbers to the stretches of exact time that they stand for."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from mdmcli.inputs.episodes.histories.forms import Histories
from mdmcli.inputs.values.clock import TimeColumns
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools, Floats, Ints, accumulate_within, changes, last_of_runs
from mdmcli.model.data.groups import Groups
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.spec import Spec
from mdmcli.model.times import merge
from mdmcli.model.whole_units.grid import OFFSETS, SLACK, WholeUnits

Clock = Literal["placed", "tied", "written"]
"""Where the times go if the spec says how they were rounded: to where each is expected in its unit;
to the end of the unit, for a method that goes by their order; or nowhere.
"""

_HEAP = 3
"""So many times the entries or the losses of the next unit show that they came at one instant."""
_SOME_TIED = 1.5
"""With fewer people for each time, nothing shows that whole numbers were rounded."""
_FEWEST_STEPS = 5
_TIED = 3
"""A step other than 1 is no accident if so many times keep to it, with so many people at each."""
_MEANINGS = {
    "completed": "from k to just under k + 1",
    "rounded-up": "over k - 1, and up to k",
    "nearest": "from k - 0.5 to k + 0.5",
}
_FIRST_FEW = 100
"""A look at so many times spares most continuous clocks the full pass."""


def read_units(
    histories: Histories,
    count: Floats | None,
    clock: TimeColumns,
    spec: Spec,
    rejects: Rejects,
    notes: Notes,
) -> WholeUnits | None:
    """None if the times are exact. `count` is by row."""
    total = len(histories) if count is None else count.sum()
    if not spec.is_rounded:
        return _as_written(histories.times, total, clock, spec)
    people = np.ones(len(histories)) if count is None else count[histories.row]
    numbers = (histories.times * clock.length_of_unit)[[histories.entry, histories.exit]]
    if not _can_be_read(numbers, histories.row, total, spec, rejects, notes):
        return None
    entry, exit = np.rint(numbers)
    opens = ~histories.adjoins
    is_lost = last_of_runs(opens) & ~histories.moves
    units = _as_told(
        spec,
        clock,
        entries=(entry[opens], people[opens]),
        losses=(exit[is_lost], people[is_lost]),
        moves=exit[histories.moves],
        notes=notes,
    )
    if (
        "duration" in spec.columns
        and units.rounding != "nearest"
        and np.ptp(entry[histories.first])
    ):
        raise DataError(
            f"{spec.path}: with `times: {spec.times}`, an entry plus a `duration` may be a unit "
            "off.\nUnder `derive`, move both to the middles of their units, and write "
            "`times: exact`."
        )
    _refuse_moves_at_start(histories.row[histories.moves], exit[histories.moves], units, rejects)
    return units


def units_of_moves(
    times: Floats,
    count: Floats,
    departs: Bools,
    clock: TimeColumns,
    spec: Spec,
    rejects: Rejects,
    notes: Notes,
) -> WholeUnits | None:
    """The same for the rows of a file of dated moves, whose cohort starts at 0."""
    rows = np.flatnonzero(count > 0)
    times, count, departs = times[rows], count[rows], departs[rows]
    if not spec.is_rounded or not len(rows):
        return _as_written(np.unique(times), count.sum(), clock, spec)
    numbers = times * clock.length_of_unit
    if not _can_be_read(numbers[None], rows, count.sum(), spec, rejects, notes):
        return None
    numbers = np.rint(numbers)
    units = _as_told(
        spec,
        clock,
        entries=(np.zeros(1), np.ones(1)),
        losses=(numbers[departs], count[departs]),
        moves=numbers[~departs],
        notes=notes,
    )
    _refuse_moves_at_start(rows[~departs], numbers[~departs], units, rejects)
    return units


def _as_written(times: Floats, people: float, clock: TimeColumns, spec: Spec) -> WholeUnits | None:
    """The units that these sorted, distinct times keep to, unless they are to be taken as exact."""
    if spec.textbook or spec.times or people < _SOME_TIED * len(times):
        return None
    step = _step_of(times * clock.length_of_unit, people)
    if not step:
        return None
    width = step / clock.length_of_unit
    return WholeUnits(width, written_step=step, are_differences=clock.zero is not None)


def _step_of(numbers: Floats, people: float) -> float:
    """That of sorted, distinct numbers; or 0 if they have none."""
    steps = [1.0]
    if len(numbers) >= _FEWEST_STEPS and people >= _TIED * len(numbers):
        steps.insert(0, float(np.diff(numbers).min()))
    for step in steps:
        if all(_are_whole(some / step).all() for some in (numbers[:_FIRST_FEW], numbers)):
            return step
    return 0.0


def _are_whole(numbers: Floats) -> Bools:
    return np.abs(numbers - np.rint(numbers)) < SLACK


def _can_be_read(
    numbers: Floats, rows: Ints, people: float, spec: Spec, rejects: Rejects, notes: Notes
) -> bool:
    """Refuses times that are not in units of 1. `numbers` are (columns, rows)."""
    is_broken = ~_are_whole(numbers).all(axis=0)
    rejects.refuse(
        rows[is_broken],
        f"a time is no whole number, but {spec.path} says `times: {spec.times}`",
        "Round all times alike under `derive`, and leave any change of unit to --unit. If they "
        "were not rounded, write `times: exact`.",
    )
    step = _step_of(np.unique(np.rint(numbers)), people)
    if step > 1 and not is_broken.any():
        notes.refuse(
            f"All times in {rejects.places.file} are multiples of {number(step)}, but `times: "
            f"{spec.times}` takes each for a stretch of 1. If they were rounded to {number(step)}, "
            "divide them by that under `derive`.",
            "coarse-times",
        )
    return not is_broken.any()


def _refuse_moves_at_start(
    rows: Ints, numbers: Floats, units: WholeUnits, rejects: Rejects
) -> None:
    if units.rounding == "rounded-up":
        rejects.refuse(
            rows[numbers * units.width <= units.first],
            "under `times: rounded-up`, this move comes before follow-up starts",
            "If its time stands for the first unit, write `times: completed`.",
        )


def _as_told(
    spec: Spec,
    clock: TimeColumns,
    *,
    entries: tuple[Floats, Floats],
    losses: tuple[Floats, Floats],
    moves: Floats,
    notes: Notes,
) -> WholeUnits:
    """The units of `times`, from the whole numbers of a file. Entries and losses have their counts.

    A difference of two times that were rounded alike is as often too high as too low.
    """
    are_differences = clock.zero is not None
    rounding = "nearest" if are_differences else spec.times
    offset = OFFSETS[rounding]
    origin = entries[0].min()
    is_heaped = origin == 0 and _is_heap(*entries, origin, origin + 1)
    opens_exactly = is_heaped or (entries[0] == origin).all()
    first = origin if opens_exactly or origin == 0 else origin + offset

    final = max(losses[0].max(initial=origin), moves.max(initial=origin))
    last = final + offset + 1
    has_moves = bool((moves == final).any())
    closes_exactly = has_moves and rounding != "completed" and _is_heap(*losses, final, final - 1)
    if closes_exactly or not has_moves:
        last = final if closes_exactly else max(final + offset, first)

    why = ", as it is the difference of two rounded times" if rounding != spec.times else ""
    what = f"k {clock.calendar}" if clock.calendar else "k"
    notes.fact(f"A time of {what} is read as {_MEANINGS[rounding]}{why}.")
    if closes_exactly:
        notes.fact(f"Those who are censored at {number(final)} are followed to just that time.")
    width = 1 / clock.length_of_unit
    return WholeUnits(
        width,
        rounding,
        float(first * width),
        float(last * width),
        are_differences=are_differences,
        opens_exactly=bool(opens_exactly),
        closes_exactly=closes_exactly,
    )


def _is_heap(times: Floats, people: Floats, at: float, beside: float) -> bool:
    return bool(people[times == at].sum() > _HEAP * people[times == beside].sum())


def at_midpoints(histories: Histories, units: WholeUnits, groups: Groups) -> Histories:
    """A person's r times in one unit come at j/(r + 1) of it. `groups` are by row.

    An exact origin is at the start of its unit. So are those who are lost in a group's last unit,
    if it has no moves.
    """
    from mdmcli.model.whole_units.placing import evenly_spread

    opens = ~histories.adjoins
    stay = np.repeat(np.arange(len(histories)), 1 + opens)
    is_entry = opens[stay] & changes(stay)
    rank = np.where(is_entry, histories.entry[stay], histories.exit[stay])
    unit = np.rint(histories.times / units.width).astype(np.int64)[rank]
    starts_run = changes(np.cumsum(is_entry), unit)
    share = evenly_spread(starts_run)

    is_move = ~is_entry & histories.moves[stay]
    group = groups.take(histories.row[stay]).index
    group = np.zeros(len(stay), np.intp) if group is None else group
    last_unit, last_move = np.full((2, group.max() + 1), unit.min() - 1)
    np.maximum.at(last_unit, group, unit)
    np.maximum.at(last_move, group[is_move], unit[is_move])
    share[(unit == last_unit[group]) & (unit > last_move[group])] = 0
    if units.closes_exactly:
        share[(unit == unit.max()) & np.roll(is_entry, -1) & ~is_move] = 1
    if units.opens_exactly:
        share[is_entry & (unit == unit.min())] = 0
    accumulate_within(np.maximum, share, starts_run)

    start, end = units.time_at(unit), units.time_at(unit + 1)
    times, position = merge(start + share * (end - start))
    exits = np.flatnonzero(~is_entry)
    placed = replace(histories, times=times, entry=position[exits - 1], exit=position[exits])
    is_idle = (placed.entry == placed.exit) & ~placed.moves & (times[placed.entry] > units.first)
    return placed if is_idle.all() else placed.take(~is_idle)


def ends_of_units(times: Floats, units: WholeUnits) -> Floats:
    """For the ticks of a clock as it is written: the exact time by which each has come."""
    return np.append(units.first, units.time_at(np.rint(times[1:] / units.width) + 1))
