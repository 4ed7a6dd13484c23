"""`--contrast` and `--against`: each group's estimates against those of its reference group."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked
from mdmcli.analyses.common.options.shared import ValuesOfColumns
from mdmcli.analyses.common.reading.files import as_names
from mdmcli.analyses.common.results.tests import SMALLEST_P, note_smallest_p
from mdmcli.analyses.common.results.tidy import DF, FEW_EVENTS
from mdmcli.estimators.confidence import contrasts, few_events
from mdmcli.estimators.confidence.limits import Interval
from mdmcli.estimators.estimates import Estimates
from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.shaping.groups.levels import levels_of
from mdmcli.inputs.values.cells import loose_form
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.groups import Key, label, users_name
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, number, quoted, suggestion
from mdmcli.model.result import Chart
from mdmcli.model.scales.definitions import start_of_interval
from mdmcli.model.spec import Spec

COVARIANCE = "(covariance)"
"""A column that a table may bring to `contrast_table`: of each estimate with its reference's."""
MOST = "(most)"
"""Another: the highest value of each estimate. With it, groups that have few events get limits
that allow for that. An estimate at a bound must then have the limits of `limits_at_bounds`.
"""
ONE = "(one person)"
"""Another, for times in state: see `Side.of`."""
_ADDED = ("against", "p_value")
_NEXT_PAIR = re.compile(r",(?=\s*[^\W\d][^,=<>]*=)")


def parse_against(given: ValuesOfColumns) -> dict[str, str]:
    """The value of each column, from a mapping or from texts such as `arm=placebo`."""
    if isinstance(given, Mapping):
        return {column: str(value) for column, value in given.items()}
    values: dict[str, str] = {}
    for text in (part for whole in as_names(given) for part in _NEXT_PAIR.split(whole)):
        column, _, value = map(str.strip, text.partition("="))
        if not column or not value:
            raise UsageError(
                f"--against: {quoted(text)} is not COLUMN=VALUE, as in --against arm=placebo."
            )
        if name_words(column) in map(name_words, values):
            raise UsageError(f"--against names {quoted(column)} twice. Give it one value.")
        values[column] = value
    return values


def reference_level(column: str, value: str, levels: Sequence[str], spec: Spec) -> str:
    """The one of a column's levels that `--against` means: by its name, number or listed code."""
    names = [value, start_of_interval(column, value, spec.splits)]
    listed_levels = levels_of(column, {}, spec)
    if listed_levels is not None and (code := listed_levels.find(value)) is not None:
        names.append(listed_levels.label(code))
    for name in names:
        matches = [level for level in levels if loose_form(level) == loose_form(name)]
        if matches:
            return name if name in matches else matches[0]
    raise DataError(
        f"--against: no group has {column}={value}. {suggestion(value, levels)}"
        f"The values of {quoted(column)} are: {listed(map(quoted, levels))}."
    )


@dataclass(frozen=True)
class Contrast:
    """What is asked for, checked as far as it can be before the data are read."""

    kind: str
    against: Mapping[str, str]

    @staticmethod
    def parse(kind: str | None, against: ValuesOfColumns, by: Sequence[str]) -> Contrast | None:
        """None where no contrast is asked for. `by` is `--by` as it was given."""
        values = parse_against(against)
        if kind is None:
            if values:
                raise UsageError(
                    "--against names the reference group of a contrast. "
                    "Add --contrast difference or --contrast ratio."
                )
            return None
        if not by:
            raise UsageError("--contrast compares groups. Name their column, as in --by arm.")
        columns = [name for text in by for name in (text, *text.split(","))]
        for column in values:
            _place_of(column, columns, shown=by)
        return Contrast(kind, values)

    @property
    def is_ratio(self) -> bool:
        """Whether it is a ratio, and not a difference."""
        return self.kind == "ratio"

    def pairs(
        self, columns: tuple[str, ...], keys: Sequence[Key], spec: Spec, notes: Notes
    ) -> Pairs:
        """Each group's reference group. `keys` are those of the groups that have data, in order."""
        fixed = {}
        for column, value in self.against.items():
            place = _place_of(column, columns, shown=columns)
            levels = list(dict.fromkeys(key[place] for key in keys))
            fixed[place] = reference_level(columns[place], value, levels, spec)
        fixed = dict(sorted(fixed.items())) or {0: keys[0][0]}
        name = label(tuple(columns[place] for place in fixed), tuple(fixed.values()))

        present = set(keys)
        wanted = {key: tuple(fixed.get(*item) for item in enumerate(key)) for key in keys}
        reference = {key: own for key, own in wanted.items() if own != key and own in present}
        if not reference:
            raise DataError(
                f"There is no other group to set against {name}. The groups are: "
                f"{listed(quoted(label(columns, key)) for key in keys)}. A group and its reference "
                "must agree in the other columns of --by. Change --by, --against or --where."
            )
        used = {*reference, *reference.values()}
        for key in keys:
            if key not in used:
                lacking = "no other group" if wanted[key] == key else f"no group with {name}"
                notes.about(label(columns, key)).warn(
                    f"There is {lacking} to compare it with, so it has no rows.", "no-contrast"
                )
        against = name if len(fixed) > 1 else next(iter(fixed.values()))
        return Pairs(self, columns, reference, name, against)

    def title(self, of: str) -> str:
        """The heading of a result, from that of the quantity."""
        return f"{'ratios of' if self.is_ratio else 'differences in'} {of}"

    def limits(self, level: float) -> str:
        """For the head of the terminal table."""
        return f"{number(100 * level)}% {'log' if self.is_ratio else 'plain'} limits"


class Pairs(NamedTuple):
    """Who is set against whom."""

    contrast: Contrast
    columns: tuple[str, ...]
    reference: dict[Key, Key]
    """For each group that has one, other than itself."""
    name: str
    """`arm=placebo`"""
    against: str
    """`placebo`, for the column of that name. With several columns, it is the whole name."""
    noun: str = "group"

    def chart(self, chart: Chart, contrasted: Stacked) -> Chart:
        """The chart of a quantity, made to show the table that `contrast_table` made of it."""
        is_ratio = self.contrast.is_ratio
        drawn = contrasted.table
        if is_ratio:  # a logarithmic axis has no place for 0 or infinity
            values = pl.col("estimate", "lower", "upper")
            drawn = drawn.with_columns(pl.when(pl.col("estimate") > 0).then(values).name.keep())
        return replace(
            chart,
            data=drawn,
            series=contrasted.by,
            at_risk=None,
            censored=None,
            log=is_ratio,
            baseline=1.0 if is_ratio else 0.0,
            against=self.name,
        )


def _place_of(column: str, columns: Sequence[str], shown: Sequence[str]) -> int:
    names = [name_words(name) for name in columns]
    if name_words(column) not in names:
        raise UsageError(
            f"--against: {quoted(column)} is not a column of --by. {suggestion(column, columns)}"
            f"Choose from: {listed(shown)}."
        )
    return names.index(name_words(column))


def contrast_table(
    found: Stacked,
    pairs: Pairs,
    level: float,
    notes: Notes,
    *,
    on: Sequence[str],
    own: Sequence[str] = (),
    alike: Sequence[str] = (),
) -> Stacked:
    """The contrasts of a table with the columns `estimate` and `se`, whose `se` may be blank.

    on: the columns that tell a group's rows apart, such as `time` and `state`.
    own: columns that stay the group's own, such as counts.
    alike: other estimates, which are contrasted too, without errors.

    Other columns would mislead, and are left out. The groups are independent, unless the table has
    a column COVARIANCE.
    """
    table = found.table
    own = [name for name in own if name in table.columns]
    alike = [name for name in alike if name in table.columns]
    rows, references = _matched_rows(found, pairs, on)
    if rows.is_empty():
        raise DataError("\n".join([*notes.reasons, "No two groups are left to compare."]))
    mine = Estimates(_floats(rows, "estimate"), _floats(rows, "se"))
    theirs = Estimates(_floats(references, "estimate"), _floats(references, "se"))
    is_ratio = pairs.contrast.is_ratio
    estimator = contrasts.ratio if is_ratio else contrasts.difference
    covariance = np.nan_to_num(_floats(rows, COVARIANCE))
    df = _degrees_of_freedom(rows, references, is_ratio=is_ratio)
    contrasted = wald = estimator(mine, theirs, level, covariance=covariance, df=df)
    if MOST in table.columns:
        sides = _side(rows, level), _side(references, level)
        contrasted = few_events.mended(
            wald, *sides, level, is_ratio=is_ratio, covariance=covariance, df=df
        )
        if not np.allclose(contrasted.lower, wald.lower, equal_nan=True):
            notes.detail(FEW_EVENTS)
    values = contrasted._asdict()
    if (values["p_value"] < SMALLEST_P).any():
        values["p_value"] = np.maximum(values["p_value"], SMALLEST_P)
        note_smallest_p(notes)
    for name in alike:
        x, y = (Estimates(_floats(side, name), mine.se) for side in (rows, references))
        values[name] = estimator(x, y, level).estimate

    operation = "divided by" if is_ratio else "minus"
    notes.legend(f"Each estimate is the {pairs.noun}'s {operation} that of {pairs.name}.")
    if own:
        notes.legend(f"These columns are the group's own: {listed(own)}.")
    _note_blanks(rows.select(*found.by, *on), references, mine, theirs, values, notes)
    shown = [name for name in table.columns if name in (*found.by, *on, *own, *values)]
    shown += [name for name in ("se", "lower", "upper") if name not in shown]
    result = (
        rows.with_columns(_blank_unless_finite(name, column) for name, column in values.items())
        .with_columns(against=pl.lit(pairs.against))
        .select(*shown, *_ADDED)
    )
    return Stacked(result, found.by)


def _matched_rows(
    found: Stacked, pairs: Pairs, on: Sequence[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of the groups that have a reference, and for each that group's row, or nulls."""
    by = list(found.by)
    theirs = [f"(reference {place})" for place in range(len(by))]
    partners = pl.DataFrame(
        [(*key, *reference) for key, reference in pairs.reference.items()],
        schema=dict.fromkeys([*by, *theirs], pl.String),
        orient="row",
    )
    rows = found.table.join(partners, on=by, maintain_order="left")
    references = rows.select(*theirs, *on).join(
        found.table.with_columns(pl.lit(True).alias("(found)")),
        left_on=[*theirs, *on],
        right_on=[*by, *on],
        how="left",
        nulls_equal=True,  # an open interval has no `end`
        maintain_order="left",
        validate="m:1",
    )
    return rows, references


def _floats(table: pl.DataFrame, name: str) -> Floats:
    if name not in table.columns:
        return np.full(table.height, np.nan)
    return table[name].cast(pl.Float64).to_numpy()


def _side(rows: pl.DataFrame, level: float) -> few_events.Side:
    found = Estimates(_floats(rows, "estimate"), _floats(rows, "se"))
    limits = Interval(_floats(rows, "lower"), _floats(rows, "upper"))
    return few_events.Side.of(
        found, limits, _floats(rows, MOST), level, np.nan_to_num(_floats(rows, ONE))
    )


def _blank_unless_finite(name: str, values: Floats) -> pl.Series:
    return pl.Series(name, np.where(np.isfinite(values), values + 0.0, np.nan), nan_to_null=True)


def _degrees_of_freedom(
    rows: pl.DataFrame, references: pl.DataFrame, *, is_ratio: bool
) -> Floats | float:
    """Where the groups share clusters, that of the one with fewer; else Welch's."""
    if DF not in rows.columns:
        return np.inf

    def df(side: pl.DataFrame) -> Floats:
        return side[DF].fill_null(np.inf).to_numpy()

    def se(side: pl.DataFrame) -> Floats:
        on_scale = pl.col("se") / pl.col("estimate") if is_ratio else pl.col("se")
        return np.nan_to_num(_floats(side.select(on_scale), "se"), posinf=0)

    apart = contrasts.welch_df(se(rows), df(rows), se(references), df(references))
    shared = ~np.isnan(_floats(rows, COVARIANCE))
    return np.where(shared, np.minimum(df(rows), df(references)), apart)


def _note_blanks(
    labels: pl.DataFrame,
    references: pl.DataFrame,
    mine: Estimates,
    theirs: Estimates,
    values: Mapping[str, Floats],
    notes: Notes,
) -> None:
    """A blank that comes from a group's own blank has had its note."""

    def where(rows: Bools) -> str:
        first = labels.row(int(rows.argmax()), named=True)
        cells = [
            f"{users_name(name)}={number(cell) if isinstance(cell, float) else cell}"
            for name, cell in first.items()
            if cell is not None
        ]
        return f"{counted(int(rows.sum()), 'row')} (the first has {', '.join(cells)})"

    unmatched = references["(found)"].is_null().to_numpy()
    if unmatched.any():
        notes.warn(
            f"The contrast is blank in {where(unmatched)}: the reference group has no such row.",
            "no-contrast",
        )
    has_zero = ~np.isnan(mine.estimate + theirs.estimate) & np.isnan(values["estimate"])
    if has_zero.any():
        notes.remark(
            f"The ratio is blank in {where(has_zero)}, where an estimate is 0. "
            "--contrast difference has a value there."
        )
    certain = ~np.isnan(values["estimate"] + mine.se + theirs.se) & np.isnan(values["p_value"])
    if certain.any():
        notes.remark(
            f"The limits and the p-value are blank in {where(certain)}, where the contrast has no "
            "variance, as at the start."
        )
