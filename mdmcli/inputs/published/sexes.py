"""The sex of each row and group, which the rule for the first years of life depends on."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.published.births import is_female
from mdmcli.inputs.published.names import parse_heading, sex_named, sex_of_label
from mdmcli.inputs.published.titles import sex_in_title
from mdmcli.inputs.shaping.groups.levels import levels_of
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.cells import distinct, plain
from mdmcli.inputs.values.column import Column
from mdmcli.model.arrays import Ints
from mdmcli.model.messages.words import fold
from mdmcli.model.spec import Spec

SEXES = ("", "female", "male", "both")
"""A row's sex is a position here, so 0 if it is unknown."""

NAMES_OF_SEX = ("sex", "gender", "sex code", "gender code", "sex name", "sexe", "geschlecht")
_NAMES_WHERE_M_IS_NOT_MALE = ("sexo",)


def columns_of_sex(table: Table) -> list[int]:
    """Those that are called so."""
    names = (*NAMES_OF_SEX, *_NAMES_WHERE_M_IS_NOT_MALE)
    return [column for column, name in enumerate(table.header) if name_words(name) in names]


def sex_of_rows(
    table: Table, rows: Rows, others: list[int], amount: int | None, spec: Spec
) -> Ints:
    """From a column, else the heading of the `amount`, else the title.

    The columns `others`, such as those of `--by`, count only if they hold nothing but sexes.
    """
    heading = parse_heading("" if amount is None else table.header[amount])
    if spec.is_of_births and is_female(heading):  # then a column of sexes is of the children
        return np.full(len(rows), SEXES.index("female"), np.int8)
    named = columns_of_sex(table)
    for column in rows.select([*named, *others]):
        sexes = _read_sexes(column, spec)
        if sexes.any() if column.position in named else sexes.all() and (sexes < 3).any():
            return sexes
    in_heading = sex_named(heading.sex)
    if in_heading == "both" and heading.name and not spec.is_of_births:
        in_heading = ""  # "Total deaths" may be of all causes
    in_title = "" if named else sex_in_title(table)
    return np.full(len(rows), SEXES.index(in_heading or in_title), np.int8)


def _read_sexes(column: Column, spec: Spec) -> Ints:
    texts, index = distinct(column.cells)
    is_named = name_words(column.name) in NAMES_OF_SEX
    if len(texts) > 2 * len(SEXES) and not is_named:
        return np.zeros(len(index), np.int8)
    levels = levels_of(column.name, column.value_labels, spec)

    def sex(text: str) -> str:
        value = levels and levels.find(text)
        label = (
            levels.label(value) if levels and value else column.value_labels.get(plain(text), text)
        )
        if not is_named:
            return sex_named(label)
        return {"w": "female", "h": "male", "_t": "both"}.get(fold(label)) or sex_of_label(label)

    return np.array([SEXES.index(sex(text)) for text in texts], np.int8)[index]


def sex_of_groups(sexes: Ints, group: Ints, n_groups: int) -> NDArray[np.object_]:
    """From the sex and the group of each item: "" if one has none, and `both` if they differ."""
    has_sex = np.zeros((n_groups, len(SEXES)), bool)
    has_sex[group, sexes] = True
    is_one = (has_sex.sum(axis=1) == 1) | has_sex[:, 0]
    return np.array(SEXES, object)[np.where(is_one, has_sex.argmax(axis=1), SEXES.index("both"))]
