"""The rates of `--reference`, laid out on the clocks of a cohort."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.reading.files import counts_from_birth
from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.published.names import sex_of_label
from mdmcli.inputs.published.sexes import NAMES_OF_SEX
from mdmcli.inputs.rates.reference import Reference
from mdmcli.inputs.values.cells import loose_form
from mdmcli.model.arrays import Bools, Floats, Ints, changes, last_of_runs, previous, sum_by
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import ONE_GROUP, Key, label
from mdmcli.model.data.rate_table import OLDEST_AGE, RateTable
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, number
from mdmcli.model.scales.definitions import Scale
from mdmcli.model.scales.pieces import Grid, Pieces, in_batches
from mdmcli.model.spec import Spec
from mdmcli.model.times import count_until, distinct
from mdmcli.model.units import DAYS_IN, unit_named

_MOST_CELLS = 50_000_000
_TRIFLING_SHARE = 0.01
_TINY = 1e-300
_USUAL_OPEN_AGE = 85
"""From here on, a last age group of several years is open, also without a mark."""


class Axis(NamedTuple):
    """The intervals of the reference on one clock."""

    scale: Scale | None
    """None for the main one."""
    name: str
    edges: Floats
    """From −inf to inf, in the unit of the scale."""
    runs_on: bool
    """Whether its last rates may stand for later times, as those of ages and years may."""
    as_written: float = 1.0
    """How many of the reference's own unit make one of the scale's."""

    def describe(self, interval: int) -> str:
        """For a message."""
        start, end = (
            f"{edge * self.as_written:.6g}" for edge in self.edges[interval : interval + 2]
        )
        if interval == 0:
            return "" if end == "inf" else f"{self.name} before {end}"
        return f"{self.name} from {start} {'on' if end == 'inf' else f'to {end}'}"


@dataclass(frozen=True)
class KnownRates:
    """A *layer* is one combination of values in the `columns`, such as a sex."""

    name: str
    columns: tuple[str, ...]
    layers: list[Key]
    axes: list[Axis]
    """The main scale comes last."""
    rates: Floats
    """(layers, the intervals of each axis..., transitions), NaN where there is none."""
    is_borrowed: Bools
    """The same shape: the rate is that of the last age or year before."""

    def layers_of(self, episodes: Episodes) -> Ints:
        """(stays,): by each one's group, and its values of `--match`, which are its stratum."""
        groups, matched = episodes.groups, episodes.strata
        pair = np.zeros(len(episodes), np.int64)
        for of_stays in (groups, matched):
            pair = pair * len(of_stays.keys) + (0 if of_stays.index is None else of_stays.index)
        pairs, first_stay, pair_of_stay = np.unique(pair, return_index=True, return_inverse=True)
        names = [name_words(name) for name in (*groups.columns, *matched.columns)]
        position = {loose_key(self.columns, key): place for place, key in enumerate(self.layers)}
        position |= {key: place for place, key in enumerate(self.layers)}
        layer = []
        for one, stay in zip(pairs.tolist(), first_stay):
            group, stratum = divmod(one, len(matched.keys))
            value_of = dict(zip(names, (*groups.keys[group], *matched.keys[stratum])))
            key = tuple(value_of[name_words(column)] for column in self.columns)
            layer.append(position.get(key, position.get(loose_key(self.columns, key), -1)))
            if layer[-1] < 0:
                there = listed(label(self.columns, other) for other in self.layers)
                raise DataError(
                    f"{episodes.locate(episodes.row[[stay]])}: {self.name} has no rates for "
                    f"{label(self.columns, key)}. It has: {there}.\nAdd them; give both files' "
                    "values the same labels under `levels` in the spec; or leave these people out "
                    "with --where."
                )
        return np.array(layer)[pair_of_stay]

    def along(
        self,
        episodes: Episodes,
        start: Floats,
        end: Floats,
        transition: int,
        notes: GroupNotes,
        step: float = 0,
    ) -> Iterator[tuple[Pieces, Floats]]:
        """The time from each stay's `start` to its `end`, in batches of pieces with their rates.

        No piece is longer than a `step`, if that is given. A hole in the rates is refused last.
        Each of the groups of the `notes` is judged by itself, and the worst is named.
        """
        rates = self.rates[..., transition].ravel()
        known_rates = np.nan_to_num(rates)
        is_borrowed = self.is_borrowed[..., transition].ravel()
        time = np.zeros(rates.size)
        groups = episodes.groups if len(notes.keys) > 1 else ONE_GROUP
        expected, borrowed = np.zeros((2, len(groups.keys)))
        for pieces, cell in self._pieces(episodes, start, end, step):
            length = pieces.end - pieces.start
            time += sum_by(cell, length, rates.size)
            if groups.index is not None:
                own, events = groups.take(pieces.stay), length * known_rates[cell]
                expected += own.sums(events)
                is_missing = (length > 0) & np.isnan(rates[cell])
                borrowed += own.sums(np.where(is_missing, np.inf, events * is_borrowed[cell]))
            yield pieces, known_rates[cell]
        worst = int((borrowed / np.maximum(expected, _TINY)).argmax())
        if borrowed[worst] > 0:
            stays = groups.positions(len(episodes)) == worst
            time[:] = 0
            for pieces, cell in self._pieces(episodes.take(stays), start[stays], end[stays], step):
                time += sum_by(cell, pieces.end - pieces.start, rates.size)
        by_cell = time.reshape(self.rates.shape[:-1])
        self.need_rates(by_cell, transition, notes.notes.about(""), notes.about(worst).group)

    def _pieces(
        self, episodes: Episodes, start: Floats, end: Floats, step: float
    ) -> Iterator[tuple[Pieces, Ints]]:
        """With the layer and cell of each."""
        rulers = {ruler.scale: ruler for ruler in episodes.rulers}
        grids = [
            Grid.on(rulers[axis.scale], axis.edges) if axis.scale else Grid(None, axis.edges)
            for axis in self.axes
        ]
        if step:
            steps = np.arange(start.min() + step, end.max(), step)
            grids.insert(0, Grid(None, np.concatenate([[-np.inf], steps, [np.inf]])))
        layer = self.layers_of(episodes)
        n_cells = self.rates[0, ..., 0].size
        for pieces in in_batches(start, end, np.zeros(len(end), bool), grids):
            yield pieces, layer[pieces.stay] * n_cells + pieces.cell % n_cells

    def need_rates(self, time: Floats, transition: int, notes: Notes, group: str) -> None:
        """`time` is that at risk of the transition, in each layer and cell."""
        rates = self.rates[..., transition]
        prefix = f"{group}: " if group else ""
        is_uncovered = (time > 0) & np.isnan(rates)
        if is_uncovered.any():
            raise DataError(
                f"{prefix}{self._largest_of(is_uncovered, time)}.\nAdd the rates, or leave that "
                "time out with --split, --start or --end."
            )
        expected = time * np.nan_to_num(rates)
        is_borrowed = (time > 0) & self.is_borrowed[..., transition]
        if not is_borrowed.any():
            return
        share = expected[is_borrowed].sum() / max(expected.sum(), _TINY)
        text = (
            f"{prefix}{self._largest_of(is_borrowed, time)}. The last rates before stand in for "
            f"{share:.1%} of the expected events."
        )
        if share > _TRIFLING_SHARE:
            remedy = (
                "Add the rates, or write the last age with a + if it is open. "
                "If those last rates will do, as at ages over 100, the refusal can be accepted."
            )
            notes.refuse(f"{text} {remedy}", "reference-ends")
        else:
            notes.remark(text, "the end of the reference")

    def _largest_of(self, cells: Bools, time: Floats) -> str:
        layer, *intervals = map(int, np.unravel_index((time * cells).argmax(), cells.shape))
        cell = [label(self.columns, self.layers[layer]), *map(Axis.describe, self.axes, intervals)]
        others = f", nor for {cells.sum() - 1:,} more of the cells" if cells.sum() > 1 else ""
        return (
            f"{self.name} has no rate for {', '.join(filter(None, cell))}{others}, where people "
            f"spend {time[cells].sum() / time.sum() * 100:.3g}% of their time at risk"
        )


def loose_key(columns: tuple[str, ...], key: Key) -> tuple[object, ...]:
    """A form in which `F` is `Females`, and letter case does not count."""
    return tuple(
        (name_words(column) in NAMES_OF_SEX and sex_of_label(value)) or loose_form(value)
        for column, value in zip(columns, key)
    )


def on_clocks_of(
    reference: Reference, episodes: Episodes, unit: str, spec: Spec, notes: Notes
) -> KnownRates:
    """`unit` is that of the episodes. One of no known length is taken for the reference's."""
    table, age_scale = reference.table, reference.age_scale
    main_unit = unit_named(unit) or table.unit
    own_unit = table.unit or episodes.time_unit or main_unit
    years = _ratio(main_unit, "years")
    of_intervals = own_unit
    if reference.is_by_age:
        zero = next((ruler.zero for ruler in episodes.rulers if ruler.scale == age_scale), 0)
        oldest = (episodes.times[episodes.exit] - zero).max() * years
        if age_scale is None:
            _need_ages(episodes, years, table.name, spec, notes)
        if table.start.max() <= OLDEST_AGE < oldest * _ratio("years", own_unit) / 10:
            of_intervals = "years"  # daily rates by year of age, as R's rate tables have them
    clock_unit = main_unit if age_scale is None else age_scale.unit or "years"
    stretch = _ratio(of_intervals, clock_unit)

    spans = [table.spans[scale.name][table.group].T for scale in reference.scales]
    spans.append(np.array([table.start, _ends(reference)]) * stretch)
    axes = [
        Axis(scale, scale.name, _edges(span), scale.kind == "calendar" or fold(scale.name) == "age")
        for scale, span in zip(reference.scales, spans)
    ]
    name = "age" if reference.is_by_age else "the time"
    axes.append(Axis(age_scale, name, _edges(spans[-1]), reference.is_by_age, 1 / stretch))
    if age_scale is not None:
        spans.append(np.full((len(table), 2), [-np.inf, np.inf]).T)
        axes.append(Axis(None, "the time", _edges(spans[-1]), runs_on=False))

    n_columns = len(table.columns) - len(reference.scales)
    position: dict[Key, int] = {}
    layer = np.array([position.setdefault(key[:n_columns], len(position)) for key in table.keys])
    rates = _laid_out(table, layer[table.group], axes, spans) * _ratio(main_unit, own_unit)
    is_own = ~np.isnan(rates)
    for place, axis in reversed(list(enumerate(axes, start=1))):
        rates = _carried_on(rates, place) if axis.runs_on else rates

    by = [axis.name for axis in axes if len(axis.edges) > 2] + list(table.columns[:n_columns])
    per = f", per {own_unit.removesuffix('s')}" if own_unit else ""
    notes.fact(f"Expected: time at risk times the rates of {table.name}{per}, by {listed(by)}.")
    columns = table.columns[:n_columns]
    return KnownRates(table.name, columns, list(position), axes, rates, ~is_own & ~np.isnan(rates))


def _ratio(unit: str, other: str) -> float:
    """How many of the other make one of the unit; 1 if either has no name."""
    return DAYS_IN[unit] / DAYS_IN[other] if unit and other else 1.0


def _need_ages(episodes: Episodes, years: float, file: str, spec: Spec, notes: Notes) -> None:
    """Refuses a main scale that is not age. `years` is the length of its unit."""
    names = [spec.columns.get(role, "") for role in ("exit", "time")]
    if counts_from_birth(spec) or any(re.search(r"\bage", name_words(name)) for name in names):
        return
    entry = episodes.times[episodes.entry[episodes.first]] * years
    seen = ""
    if 2 * np.count_nonzero(entry == 0) > len(entry) or (
        "origin" in spec.columns and entry.min() < 1
    ):
        seen = "start at 0, and not from a birth"
    elif episodes.last_time * years > OLDEST_AGE:
        seen = f"run to {number(episodes.last_time)}"
    if seen:
        notes.refuse(
            f"{file} has rates by age, but the cohort's times {seen}. Say what the age is in "
            f"{spec.path}: `scales: {{age: {{since: COLUMN}}}}` with the dates of birth, or "
            "`scales: {age: {at_entry: COLUMN}}`.",
            "no-age",
        )


def _ends(reference: Reference) -> Floats:
    """(cells,): a last age that the file does not mark as open is as wide as the one before."""
    table = reference.table
    if not reference.is_by_age:
        return table.end
    first = changes(table.group)
    width = previous(table.end - table.start, np.inf, first)
    is_open = table.has_stated_end | ((width > 1) & (table.start >= _USUAL_OPEN_AGE))
    return np.where(last_of_runs(first) & ~is_open, table.start + width, table.end)


def _edges(spans: Floats) -> Floats:
    return np.concatenate([[-np.inf], distinct(np.unique(spans[np.isfinite(spans)])), [np.inf]])


def _laid_out(table: RateTable, layer: Ints, axes: list[Axis], spans: list[Floats]) -> Floats:
    """Each of `spans` is (2, cells): where the table's cells start and end on an axis."""
    shape = (layer.max() + 1, *(len(axis.edges) - 1 for axis in axes))
    if np.prod(shape, dtype=float) * table.space.n_transitions > _MOST_CELLS:
        raise DataError(
            f"{table.name}: its columns make over {_MOST_CELLS:,} cells. "
            "Give the scales fewer intervals."
        )
    cell, slot = np.arange(len(table)), layer
    for axis, span in zip(axes, spans):
        first, beyond = count_until(axis.edges, span[:, cell]) - 1
        part = np.repeat(np.arange(len(cell)), beyond - first)
        step = np.arange(len(part)) - np.searchsorted(part, part)
        cell, slot = cell[part], slot[part] * (len(axis.edges) - 1) + first[part] + step
    for twice in np.flatnonzero(np.bincount(slot)[slot] > 1)[-1:]:
        raise DataError(
            f"{table.locate(cell[twice])}: its intervals overlap those of other rows. Use one set "
            "of intervals for each scale."
        )
    rates = np.full((np.prod(shape), table.space.n_transitions), np.nan)
    rates[slot] = np.where(table.is_unobserved, np.nan, table.rate)[cell]
    return rates.reshape(*shape, -1)


def _carried_on(rates: Floats, axis: int) -> Floats:
    """The last known rate along an axis, in all the cells after it."""
    along = np.moveaxis(rates, axis, -1)
    intervals = np.arange(along.shape[-1])
    last = np.where(np.isnan(along), 0, intervals).max(axis=-1, keepdims=True)
    return np.moveaxis(np.take_along_axis(along, np.minimum(intervals, last), -1), -1, axis)
