"""`--quantity decomposition`: each group's gap in expectancy, split by age and transition."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked, in_order, rows_of
from mdmcli.analyses.lifetable.ages import edges_within, wider_edges
from mdmcli.analyses.lifetable.diagnostics import clock_of
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.analyses.lifetable.old_ages import batches
from mdmcli.analyses.lifetable.quantities.several_states import explaining_failures, single_groups
from mdmcli.analyses.lifetable.usable import Batch
from mdmcli.estimators.life_tables.decomposition import arriaga, integral, integral_for_states
from mdmcli.estimators.life_tables.multi_state import Expectancies, LifeTable
from mdmcli.estimators.life_tables.pooling import pooled, pooled_by_survivors
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.data.rate_table import Rates
from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import age_range, number
from mdmcli.model.result import Chart, Result
from mdmcli.model.space import TOTAL

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

_CELLS_AT_A_TIME = 40_000
_REPEATED_PARTS = (
    f"In a CSV file, each part has a row for each living state and one for {TOTAL}. Add up the "
    "rows of one `state` only, or choose it with --states."
)
_METHODS = {
    "integral": "by the integral of Horiuchi, Wilmoth and Pletcher",
    "arriaga": "by Arriaga's method",
}


class _Split(NamedTuple):
    """The gaps of some groups whose parts have the same intervals."""

    groups: Ints
    edges: Floats
    parts: Floats
    """(groups, intervals, transitions, states). The last axis may be 1 long, for all states."""


def decomposition(inputs: TableInputs, settings: Settings, notes: Notes) -> Result:
    """A row for each group that has a reference, each interval, transition and expectancy."""
    assert inputs.pairs is not None
    group_notes = inputs.group_notes(notes)
    position = {key: group for group, key in enumerate(inputs.rates.keys)}
    reference = {position[key]: position[own] for key, own in inputs.pairs.reference.items()}
    engine = _with_one_state if settings.is_ordinary else _with_several_states
    splits = list(engine(inputs, reference, settings, group_notes))
    compared = np.array(list(reference))
    group_notes.need_an_answer(compared)
    if settings.breaks is not None:
        splits = [_in_age_groups(split, settings.breaks) for split in splits]
    found = in_order(
        [_rows(split, settings) for split in (*splits, *_blanks(inputs, compared, group_notes))],
        group_notes,
    )

    firsts = {split.edges[0] for split in splits}
    at_age = f"at {number(firsts.pop())}" if len(firsts) == 1 else "at its first age"
    notes.legend(
        f"The gap is each group's expectancy {at_age} minus that of {inputs.pairs.name}. "
        f"It is split {_METHODS[settings.method]}."
    )
    if any(np.isfinite(split.edges[-1]) for split in splits):
        notes.remark(
            "The table has no open last interval, so an expectancy counts only the time before "
            "its end."
        )
    if not settings.shown:
        notes.remark(_REPEATED_PARTS)
    once = found._replace(table=_without_repeats(found.table, settings))
    gaps = once._replace(table=_named_as_gaps(once, inputs))
    clock = clock_of(inputs.rates)
    return Result(
        found.table,
        settings.quantity.title,
        sections=[] if settings.shown else _layout(gaps, settings, clock.lower()),
        notes_on_table=(_REPEATED_PARTS,),
        chart=lambda: Chart(
            "bars",
            gaps.table,
            y_label="Contribution to the gap in life expectancy"
            if settings.is_ordinary
            else settings.quantity.axis,
            panels=found.by if settings.is_ordinary else (*found.by, "state"),
            against=inputs.pairs.name if inputs.pairs else "",
            clock=clock,
        ),
    )


def _named_as_gaps(found: Stacked, inputs: TableInputs) -> pl.DataFrame:
    """For the reader: `2005 minus 1975`, where the groups differ in one column."""
    assert inputs.pairs is not None
    for column, name in zip(inputs.pairs.columns, found.by):
        if inputs.pairs.name == f"{column}={inputs.pairs.against}":
            return found.table.with_columns(pl.col(name) + f" minus {inputs.pairs.against}")
    return found.table


def _with_one_state(
    inputs: TableInputs, reference: dict[int, int], settings: Settings, notes: GroupNotes
) -> Iterator[_Split]:
    """All pairs whose groups come from the same two batches are split together."""
    every_batch = list(batches(inputs, settings, notes))
    place = {
        int(group): (batch, member)
        for batch, (block, _) in enumerate(every_batch)
        for member, group in enumerate(block.groups)
    }
    members: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for group, other in _usable_pairs(inputs, reference, notes):
        (first, in_first), (second, in_second) = place[other], place[group]
        members.setdefault((first, second), []).append((in_first, in_second))
    for (first, second), pairs in members.items():
        size = max(_CELLS_AT_A_TIME // len(every_batch[second].block.edges), 1)
        for start in range(0, len(pairs), size):
            in_firsts, in_seconds = np.array(pairs[start : start + size]).T
            own = every_batch[second].take(in_seconds)
            progress.report(f"Estimating {notes.about(own.block.groups[0]).group}")
            try:
                split = _split(every_batch[first].take(in_firsts), own, settings, notes)
            except DataError as failure:
                notes.give_up(own.block.groups, str(failure))
                continue
            is_anyone_alive = (inputs.shares[split.groups] @ settings.living > 0)[
                :, None, None, None
            ]
            yield split._replace(parts=np.where(is_anyone_alive, split.parts, np.nan))


def _split(reference: Batch, own: Batch, settings: Settings, notes: GroupNotes) -> _Split:
    first = reference.mortality
    second = own.mortality
    groups = own.block.groups
    first_edges, second_edges = _edges_of_pair(reference.block, own.block, settings)
    edges = np.intersect1d(first_edges, second_edges)
    if not np.array_equal(first.edges, second.edges):
        first = pooled_by_survivors(first, edges)
        second = pooled_by_survivors(second, edges)
        if not np.array_equal(first_edges, second_edges):
            notes.remark(
                groups,
                "Its intervals are not those of its reference group, so the parts are for the "
                "wider intervals that both can be pooled to. That leaves the gap as it is.",
                "pooled intervals",
            )
    method = arriaga if settings.method == "arriaga" else integral
    with np.errstate(over="ignore", invalid="ignore"):
        parts = method(first, second, edges)

    def about_unsteady(member: int) -> str:
        age = edges[parts.is_unsteady[member].argmax()]
        return (
            f"In the interval from {number(age)} the causes' rates change in opposite ways and "
            "nearly cancel, so Arriaga's split between them is unstable. Give --method integral, "
            "which does not have that fault."
        )

    notes.remark(groups, about_unsteady, "unsteady parts", where=parts.is_unsteady.any(axis=1))
    return _Split(groups, edges, parts.estimate[..., None])


def _with_several_states(
    inputs: TableInputs, reference: dict[int, int], settings: Settings, notes: GroupNotes
) -> Iterator[_Split]:
    """Pair by pair. Rates are constant within an interval, so it is cut at the other's edges."""
    usable = {}
    for block in single_groups(inputs, settings, notes):
        try:
            _need_a_table(block, inputs.shares[block.groups[0]], settings)
        except DataError as failure:
            notes.give_up(block.groups, str(failure))
        else:
            usable[int(block.groups[0])] = block
    for group, other in _usable_pairs(inputs, reference, notes):
        progress.report(f"Estimating {notes.about(group).group}")
        own = usable[group]
        try:
            edges = np.union1d(*_edges_of_pair(usable[other], own, settings))
            if not np.allclose(inputs.shares[group], inputs.shares[other], rtol=0, atol=1e-12):
                raise DataError(
                    "It starts with other shares in the states than its reference group, and the "
                    "rates alone do not explain such a gap.\nGive all groups the same --initial."
                )
            first, second = (_rates_between(edges, block) for block in (usable[other], own))
            with explaining_failures(own, own.interval_at(edges[:-1])):
                parts = integral_for_states(
                    settings.space, edges, first, second, inputs.shares[group], settings.living
                )
        except DataError as failure:
            notes.give_up(own.groups, str(failure))
            continue
        yield _Split(own.groups, edges, parts[None])


def _need_a_table(group: Rates, shares: Floats, settings: Settings) -> None:
    counts = group.take(0)
    edges = edges_within(group.edges, settings)
    interval = counts.interval_at(edges[:-1])
    with explaining_failures(group, interval):
        Expectancies(LifeTable(counts.space, edges, interval, counts.rate, shares), settings.living)


def _rates_between(edges: Floats, group: Rates) -> Floats:
    counts = group.take(0)
    return counts.rate[counts.interval_at(edges[:-1])]


def _usable_pairs(
    inputs: TableInputs, reference: dict[int, int], notes: GroupNotes
) -> list[tuple[int, int]]:
    """Each group with its reference, where both have a table."""
    groups = np.array(list(reference))
    others = np.array(list(reference.values()))
    lacks_reference = notes.has_no_answer[others] & ~notes.has_no_answer[groups]
    notes.give_up(
        groups,
        "The gap cannot be worked out, as its reference group has no life table. Choose another "
        "with --against.",
        where=lacks_reference,
    )
    return [pair for pair in reference.items() if not notes.has_no_answer[pair[0]]]


def _edges_of_pair(reference: Rates, own: Rates, settings: Settings) -> tuple[Floats, Floats]:
    first = edges_within(reference.edges, settings)
    second = edges_within(own.edges, settings)
    if first[0] != second[0]:
        raise DataError(
            f"Its rates start at {number(second[0])}, and those of its reference group at "
            f"{number(first[0])}.\nCompare them from --start {number(max(first[0], second[0]))}."
        )
    if first[-1] != second[-1]:
        last = number(min(first[-1], second[-1]))
        shorter, longer = "This group", "its reference group"
        if first[-1] < second[-1]:
            shorter, longer = "Its reference group", "this group"
        raise DataError(
            f"{shorter} has rates only up to {last}, and {longer} has later ones.\nCompare them "
            f"up to --end {last}."
        )
    return first, second


def _in_age_groups(split: _Split, breaks: Floats) -> _Split:
    """The first and the last group run to the ends of the table, so the parts still add up."""
    wider = wider_edges(split.edges, breaks)
    return _Split(split.groups, wider, pooled(split.parts, split.edges, wider))


def _blanks(inputs: TableInputs, compared: Ints, notes: GroupNotes) -> Iterator[_Split]:
    for block in inputs.rates.blocks:
        blank = block.groups[notes.has_no_answer[block.groups] & np.isin(block.groups, compared)]
        if len(blank):
            shape = (len(blank), len(block.edges) - 1, block.space.n_transitions, 1)
            yield _Split(blank, block.edges, np.full(shape, np.nan))


def _rows(split: _Split, settings: Settings) -> pl.DataFrame:
    """Moves among the dead have no part."""
    space = settings.space
    states = settings.states
    acting = np.flatnonzero(settings.living[space.sources])
    shape = (len(split.groups), len(split.edges) - 1, len(acting), len(states))
    return rows_of(
        split.groups,
        {"start": split.edges[:-1], "end": split.edges[1:]},
        {**space.pairs(np.repeat(acting, len(states))), "state": states * len(acting)},
        {"estimate": np.broadcast_to(split.parts[:, :, acting], shape).reshape(*shape[:2], -1)},
    )


def _without_repeats(table: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """The rows of the only living state repeat those of the total."""
    if not settings.is_ordinary:
        return table
    named = [state for state in settings.shown if state in settings.states]
    return table.filter(pl.col("state") == (named[0] if named else TOTAL))


def _layout(found: Stacked, settings: Settings, clock: str) -> list[tuple[str, pl.DataFrame]]:
    """For reading: the parts age by age, each gap ending in a row with their sum.

    Each transition has a column, and `all` is their sum. Several gaps are first listed together.
    """
    rows = [*found.by] if settings.is_ordinary else [*found.by, "state"]
    move = pl.format("to {}", "to") if settings.is_ordinary else pl.format("{} → {}", "from", "to")
    long = found.table.select(*rows, "start", "end", "estimate", move.alias("(move)"))
    if not settings.is_ordinary:
        order = {state: place for place, state in enumerate(settings.states)}
        long = long.with_row_index("(row)").sort(
            pl.col("(row)").min().over(found.by),
            pl.col("state").replace_strict(order),
            maintain_order=True,
        )
    index = [*rows, "start", "end"]
    by_age = long.pivot("(move)", index=index, values="estimate", aggregate_function="first")
    moves = by_age.columns[len(index) :]
    unit = settings.unit or "gap"
    if {*moves, "all", clock, unit} & set(rows):
        return []
    by_age = by_age.with_columns(all=pl.sum_horizontal(moves, ignore_nulls=False))
    if len(moves) == 1:
        by_age = by_age.drop(moves).rename({"all": unit})
    parts = by_age.columns[len(index) :]
    gaps = by_age.group_by(rows, maintain_order=True).agg(
        pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in parts
    )
    spans = pl.Series(list(map(age_range, by_age["start"], by_age["end"])), dtype=pl.String)
    with_sums = pl.concat(
        [
            by_age.select(*rows, spans.alias(clock), *parts),
            gaps.select(*rows, pl.lit(f"all {clock}s").alias(clock), *parts),
        ]
    )
    with_sums = with_sums.with_row_index("(row)").sort(
        pl.col("(row)").min().over(rows), maintain_order=True
    )
    by_span = (f"By {clock}", with_sums.drop("(row)"))
    return [("The whole gap", gaps), by_span] if gaps.height > 1 else [by_span]
