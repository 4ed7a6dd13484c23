"""Rates that are not what they are taken for: per 1,000 or 100,000, or probabilities."""

from __future__ import annotations

import re

import numpy as np

from mdmcli.inputs.values.column import Column
from mdmcli.model.counts import Counts
from mdmcli.model.notes import Notes
from mdmcli.model.spec import Spec
from mdmcli.model.words import fold, number

_PROBABILITY = re.compile(
    r"(\d+|n)?_?q(_?x|\(x(, ?n)?\))?|(.*[\W_])?(\d*|n)(qx|q\(x\))([\W_].*)?"
    r"|(.*[\W_])?prob(abilit(y|ies))?([\W_].*)?"
)
_NOBODY_SURVIVES = 20
"""A cumulative rate that leaves two in a thousand million alive."""
_MANY_DEATHS = 30
"""Fewer deaths than this can give a huge rate by chance, in a sliver of exposure."""


def note_probabilities(column: Column, spec: Spec, notes: Notes) -> None:
    """Warns of a column of rates with a name such as qx."""
    if _PROBABILITY.fullmatch(fold(column.name)):
        notes.warn(
            f"{column.places.file}: {column.heading} is used as a rate, but by its name it holds "
            "probabilities, each for a whole interval. Name a column of rates, such as mx, as "
            f"`rate` in {spec.path}; or convert them: rate = -ln(1 - q) / the interval's width."
        )


def note_scale(file: str, spec: Spec, notes: Notes, *, are_rates: bool) -> None:
    """Says whether the spec's `per` was applied."""
    if spec.per == 1:
        return
    if are_rates:
        notes.fact(f"The rates of {file} are per {spec.per:,.12g}.")
    else:
        notes.remark(f"{file} is read as counts, which `per` does not scale.")


def note_huge_rates(counts: Counts, spec: Spec, notes: Notes) -> None:
    """Warns if nobody, in any state, would outlive an interval that has others after it."""
    space = counts.space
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
        remedy = (
            "If the exposure is in thousands, multiply it out: `per` scales only a rate column."
        )
    elif spec.per != 1:
        remedy = f"Check `per: {number(spec.per)}` in {spec.path}, and the unit of time."
    else:
        remedy = (
            "If the rates are per 1,000 or per 100,000, add `per: 1000` or `per: 100000` "
            f"to {spec.path}."
        )
    notes.warn(
        f"{counts.locate(interval)}: at a death rate of {lowest[interval]:.6g} a person, nobody "
        f"outlives {counts.span(interval)}, yet more intervals follow. {remedy}",
        "huge rates",
    )
