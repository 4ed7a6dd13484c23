"""From a file's cells to the rates that a table can use, with `--open-age`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdmcli.analyses.lifetable.ages import edges_within
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.estimators.life_tables.delta_method import Covariance
from mdmcli.estimators.life_tables.multi_state import MOST_MOVES
from mdmcli.estimators.life_tables.one_state import Mortality
from mdmcli.estimators.life_tables.pooling import pooled
from mdmcli.estimators.life_tables.time_lived import Rule, rates_from_risks
from mdmcli.model.arrays import Bools, Floats, Ints, divide
from mdmcli.model.data.rate_table import Rates, RateTable
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.times import just_after, just_before

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings


class Batch(NamedTuple):
    """Groups of one living state whose tables can be worked out, and have the same intervals."""

    block: Rates
    mortality: Mortality

    def take(self, members: Ints | Bools | slice) -> Batch:
        """Some of the groups."""
        return Batch(self.block.take(members), self.mortality.take(members))


def usable_blocks(inputs: TableInputs, settings: Settings, notes: GroupNotes) -> Iterator[Rates]:
    """The groups that cover `--start` and `--end`, and are not blank already."""
    for block in inputs.rates.blocks:
        is_blank = notes.has_no_answer[block.groups]
        if is_blank.all():
            continue
        block = block.take(~is_blank) if is_blank.any() else block
        try:
            edges_within(block.edges, settings)
            if settings.open_age is not None:
                block = _with_open_age(block, settings.open_age, notes)
        except DataError as failure:
            notes.give_up(block.groups, str(failure))
            continue
        is_void = np.isnan(block.rate).all(axis=(1, 2)) & (block.n_intervals > 1)
        notes.give_up(block.groups, "No rate is known: `check` says why.", where=is_void)
        if not is_void.all():
            yield block.take(np.flatnonzero(~is_void)) if is_void.any() else block


def rates_and_rule(block: Rates, inputs: TableInputs, settings: Settings) -> tuple[Floats, Rule]:
    """The rates, which are NaN in an interval without exposure, and the rule for a."""
    rule = Rule(
        settings.rule,
        inputs.male_share[block.groups, None],
        block.time_lived,
        settings.year,
        ages_on=settings.is_human and not settings.textbook,
    )
    if block.risk is not None:
        return _from_risks(block, block.risk, rule)
    return np.where(block.is_unobserved.all(axis=2, keepdims=True), np.nan, block.rate), rule


def pooled_from_open_age(rates: RateTable, age: float, notes: Notes) -> RateTable:
    """`--open-age` for a table of counts, before anything is fitted to those."""
    group_notes = GroupNotes(rates.columns, rates.keys, notes, may_blank=False)
    rates = rates.with_blocks([_with_open_age(block, age, group_notes) for block in rates.blocks])
    return replace(rates, has_stated_end=rates.has_stated_end | np.isinf(rates.end))


def exposure_of_source(block: Rates) -> Floats:
    """(groups, intervals, transitions). A transition with no row has that of its state's others."""
    assert block.exposure is not None
    exposure = block.exposure.copy()
    for state in np.flatnonzero(block.space.transient):
        exits = block.space.sources == state
        own = exposure[..., exits]
        exposure[..., exits] = np.where(own == 0, own.max(axis=2, keepdims=True), own)
    return exposure


def _with_open_age(block: Rates, age: float, notes: GroupNotes) -> Rates:
    """Counts and exposures are added up here. Rates are pooled once their table is known."""
    starts = block.edges[:-1]
    is_open_age = (starts >= just_before(age)) & (starts <= just_after(age))
    if not is_open_age.any():
        nearest = np.sort(starts[np.argsort(np.abs(starts - age))[:2]])
        raise DataError(
            f"--open-age {number(age)} is not the start of an interval. "
            f"Choose one that is, such as {listed(map(number, nearest))}."
        )
    if not block.is_open:
        notes.refuse(
            block.groups,
            f"The rates end at {number(block.edges[-1])}, so an open interval from {number(age)} "
            "would lack everyone older. Add the last ages, or leave out --open-age.",
            "open-age",
        )
        block = replace(block, edges=np.append(starts, np.inf))
    return block if block.count is None else pooled_from(block, int(is_open_age.argmax()))


def pooled_from(block: Rates, last: int) -> Rates:
    """With the counts and exposures of this interval and all later ones in one, which is open."""
    assert block.count is not None
    opened = block.opened_at(last)
    return replace(
        opened,
        count=pooled(block.count, block.edges, opened.edges),
        exposure=pooled(exposure_of_source(block), block.edges, opened.edges),
    )


def _from_risks(block: Rates, risks: Floats, rule: Rule) -> tuple[Floats, Rule]:
    """The rates of a file of q or l, and a rule whose own a gives back that q.

    Unless the file has an e there, a last q below 1 is that of one more interval, as wide as the
    one before.
    """
    risk = risks.sum(axis=2)
    edges = block.edges.copy()
    if block.is_open:
        edges[-1] = edges[-2] + (edges[-2] - edges[-3] if len(edges) > 2 else rule.year)
    rates, a = rates_from_risks(rule, edges, risk)
    if block.is_open:
        if len(edges) > 2:  # the last interval is no neighbour in Greville's rule
            rates[:, :-1], a[:, :-1] = rates_from_risks(rule, edges[:-1], risk[:, :-1])
        is_as_read = risk[:, -1] >= 1
        if block.expectancy is not None:
            is_as_read |= ~np.isnan(block.expectancy[:, -1])
        rates[is_as_read, -1] = block.rate[is_as_read, -1].sum(axis=1)
    shares = divide(risks, risk[..., None], 1.0) if risks.shape[2] > 1 else 1.0
    is_constant = rule.name == "constant" and rule.own is None
    return rates[..., None] * shares, rule if is_constant else replace(rule, own=a)


def covariance_of(block: Rates, transitions: Bools) -> Covariance | None:
    """That of the rates of these transitions, where they come from counts."""
    variance = block.rate_variance
    if variance is None:
        return None
    covariance = Covariance(variance, block.loadings)
    return covariance if transitions.all() else covariance.only(transitions)


def too_fast(block: Rates, member: int, interval: int, rates: Floats) -> str:
    """Why a group with these (intervals, transitions) rates has no table."""
    return (
        f"{block.locate(member, interval)}: in {block.span(interval)} the rates, "
        f"of up to {rates[interval].max():.3g}, mean over {MOST_MOVES:,.0f} moves for each person. "
        "No table can be worked out from them.\n"
        "Check the rates, their `per`, and the unit of time."
    )


def endless(block: Rates, member: int, state: int) -> str:
    """Why a group has no table, if those in this state never die."""
    return (
        f"{block.locate(member, len(block.edges) - 2)}: in the open interval nobody in "
        f"{quoted(block.space.states[state])} ever dies, so the expectancy has no end.\n"
        "Join the last intervals with --open-age so that the open one has deaths, or stop the "
        "table with --end."
    )
