"""`--profile`: the people whom predictions are for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked, stacked
from mdmcli.analyses.common.options.shared import Profiles
from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.shaping.covariates import find_level
from mdmcli.inputs.values.cells import as_number
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.data.design import Design
from mdmcli.model.data.groups import Groups, Key
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted, suggestion
from mdmcli.model.spec import Spec

_FAR = 0.5
"""A value that lies beyond the data by this share of their range draws a warning."""


class Profile(NamedTuple):
    """A person whom a prediction is for."""

    name: str
    """`sex=male,age=60`"""
    values: list[float]
    """The number or level of each covariate; NaN for one that it leaves open."""
    terms: Floats
    stratum: int


def parse_profiles(given: Profiles, quantity: str, instead: str = "") -> list[dict[str, str]]:
    """The value of each column in each profile, as it was typed. `instead` is another option."""
    items = [given] if isinstance(given, str | Mapping) else list(given or ())
    if not items:
        raise UsageError(
            f"--quantity {quantity} is a prediction for someone. Give a value of each covariate, "
            "as in --profile sex=male,age=60." + (instead and f" Or give {instead}.")
        )
    return [
        _parsed(item)
        if isinstance(item, str)
        else {name: _as_typed(value) for name, value in item.items()}
        for item in items
    ]


def find_profiles(
    typed: list[dict[str, str]],
    design: Design,
    strata: Groups,
    spec: Spec,
    set_aside: Sequence[int] = (),
) -> list[Profile]:
    """Makes each typed profile a row of the design, in one of the strata."""
    profiles = {}
    needed = needed_columns(design, set_aside)
    for texts in typed:
        name = ",".join(f"{column}={text}" for column, text in texts.items()) or "everyone"
        text_of = _by_column(texts, [*needed.values(), *strata.columns], name)
        values = [
            value_of(design, place, text_of[needed[place]], spec) if place in needed else np.nan
            for place in range(len(design.levels))
        ]
        profiles[name] = Profile(name, values, design.row(values), _stratum(strata, text_of, spec))
    return list(profiles.values())


def needed_columns(design: Design, set_aside: Sequence[int] = ()) -> dict[int, str]:
    """The names of the covariates that a profile gives a value of, by their places."""
    columns = design.covariates.columns
    places = [one for one in design.covariates.in_effects if one not in set_aside]
    return {place: columns[place].name for place in places if not columns[place].is_time}


def stacked_by_profile(
    columns: tuple[str, ...],
    tables: Mapping[tuple[Key, str], pl.DataFrame],
    profiles: Sequence[Profile],
    notes: Notes,
) -> Stacked:
    """One table from those by group and profile. Several profiles get a column, like groups."""
    if len(profiles) == 1:
        return stacked(columns, {key: table for (key, _), table in tables.items()}, notes)
    parts: dict[Key, list[pl.DataFrame]] = {}
    for (key, name), table in tables.items():
        parts.setdefault(key, []).append(table.select(pl.lit(name).alias("profile"), pl.all()))
    found = stacked(columns, {key: pl.concat(own) for key, own in parts.items()}, notes)
    return found._replace(by=(*found.by, "profile"))


def note_extrapolation(profile: Profile, design: Design, rows: Ints, notes: Notes) -> None:
    """Says so if a profile has a number outside those of these rows of the file."""
    for covariate, value in zip(design.covariates.columns, profile.values):
        if covariate.is_categorical or covariate.pace or np.isnan(value) or not len(rows):
            continue
        seen = covariate.values[rows]
        low, high = seen.min(), seen.max()
        if low <= value <= high:
            continue
        is_far = max(low - value, value - high) > _FAR * (high - low)
        text = (
            f"The profile has {covariate.name}={number(value)}, but the data run only from "
            f"{low:.6g} to {high:.6g}. The prediction is an extrapolation: it assumes the same "
            "effect beyond that range."
        )
        if is_far:
            notes.warn(f"{text} Is the value in the unit of the column?", "outside-the-data")
        else:
            notes.remark(text, "profiles")


def _as_typed(value: object) -> str:
    return number(value) if isinstance(value, float) else str(value)


def _parsed(text: str) -> dict[str, str]:
    """A comma that no `=` follows belongs to the value before it."""
    pairs: list[list[str]] = []
    for part in text.split(","):
        if "=" in part or not pairs:
            pairs.append(part.split("=", 1))
        else:
            pairs[-1][-1] += f",{part}"
    texts: dict[str, str] = {}
    for pair in pairs:
        if len(pair) < 2 or not all(part.strip() for part in pair):
            raise UsageError(
                f"--profile: {quoted('='.join(pair))} is not COLUMN=VALUE, as in "
                "--profile sex=male,age=60."
            )
        column, value = map(str.strip, pair)
        if name_words(column) in map(name_words, texts):
            raise UsageError(
                f"--profile names {quoted(column)} twice. For several people, repeat --profile."
            )
        texts[column] = value
    return texts


def _by_column(texts: dict[str, str], columns: list[str], name: str) -> dict[str, str]:
    columns = list(dict.fromkeys(columns))
    by_words = {name_words(column): text for column, text in texts.items()}
    for column in texts:
        if name_words(column) not in map(name_words, columns):
            raise UsageError(
                f"--profile: {quoted(column)} is not among --covariates or --strata. "
                f"{suggestion(column, columns)}Give a value of each of: {listed(columns, 40)}."
            )
    lacking = [column for column in columns if name_words(column) not in by_words]
    if lacking:
        raise UsageError(
            f"--profile {name} has no value of {listed(lacking, 40)}. A prediction needs one of "
            f"each covariate and stratum: add ,{lacking[0]}=VALUE to it."
        )
    return {column: texts.get(column, by_words[name_words(column)]) for column in columns}


def value_of(
    design: Design, column: int, text: str, spec: Spec, option: str = "--profile"
) -> float:
    """The number or the level that a text means."""
    covariate = design.covariates.columns[column]
    if not covariate.is_categorical:
        value = as_number(text)
        if np.isnan(value) or ("," in text and len(text.partition(",")[2]) == 3):
            raise UsageError(
                f"{option}: {quoted(text)} is not a number, which {covariate.name} is. "
                "Write it as in 1234.5."
            )
        return value
    level = find_level(text, covariate.name, covariate.levels, covariate.value_labels, spec)
    if level is None or level not in design.levels[column]:
        levels = [covariate.levels[one] for one in design.levels[column]]
        raise _no_such_level(covariate.name, text, levels, option)
    return level


def _stratum(strata: Groups, text_of: dict[str, str], spec: Spec) -> int:
    key = []
    for place, column in enumerate(strata.columns):
        levels = list(dict.fromkeys(key[place] for key in strata.keys))
        level = find_level(text_of[column], column, levels, {}, spec)
        if level is None:
            raise _no_such_level(column, text_of[column], levels)
        key.append(levels[level])
    if tuple(key) not in strata.keys:
        raise UsageError(
            f"--profile: nobody is in the stratum {strata.label(tuple(key))}, so it has no "
            "baseline. Choose another."
        )
    return strata.keys.index(tuple(key))


def _no_such_level(
    column: str, text: str, levels: list[str], option: str = "--profile"
) -> UsageError:
    return UsageError(
        f"{option}: nobody has {column}={text}. {suggestion(text, levels)}"
        f"The levels are: {listed(map(quoted, levels))}."
    )
