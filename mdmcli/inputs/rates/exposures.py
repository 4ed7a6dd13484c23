"""`--exposures` and `--population`: a second file, matched with the deaths by group and age."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.published.names import names_period, parse_heading
from mdmcli.inputs.published.sexes import NAMES_OF_SEX, SEXES, columns_of_sex
from mdmcli.inputs.published.shape import name_columns
from mdmcli.inputs.published.titles import day_in_title
from mdmcli.inputs.rates.asked import Asked
from mdmcli.inputs.rates.births import of_women
from mdmcli.inputs.rates.cells.columns import Layout, find_layout
from mdmcli.inputs.rates.cells.flows import ranked
from mdmcli.inputs.rates.cells.intervals import with_ends
from mdmcli.inputs.rates.cells.rows import Parsed, parse_rows
from mdmcli.inputs.rates.cells.tabulation import grid_of, tabulate
from mdmcli.inputs.rates.periods import years_of
from mdmcli.inputs.rates.pooling import cells_of, joined
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.ages import is_total
from mdmcli.inputs.values.cells import Distinct, distinct, plain
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import first_marked
from mdmcli.model.arrays import (
    Bools,
    Floats,
    Ints,
    changes,
    divide,
    last_marked,
    sum_by,
)
from mdmcli.model.data.groups import Groups, Key, label
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, fold, listed, number, quoted
from mdmcli.model.times import count_until

_NO_KEY = re.compile(
    r"|notes?|.*\b(flags?|status|units?|uom|measure|indic\w*|variable|series|element|source|ages?"
    r"|dataflow|structure|update|vector|coordinate|scalar|decimals|rates?|total)\b.*"
)
"""Columns that describe the numbers, and so may differ between the files."""
_FEWEST_MISSED = 20
_LEAST_SHARE_MISSED = 0.1
"""Ages with no row are not ages with no deaths, if the ages beside them promise so many."""


class Second(NamedTuple):
    """The second file, before its rows are read."""

    layout: Layout
    partners: dict[int, int]
    """For each column of the deaths that must match, its partner here."""
    day: str
    """`january` or `december`, if it counts the people at that end of each year."""


def pair_files(deaths: Layout, file: Table, notes: Notes) -> tuple[Layout, Second]:
    """Finds the columns that the files share. Each keeps the part of `--where` that it can."""
    request, header = deaths.request, deaths.table.header
    if request.spec.space.transient.sum() > 1:
        raise UsageError(
            "A second file is for a table with one living state. With several, give each row the "
            "exposure of the state that is left, in a column of the same file."
        )
    day = day_in_title(file) or ("january" if deaths.asked.is_january else "")
    own = set(map(name_words, header))
    other = set(map(name_words, name_columns(file, request.spec, notes).table.header))
    of_deaths, of_people = [], []
    for one in request.where:
        name = name_words(one.column)
        if name in own or name not in other:
            of_deaths.append(one)
            if request.spec.is_of_births and name in NAMES_OF_SEX:
                continue  # that of the child, which chooses no women
        needs_next_year = day and names_period(name) and _years(deaths.table)
        if name in other and not needs_next_year:
            of_people.append(one)
        elif name not in other and not (names_period(name) and any(map(names_period, other))):
            notes.remark(f"{file.name} has no column {one.column}, so it is taken to be for {one}.")
    triangles = [header[at] for at in deaths.triangles if name_words(header[at]) in other]
    for_people = replace(request, by=(), where=tuple(of_people))
    people = find_layout(file, for_people, Asked("people", pool=tuple(triangles)), notes)
    for first, another in ((deaths, people), (people, deaths)):
        if "start" in first.roles and "start" not in another.roles:
            raise another.table.lacks('of ages, such as "age"', "Call it the same in both files.")

    partners = _shared_columns(deaths, people)
    for column in deaths.by:
        if column not in partners and "cause" not in fold(header[column]):
            raise people.table.lacks(
                f"{quoted(header[column])}, which --by names",
                "Each group needs its own exposures. Call the column the same in both files.",
            )
    # One population may serve several years, and then counts for each. Else it is of the whole.
    alone = [at for at in deaths.pool if at not in partners and not names_period(header[at])]
    alone += columns_of_sex(deaths.table) if request.spec.is_of_births else []
    parts = [at for at in deaths.pool if at in (*deaths.parts, *alone)]
    for_deaths = replace(request, where=tuple(of_deaths))
    deaths = replace(deaths, request=for_deaths, parts=parts, keys=[*deaths.keys, *partners])
    return deaths, Second(people, partners, day)


def _shared_columns(deaths: Layout, people: Layout) -> dict[int, int]:
    """Those of one name, and those of the sex and of the year, whatever they are called."""
    measures = [column for columns in people.named.candidates().values() for column in columns]
    free = [at for at in range(len(people.table.header)) if at not in (*measures, *people.pool)]
    by_name = {name_words(people.table.header[column]): column for column in free}
    partners = {}
    for column, name in enumerate(deaths.table.header):
        words = name_words(name)
        is_free = column not in deaths.roles.values() and not parse_heading(name).role
        is_key = column in deaths.keys or (is_free and not _NO_KEY.fullmatch(words))
        if is_key and words in by_name:
            partners[column] = by_name[words]
    for find in (columns_of_sex, _years):
        if not set(find(people.table)) & set(partners.values()):
            partners |= dict(zip(find(deaths.table)[:1], find(people.table)))
    return {at: partner for at, partner in partners.items() if at not in deaths.parts}


def _years(table: Table) -> list[int]:
    return [column for column, name in enumerate(table.header) if names_period(name)]


def with_exposures(
    deaths: RateTable, parsed: Parsed, second: Second, length: float | None, notes: Notes
) -> RateTable:
    """Where one file has narrower ages than the other, they are added up."""
    columns = _key_columns(deaths, parsed, second)
    people = _read_people(second, parsed, columns, notes)
    unheard = GroupNotes(people.columns, people.keys, notes.unheard())
    people = with_ends(people, unheard, length=length, open_from=0, bare=False)
    if parsed.layout.request.spec.is_of_births:
        people = of_women(people, deaths, notes)
    wanted = _keys_of_deaths(deaths, parsed, columns.values(), people, second.day)
    if parsed.layout.asked.window or len(deaths.columns) > len(parsed.layout.by):
        deaths, wanted = _with_groups_of_no_deaths(deaths, wanted, people, parsed, notes)
    member, needed = _people_needed(wanted, people, second.day)
    position = {key: group for group, key in enumerate(people.keys)}
    partner = np.array([position.get(key, -1) for key in needed])
    group_notes = GroupNotes(deaths.columns, deaths.keys, notes)

    def lacking(at: int) -> str:
        whom = label(people.columns, needed[at]).removeprefix("sex=, ")
        why = " A year's exposure needs the people at both its ends." if second.day else ""
        return f"{people.name} has no row for {whom}.{why}"

    is_found = partner >= 0
    if not is_found.any() or (second.day and sum_by(member, ~is_found).all()):
        raise DataError(
            f"{lacking(int(is_found.argmin()))}\nGive files of the same groups and years, with "
            "their values written alike."
        )
    group_notes.warn(member, lacking, "no-exposure", where=~is_found)

    chosen, source = cells_of(people, partner[is_found])
    assert people.exposure is not None
    at_risk = replace(people.take(chosen), group=member[is_found][source])
    exposure = people.exposure[chosen, :1] * (0.5 if second.day else 1.0)
    table = _side_by_side(deaths, at_risk, exposure, np.bincount(member), notes)
    dated = f" A year's is the mean of the counts in {second.day.title()}." if second.day else ""
    by = [name for name, value in zip(people.columns, wanted[0]) if value]
    notes.detail(
        f"{people.name}: {counted(len(np.unique(chosen)), 'exposure')}, matched by "
        f"{listed(['age', *by])}.{dated}"
    )
    return table


def _key_columns(deaths: RateTable, parsed: Parsed, second: Second) -> dict[int, int | None]:
    """The columns of the people that are keys, but for the sex, each with any partner.

    One that changes with age is none. If the people are counted on a day, their year comes last.
    """
    table = second.layout.table
    first_rows = deaths.row[changes(deaths.group)][deaths.group]
    columns: dict[int, int | None] = {}
    for partner, column in second.partners.items():
        index = distinct(parsed.rows.columns[partner].cells).of_row
        if column not in columns_of_sex(table) and (index[deaths.row] == index[first_rows]).all():
            columns[column] = partner
    if second.day:
        if not _years(table):
            raise table.lacks(
                '"year", which counts on one day need',
                "Give them at the start of two years; or give mid-year counts to --exposures, with "
                "no day in their title.",
            )
        year = _years(table)[0]
        columns[year] = columns.pop(year, None)
    return columns


def _texts(column: Column) -> Distinct:
    texts, index = distinct(column.cells)
    return Distinct([fold(column.value_labels.get(plain(one), plain(one))) for one in texts], index)


def _sexes(table: Table, rows: Rows, sex: Ints) -> Distinct:
    """By their meaning where it is known, so that `F` matches `Females` and a title counts too."""
    named = rows.select(columns_of_sex(table))
    if not named:
        return Distinct(list(SEXES), sex)
    texts, index = _texts(named[0])
    return Distinct([*SEXES, *texts], np.where(sex > 0, sex, index + len(SEXES)))


def _keys_at(rows: Ints, columns: list[Distinct]) -> list[Key]:
    return list(zip(*(np.array(one.texts, object)[one.of_row[rows]] for one in columns)))


def _read_people(
    second: Second, deaths: Parsed, columns: Collection[int], notes: Notes
) -> RateTable:
    """In groups by the sex, if the deaths have one, and by these columns, as they are written."""
    table = second.layout.table
    by_sex = bool(deaths.sex.any() or columns_of_sex(deaths.layout.table))
    by_sex |= deaths.layout.request.spec.is_of_births

    def grouping(rows: Rows, sex: Ints) -> Groups:
        sexes = _sexes(table, rows, sex) if by_sex else Distinct([""], np.zeros_like(sex))
        factors = [sexes, *map(_texts, rows.select(columns))]
        index = np.zeros(len(rows), np.int64)
        for texts, of_row in factors:
            index = ranked(index * len(texts) + np.unique_inverse(texts).inverse_indices[of_row])[1]
        some_rows = np.zeros(index.max() + 1, np.intp)
        some_rows[index] = np.arange(len(rows))
        names = ("sex", *(table.header[column] for column in columns))
        return Groups(names, tuple(_keys_at(some_rows, factors)), index)

    layout = replace(second.layout, keys=[*second.layout.keys, *columns])
    return tabulate(parse_rows(layout, notes, grouping), notes)


def _keys_of_deaths(
    deaths: RateTable, parsed: Parsed, columns: Collection[int | None], people: RateTable, day: str
) -> list[Key]:
    """What each group of the deaths is called among the people. For None, the year is theirs."""
    nothing = np.zeros_like(parsed.sex)
    factors = [Distinct([""], nothing)]
    if any(key[0] for key in people.keys):
        factors = [_sexes(parsed.layout.table, parsed.rows, parsed.sex)]
    factors += [_texts(parsed.rows.columns[column]) for column in columns if column is not None]
    if None in columns:
        years = sorted({key[-1] for key in people.keys})
        if len(years) != 2:
            raise DataError(
                f"{deaths.name} does not say its year, so {people.name} must have just the counts "
                f"before and after it. Keep two, as in --where {people.columns[-1]}=2019,2020."
            )
        factors.append(Distinct([years[day == "december"]], nothing))
    return _keys_at(deaths.row[changes(deaths.group)], factors)


def _people_needed(wanted: list[Key], people: RateTable, day: str) -> tuple[Ints, list[Key]]:
    """Pairs of a group of the deaths, and the key of some people whom it needs.

    Where a border has moved, `1959-` is the count that ends 1958, and `1959+` starts 1959.
    """
    if not day:
        return np.arange(len(wanted)), wanted
    there = set(people.keys)
    members, keys = [], []
    for member, (*others, period) in enumerate(wanted):
        first, end = np.array(years_of(period, people.columns[-1]), int) - (day == "december")
        for year in range(first, end):
            for edge, mark in ((year, "+"), (year + 1, "-")):
                marked = (*others, f"{edge}{mark}")
                keys.append(marked if marked in there else (*others, str(edge)))
                members.append(member)
    return np.array(members), keys


def _with_groups_of_no_deaths(
    deaths: RateTable, wanted: list[Key], people: RateTable, parsed: Parsed, notes: Notes
) -> tuple[RateTable, list[Key]]:
    """A pool needs the exposure of an area and year in which nobody died, and which has no row.

    That is what such a group is taken for, if the file leaves out other rows of zeros too.
    """
    seen = [set(values) for values in zip(*wanted)]
    names = [name_words(name) for name in people.columns]
    pooled = [name_words(name) for name in deaths.columns[len(parsed.layout.by) :]]
    is_area = [name in pooled and not names_period(name) for name in names]
    absent = [
        key
        for key in sorted(set(people.keys) - set(wanted))
        if all(
            value in values or (may_differ and not is_total(value) and value != "both")
            for value, values, may_differ in zip(key, seen, is_area)
        )
    ]
    own_names = [name_words(name).removesuffix(" itself") for name in deaths.columns]
    has_all_ages = len(deaths) == len(grid_of(deaths.start)) * len(deaths.keys)
    can_add = not has_all_ages and set(own_names) <= set(names)
    empty = [key for key in absent if can_add and all(map(set.__contains__, seen, key))]
    if pooled and len(empty) < len(absent):
        whom = label(people.columns, min(set(absent) - set(empty))).removeprefix("sex=, ")
        notes.refuse(
            f"{people.name} has people of {whom}, but {deaths.name} has no row for them. If they "
            f"had no {deaths.space.noun}s, add a row with 0; else leave them out with --where.",
            "unmatched-exposures",
        )
    if not empty:
        return deaths, wanted
    places = [names.index(name) for name in own_names]
    labels = [
        {key[place]: own[column] for key, own in zip(wanted, deaths.keys)}
        for column, place in enumerate(places)
    ]
    keys = [tuple(of[key[place]] for of, place in zip(labels, places)) for key in empty]
    sexes = np.append(deaths.sexes, [key[0] if key[0] in SEXES else "" for key in empty])
    return replace(deaths, keys=(*deaths.keys, *keys), sexes=sexes), [*wanted, *empty]


def _side_by_side(
    deaths: RateTable, at_risk: RateTable, exposure: Floats, n_sources: Ints, notes: Notes
) -> RateTable:
    """`at_risk` has the people's cells in the groups of the deaths, and `exposure` is theirs."""
    assert deaths.count is not None
    group_notes = GroupNotes(deaths.columns, deaths.keys, notes)
    # A row that gives no end is taken to be short, and so falls into one interval of the people.
    grid = grid_of(deaths.start, at_risk.start, at_risk.end, np.array([np.inf]))
    end = np.where(deaths.has_stated_end, deaths.end, grid[count_until(grid, deaths.start)])
    n_transitions = deaths.space.n_transitions
    both = replace(
        deaths,
        group=np.append(deaths.group, at_risk.group),
        start=np.append(deaths.start, at_risk.start),
        end=np.append(end, at_risk.end),
        has_stated_end=np.append(deaths.has_stated_end, at_risk.has_stated_end),
        row=np.append(deaths.row, np.full(len(at_risk), deaths.row[0])),
        count=np.pad(deaths.count, [(0, len(at_risk)), (0, 0)]),
        exposure=np.pad(exposure, [(len(deaths), 0), (0, 0)]).repeat(n_transitions, axis=1),
    )
    table, of_cell, share = joined(both)
    assert table.count is not None and table.exposure is not None
    if (cell := first_marked(sum_by(of_cell, share == 1) == 0)) is not None:
        raise DataError(
            f"{table.locate(cell)}: its ages cut across those of {at_risk.name}, in "
            f"{table.span(cell)}.\nGive both files the same age groups."
        )
    is_of_deaths = np.arange(len(both)) < len(deaths)
    has_deaths = sum_by(of_cell, is_of_deaths) > 0
    is_covered = sum_by(of_cell, share * ~is_of_deaths) > n_sources[table.group] - 1e-9
    has_people = np.isin(table.group, at_risk.group)
    group_notes.warn(
        table.group,
        lambda cell: (
            f"{table.locate(cell)}: {at_risk.name} lacks a row for {table.span(cell)}, so the rate "
            "there is unknown. Add the row."
        ),
        "no-exposure",
        where=~is_covered & has_people & has_deaths,
    )
    if not has_deaths.all():
        notes.remark(
            f"{deaths.name} has no row for some ages of {at_risk.name}, such as "
            f"{table.span(int(has_deaths.argmin()))}. They are taken to have no "
            f"{deaths.space.noun}s."
        )
    before, after = _nearest_marked(has_deaths)
    beside = np.where(has_deaths[before] & (table.group[before] == table.group), before, after)
    table = replace(
        table,
        exposure=np.where(is_covered[:, None], table.exposure, np.nan),
        row=table.row[beside],
    )
    lacks_end = sum_by(of_cell, is_of_deaths & ~both.has_stated_end) > 0
    return _without_wide_bands(table, has_deaths, lacks_end, group_notes)


def _nearest_marked(marks: Bools) -> tuple[Ints, Ints]:
    """Finds the marks at or before each item, and at or after it; else the first and last items."""
    return last_marked(marks).clip(0), len(marks) - 1 - last_marked(marks[::-1])[::-1].clip(0)


def _without_wide_bands(
    table: RateTable, has_deaths: Bools, lacks_end: Bools, notes: GroupNotes
) -> RateTable:
    """A row of deaths that gives only its start may be for the ages after it too, which have none.

    It is, if they would have had many deaths at the rates beside them. One death tells nothing.
    """
    assert table.count is not None and table.exposure is not None
    count, exposure = np.nan_to_num(table.count.sum(axis=1)), np.nan_to_num(table.exposure[:, 0])
    rate = divide(np.maximum(count - 1, 0), exposure)
    before, after = _nearest_marked(has_deaths)
    has_later = has_deaths[after] & (table.group[after] == table.group)
    lowest = np.minimum(rate[before], np.where(has_later, rate[after], np.inf))
    is_skipped = ~has_deaths & lacks_end[before] & (table.group[before] == table.group)
    missed = sum_by(table.group, is_skipped * lowest * exposure)
    is_wide = missed > np.maximum(_FEWEST_MISSED, _LEAST_SHARE_MISSED * sum_by(table.group, count))
    is_refused = notes.refuse(
        table.group,
        lambda cell: (
            f"{table.locate(cell)}: this row may be for the ages from {number(table.start[cell])} "
            f"too, which have people but no row of {table.space.noun}s. Write its ages in full, as "
            "in 5-9 or 85+, or add rows of 0."
        ),
        "missing-cells",
        where=is_skipped & is_wide[table.group],
    )
    return table.without(is_refused)
