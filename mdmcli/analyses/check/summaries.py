"""What `check` shows of each kind of file: the moves that it understood."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from mdmcli.analyses.common.diagnostics.coarse_times import depends_on_rounding
from mdmcli.analyses.common.groups import (
    Stacked,
    each_group_of,
    in_order,
    rows_of,
    stacked,
    table_by_group,
)
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.inputs.contents import counts_needed
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.rates.asked import Asked
from mdmcli.model.arrays import Bools, Floats, changes, last_of_runs, sum_by
from mdmcli.model.data.counts import DatedMoves, Prevalences
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import IS_REPEAT, Chart, Result
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.spec import Spec

CENSORED = "(censored)"
DEPARTED = "(departed)"
ANY_STATE = "(any)"
ROUNDING_MATTERS = (
    "The times are so coarse that rates, hazards and lengths of time depend on how they were "
    "rounded. For those, say so in the spec: `times` is completed, rounded-up, nearest or exact."
)
_MOST_TARGETS = 12
"""A table with a column for each of more targets would be too wide for a terminal."""


def of_episodes(files: Files, table: Table, notes: Notes) -> Result:
    """The moves and censorings from each state, and its people and time at risk."""
    space = files.spec.space
    is_case_control = "diseased" in files.spec.sets
    episodes = files.episodes(table, notes, keep_absorbed=is_case_control, may_be_unseen=True)
    episodes = episodes.without_waiting()
    if not is_case_control and depends_on_rounding(episodes):
        notes.remark(ROUNDING_MATTERS)
    tables = {group.key: _stays_table(part) for group, part in each_group_of(episodes, notes)}
    found = stacked(episodes.groups.columns, tables, notes)
    states = found.table.select(*found.by, pl.col("from").alias("state"), "people", "exposure")
    sections = [
        ("Transitions:", square(found, [*space.ends, CENSORED])),
        ("People and time at risk:", states.unique(maintain_order=True)),
    ]
    return Result(found.table, "", sections=sections, chart=diagram(found, space))


def of_counts(files: Files, table: Table, notes: Notes, asked: Asked | None = None) -> Result:
    """For each group and transition: the totals or the range of the rates, and the intervals.

    Unless something is `asked`, the file gets the fullest reading that it allows.
    """
    spec = files.spec
    asked = asked or Asked(counts_needed(table, spec))
    rates = files.rate_table(table, replace(asked, use_own_ax=True), notes)
    first = changes(rates.group)

    def of_groups(operation: np.ufunc, values: Floats) -> Floats:
        return operation.reduceat(values, np.flatnonzero(first), dtype=float)

    totals: dict[str, Floats] = {
        name: rates.measures[name] for name in ("count", "exposure") if name in rates.measures
    }
    numbers = {name: of_groups(np.add, np.nan_to_num(values)) for name, values in totals.items()}
    name, cells = ("rate", rates.given_rate) if rates.risk is None else ("q", rates.risk)
    if cells is None:
        cells = np.sum(list(totals.values()), axis=0)
    else:
        numbers[f"lowest_{name}"] = of_groups(np.fmin, cells)
        numbers[f"highest_{name}"] = of_groups(np.fmax, cells)
    numbers["start"] = rates.start[first, None]
    numbers["last_start"] = rates.start[last_of_runs(first), None]
    numbers["unknown_cells"] = of_groups(np.add, np.isnan(cells))
    if rates.departures is None:
        rows = rows_of(
            np.arange(len(rates.keys)),
            {},
            spec.space.pairs(),
            {name: values[:, None] for name, values in numbers.items()},
        )
        found = in_order([rows], GroupNotes(rates.columns, rates.keys, notes))
    else:
        departed = of_groups(np.add, rates.departures)
        tables = {
            key: _flows_table(spec, {"count": numbers["count"][group]}, departed[group])
            for group, key in enumerate(rates.keys)
        }
        found = stacked(rates.columns, tables, notes)
    return Result(found.table, "", chart=diagram(found, spec.space))


def of_dated_moves(files: Files, table: Table, notes: Notes) -> Result:
    """The number of each move, and of departures."""

    def moves_table(dated: DatedMoves) -> pl.DataFrame:
        count = sum_by(dated.moves.transition, dated.moves.count, dated.space.n_transitions)
        return _flows_table(files.spec, {"count": count}, dated.departures.sum())

    found = table_by_group(
        files.dated_moves(table, notes), notes, lambda _, dated: moves_table(dated)
    )
    return Result(found.table, "", chart=diagram(found, files.spec.space))


def of_prevalences(files: Files, table: Table, notes: Notes) -> Result:
    """The shares as they were read, with the remainder filled in."""

    def shares_table(known: Prevalences) -> pl.DataFrame:
        given = np.isfinite(known.shares).sum(axis=0) > 0
        states = {"state": files.spec.space.names(given)}
        return tidy({"time": known.times}, states, {"prevalence": known.shares[:, given]})

    found = table_by_group(
        files.prevalences(table, notes), notes, lambda _, known: shares_table(known)
    )
    return Result(found.table, "")


def _stays_table(episodes: Episodes) -> pl.DataFrame:
    """A row for each transition, and one for the censorings in each state that can be left."""
    space = episodes.space
    count = episodes.frequency
    moved = episodes.target != NO_MOVE
    lost = episodes.closes & space.transient[episodes.outcome]
    moves = sum_by(episodes.transition[moved], count[moved], space.n_transitions)
    censorings = sum_by(episodes.outcome[lost], count[lost], space.n_states)
    length = episodes.times[episodes.exit] - episodes.times[episodes.entry]
    people = sum_by(episodes.source, count * _first_in_its_state(episodes), space.n_states)
    exposure = sum_by(episodes.source, count * length, space.n_states)

    transient = np.flatnonzero(space.transient)
    source = np.append(space.sources, transient)
    targets = space.names(space.targets) + [CENSORED] * len(transient)
    values = {
        "count": np.append(moves, censorings[transient]),
        "people": people[source],
        "exposure": exposure[source],
    }
    table = tidy({}, {"from": space.names(source), "to": targets}, values)
    return table[np.argsort(source, kind="stable")]


def _first_in_its_state(episodes: Episodes) -> Bools:
    """Marks each person's first stay in each state, so that a return is not another person."""
    if episodes.person is None:
        return np.ones(len(episodes), bool)
    person_and_state = episodes.person.astype(np.int64) * episodes.space.n_states + episodes.source
    _, first_stays = np.unique(person_and_state, return_index=True)
    marks = np.zeros(len(episodes), bool)
    marks[first_stays] = True
    return marks


def _flows_table(spec: Spec, values: Mapping[str, Floats], departures: float) -> pl.DataFrame:
    """A row for each transition. Departures, whose state is unknown, take the place of deaths."""
    table = tidy({}, spec.space.pairs(), values)
    if np.isnan(departures):
        return table
    among_the_living = table.filter(~pl.col("to").is_in(spec.space.names(spec.members("dead"))))
    departed = tidy({}, {"from": [ANY_STATE], "to": [DEPARTED]}, {"count": departures})
    return pl.concat([among_the_living, departed], how="diagonal")


def square(found: Stacked, ends: list[str]) -> pl.DataFrame:
    """The counts with a column for each target, where there is room and no name clashes."""
    keys = [*found.by, "from"]
    targets = [name for name in ends if name in found.table["to"]]
    if len(targets) > _MOST_TARGETS or set(targets) & set(keys):
        return found.table.select(*keys, "to", "count")
    pivoted = found.table.pivot("to", index=keys, values="count", aggregate_function="first")
    return pl.DataFrame([pivoted[name] for name in (*keys, *targets)])


def diagram(found: Stacked, space: StateSpace) -> Callable[[], Chart]:
    """The states, with an arrow for each move."""
    moves = found.table.filter(pl.col("to").is_in(space.ends))
    moves = moves.with_columns(pl.col("to").is_in(space.events).alias(IS_REPEAT))
    return lambda: Chart("diagram", moves, y_label="", panels=found.by)
