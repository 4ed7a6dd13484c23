"""The last step of a result: its groups get the names that the user knows them by."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from mdmcli.model.data.groups import inner_name, users_name
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, quoted
from mdmcli.model.result import Chart, Result, redrawn
from mdmcli.model.scales.definitions import Split
from mdmcli.model.spec import Spec


def with_users_names(result: Result, notes: Notes) -> Result:
    """The tables with the user's names for their group columns. Charts keep the inner names."""
    table = _renamed(result.table)
    for inner, name in zip(result.table.columns, table.columns):
        if name != users_name(inner):
            notes.remark(
                f"The result has a column {quoted(users_name(inner))} of its own, so the groups "
                f"are in {quoted(name)}."
            )
    sections = [(caption, _renamed(section)) for caption, section in result.sections]
    in_one = None if result.in_one is None else _renamed(result.in_one)
    return replace(result, table=table, sections=sections, in_one=in_one)


def _renamed(table: pl.DataFrame) -> pl.DataFrame:
    """A group column that has the name of another column gets `by_`."""
    taken = {fold(name) for name in table.columns}
    columns = []
    for column in table:
        name = users_name(column.name)
        while name != column.name and fold(name) in taken:
            name = f"by_{name}"
        taken.add(fold(name))
        columns.append(column.alias(name))
    return pl.DataFrame(columns)


def with_named_intervals(result: Result, splits: Sequence[Split], by: Sequence[str]) -> Result:
    """What a person reads has a name for each interval of `--split`. The table keeps its start.

    `by` names the columns of the groups.
    """
    if not splits:
        return result
    names_of = {fold(split.name): split.names_by_start for split in splits}

    def named_group(text: str) -> str:
        """From the values of a group's columns, between commas."""
        values = text.split(", ")
        if len(values) != len(by):
            return in_words(text, splits)
        return ", ".join(
            names_of.get(fold(name), {}).get(one, one) for name, one in zip(by, values)
        )

    def named(table: pl.DataFrame) -> pl.DataFrame:
        changed = [
            table[inner_name(split.name)].replace(split.names_by_start)
            for split in splits
            if inner_name(split.name) in table.columns
        ]
        for name in {"group", "against"} & set(table.columns):
            groups = table[name].unique()
            changed.append(table[name].replace(groups, [named_group(one) for one in groups]))
        return table.with_columns(changed)

    def named_chart(chart: Chart) -> Chart:
        at_risk, censored = chart.at_risk, chart.censored
        return replace(
            chart,
            data=named(chart.data),
            tests=None if chart.tests is None else named(chart.tests),
            at_risk=None if at_risk is None else lambda times: named(at_risk(times)),
            censored=None if censored is None else lambda: named(censored()),
            against=in_words(chart.against, splits),
        )

    sections = result.sections or [("", result.table)]
    return replace(
        result,
        sections=[(in_words(caption, splits), named(section)) for caption, section in sections],
        in_one=None if result.in_one is None else named(result.in_one),
        chart=redrawn(result, named_chart),
    )


def with_labels(result: Result, spec: Spec) -> Result:
    """What a person reads has the spec's `labels` for the columns of groups and profiles."""
    if not spec.labels:
        return result

    def in_text(text: str) -> str:
        for name, label in spec.labels.items():
            pattern = rf"(?i)(^|,|, ){re.escape(name)}="
            text = re.sub(pattern, r"\1" + label.replace("\\", r"\\") + "=", text)
        return text

    def name_of(column: str) -> str:
        label = spec.label(users_name(column)) if column != users_name(column) else ""
        return inner_name(label) if label else column

    def of_profiles(table: pl.DataFrame) -> pl.DataFrame:
        columns = (table[name] for name in ("profile", "against", "term") if name in table.columns)
        return table.with_columns(
            one.replace({text: in_text(text) for text in one.drop_nulls().unique()})
            for one in columns
        )

    def labelled(table: pl.DataFrame) -> pl.DataFrame:
        return table.rename(name_of)

    def labelled_chart(chart: Chart) -> Chart:
        at_risk, censored, surface, across = (
            chart.at_risk,
            chart.censored,
            chart.surface,
            chart.across,
        )
        return replace(
            chart,
            data=labelled(chart.data if chart.kind == "forest" else of_profiles(chart.data)),
            panels=tuple(map(name_of, chart.panels)),
            series=tuple(map(name_of, chart.series)),
            x=name_of(chart.x),
            tests=None if chart.tests is None else labelled(chart.tests),
            at_risk=at_risk and (lambda times: labelled(at_risk(times))),
            censored=censored and (lambda: labelled(censored())),
            surface=surface and (lambda: labelled_chart(surface())),
            across=across and across._replace(column=name_of(across.column)),
            against=in_text(chart.against),
            beside=tuple(map(labelled_chart, chart.beside)),
        )

    groups = [users_name(one) for one in result.table.columns if name_of(one) != one]
    return replace(
        result,
        labels={name: spec.label(name) for name in groups},
        sections=[(in_text(caption), section) for caption, section in result.sections],
        chart=redrawn(result, labelled_chart),
    )


def in_words(text: str, splits: Sequence[Split]) -> str:
    """The text with `treated=after` for `treated=0`, and likewise for each interval of a split."""
    for split in splits:
        # A comma and a number after it would be a list of breaks.
        pattern = (
            rf"(?<![\w-]){re.escape(split.name)}=(-inf|-?\d+(?:\.\d+)?)(?!\.?\d|-<| to <|\+|,\S)"
        )
        parts = re.split(pattern, text)
        parts[1::2] = [f"{split.name}={split.names_by_start.get(one, one)}" for one in parts[1::2]]
        text = "".join(parts)
    return text
