"""Rates that are not what they are taken for: per 1,000 or 100,000, or probabilities."""

from __future__ import annotations

import re

import numpy as np

from mdmcli.inputs.counts.tabulation import Stack
from mdmcli.inputs.values.column import Column
from mdmcli.model.arrays import changes, divide, last_of_runs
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
            f"`rate` in {spec.path}; or convert them: rate = -ln(1 - q) / the interval's width.",
            "wrong-values",
        )


def note_scale(file: str, spec: Spec, notes: Notes, *, are_rates: bool) -> None:
    """Says whether the spec's `per` was applied."""
    if spec.per == 1:
        return
    if are_rates:
        notes.fact(f"The rates of {file} are per {spec.per:,.12g}.")
    else:
        notes.remark(f"{file} is read as counts, which `per` does not scale.")


def note_huge_rates(stack: Stack, spec: Spec, notes: Notes) -> None:
    """Warns if nobody, in any state, would outlive an interval that has others after it."""
    space = stack.space
    intervals = stack.intervals
    dead = spec.members("dead") if spec.sets.get("dead") else ~space.transient
    fatal = dead[space.state_after(space.sources, space.targets)] & ~dead[space.sources]
    leaves = space.sources[fatal, None] == np.unique(space.sources[fatal])
    rates = stack.value if stack.exposure is None else divide(stack.value, stack.exposure)
    death_rates = rates[:, fatal] @ leaves  # (intervals, states that have deaths)
    lowest = np.where(death_rates > 0, death_rates, np.inf).min(axis=1, initial=np.inf)
    huge = np.isfinite(lowest) & (lowest * (intervals.end - intervals.start) > _NOBODY_SURVIVES)
    huge &= ~last_of_runs(changes(intervals.group))
    if stack.amount == "count":
        huge &= stack.value[:, fatal].sum(axis=1) >= _MANY_DEATHS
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

    def text(interval: int) -> str:
        return (
            f"{stack.locate(interval)}: at a death rate of {lowest[interval]:.6g} a person, nobody "
            f"outlives {stack.span(interval)}, yet more intervals follow. {remedy}"
        )

    found = np.flatnonzero(huge)
    notes.warn_each(found[changes(intervals.group[found])], text, "rate-scale")
