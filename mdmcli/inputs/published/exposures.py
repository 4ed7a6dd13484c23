"""`--exposures`: a second file, whose cells are matched with the deaths by age and group."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from mdmcli.inputs.counts.refusals import TableRejects
from mdmcli.inputs.counts.repeats import telling_columns
from mdmcli.inputs.counts.unknown import note_unknown_cells, of_no_stated_age, without_marks
from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.published.names import parse_heading
from mdmcli.inputs.published.sexes import SEXES, columns_of_sex, sex_of_rows
from mdmcli.inputs.published.shape import (
    Shape,
    give_name,
    in_own_words,
    name_columns,
    unnamed_numbers,
)
from mdmcli.inputs.published.titles import MEANINGS, role_in_title, title_of
from mdmcli.inputs.published.totals import column_of_notes, without_totals
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.loading import Rows, load_rows
from mdmcli.inputs.values.ages import exact_ends, read_ages
from mdmcli.inputs.values.cells import plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Ints
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.times import just_after
from mdmcli.model.words import counted, listed, number, quoted

_NO_KEY = re.compile(
    r"|notes?|.*\b(flags?|status|units?|uom|measure|indic\w*|variable|series|element|source|ages?"
    r"|dataflow|structure|update|vector|coordinate|scalar|decimals|rates?|total)\b.*"
)
"""Columns that describe the numbers, and so may differ between the files."""
_CALENDAR = ("year", "period")
_ON_ONE_DAY = re.compile(r"population size|1(st)? jan|jan(uary)? 1\b|31(st)? dec")


@dataclass(frozen=True)
class ExposureFile:
    """The second file, in long form."""

    table: Table
    request: Request
    """With the conditions of `--where` on its own columns."""
    ages: int
    exposure: int
    keys: dict[int, int]
    """For each column of the deaths that must match, its partner here."""


def open_exposures(table: Table, deaths: Shape, notes: Notes) -> ExposureFile:
    """Finds the exposures, and the columns that the two files share."""
    request = deaths.request
    named = name_columns(table, request, notes, is_main=False)
    long = named.table
    candidates = named.candidates()
    if "start" not in candidates:
        raise table.lacks('of ages, such as "age" or "x"', "Call it as in the file of deaths.")
    if "exposure" not in candidates:
        candidates["exposure"] = unnamed_numbers(named, candidates, may_guess=True)
        give_name(named, candidates["exposure"], "exposure")
        _check_title(table, notes)
    if len(candidates["exposure"]) != 1:
        raise table.lacks(
            "that alone holds exposures or population",
            f"Name it in {request.spec.path}: `columns: {{exposure: COLUMN}}`. If the files are "
            "swapped, put the deaths first.",
        )
    where = [condition for condition in request.where if _has(long, condition.column)]
    own = replace(request, where=in_own_words(tuple(where), named.long))
    measures = {column for columns in candidates.values() for column in columns}
    keys = _shared_keys(deaths, long, measures)
    _check_asked_columns(deaths, long, keys, notes)
    return ExposureFile(long, own, candidates["start"][0], candidates["exposure"][0], keys)


def _has(table: Table, name: str) -> bool:
    return name_words(name) in map(name_words, table.header)


def only_for_deaths(deaths: Shape, file: ExposureFile) -> Request:
    """The request without the conditions on columns that only the exposures have."""
    where = [
        condition
        for condition in deaths.request.where
        if _has(deaths.table, condition.column) or not _has(file.table, condition.column)
    ]
    return replace(deaths.request, where=tuple(where))


def _check_title(table: Table, notes: Notes) -> None:
    role = role_in_title(table)
    if role not in ("", "exposure"):
        raise DataError(
            f"{table.name} holds {MEANINGS[role]}, by its title, but is given to --exposures.\n"
            "Give the file of deaths first, and that of exposures or population to --exposures."
        )
    if _ON_ONE_DAY.search(title_of(table)):
        notes.remark(
            f"{table.name} counts the population on one day, by its title. That is used as the "
            "person-years of the deaths, which is right only for the middle of a single year."
        )


def _shared_keys(deaths: Shape, exposures: Table, measures: set[int]) -> dict[int, int]:
    """The columns of one name, and `year` with `period`."""
    partners = {
        name_words(name): column
        for column, name in enumerate(exposures.header)
        if column not in measures
    }
    for name, other in (_CALENDAR, _CALENDAR[::-1]):
        if other in partners and not _has(deaths.table, other):
            partners.setdefault(name, partners[other])
    keys = {}
    for column, name in enumerate(deaths.table.header):
        words = name_words(name)
        is_free = column not in deaths.columns.roles.values() and not parse_heading(name).role
        is_key = column in deaths.columns.by or (is_free and not _NO_KEY.fullmatch(words))
        if is_key and words in partners:
            keys[column] = partners[words]
    own_sex, other_sex = columns_of_sex(deaths.table), columns_of_sex(exposures)
    if own_sex and other_sex:
        keys.setdefault(own_sex[0], other_sex[0])
    return keys


def _check_asked_columns(
    deaths: Shape, exposures: Table, keys: dict[int, int], notes: Notes
) -> None:
    """Only the causes of death share their exposures as a matter of course."""
    header = deaths.table.header
    for column in deaths.columns.by:
        if column not in keys and "cause" not in name_words(header[column]):
            raise exposures.lacks(
                f"{quoted(header[column])}, which --by names",
                "Each group needs its own exposures. Call the column the same in both files.",
            )
    matched = [name_words(header[column]) for column in keys]
    for condition in deaths.request.where:
        if name_words(condition.column) not in matched and not _has(exposures, condition.column):
            notes.remark(
                f"{exposures.name} has no column {condition.column.strip()}, so its exposures are "
                f"taken to be those of {condition}."
            )


def matched_exposures(
    file: ExposureFile, deaths: Shape, rows: Rows, sexes: Ints, notes: Notes
) -> Column:
    """A column for the rows of deaths, with NaN where they have no partner."""
    own = _load(file, notes)
    keys = [*file.keys.values(), *columns_of_sex(file.table), file.ages]
    drop_missing = file.request.reading.drop_missing
    rejects = TableRejects(own, keys, notes, drop_missing=drop_missing)
    written = own.columns[file.exposure]
    bare = without_marks(written, notes, dash_is_nil=True)
    values = read_amounts(bare, rejects, notes, whole=True, needed=False)

    spec = file.request.spec
    own_sexes = sex_of_rows(file.table, own, [], None, spec)
    group, own_group, matched_by = _groups(file, deaths, rows, own, sexes, own_sexes)
    ages = rows.columns[deaths.columns.roles["start"]]
    quiet = Rejects(rows.places, Notes(collect_errors=True), drop_missing=False)
    of_deaths = _cells(ages, group, quiet, Notes())  # their faults are told when they are read
    of_exposures = _cells(own.columns[file.ages], own_group, rejects, notes)
    of_exposures = of_exposures.filter(pl.col("group").is_in(of_deaths["group"].implode()))
    if not of_exposures.height:
        raise DataError(
            f"{file.table.name}: no row has the same {listed(matched_by) or 'age'} as any of "
            f"{deaths.table.name}, such as that on its {rows.places.line(0)}.\n"
            "Give files of the same groups and years, with their values written alike."
        )
    _refuse_repeats(file, own, of_exposures, rejects)
    _refuse_other_intervals(of_deaths, of_exposures, rows, own)
    _refuse_other_intervals(of_exposures, of_deaths, own, rows)

    pairs = of_deaths.join(of_exposures, on=["group", "start"], how="left", suffix="_partner")
    partner = pairs["row_partner"].fill_null(-1).to_numpy()
    exposure = np.full(len(rows), np.nan)
    exposure[pairs["row"].to_numpy()] = np.append(values, np.nan)[partner]
    lonely = pairs["row"].to_numpy()[partner < 0]
    if len(lonely):
        notes.warn(
            f"{rows.places.of(lonely)}: {file.table.name} has no row of the same "
            f"{listed(['age', *matched_by])}, so the rate there is unknown. Add the row, or leave "
            "the group out with --where.",
            "no-exposure",
        )
    used = np.unique(partner[partner >= 0])
    note_unknown_cells([(written, used[np.isnan(values[used])])], notes)
    notes.fact(
        f"{file.table.name}: {counted(len(used), 'exposure')}, matched by "
        f"{listed([ages.name, *matched_by])}."
    )
    name = f"{written.name} of {file.table.name}"
    position = deaths.columns.roles["exposure"]
    return replace(ages, position=position, name=name, cells=pl.Series(exposure), value_labels={})


def _load(file: ExposureFile, notes: Notes) -> Rows:
    request = file.request
    of_notes = column_of_notes(file.table, request)
    keys = [file.ages, *file.keys.values()]
    rows = load_rows(
        file.table,
        [*keys, file.exposure, *of_notes, *columns_of_sex(file.table)],
        notes,
        spec=request.spec,
        reading=request.reading,
        where=request.where,
    )
    return without_totals(rows, of_notes, keys, file.exposure, notes)


def _groups(
    file: ExposureFile, deaths: Shape, rows: Rows, own: Rows, sexes: Ints, own_sexes: Ints
) -> tuple[Ints, Ints, list[str]]:
    """A number for each row of each file, the same where their keys are; and the keys' names."""
    keys = dict(file.keys)
    both: dict[str, pl.Series] = {}
    if sexes.all() and own_sexes.all():  # then `F` matches `Females`, and a title counts too
        of_sex = columns_of_sex(deaths.table)
        keys = {column: partner for column, partner in keys.items() if column not in of_sex}
        both["sex"] = pl.Series(np.array(SEXES)[np.concatenate([sexes, own_sexes])])
    for column, partner in keys.items():
        both[deaths.table.header[column]] = pl.concat(
            [_key_texts(rows.columns[column]), _key_texts(own.columns[partner])]
        )
    group = np.zeros(len(rows) + len(own), np.int64)
    for texts in both.values():
        codes = texts.cast(pl.Enum(texts.unique())).to_physical().to_numpy()
        group = pl.Series(group * (int(codes.max()) + 1) + codes).rank("dense").to_numpy()
        group = group.astype(np.int64)
    return group[: len(rows)], group[len(rows) :], list(both)


def _key_texts(column: Column) -> pl.Series:
    return plain_texts(column.cells).replace(column.value_labels).str.to_lowercase()


def _cells(column: Column, group: Ints, rejects: Rejects, notes: Notes) -> pl.DataFrame:
    """The `row`, `group`, `start` and `end` of each row that has an age. The end may be NaN."""
    rejects.drop(of_no_stated_age(column))
    ages = read_ages(column, rejects, notes)
    end = exact_ends(ages, group, may_have_gaps=True)
    cells = {"row": np.arange(len(group)), "group": group, "start": ages.start, "end": end}
    return pl.DataFrame(cells).filter(np.isfinite(ages.start) & ~rejects.dropped)


def _refuse_repeats(file: ExposureFile, own: Rows, cells: pl.DataFrame, rejects: Rejects) -> None:
    cell = cells.select(pl.struct("group", "start").rank("dense")).to_series()
    row = cells["row"].to_numpy()

    def remedy(_: int) -> str:
        lines = own.places.lines.gather(row)
        taken = [file.ages, file.exposure, *file.keys.values()]
        telling = telling_columns(file.table, file.request, lines, cell.to_numpy(), taken)
        if not telling:
            return "Keep one exposure for each."
        name = telling[0].name
        return (
            f"The column {quoted(name)} tells the rows apart, but the deaths have none of that "
            f"name. Keep one value, as in --where {quoted(f'{name}={telling[0].text(0)}')}."
        )

    repeats = row[~cell.is_first_distinct().to_numpy()]
    rejects.refuse(repeats, "an earlier row has the same age and group", remedy)


def _refuse_other_intervals(
    cells: pl.DataFrame, others: pl.DataFrame, rows: Rows, other_rows: Rows
) -> None:
    """An age may lack a partner, but must not lie within an interval of the other file."""
    latest = cells.sort("start").join_asof(
        others.sort("start").with_columns(start_other=pl.col("start")),
        on="start",
        by="group",
        suffix="_other",
        check_sortedness=False,
    )
    latest = latest.drop_nulls("row_other")
    start, end, other_start, other_end = (
        latest[name].to_numpy() for name in ("start", "end", "start_other", "end_other")
    )
    is_within = (start > other_start) & ~(other_end <= just_after(start))
    ends_differ = (start == other_start) & (end != other_end) & ~np.isnan(end + other_end)
    clashes = latest.filter(is_within | ends_differ).sort("row")
    if clashes.height:
        clash = clashes.row(0, named=True)
        age = _label(clash["start"], clash["end"])
        other_age = _label(clash["start_other"], clash["end_other"])
        raise DataError(
            f"{rows.places.one(clash['row'])}: the age {age} has no partner in "
            f"{other_rows.places.file}, whose {other_rows.places.line(clash['row_other'])} is for "
            f"{other_age}.\nGive both files the same age groups."
        )


def _label(start: float, end: float) -> str:
    if np.isnan(end):
        return number(start)
    return f"{number(start)}+" if np.isinf(end) else f"{number(start)} to {number(end)}"
