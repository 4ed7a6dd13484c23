"""`describe`: who is in the study, as the first table of a paper has it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple, Unpack

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import labelled
from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.shared import Names, SpecLike
from mdmcli.analyses.common.reading.files import Files, as_names
from mdmcli.analyses.common.results.tidy import Columns, tidy
from mdmcli.estimators.descriptive import Summary, standardised_differences, summary
from mdmcli.inputs.episodes.people import People, Variable
from mdmcli.model.arrays import Floats, Ints, divide, sum_by
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option
from mdmcli.model.data.covariates import Covariate
from mdmcli.model.data.groups import Groups
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.words import fold, listed
from mdmcli.model.result import Chart, Result

_COLUMNS = ("n", "missing", "count", "percent", *Summary._fields, "smd")
_MOST_GROUPS = 100
_MOST_DECIMALS = 6


class _Described(NamedTuple):
    """One variable in all groups."""

    covariate: Covariate
    levels: list[str]
    """One empty text for a number."""
    columns: Columns
    """(groups, levels) each."""

    @property
    def is_number(self) -> bool:
        return not self.covariate.is_categorical


@command(
    about="""
    EVENTS is a file as for `estimate`. Each person counts once, with the values of their first row.
    A number gets its median and quartiles, and a category its counts. --plot draws the standardised
    differences between the groups.
    """,
    examples=[
        "sample_data/melanoma.csv -s configs/melanoma.yaml --by ulcer --variables sex,age,thickness"
    ],
)
def describe(
    events: shared.DataFile,
    spec: Annotated[
        SpecLike | None,
        shared.spec_option("The YAML spec, for its id, weight, derive, levels and labels."),
    ] = None,
    *,
    variables: Annotated[Names, Option("What to describe.  [required]", "COLUMNS")] = None,
    categorical: Annotated[Names, Option("Read these numbers as categories.", "COLUMNS")] = None,
    means: Annotated[
        bool, Option("For reading, show a number's mean and sd in place of its median.")
    ] = False,
    join: shared.Join = None,
    **common: Unpack[shared.Common],
) -> Result:
    """The baseline table: counts, medians, means and standardised differences, by group."""
    if not as_names(variables):
        raise UsageError("Name what to describe, as in --variables age,sex.")
    files = Files(spec, common, "count", join=join)
    notes = files.notes()
    people = files.people(events, as_names(variables), as_names(categorical), notes)
    groups = people.groups
    if groups.index is not None:
        groups = groups.only(np.unique(groups.index))
    if len(groups.keys) > _MOST_GROUPS:
        raise DataError(
            f"--by {listed(groups.columns)} makes {len(groups.keys):,} groups, and the limit is "
            f"{_MOST_GROUPS}. Make classes of a number with --cut."
        )
    group = np.zeros(len(people.count), np.intp) if groups.index is None else groups.index
    described = [_described(one, people, group, len(groups.keys)) for one in people.variables]

    of_numbers = "mean (sd)" if means else "median (quartiles)"
    notes.legend(f"A number has its {of_numbers}, and a category its count (% of those known).")
    if people.weight is not None:
        notes.legend("All is weighted, but for the counts.")
    if len(groups.keys) > 1:
        notes.legend("smd is the standardised difference from the first group.")
    table = _table(described, groups)
    shown = _for_the_eye(described, groups, sum_by(group, people.count), files, means=means)
    result = Result(
        table, "the people", sections=[("", shown)], chart=lambda: _chart(described, groups)
    )
    return replace(files.finish(result, notes), time_unit="")


def _described(variable: Variable, people: People, group: Ints, n_groups: int) -> _Described:
    covariate, is_known = _with_two_values_as_levels(variable), variable.is_known
    count = people.count * is_known
    columns = {"n": sum_by(group, count, n_groups)[:, None]}
    columns["missing"] = sum_by(group, people.count - count, n_groups)[:, None]
    if not covariate.is_categorical:
        parts = (is_known & (group == one) for one in range(n_groups))
        found = [
            summary(
                covariate.values[own],
                count[own],
                None if people.weight is None else people.weight[own],
            )
            for own in parts
        ]
        columns |= dict(zip(Summary._fields, np.transpose(found)[..., None]))
        columns["smd"] = standardised_differences(columns["mean"], columns["sd"] ** 2)
        return _Described(covariate, [""], columns)

    present, level = np.unique(covariate.values[is_known], return_inverse=True)
    cell = group[is_known] * len(present) + level
    mass = count if people.weight is None else count * people.weight
    counts, masses = (
        sum_by(cell, one[is_known], n_groups * len(present)).reshape(n_groups, -1)
        for one in (count, mass)
    )
    share = divide(masses, masses.sum(axis=1, keepdims=True), np.nan)
    columns |= {"count": counts, "percent": 100 * share}
    columns["smd"] = standardised_differences(share, share * (1 - share))
    return _Described(covariate, [covariate.levels[one] for one in present], columns)


def _with_two_values_as_levels(variable: Variable) -> Covariate:
    """The median of zeros and ones says next to nothing."""
    covariate = variable.covariate
    values = covariate.values[variable.is_known]
    if covariate.is_categorical or not len(values) or not np.isin(values, [0, 1]).all():
        return covariate
    return replace(covariate, values=covariate.values.astype(np.intp), levels=("0", "1"))


def _table(described: Sequence[_Described], groups: Groups) -> pl.DataFrame:
    names = {
        "variable": [one.covariate.name for one in described for _ in one.levels],
        "level": [level for one in described for level in one.levels],
    }
    n_groups = len(groups.keys)
    values = {name: _side_by_side(described, name, n_groups) for name in _COLUMNS}
    table = tidy({"(group)": np.arange(n_groups, dtype=float)}, names, values)
    table = table.with_columns(pl.col("level").replace("", None))
    group_of_row = table["(group)"].cast(pl.Int64).to_numpy()
    return labelled(table.drop("(group)"), groups.columns, groups.keys, group_of_row).table


def _side_by_side(described: Sequence[_Described], name: str, n_groups: int) -> Floats:
    """(groups, all levels)"""
    return np.hstack(
        [
            np.broadcast_to(one.columns.get(name, np.nan), (n_groups, len(one.levels)))
            for one in described
        ]
    )


def _for_the_eye(
    described: Sequence[_Described], groups: Groups, sizes: Floats, files: Files, *, means: bool
) -> pl.DataFrame:
    """A column for each group, and then one for each standardised difference."""
    rows = [["People", *(f"{size:,.0f}" for size in sizes), *[""] * (len(sizes) - 1)]]
    for one in described:
        heading, columns = one.covariate.heading, one.columns
        for place, level in enumerate(one.levels):
            cells = _of_number(columns, means=means) if one.is_number else _of_level(columns, place)
            differences = [
                "" if np.isnan(smd) else f"{smd:z.2f}" for smd in columns["smd"][1:, place]
            ]
            rows.append([f"{heading}: {level}" if level else heading, *cells, *differences])
        if columns["missing"].any():
            missing = [f"{count:,.0f}" for count in columns["missing"][:, 0]]
            rows.append([f"{heading} (missing)", *missing, *[""] * (len(sizes) - 1)])

    prefixes = [
        "" if any(fold(name) in fold(level) for level in levels) else f"{name}: "
        for name, levels in zip(
            (files.spec.label(column) or column for column in groups.columns), zip(*groups.keys)
        )
    ]
    names = [", ".join(map(str.__add__, prefixes, key)) or "everyone" for key in groups.keys]
    of_differences = ["smd"] if len(names) == 2 else [f"smd, {name}" for name in names[1:]]
    schema = dict.fromkeys(["variable", *names, *of_differences], pl.String)
    return pl.DataFrame(rows, schema, orient="row")


def _of_level(columns: Columns, place: int) -> list[str]:
    """`41 (20%)`. A share that would be rounded to 0 or 100 gets a decimal."""
    texts = []
    for count, percent in zip(columns["count"][:, place], columns["percent"][:, place]):
        decimals = int(0 < percent < 1 or 99 < percent < 100)
        texts.append("" if np.isnan(percent) else f"{count:,.0f} ({percent:.{decimals}f}%)")
    return texts


def _of_number(columns: Columns, *, means: bool) -> list[str]:
    """`54 (42–65)`, with two digits of the spread."""
    names = ("mean", "sd") if means else ("median", "q1", "q3")
    values = np.hstack([columns[name] for name in names])
    spread = np.nanmax(values[:, 1] if means else values[:, 2] - values[:, 1], initial=0)
    decimals = 1 - np.floor(np.log10(spread or np.nanmax(np.abs(values), initial=0) or 1))
    are_whole = not means and not np.nan_to_num(values % 1).any()
    decimals = 0 if are_whole else int(np.clip(decimals + means, 0, _MOST_DECIMALS))
    between = " to " if (values < 0).any() else "–"
    texts = []
    for middle, *others in values.tolist():
        within = between.join(f"{value:z.{decimals}f}" for value in others if not np.isnan(value))
        texts.append(
            "" if np.isnan(middle) else f"{middle:z.{decimals}f}" + (within and f" ({within})")
        )
    return texts


def _chart(described: Sequence[_Described], groups: Groups) -> Chart:
    """With one group there is nothing to compare, and the categories' shares are drawn."""
    n_groups = len(groups.keys)
    name, label = ("smd", "Standardised mean") if n_groups > 1 else ("percent", "Per cent")
    lines = [
        one.covariate.heading + (level and f": {level}")
        for one in described
        for level in one.levels
    ]
    values = {
        "estimate": _side_by_side(described, name, n_groups),
        "lower": np.nan,
        "upper": np.nan,
    }
    data = tidy({"(group)": np.arange(n_groups, dtype=float)}, {"measure": lines}, values)
    found = labelled(data, groups.columns, groups.keys, data["(group)"].cast(pl.Int64).to_numpy())
    data = found.table.drop_nulls("estimate").drop("(group)")
    if data.is_empty():
        raise UsageError("--plot draws the differences between groups. Name them, as in --by arm.")
    against = groups.label(groups.keys[0]) if n_groups > 1 else ""
    baseline = 0.0 if against else None
    return Chart("dots", data, label, found.by, ("measure",), baseline=baseline, against=against)
