"""`--prevalence`: the share of a population in each state, by age, or the counts that give it."""

from __future__ import annotations

import numpy as np

from mdmcli.inputs.counts.small_files import AGE_NAMES, SmallFile, read_small_file
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.groups.grouping import sound_rows
from mdmcli.inputs.units import conversion_of
from mdmcli.inputs.values.cells import distinct
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.states import TOTALS, note_totals
from mdmcli.model.arrays import Floats, Ints, divide, last_marked, sum_by
from mdmcli.model.data.counts import HealthShares, Prevalences
from mdmcli.model.data.groups import Grouped
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, fold, listed, number, quoted
from mdmcli.model.times import merge

_OPTIONAL = {
    "prevalence": ("prevalence",),
    "count": ("count", "cases"),
    "size": ("size", "n", "sample size", "sample_size"),
    "end": ("end",),
}
_ROUNDING = 0.02
"""By so much may published shares add up to more than 1, if none is left as the remainder."""


def read_prevalences(table: Table, request: Request, notes: Notes) -> Grouped[Prevalences]:
    """For `case-control`: the shares of the spec's states. Each holds until that state's next."""
    spec = request.spec
    file = read_small_file(
        table, {"time": ("time", *AGE_NAMES), "state": ("state",)}, _OPTIONAL, request, notes
    )
    state = file.states(spec, notes)
    share, _ = _read_shares(file, table, notes)
    conversion = conversion_of(table.name, spec, notes)
    parts = {}
    for key, rows in sound_rows(file.groups, file.rejects):
        times, step = merge(file.start[rows])
        shares = _by_age_and_state(file, rows, step, state, share, spec.space.n_states)
        is_given = ~np.isnan(shares).all(axis=0)
        for given in np.flatnonzero(is_given):
            shares[:, given] = shares[
                np.maximum(last_marked(~np.isnan(shares[:, given])), 0), given
            ]
        is_remainder = spec.members("healthy") & ~is_given
        if is_remainder.sum() > 1:
            raise DataError(
                f"{table.name}: no share is given for {listed(spec.space.names(is_remainder))}. "
                "Only one healthy state may be left out, as the remainder."
            )
        total = shares[:, is_given].sum(axis=1)
        _refuse_over_one(file, rows, total[step] - (1e-9 if is_remainder.any() else _ROUNDING))
        shares[:, is_remainder] = np.maximum(1 - total, 0).round(14)[:, None]
        parts[key] = Prevalences(conversion.times(times), shares)
    notes.source(f"{table.name}: known prevalences, {counted(len(share), 'row')}.")
    return Grouped(table.name, file.groups.columns, parts)


def read_health_shares(table: Table, request: Request, notes: Notes) -> Grouped[HealthShares]:
    """For Sullivan's method. The states are the file's own, and need not be in the spec."""
    file = read_small_file(
        table, {"time": AGE_NAMES, "state": ("state",)}, _OPTIONAL, request, notes
    )
    states, state = _read_own_states(file, notes)
    share, size = _read_shares(file, table, notes)
    conversion = conversion_of(table.name, request.spec, notes)
    parts = {}
    for key, rows in sound_rows(file.groups, file.rejects):
        edges, interval = file.intervals(rows)
        shares = _by_age_and_state(file, rows, interval, state, share, len(states))
        for age, lacking in np.argwhere(np.isnan(shares))[:1]:
            file.rejects.refuse(
                rows[interval == age],
                f"at {number(edges[age])} there is no prevalence of {quoted(states[lacking])}",
                "Give every state at every age, with 0 where nobody is in it.",
            )
        _refuse_over_one(file, rows, shares.sum(axis=1)[interval] - _ROUNDING)
        sizes = np.full(len(shares), np.nan)
        sizes[interval] = size[rows]
        file.rejects.refuse(
            rows[~np.isclose(sizes[interval], size[rows], equal_nan=True)],
            lambda row: f"the sizes at {number(file.start[row])} differ between the states",
            "The size is the number who were asked at that age, in all states together.",
        )
        parts[key] = HealthShares(states, conversion.times(edges), shares, sizes)
    if not parts:
        raise file.rejects.nothing_left()
    notes.detail(f"{table.name}: the prevalences of {listed(states)}.")
    return Grouped(table.name, file.groups.columns, parts)


def _read_own_states(file: SmallFile, notes: Notes) -> tuple[tuple[str, ...], Ints]:
    """In the order in which they first come. Spellings that differ only by case are one state."""
    column = file.cells["state"]
    texts = distinct(column.cells)
    file.rejects.require(texts.each(lambda text: not text), column)
    is_total = texts.each(lambda text: bool(TOTALS.fullmatch(fold(text))))
    note_totals(np.flatnonzero(is_total & ~file.rejects.dropped), column.places, notes)
    file.rejects.drop(is_total)
    file.rejects.refuse_values(
        texts.each(lambda text: fold(text) in ("(rest)", "(total)")),
        column,
        "is a name that the result keeps for its own rows",
        "Rename the state.",
    )
    names: dict[str, str] = {}
    for text in texts.each(str)[~file.rejects.dropped].tolist():
        names.setdefault(fold(text), text)
    position = {name: place for place, name in enumerate(names)}
    state = texts.each(lambda text: position.get(fold(text), -1))
    return tuple(names.values()), state


def _read_shares(file: SmallFile, table: Table, notes: Notes) -> tuple[Floats, Floats]:
    """Each row's prevalence, and the number who were asked, or NaN.

    A count is out of the `size`, or else out of the counts of all states at that age.
    """
    cells, rejects = file.cells, file.rejects
    size = np.full(len(file.start), np.nan)
    if "size" in cells:
        size = read_amounts(cells["size"], rejects, notes, whole=True)
        remedy = "Give the number who were asked. If the share is assumed, give the nearest age's."
        rejects.refuse_values(size == 0, cells["size"], "is not a number of people", remedy)
    if "prevalence" in cells:
        share = read_amounts(cells["prevalence"], rejects, notes)
    elif "count" in cells:
        count = read_amounts(cells["count"], rejects, notes, whole=True)
        if "size" not in cells:
            age = np.unique_inverse(np.nan_to_num(file.start)).inverse_indices
            cell = (
                age
                if file.groups.index is None
                else age * len(file.groups.keys) + file.groups.index
            )
            size = sum_by(cell, np.where(rejects.dropped, 0, count))[cell]
            rejects.refuse(
                (sum_by(cell, ~rejects.dropped)[cell] < 2) | (size == 0),
                "nobody is counted in another state at this age",
                "Add a row for each state, or a column `size` with the number who were asked.",
            )
            notes.detail(f"{table.name}: each count is out of those of all its states at that age.")
        share = divide(count, size)
    else:
        raise table.lacks('"prevalence", nor "count"', "Give each state's share, or its count.")
    rejects.refuse(
        share > 1,
        lambda row: f"the prevalence {number(share[row])} at {number(file.start[row])} is above 1",
        "Give shares, not percentages.",
    )
    return share, size


def _by_age_and_state(
    file: SmallFile, rows: Ints, age: Ints, state: Ints, share: Floats, n_states: int
) -> Floats:
    """(ages, states), NaN where a group has none. `age` has an item for each of its `rows`."""
    file.refuse_repeats(rows, age * n_states + state[rows], "age and state")
    shares = np.full((age.max() + 1, n_states), np.nan)
    shares[age, state[rows]] = share[rows]
    return shares


def _refuse_over_one(file: SmallFile, rows: Ints, totals: Floats) -> None:
    file.rejects.refuse(
        rows[totals > 1],
        lambda row: f"the prevalences at {number(file.start[row])} add up to more than 1",
        "Give states that exclude each other, each as its share of the whole population.",
    )
