"""`lifetable --prevalence`: the share of the living in each state of health, by age."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.inputs.counts.by_state import repeated_rows
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.published.by_age import ByAge, read_by_age
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.grouping import sound_rows
from mdmcli.inputs.units import conversion_of
from mdmcli.inputs.values.cells import distinct
from mdmcli.inputs.values.numbers import read_numbers
from mdmcli.inputs.values.states import TOTALS, note_totals
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.groups import Grouped
from mdmcli.model.notes import Notes
from mdmcli.model.populations import HealthShares
from mdmcli.model.words import fold, listed, number, quoted

_NEEDED = {"state": ("state",), "prevalence": ("prevalence",)}
_OPTIONAL = {"size": ("size", "n", "sample size", "sample_size")}
_ROUNDING = 0.02
"""By so much may published shares add up to more than 1."""


class _Cells(NamedTuple):
    """One item a row."""

    state: Ints
    prevalence: Floats
    size: Floats


def read_health_shares(table: Table, request: Request, notes: Notes) -> Grouped[HealthShares]:
    """Each group's shares, from a file of `age`, `state`, `prevalence` and perhaps `size`.

    The states are the file's own, and need not be in the spec.
    """
    file = read_by_age(table, _NEEDED, _OPTIONAL, request, notes)
    states, state = _read_states(file, notes)
    cells = _Cells(state, _read_prevalences(file, notes), _read_sizes(file, notes))
    conversion = conversion_of(table.name, request.spec, notes)
    parts = {}
    for key, rows in sound_rows(file.groups, file.rejects):
        edges, interval = file.intervals(rows)
        prevalence, size = _by_interval(file, rows, interval, cells, states)
        parts[key] = HealthShares(states, conversion.times(edges), prevalence, size)
    if not parts:
        raise file.rejects.nothing_left(with_warnings=True)
    notes.fact(f"{table.name}: the prevalences of {listed(states)}.")
    return Grouped(table.name, file.groups.columns, parts)


def _read_states(file: ByAge, notes: Notes) -> tuple[tuple[str, ...], Ints]:
    """In the order in which they first come. Spellings that differ only by case are one state."""
    column = file.cells["state"]
    texts, text_of_row = distinct(column.cells)
    file.rejects.require(np.array([not text for text in texts])[text_of_row], column)
    is_total = np.array([bool(TOTALS.fullmatch(fold(text))) for text in texts])[text_of_row]
    note_totals(np.flatnonzero(is_total & ~file.rejects.dropped), column.places, notes)
    file.rejects.drop(is_total)
    file.rejects.refuse_values(
        np.array([fold(text) in ("(rest)", "(total)") for text in texts])[text_of_row],
        column,
        "is a name that the result keeps for its own rows",
        "Rename the state.",
    )
    names: dict[str, str] = {}
    for text in dict.fromkeys(text_of_row[~file.rejects.dropped].tolist()):
        names.setdefault(fold(texts[text]), texts[text])
    position = {name: place for place, name in enumerate(names)}
    state = np.array([position.get(fold(text), -1) for text in texts])[text_of_row]
    return tuple(names.values()), state


def _read_prevalences(file: ByAge, notes: Notes) -> Floats:
    share = read_numbers(file.cells["prevalence"], file.rejects, notes)
    file.rejects.require(np.isnan(share), file.cells["prevalence"])
    file.rejects.refuse(
        (share < 0) | (share > 1),
        lambda row: (
            f"the prevalence {number(share[row])} at {number(file.start[row])} is outside [0, 1]"
        ),
        "Give shares, not percentages.",
    )
    return share


def _read_sizes(file: ByAge, notes: Notes) -> Floats:
    if "size" not in file.cells:
        return np.full(len(file.start), np.nan)
    size = read_numbers(file.cells["size"], file.rejects, notes)
    file.rejects.require(np.isnan(size), file.cells["size"])
    file.rejects.refuse_values(
        size <= 0,
        file.cells["size"],
        "is not a number of people",
        "Give the number who were asked at that age. If the prevalence is assumed, give that of "
        "the nearest age.",
    )
    return size


def _by_interval(
    file: ByAge, rows: Ints, interval: Ints, cells: _Cells, states: tuple[str, ...]
) -> tuple[Floats, Floats]:
    """One group's prevalences, (intervals, states), and sizes, (intervals,)."""
    rejects = file.rejects
    state = cells.state[rows]
    rejects.refuse(
        repeated_rows(rows, interval * len(states) + state),
        "an earlier row has the same age and state",
        "Keep one, or name the column that tells them apart in --by or --where.",
    )
    prevalence = np.full((interval.max() + 1, len(states)), np.nan)
    prevalence[interval, state] = cells.prevalence[rows]
    lacking = np.isnan(prevalence)[interval]
    rejects.refuse(
        rows[lacking.any(axis=1)],
        lambda row: (
            f"at {number(file.start[row])} there is no prevalence of "
            f"{quoted(states[lacking[np.searchsorted(rows, row)].argmax()])}"
        ),
        "Give every state at every age, with 0 where nobody is in it.",
    )
    total = prevalence.sum(axis=1)
    rejects.refuse(
        rows[(total > 1 + _ROUNDING)[interval]],
        lambda row: f"the prevalences at {number(file.start[row])} add up to more than 1",
        "Give states that exclude each other, or run each of them alone with a file of its own.",
    )
    size = np.full(len(prevalence), np.nan)
    size[interval] = cells.size[rows]
    rejects.refuse(
        rows[~np.isclose(size[interval], cells.size[rows], equal_nan=True)],
        lambda row: f"the sizes at {number(file.start[row])} differ between the states",
        "The size is the number who were asked at that age, in all states together.",
    )
    return prevalence, size
