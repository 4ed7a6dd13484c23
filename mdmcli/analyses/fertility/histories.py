"""Birth histories, cut by the mother's age and added up to a table of births and exposures."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.reading.splits import column_names
from mdmcli.analyses.common.size_limits import refuse_long_table, refuse_many_groups
from mdmcli.inputs.episodes import dhs
from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.published.sexes import columns_of_sex
from mdmcli.inputs.rates.births import without_absurd
from mdmcli.inputs.shaping.roles import first_values
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Groups
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, number, quoted
from mdmcli.model.scales.anniversaries import Anniversaries
from mdmcli.model.scales.pieces import Grid, Pieces, in_batches
from mdmcli.model.scales.splitting import grids_of, with_intervals
from mdmcli.model.space import BIRTHS, names_birth
from mdmcli.model.units import DAYS_IN, unit_named

_AGES_OF_MOTHERS = (10, 55)
_MOST_AT_OTHER_AGES = 0.1
_BIRTHS_FOR_HALF_A_YEAR = 20
"""With fewer, half a year is under a third of the error of their mean age."""


class Histories(NamedTuple):
    """The arrays have an item for each piece of a stay that lies in one cell of the table."""

    episodes: Episodes
    stay: Ints
    groups: Groups
    edges: Floats
    """(intervals + 1,): ages in years."""
    interval: Ints
    births: Floats
    exposure: Floats
    """Both are weighted, and the exposure is in years."""
    n_births: Floats
    """(groups, intervals), without weights."""
    years_seen: Floats
    """The same of the exposure."""

    def of_each_group(self) -> Iterator[Ints]:
        """Yields the pieces of each group in turn."""
        for _, pieces in self.groups.split():
            yield np.arange(len(self.stay))[pieces]

    def table(self, name: str, notes: Notes) -> RateTable:
        """Adds up the pieces. The rate of a cell without exposure is unknown."""
        n_groups, n_ages = self.n_births.shape
        exposure = self.groups.crossed(self.interval, n_ages, self.exposure).reshape(-1, 1)
        table = RateTable(
            name=name,
            space=BIRTHS,
            columns=self.groups.columns,
            keys=self.groups.keys,
            group=np.arange(n_groups).repeat(n_ages),
            start=np.tile(self.edges[:-1], n_groups),
            end=np.tile(self.edges[1:], n_groups),
            has_stated_end=np.ones(len(exposure), bool),
            row=np.zeros(len(exposure), np.intp),
            place=lambda _: name,
            count=self.groups.crossed(self.interval, n_ages, self.births).reshape(-1, 1),
            exposure=exposure,
            sexes=np.full(n_groups, "female", object),
            unit="years",
            is_age=True,
            is_human=True,
        )
        remedy = "Check `time_unit`, and that the file has all of each woman's time at risk."
        group_notes = GroupNotes.on(self.groups, notes)
        return without_absurd(table, self.n_births.ravel(), remedy, group_notes)


def read_histories(
    files: Files, table: Table, edges: Floats, years: float | None, notes: Notes
) -> Histories:
    """Keeps the time within the `years` before each woman's interview, and within `--split`."""
    spec = files.spec
    ages = [scale for scale in spec.scales if scale.name.lower() == "age"]
    chosen = [*table.names_in(files.request.by), *(one.column for one in files.request.where)]
    grouping = [name for name in chosen if table.find_loosely(name) is not None]
    factor = dhs.all_women_factor(table, grouping, notes) if dhs.is_dhs(table) else None
    _refuse_men(table, grouping, notes)
    # The reader has no role for the factor, but takes any column as strata.
    episodes = files.episodes(
        table, notes, strata=[factor] if factor else [], scales=ages, whole=True
    )
    episodes = episodes.without_waiting()
    if spec.path == dhs.SPEC_NAME:
        episodes = dhs.with_plain_weights(episodes)
        dhs.note_strata(table, spec, notes)
    year = DAYS_IN["years"] / DAYS_IN[unit_named(files.time_unit) or "years"]
    is_birth = episodes.target == _birth(episodes, spec.path)
    start, end = episodes.times[episodes.entry], episodes.times[episodes.exit]
    zero = next((ruler.zero for ruler in episodes.rulers if ruler.scale in ages), 0.0)
    _need_ages(((end - zero) / year)[is_birth], table.name, spec.path, notes)

    # A code stands for the end of its month. So the month of the interview is left out, and an age
    # starts with the month of the birthday, by taking one month off each.
    months = end * 12 / year
    month = year / 12 if spec.date_format == "cmc" and np.allclose(months, months.round()) else 0
    grids = []
    if years is not None or month:
        grids.append(_window(episodes, end - month, np.inf if years is None else years * year))
    grids += [*grids_of(episodes, files.splits), _ages(episodes, edges, year, month)]
    progress.report("Counting births")
    batches = list(in_batches(start, end, np.zeros(len(start), bool), grids))
    pieces = Pieces._make(np.concatenate(arrays) for arrays in zip(*batches))
    if not len(pieces.stay):
        raise DataError(
            f"{table.name}: nobody is at risk between the ages {number(edges[0])} and "
            f"{number(edges[-1])} in the time that is asked for. Check --split and --breaks."
        )
    _say_what_counts(files, years, notes, whole_months=bool(month))

    shape = [*(len(one.labels) for one in files.splits), len(edges) - 1]
    *periods, interval = np.unravel_index(pieces.cell, shape)
    names = column_names(files.request.by, episodes.groups.columns, files.splits)
    groups = with_intervals(
        episodes.groups.take(pieces.stay), names, dict(zip(files.splits, periods))
    )
    if groups.index is not None:
        groups = _with_time_at_risk(groups, notes)
    refuse_many_groups(groups)
    refuse_long_table(len(groups.keys), shape[-1], 1, "--breaks")

    births = pieces.ends_stay & is_birth[pieces.stay]
    exposure = (pieces.end - pieces.start) / year
    if factor:
        notes.fact(f"The sample is of ever-married women, so exposure is multiplied by {factor}.")
        exposure = exposure * dhs.factors_of(episodes.strata.take(pieces.stay), table.name)
    people = episodes.frequency[pieces.stay]
    mass = people if episodes.mass is None else episodes.mass[pieces.stay]
    return Histories(
        episodes,
        pieces.stay,
        groups,
        edges,
        interval,
        births=mass * births,
        exposure=mass * exposure,
        n_births=groups.crossed(interval, shape[-1], people * births),
        years_seen=groups.crossed(interval, shape[-1], people * exposure),
    )


def _birth(episodes: Episodes, spec_path: str) -> int:
    """Finds the only event that repeats, or the only one that is called a birth."""
    space = episodes.space
    events = space.events if len(space.events) == 1 else list(filter(names_birth, space.events))
    if len(events) != 1:
        raise DataError(
            f"{spec_path} has the `repeats` {listed(map(quoted, space.events))}. Call just one of "
            'them "birth".'
        )
    return space.ends.index(events[0])


def _refuse_men(table: Table, grouping: list[str], notes: Notes) -> None:
    """A column of sexes that has blanks is taken for that of the children."""
    for name in (table.header[column] for column in columns_of_sex(table)):
        sexes = first_values(table, name)
        if len(sexes) > 1 and "" not in sexes and name_words(name) not in map(name_words, grouping):
            notes.refuse(
                f"{table.name}: by column {quoted(name)} these are histories of both sexes, but "
                f"fertility is per woman. Keep the women with --where {name}=VALUE.",
                "not-women",
            )


def _need_ages(at_births: Floats, file: str, spec_path: str, notes: Notes) -> None:
    youngest, oldest = _AGES_OF_MOTHERS
    is_odd = (at_births < youngest) | (at_births > oldest)
    if is_odd.sum() > max(_MOST_AT_OTHER_AGES * len(at_births), 1):
        notes.refuse(
            f"{file}: {is_odd.mean():.0%} of the births are at ages below {youngest} or above "
            f"{oldest}, such as {at_births[is_odd][0]:.4g}. In {spec_path}, name the woman's own "
            "date of birth as `origin`, and check `time_unit`.",
            "no-age",
        )
    elif len(at_births) >= _BIRTHS_FOR_HALF_A_YEAR and np.allclose(at_births, at_births.round()):
        notes.refuse(
            f"{file}: the ages at birth are whole years, so a birth at 20 would count among those "
            f"of 15 to 19. If they are completed years, write `times: completed` in {spec_path}.",
            "coarse-times",
        )


def _window(episodes: Episodes, end: Floats, length: float) -> Grid:
    """Makes the one interval that ends with each woman's last stay."""
    if np.isfinite(length) and not episodes.space.transient[episodes.outcome].all():
        raise UsageError(
            "--years counts back from an interview, but some of these histories end with a move. "
            "Choose calendar time instead, as in --split period=2015,2020."
        )
    woman = np.cumsum(episodes.first) - 1
    return Grid(end[episodes.last][woman], np.array([-length, 0]))


def _ages(episodes: Episodes, edges: Floats, year: float, month: float) -> Grid:
    """Age is the scale of that name, or else the main one."""
    for ruler in episodes.rulers:
        if ruler.scale.name.lower() == "age":
            per_year = DAYS_IN["years"] / DAYS_IN[ruler.unit or "years"]
            grid = Grid.on(ruler, edges * per_year)
            return grid._replace(distances=grid.distances - month * (ruler.scale.kind == "since"))
    distances = edges * year - month
    birthdays = episodes.origins and Anniversaries(episodes.origins, distances)
    return Grid(None, distances, anniversaries=birthdays or None)


def _with_time_at_risk(groups: Groups, notes: Notes) -> Groups:
    assert groups.index is not None
    has_time = np.bincount(groups.index, minlength=len(groups.keys)) > 0
    text = "Nobody is at risk at these ages and times, so the group has no rows."
    GroupNotes.on(groups, notes).warn(np.flatnonzero(~has_time), text, "empty-group")
    return groups.only(np.flatnonzero(has_time))


def _say_what_counts(
    files: Files, years: float | None, notes: Notes, *, whole_months: bool
) -> None:
    spans = [
        f"{one.name} from {number(one.breaks[0])} to {number(one.breaks[-1])}"
        for one in files.splits
    ]
    if years is not None:
        spans.insert(0, f"the {counted(years, 'year')} before each woman's interview")
    months = ", in whole months, without a woman's last" if whole_months else ""
    notes.fact(f"The rates are of {listed(spans) or 'all the time observed'}{months}.")
