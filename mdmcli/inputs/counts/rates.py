"""Rates that are not what they are taken for: per 1,000 or 100,000, or probabilities."""

from __future__ import annotations

import re

import numpy as np

from mdmcli.inputs.values.rows import Rows
from mdmcli.model.counts import Counts
from mdmcli.model.words import fold, number

_PROBABILITY = re.compile(
    r"(\d+|n)?_?q(_?x|\(x(, ?n)?\))?|(.*[\W_])?(\d*|n)(qx|q\(x\))([\W_].*)?"
    r"|(.*[\W_])?prob(abilit(y|ies))?([\W_].*)?"
)
_NOBODY_SURVIVES = 20
"""A cumulative rate that leaves two in a thousand million alive."""
_MANY_DEATHS = 30
"""Fewer deaths than this can give a huge rate by chance, in a sliver of exposure."""


def note_probabilities(rows: Rows, column: int) -> None:
    if _PROBABILITY.fullmatch(fold(rows.table.header[column])):
        rows.notes.warn(
            f"{rows.table.name}: {rows.heading(column)} is used as a rate, but by its name it holds "
            "probabilities, each for a whole interval. Name a column of rates, such as mx, as "
            f"`rate` in {rows.spec.path}; or convert them: rate = -ln(1 - q) / the interval's width."
        )


def note_huge_rates(rows: Rows, counts: Counts) -> None:
    """Warns if nobody, in any state, would outlive an interval that has others after it."""
    spec, space = rows.spec, counts.space
    dead = spec.members("dead") if spec.sets.get("dead") else ~space.transient
    fatal = dead[space.targets] & ~dead[space.sources]
    leaves = space.sources[fatal, None] == np.unique(space.sources[fatal])
    death_rates = counts.rate[:-1, fatal] @ leaves  # (intervals, states that have deaths)
    lowest = np.where(death_rates > 0, death_rates, np.inf).min(axis=1, initial=np.inf)
    huge = np.isfinite(lowest) & (lowest * np.diff(counts.edges[:-1]) > _NOBODY_SURVIVES)
    if counts.count is not None:
        huge &= counts.count[:-1, fatal].sum(axis=1) >= _MANY_DEATHS
    if not huge.any():
        return
    interval = int(huge.argmax())
    if counts.count is not None:
        remedy = "If the exposure is in thousands, multiply it out: `per` scales only a rate column."
    elif spec.per != 1:
        remedy = f"Check `per: {number(spec.per)}` in {spec.path}, and the unit of time."
    else:
        remedy = f"If the rates are per 1,000 or per 100,000, add `per: 1000` or `per: 100000` to {spec.path}."
    rows.notes.warn(
        f"{counts.locate(interval)}: at a death rate of {lowest[interval]:.6g} a person, nobody "
        f"outlives {counts.span(interval)}, yet more intervals follow. {remedy}",
        "huge rates",
    )
