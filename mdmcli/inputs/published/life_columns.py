"""The columns of a finished life table: q, l, a, and the expectancy at the last age."""

from __future__ import annotations

import numpy as np

from mdmcli.inputs.counts.tabulation import Stack
from mdmcli.inputs.counts.unknown import without_marks
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import parse_numbers
from mdmcli.model.arrays import Bools, Floats, changes, divide, last_marked, last_of_runs
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.spec import Spec
from mdmcli.model.words import number

_FEW_REACH = 1e-3
"""Where fewer than this share are left, a next l of 0 is rounding, and not the end of all."""
_WIDE = 2.0
"""In an interval of this width, a time lived of less than 1 is more likely a fraction of it."""
_AGREEMENT = 0.1
"""By so many years may rounding part a published a from that which m and q imply."""


def numbers_of(column: Column) -> Floats:
    """The numbers of a column that the table can do without: NaN where there is none."""
    return parse_numbers(without_marks(column, Notes(), dash_is_nil=False), Notes()).values


def by_interval(column: Column, stack: Stack) -> Floats:
    """(intervals,): the number in the first row of each."""
    return np.where(stack.intervals.is_gap, np.nan, numbers_of(column)[stack.intervals.first_row])


def checked_risks(stack: Stack, spec: Spec) -> Floats:
    """(intervals,): the file's q, if none is above 1."""
    risk = stack.value[:, 0]
    too_high = np.flatnonzero(risk > 1)
    if len(too_high):
        interval = too_high[0]
        raise DataError(
            f"{stack.locate(interval)}:{stack.whose(interval)} the probability of dying in "
            f"{stack.span(interval)} is {number(risk[interval])}, but cannot be above 1.\n"
            f"If the column is per 1,000 or per 100,000, say so in {spec.path}, as in `per: 1000`."
        )
    return risk


def risks_from_survivors(stack: Stack) -> Floats:
    """(intervals,): 1 − l(x + n)/l(x). It is NaN at the last age, and where l is rounded to 0."""
    alive = stack.value[:, 0]
    first = changes(stack.intervals.group)
    alive_next = np.where(last_of_runs(first), np.nan, np.roll(alive, -1))
    rising = np.flatnonzero(alive_next > alive)
    if len(rising):
        interval = rising[0]
        raise DataError(
            f"{stack.locate(interval + 1)}:{stack.whose(interval)} the survivors rise from "
            f"{number(alive[interval])} to {number(alive_next[interval])} at "
            f"{number(stack.intervals.end[interval])}.\n"
            "Mend the number. If the column holds person-years (Lx), use that of survivors (lx)."
        )
    is_rounded_away = (alive_next == 0) & (alive < _FEW_REACH * alive[last_marked(first)])
    risk = divide(alive - alive_next, alive, otherwise=np.nan)
    return np.where(is_rounded_away, np.nan, risk)


def expectancies(rows: Rows, candidates: dict[str, list[int]], stack: Stack) -> Floats | None:
    """(intervals,): the file's e, or else its T over its l."""

    def column(role: str) -> Floats:
        return by_interval(rows.columns[candidates[role][0]], stack)

    if "e" in candidates:
        expectancy = column("e")
    elif "T" in candidates and "l" in candidates:
        expectancy = divide(column("T"), column("l"), otherwise=np.nan)
    else:
        return None
    return np.where(expectancy > 0, expectancy, np.nan)


def own_times_lived(
    rows: Rows, candidates: dict[str, list[int]], stack: Stack, spec: Spec, notes: Notes
) -> Floats | None:
    """(intervals,): the file's a, if that is what its column holds."""
    column = rows.columns[candidates["ax"][0]]
    lived = by_interval(column, stack)
    width = stack.intervals.end - stack.intervals.start
    is_named = "ax" in spec.columns
    misfits = np.flatnonzero((lived < 0) | (lived > width))
    if len(misfits) or np.isnan(lived).all():
        interval = misfits[0] if len(misfits) else 0
        cell = column.text(stack.intervals.first_row[interval]) or "a blank"
        seen = (
            f"{stack.locate(interval)}: {cell} in {column.heading} is no time lived within "
            f"{stack.span(interval)}"
        )
        if is_named:
            raise DataError(f"{seen}.\nMend it, or take `ax` out of `columns` in {spec.path}.")
        notes.remark(f"{seen}, so the column is not used as ax.")
        return None

    is_wide = np.isfinite(width) & (width >= _WIDE) & ~np.isnan(lived)
    if not is_wide.any() or (lived[is_wide] > 1).any():
        return lived
    place = f"{stack.places.file}: {column.heading}"
    as_fractions = lived * np.where(np.isfinite(width), width, np.nan)
    implied = _implied_by_rates(rows, candidates, stack, width)
    if _agree(as_fractions, implied, is_wide):
        notes.remark(f"{place} is read as the fraction of each interval, as m and q bear out.")
        return as_fractions
    if _agree(lived, implied, is_wide):
        return lived
    doubt = f"{place} is below 1 even in wide intervals, as if it were a fraction of each"
    if is_named:
        notes.warn(
            f"{doubt}, but is used as a time. If it is one, multiply it by the width.",
            "wrong-values",
        )
        return lived
    notes.remark(f"{doubt}, so it is not used as ax. To use it, multiply it by the width.")
    return None


def _implied_by_rates(
    rows: Rows, candidates: dict[str, list[int]], stack: Stack, width: Floats
) -> Floats:
    """a = n + 1/m − n/q, where q is large enough for rounding to matter little; else NaN."""
    if "q" not in candidates or stack.amount not in ("count", "rate"):
        return np.full(len(width), np.nan)
    total = stack.value.sum(axis=1)
    rate = total if stack.exposure is None else divide(total, stack.exposure[:, 0])
    risk = by_interval(rows.columns[candidates["q"][0]], stack)
    closed_width = np.where(np.isfinite(width) & (risk > 0.1), width, np.nan)
    return closed_width + divide(1, rate, np.nan) - divide(closed_width, risk, np.nan)


def _agree(lived: Floats, implied: Floats, is_wide: Bools) -> bool:
    gaps = np.abs(lived - implied)[is_wide & ~np.isnan(implied)]
    return bool(len(gaps) and np.median(gaps) < _AGREEMENT)
