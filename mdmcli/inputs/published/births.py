"""What the headings and the age labels of a table of fertility say."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import polars as pl

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.published.names import Heading, ages_across, parse_heading, sex_of_label
from mdmcli.inputs.published.titles import role_in_title
from mdmcli.inputs.values.ages import Ages
from mdmcli.inputs.values.cells import distinct
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold
from mdmcli.model.spec import Spec

_ROLES = {"births": "count", "fertility": "rate", "mother": "start"}
_ROLES_OF_LETTERS = {"B": "count", "W": "exposure", "f": "rate", "F": "rate"}
_OF_ANY_EVENT = re.compile(r"(count|events|(age.specific )?rates?)\b(?!.*(death|mortal)).*")
_BESIDE_A_SEX = re.compile(r"((number|no|num|n)( of)?|wom[ae]n|females?|years?|mid.?year)?")
"""With `women`, these words head a column of exposures."""
_AGE_OF_WOMEN = re.compile(r"(.?s )?age( group)?( of)?")


def is_table_of_births(table: Table) -> bool:
    """Tells whether it is by age, and its headings or its title name births but no deaths."""
    headings = [*map(parse_heading, table.header), *ages_across(table.header).values()]
    is_by_age = any(one.age or one.role in ("start", "mother") for one in headings)
    if not is_by_age or {"id", "exit", "status"} & set(map(fold, table.header)):
        return False
    of_deaths = [one for one in headings if one.role in ("count", "rate", "q", "l")]
    if any(not _OF_ANY_EVENT.fullmatch(fold(one.name)) for one in of_deaths):
        return False
    roles = {one.role for one in headings}
    in_title = role_in_title(table, of_births=True) in ("count", "rate")
    return in_title or bool(roles & {"births", "fertility"})


def for_subject(headings: list[Heading], spec: Spec) -> list[Heading]:
    """Gives the headings the roles that they have in a table of deaths, or in one of births.

    Where some exposures are those of women, the others have no role.
    """
    if not spec.is_of_births:
        return [one._replace(role="") if one.role in _ROLES else one for one in headings]
    found = [_among_births(heading) for heading in headings]
    has_women = any(one.role == "exposure" and is_female(one) for one in found)
    for column, one in enumerate(found):
        role = "" if has_women and one.role == "exposure" and not is_female(one) else one.role
        # No sexes stand side by side here, so the sex becomes a part of the name.
        found[column] = one._replace(name=f"{one.sex} {one.name}".strip(), role=role, sex="")
    return found


def _among_births(heading: Heading) -> Heading:
    name, role = fold(heading.name), heading.role
    sex = "female" if is_female(heading) else sex_of_label(heading.sex)
    if sex == "both" and not name:
        role = "value"
    elif sex == "both" and role == "start":
        role = ""  # All ages
    elif sex and not role and _BESIDE_A_SEX.fullmatch(name):
        role = "exposure"
    elif sex == "female" and _AGE_OF_WOMEN.fullmatch(name):
        role = "start"
    elif (role, sex) in (("births", "female"), ("births", "male"), ("fertility", "both")):
        role = ""  # the girls or the boys alone, and the total fertility rate
    elif role in _ROLES:
        role = _ROLES[role]
    elif role not in ("start", "exposure", "value") and not _OF_ANY_EVENT.fullmatch(name):
        role = _ROLES_OF_LETTERS.get(heading.letter[-1:], "")
    return heading._replace(role=role)


def is_female(heading: Heading) -> bool:
    """Tells whether a heading names women, as `Total women` does too."""
    return "female" in map(sex_of_label, [heading.sex, *re.findall(r"\w\w+", heading.name)])


def with_ages_of_mothers(
    ages: Ages,
    cells: Mapping[str, Column],
    group: Ints,
    has_number: Bools,
    rejects: Rejects,
    notes: Notes,
) -> Ages:
    """Reads `12-` as the youngest age, and drops the rows that only repeat others' ages.

    Those who reach an age during the year, as Eurostat's `agedef` says, are half a year younger.
    """
    start, end = ages.start, ages.end
    has_dash = distinct(cells["start"].cells).each(lambda text: text.strip().endswith(("-", "–")))
    end = np.where(has_dash & (start == np.nanmin(start)), start + 1, end)
    # Beside a row for the age of 19, the label 15-19 has been taken to end there.
    end = end + (ages.is_range & (start % 5 == 0) & (np.nan_to_num(end, posinf=0) % 5 == 4))
    if "agedef" in cells:
        is_reached = distinct(cells["agedef"].cells).each(lambda text: "reach" in fold(text))
        start, end = (
            start - is_reached / 2,
            np.where(np.isnan(end), start + 1, end) - is_reached / 2,
        )
    _drop_second_sets(start, end, group, has_number, rejects, notes)
    return ages._replace(start=start, end=end)


def _drop_second_sets(
    start: Floats, end: Floats, group: Ints, has_number: Bools, rejects: Rejects, notes: Notes
) -> None:
    """Single ages may stand beside groups of five. They count, unless some lack their number."""
    keys = ["group", "start", "end"]
    rows = pl.DataFrame([group, start, np.where(np.isnan(end), start + 1, end)], schema=keys)
    rows = rows.with_columns(known=has_number).with_row_index().filter(~rejects.dropped)
    cells = rows.group_by(keys).agg(pl.col("known").all())
    low, high, low_of_part, high_of_part = map(pl.col, ("start", "end", "start_part", "end_part"))
    pairs = cells.filter(high - low > 1).join(cells, on="group", suffix="_part")
    pairs = pairs.filter(
        low_of_part >= low, high_of_part <= high, (low_of_part > low) | (high_of_part < high)
    ).filter((low_of_part == low).any().over(keys), (low_of_part > low).any().over(keys))
    stands_in = pl.col("known") & ~pl.col("known_part").all().over(keys) & (high - low <= 5)
    parts = pairs.filter(stands_in).select("group", start=low_of_part, end=high_of_part)
    unused = pl.concat([pairs.filter(~stands_in).select(keys), parts])
    if unused.height:
        rejects.drop(rows.join(unused, on=keys, how="semi")["index"].to_numpy().astype(np.intp))
        notes.detail(
            f"{rejects.places.file} has age groups of several widths. Each age counts once."
        )
