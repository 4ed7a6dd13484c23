"""The columns of `--by` and `--strata` as groups: their names, their order, and notes on them."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.shaping.groups.classes import cut_of, in_classes
from mdmcli.inputs.shaping.groups.levels import Levels, levels_of
from mdmcli.inputs.shaping.measures import Measurer
from mdmcli.inputs.values.cells import (
    MISSING,
    MISSING_NUMBER,
    as_number,
    distinct,
    is_number,
    loose_form,
    plain,
)
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Ints
from mdmcli.model.cut import Cut
from mdmcli.model.data.groups import Groups, Key, Order
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted, suggestion, unguarded
from mdmcli.model.spec import Spec

_WRITTEN_FOR_MISSING = re.compile(
    r"(?i:#?n/a|n\.a\.?|\(?null\)?|<na>|#(div/0|value|ref|num|null)!|#name\?)|NaN|nan|NAN|NaT|\\N"
)
"""What programs write in an empty cell. Nan and Nat, spelt so, are names."""
_MANY_GROUPS = 24


class _Factor(NamedTuple):
    """The groups of one column."""

    labels: list[str]
    of_row: Ints
    """For each row, a position in `labels`."""
    order: Order


def read_groups(columns: Sequence[Column], spec: Spec, rejects: Rejects, notes: Notes) -> Groups:
    """A group for each combination of values, ordered by the first column, then by the next."""
    if not columns:
        return Groups()
    keys: list[Key] = [()]
    index = np.zeros(len(columns[0].cells), np.int64)
    orders = []
    for column in columns:
        levels = levels_of(column.name, column.value_labels, spec)
        if cut := cut_of(column.name, spec):
            classes = in_classes(column, cut, Measurer(spec, notes), rejects)
            factor = _as_listed(classes, _of_classes(cut, levels, notes), spec, rejects, notes)
        elif levels is None:
            factor = _as_written(column, spec, rejects, notes)
        else:
            factor = _as_listed(column, levels, spec, rejects, notes)
        n_labels = len(factor.labels)
        index = index * n_labels + factor.of_row
        if len(keys) > 1:  # only the combinations that occur are kept
            combinations = np.unique(index)
            index = np.searchsorted(combinations, index)
            keys = [
                (*keys[combination // n_labels], factor.labels[combination % n_labels])
                for combination in combinations.tolist()
            ]
        else:
            keys = [keys[0] + (label,) for label in factor.labels]
        orders.append(factor.order)
    names = tuple(column.name for column in columns)
    return Groups(names, tuple(keys), index.astype(np.int32), tuple(orders))


def note_measurements(groups: Groups, notes: Notes) -> None:
    """Points to `--cut` where a column of `--by` has dozens of numbers that are no codes."""
    for place, (name, order) in enumerate(zip(groups.columns, groups.orders)):
        if order is not Order.NUMBERS:
            continue
        values = sorted({as_number(key[place]) for key in groups.keys})
        # Centres, regions and trials are numbered from 0 or 1. Labels are no numbers at all.
        are_codes = values in (list(range(len(values))), list(range(1, len(values) + 1)))
        if len(values) < _MANY_GROUPS or are_codes or any(map(math.isnan, values)):
            continue
        thirds = (values[len(values) // 3], values[2 * len(values) // 3])
        notes.remark(
            f"--by {name} makes a separate group for each of its {len(values):,} numbers. To "
            f"group them in classes, add --cut, as in --cut {name}={','.join(map(number, thirds))}."
        )


def sound_rows(groups: Groups, rejects: Rejects) -> Iterator[tuple[Key, Ints]]:
    """Each group, with those of its rows that have not been dropped."""
    sound = np.flatnonzero(~rejects.dropped)
    for key, index in groups.take(sound).split():
        yield key, sound[index]


def _of_classes(cut: Cut, listed_levels: Levels | None, notes: Notes) -> Levels:
    """The classes in their own order, with any labels that the spec's `levels` gives them."""
    labels = {} if listed_levels is None else listed_levels.labels
    unused = [value for value in labels if value not in cut.labels]
    if unused:
        notes.remark(
            f"--cut makes classes of {quoted(cut.column)}, so its `levels` for "
            f"{listed(map(quoted, unused), 4)} are not used. To label the classes, list these "
            f"there: {listed(map(quoted, cut.labels))}."
        )
    return Levels({name: labels.get(name, "") for name in cut.labels}, {})


def _as_listed(
    column: Column, levels: Levels, spec: Spec, rejects: Rejects, notes: Notes
) -> _Factor:
    """Values that share a label are one group."""
    texts, text_of_row = distinct(column.cells)
    values = [levels.find(text) for text in texts]
    unlisted = np.array([value is None for value in values])
    rejects.require((unlisted & np.isin(texts, MISSING))[text_of_row], column)

    def remedy(row: int) -> str:
        return (
            f"{suggestion(column.text(row), list(levels.labels))}Add it to `levels` in "
            f"{spec.path}, or leave its rows out with --where. "
            f"The listed values are: {listed(map(quoted, levels.labels))}."
        )

    rejects.refuse_values(unlisted[text_of_row], column, "is not listed under `levels`", remedy)
    _note_spellings(column, texts, values, notes)
    labels = list(dict.fromkeys(map(levels.label, levels.labels)))
    position = {label: place for place, label in enumerate(labels)}
    index = np.array([0 if value is None else position[levels.label(value)] for value in values])
    return _Factor(labels, index[text_of_row], Order.LEVELS)


def _note_spellings(
    column: Column, texts: Sequence[str], values: Sequence[str | None], notes: Notes
) -> None:
    for value, spellings in _spelt_in_several_ways(values, map(plain, texts)).items():
        notes.remark(
            f"{column.places.file}: {spellings} in {column.heading} are all read as the level "
            f"{quoted(value)}."
        )


def _spelt_in_several_ways(values: Iterable[str | None], texts: Iterable[str]) -> dict[str, str]:
    """Lists, for a message, the texts of each value that has more than one."""
    texts_of: dict[str, set[str]] = {}
    for value, text in zip(values, texts):
        if value is not None:
            texts_of.setdefault(value, set()).add(text)
    return {
        value: listed(map(quoted, sorted(own))) for value, own in texts_of.items() if len(own) > 1
    }


def _as_written(column: Column, spec: Spec, rejects: Rejects, notes: Notes) -> _Factor:
    """Where the file has value labels, they name the groups, and their codes order them."""
    from mdmcli.inputs.shaping.groups.ordering import in_order

    texts, text_of_row = distinct(column.cells)
    meaningful = {*column.value_labels, *spec.space.states}
    missing = [text in MISSING and text not in meaningful for text in texts]
    rejects.require(np.array(missing)[text_of_row], column)
    plain_forms = [plain(text) for text in texts]
    present = dict.fromkeys(
        form for form, is_missing in zip(plain_forms, missing) if not is_missing
    )
    values, order = in_order(list(present) or [""])
    position = dict(zip(values, range(len(values))))
    index = np.array([position.get(form, 0) for form in plain_forms])[text_of_row]
    words = [value for value in values if not is_number(value)]
    if plain_forms != texts:
        _note_merged_codes(column, texts, plain_forms, notes)
    for value in _like_missing(words, among_numbers=2 * len(words) < len(values)):
        holders = np.flatnonzero((index == position[value]) & ~rejects.dropped)
        if len(holders) and value not in meaningful:
            notes.refuse(
                f"{column.places.of(holders)}: {quoted(value)} in {column.heading} looks like a "
                "missing value, but makes a group like any other. Keep only the other values with "
                "--where; or, if it is a group, list the column's values under `levels` in "
                f"{spec.path}.",
                "missing-as-group",
            )
    forms = list(map(loose_form, values))
    n_of_form = Counter(forms)
    if alike := [value for value, form in zip(values, forms) if n_of_form[form] > 1]:
        notes.refuse(
            f"{column.places.file}: {column.heading} has values that differ only in letter case "
            "or in how a number is written, and make separate groups: "
            f"{listed(map(quoted, alike))}. If they mean the same, write them alike in the file.",
            "similar-groups",
        )
    if not column.value_labels:
        return _Factor(values, index, order)
    labels = [column.value_labels.get(value, value) for value in values]
    labels_differ = len(set(labels)) == len(labels)
    return _Factor(labels if labels_differ else values, index, order)


def _note_merged_codes(
    column: Column, texts: Sequence[str], plain_forms: Sequence[str], notes: Notes
) -> None:
    """250 and 250.0 are mostly one number, but as codes of diagnoses they differ."""
    merged = _spelt_in_several_ways(plain_forms, map(unguarded, texts))
    if not merged:
        return
    first, *rest = merged
    others = f" The same holds for {listed(map(quoted, rest), 6)}." if rest else ""
    notes.remark(
        f"{column.places.file}: {merged[first]} in {column.heading} are the same number, and make "
        f"one group, {quoted(first)}.{others} If they are different codes, put a letter "
        "before each value in the column."
    )


def _like_missing(words: Sequence[str], *, among_numbers: bool) -> list[str]:
    """Among numbers, more words are suspect than among other words."""
    return [
        word
        for word in words
        if _WRITTEN_FOR_MISSING.fullmatch(word)
        or (among_numbers and (word.upper() in MISSING_NUMBER or word.startswith("#")))
    ]
