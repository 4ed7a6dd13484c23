"""The tables of one living state that have an answer, and how their open intervals go on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.lifetable.ages import needed_intervals
from mdmcli.analyses.lifetable.closing import FEW, are_absurd, closed_batches
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.analyses.lifetable.usable import Batch, endless, rates_and_rule, too_fast, usable_blocks
from mdmcli.estimators.life_tables.ageing import drift_of
from mdmcli.estimators.life_tables.multi_state import MOST_MOVES
from mdmcli.estimators.life_tables.one_state import Mortality
from mdmcli.estimators.life_tables.pieces import acting_rates
from mdmcli.estimators.life_tables.pooling import pooled_by_survivors
from mdmcli.model.arrays import Bools, divide
from mdmcli.model.messages.codes import RefusalCode
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.words import counted, number
from mdmcli.model.times import just_before

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

_FEW_DEATHS = 10


def batches(inputs: TableInputs, settings: Settings, notes: GroupNotes) -> Iterator[Batch]:
    """The groups that have an answer, each closed where its rates allow."""
    for block in usable_blocks(inputs, settings, notes):
        rates, rule = rates_and_rule(block, inputs, settings)
        rates = rates * settings.living[settings.space.sources]
        for batch in closed_batches(block, rates, rule, settings, notes):
            if settings.open_age is not None and block.count is None:
                batch = _pooled_by_survivors(batch, settings.open_age, settings)
            batch = _without_hopeless(batch, settings, notes)
            if rule.ages_on and batch.block.is_open and not settings.kept.all():
                batch = _with_drift(batch, settings, notes)
            if len(batch.block.groups):
                yield batch


def _pooled_by_survivors(batch: Batch, age: float, settings: Settings) -> Batch:
    """`--open-age` for rates without exposures."""
    mortality = batch.mortality
    last = int(np.searchsorted(mortality.edges, just_before(age)))
    if last >= len(mortality.edges) - 2 or not needed_intervals(mortality.edges, settings)[last]:
        return batch
    block = batch.block.opened_at(last)
    open_rates = pooled_by_survivors(mortality, block.edges[-2:]).rates
    rates = np.concatenate([mortality.rates[:, :last], open_rates], axis=1)
    rule = mortality.rule
    if rule.own is not None:
        rule = replace(rule, own=rule.own[:, : last + 1])
    return Batch(block, Mortality(block.edges, rates, None, rule))


def _without_hopeless(batch: Batch, settings: Settings, notes: GroupNotes) -> Batch:
    """Gives up on absurd rates, and on an open interval in which only removed causes kill."""
    block, mortality = batch
    rates = mortality.rates * settings.kept
    is_needed = needed_intervals(block.edges, settings)
    width = np.diff(block.edges)
    is_absurd = (rates.max(axis=2) > MOST_MOVES / width) & np.isfinite(width) & is_needed
    is_hopeless = is_absurd.any(axis=1)
    notes.give_up(
        block.groups,
        lambda member: too_fast(block, member, int(is_absurd[member].argmax()), rates[member]),
        where=is_hopeless,
    )
    if block.is_open and is_needed[-1] and settings.of_expectancies:
        is_endless = ~rates[:, -1].any(axis=1) & ~is_hopeless
        state = int(settings.living.argmax())
        notes.give_up(block.groups, lambda member: endless(block, member, state), where=is_endless)
        is_hopeless |= is_endless
        rate = mortality.rates.sum(axis=2)
        is_hopeless |= notes.refuse(
            block.groups,
            lambda member: (
                f"{block.locate(member, block.n_intervals - 1)}: the rate of "
                f"{block.span(block.n_intervals - 1)} gives an expectancy there of "
                f"{1 / rate[member, -1] / settings.year:.3g} years. Lower --open-age, join years "
                "or areas with --pool, or stop the table with --end."
            ),
            "absurd-expectancy",
            where=are_absurd(rate, block, settings)[:, -1] & ~is_hopeless,
        )
    return batch.take(~is_hopeless) if is_hopeless.any() else batch


def _with_drift(batch: Batch, settings: Settings, notes: GroupNotes) -> Batch:
    """For causes that are removed. Many must not be spared for ages of which nothing is known."""
    block, mortality = batch
    rule = replace(mortality.rule, drift=drift_of(mortality, settings.kept))
    batch = Batch(block, replace(mortality, rule=rule))
    is_needed = needed_intervals(block.edges, settings)
    if not (is_needed[-1] and settings.of_expectancies):
        return batch
    kept, removed = mortality.rates @ settings.kept, mortality.rates @ ~settings.kept
    rate = acting_rates(block.edges, rule, kept, removed)
    reach = np.exp(-(rate * is_needed)[:, :-1] @ np.diff(block.edges[:-1]))
    open_age = number(block.edges[-2])

    def refuse(why: Callable[[int], str], code: RefusalCode, where: Bools) -> Bools:
        def text(member: int) -> str:
            return (
                f"Without the removed causes {reach[member]:.0%} reach {open_age}, {why(member)}. "
                f"Give --end {open_age} for the years gained before that age."
            )

        return notes.refuse(block.groups, text, code, where=where & (reach >= FEW))

    years = divide(1, rate[:, -1] * settings.year)
    is_refused = refuse(
        lambda member: f"and would live {years[member]:.0f} years more, beyond what data can tell",
        "absurd-expectancy",
        are_absurd(rate, block, settings)[:, -1],
    )
    if block.count is not None:
        left, gone = block.count[:, -1] @ settings.kept, block.count[:, -1] @ ~settings.kept
        is_refused |= refuse(
            lambda member: f"and their later years rest on {counted(left[member], 'death')}",
            "thin-table",
            (left < _FEW_DEATHS) & (gone > 2 * left) & ~is_refused,
        )
    return batch.take(~is_refused)
