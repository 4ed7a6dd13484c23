"""From a file's cells to rates that make a table: the open interval, and rates that are missing."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.many_groups import GroupNotes
from mdmcli.analyses.lifetable.settings import Settings, edges_within
from mdmcli.analyses.lifetable.study import Study
from mdmcli.estimators.life_tables.multi_state import MOST_MOVES
from mdmcli.estimators.life_tables.one_state import Mortality
from mdmcli.estimators.life_tables.pooling import pooled, pooled_by_survivors
from mdmcli.estimators.life_tables.time_lived import Rule, rates_from_risks
from mdmcli.model.arrays import Bools, Floats, Ints, divide, running
from mdmcli.model.errors import DataError
from mdmcli.model.rate_tables import RateBlock
from mdmcli.model.times import just_after, just_before
from mdmcli.model.words import listed, number, quoted

FEW_SURVIVORS = 1e-3
"""A table may be closed at an age that a smaller share of its cohort reaches."""


class Batch(NamedTuple):
    """Groups of one living state whose tables can be worked out, and have the same intervals."""

    block: RateBlock
    mortality: Mortality

    def take(self, members: Ints | Bools | slice) -> Batch:
        """Some of the groups."""
        return Batch(self.block.take(members), self.mortality.take(members))


def usable_blocks(study: Study, settings: Settings, notes: GroupNotes) -> Iterator[RateBlock]:
    """The blocks that cover `--start` and `--end`, with their counts pooled from `--open-age`."""
    for block in study.rates.blocks:
        try:
            edges_within(block.edges, settings)
            if settings.open_age is not None:
                block = _with_open_age(block, settings.open_age, notes)
        except DataError as failure:
            notes.give_up(block.groups, str(failure))
            continue
        yield block


def batches(study: Study, settings: Settings, notes: GroupNotes) -> Iterator[Batch]:
    """The groups that have an answer, each closed where its rates allow."""
    for block in usable_blocks(study, settings, notes):
        rule = Rule(
            settings.rule, study.male_share[block.groups, None], block.time_lived, settings.year
        )
        if block.risk is not None:
            rates, rule = _from_risks(block, block.risk, rule)
        else:
            rates = _rates(block, settings, rule)
        rates = rates * settings.living[settings.space.sources]
        for batch in _closed(block, rates, rule, settings, notes):
            if settings.open_age is not None and block.count is None:
                batch = _pooled_by_survivors(batch, settings.open_age, settings)
            batch = _without_hopeless(batch, settings, notes)
            if len(batch.block):
                yield batch


def exposure_of_source(block: RateBlock) -> Floats:
    """(groups, intervals, transitions). A transition with no row has that of its state's others."""
    assert block.exposure is not None
    exposure = block.exposure.copy()
    for state in np.flatnonzero(block.space.transient):
        exits = block.space.sources == state
        own = exposure[..., exits]
        exposure[..., exits] = np.where(own == 0, own.max(axis=2, keepdims=True), own)
    return exposure


def is_missing(block: RateBlock) -> Bools:
    """(groups, intervals, transitions): the counts, exposures or rates that the file lacks."""
    if block.given_rate is not None:
        return np.isnan(block.given_rate)
    assert block.count is not None and block.exposure is not None
    return np.isnan(block.count + block.exposure)


def _with_open_age(block: RateBlock, age: float, notes: GroupNotes) -> RateBlock:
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
        notes.warn(
            block.groups,
            f"The rates end at {number(block.edges[-1])}, so the open interval from {number(age)} "
            "lacks everyone older, and the expectancies are too high. Add the last ages, or leave "
            "out --open-age.",
            "open-age",
        )
        block = replace(block, edges=np.append(starts, np.inf))
    if block.count is None:
        return block
    opened = _opened_at(block, int(is_open_age.argmax()))
    return replace(
        opened,
        count=pooled(block.count, block.edges, opened.edges),
        exposure=pooled(exposure_of_source(block), block.edges, opened.edges),
    )


def _opened_at(block: RateBlock, last: int) -> RateBlock:
    """The block up to an interval, which becomes the open one."""
    if last == len(block.edges) - 2:
        return replace(block, edges=np.append(block.edges[:-1], np.inf))
    by_interval = ("first_row", "count", "exposure", "given_rate", "risk", "time_lived")
    arrays = {name: getattr(block, name) for name in by_interval}
    return replace(
        block,
        edges=np.append(block.edges[: last + 1], np.inf),
        **{name: array[:, : last + 1] for name, array in arrays.items() if array is not None},
    )


def _rates(block: RateBlock, settings: Settings, rule: Rule) -> Floats:
    """(groups, intervals, transitions), NaN where missing.

    An interval with no exposure has no rate. But a spec's constant rates are 0 there, with a
    warning, as they are in a table of several living states.
    """
    if block.given_rate is not None:
        return block.given_rate
    assert block.count is not None and block.exposure is not None
    has_no_rate = is_missing(block)
    if not (settings.has_spec and rule.name == "constant" and rule.own is None):
        has_no_rate |= ~(block.exposure > 0).any(axis=2, keepdims=True)
    return np.where(has_no_rate, np.nan, divide(block.count, block.exposure))


def _from_risks(block: RateBlock, risk: Floats, rule: Rule) -> tuple[Floats, Rule]:
    """The rates of a file of q or l, and a rule whose own a gives back that q.

    An open interval's q is 1, which tells nothing. Its rate is 1/e or 1/a, if the file has either.
    A last q below 1 is that of one more interval, as wide as the one before.
    """
    edges = block.edges.copy()
    if block.is_open:
        edges[-1] = edges[-2] + (edges[-2] - edges[-3] if len(edges) > 2 else rule.year)
    rates, a = rates_from_risks(rule, edges, risk)
    if block.is_open:
        if len(edges) > 2:  # the last interval is no neighbour in Greville's rule
            rates[:, :-1], a[:, :-1] = rates_from_risks(rule, edges[:-1], risk[:, :-1])
        own_a = np.nan if rule.own is None else rule.own[:, -1]
        rates[:, -1] = np.where(risk[:, -1] < 1, rates[:, -1], divide(1, own_a, np.nan))
        if block.last_expectancy is not None:
            from_expectancy = divide(1, block.last_expectancy, np.nan)
            rates[:, -1] = np.where(np.isnan(from_expectancy), rates[:, -1], from_expectancy)
    is_constant = rule.name == "constant" and rule.own is None
    return rates[..., None], rule if is_constant else replace(rule, own=a)


def _closed(
    block: RateBlock, rates: Floats, rule: Rule, settings: Settings, notes: GroupNotes
) -> Iterator[Batch]:
    """Each group's table up to its last usable interval.

    A rate that is missing, or an open rate of 0, ends a table. The last positive rate before it
    then holds for good, if hardly anyone lives that long or if `--open-age` is no later.
    """
    n_intervals = len(block.edges) - 1
    intervals = np.arange(n_intervals)
    is_needed = _needed_intervals(block.edges, settings)
    rate = rates.sum(axis=2)
    is_unusable = np.isnan(rate)
    if block.is_open and settings.of_expectancies:
        is_unusable[:, -1] |= rate[:, -1] == 0
    fault = _first_marked(is_unusable & is_needed)
    last = np.full(len(block), n_intervals)

    if block.risk is not None:
        # Where q is 1, all die within the interval. It is then the open one, with m = 1/a.
        all_die = _first_marked((block.risk[:, :-1] == 1) & ~is_unusable[:, :-1] & is_needed[:-1])
        has_ended = (all_die < n_intervals - 1) & (all_die < fault)
        last[has_ended] = all_die[has_ended]
        fault[has_ended] = n_intervals

    has_fault = fault < n_intervals
    is_positive = (rate > 0) & is_needed & (intervals < fault[:, None])
    last_positive = np.where(is_positive, intervals, -1).max(axis=1)
    hazard = np.nan_to_num(rate[:, :-1]) * is_needed[:-1] * np.diff(block.edges[:-1])
    at_fault = np.minimum(fault, n_intervals - 1)
    survivors = np.exp(-running(hazard, axis=1))[np.arange(len(block)), at_fault]
    may_close = survivors < FEW_SURVIVORS
    if settings.open_age is not None and block.count is None:
        may_close |= block.edges[np.maximum(last_positive, 0)] >= just_before(settings.open_age)
    closes = has_fault & may_close & (last_positive >= 0)
    last[closes] = last_positive[closes]

    def seen(member: int) -> str:
        return _what_is_wrong(block, member, int(fault[member]), rate[member])

    notes.remark(
        block.groups,
        lambda member: (
            f"{seen(member)}. The rate at {number(block.edges[last[member]])} is used for all "
            f"later ages, which {_one_in(survivors[member])} reach."
        ),
        "tables closed early",
        where=closes,
    )

    def why_blank(member: int) -> str:
        interval = int(fault[member])
        effect = ", so the expectancy has no end" if rate[member, interval] == 0 else ""
        remedy = _remedy(block.take(np.array([member])), interval, rate[member])
        return f"{seen(member)}{effect}.\n{remedy}"

    notes.give_up(block.groups, why_blank, where=has_fault & ~closes)

    has_answer = ~has_fault | closes
    for interval in np.unique(last[has_answer]):
        members = has_answer & (last == interval)
        part = block.take(members)
        if interval < n_intervals:
            part = _opened_at(part, int(interval))
        usable = np.nan_to_num(rates[members, : interval + 1])
        variance = None if part.exposure is None else divide(usable, np.nan_to_num(part.exposure))
        own_rule = rule.take(members)
        if own_rule.own is not None:
            own_rule = replace(own_rule, own=own_rule.own[:, : interval + 1])
        yield Batch(part, Mortality(part.edges, usable, variance, own_rule))


def _needed_intervals(edges: Floats, settings: Settings) -> Bools:
    """(intervals,): those whose rates the result depends on."""
    within = edges_within(edges, settings)
    first = within[0]
    last = within[-1]
    if not settings.of_expectancies:
        reported = settings.schedule.given
        if reported is None:
            reported = within[np.isfinite(within)]
        last = min(last, reported.max())
    if settings.open_age is not None and last > settings.open_age:
        first = min(first, settings.open_age)
        last = np.inf
    return (edges[1:] > just_after(first)) & (edges[:-1] < just_before(last))


def _first_marked(marks: Bools) -> Ints:
    """(groups,): the first marked interval, or else the number of intervals."""
    return np.column_stack([marks, np.ones(len(marks), bool)]).argmax(axis=1)


def _one_in(share: float) -> str:
    return f"1 in {1 / share:,.0f}" if share > 1e-6 else "under 1 in a million"


def _what_is_wrong(block: RateBlock, member: int, interval: int, rate: Floats) -> str:
    place = block.locate(member, interval)
    span = block.counts_of(member).span(interval)
    if rate[interval] == 0:
        return f"{place}: nobody dies in {span}, the open one"
    if block.exposure is not None and not block.exposure[member, interval].any():
        return f"{place}: {span} has no exposure, and so no rate"
    if block.risk is not None and np.isinf(block.edges[interval + 1]):
        return f"{place}: probabilities of dying and survivors do not tell the rate of {span}"
    if block.risk is not None and block.risk[member, interval] == 1:
        return f"{place}: in {span} everyone dies, as they never do at a constant rate"
    return f"{place}: the rate of {span} is missing"


def _remedy(block: RateBlock, interval: int, rate: Floats) -> str:
    """For a block of one group, whose table cannot be closed."""
    is_last = interval == len(rate) - 1
    after_gaps = int(np.flatnonzero(np.isnan(rate)).max(initial=interval)) + 1
    leave_out = f"stop the table with --end {number(block.edges[interval])}"
    if len(rate) - after_gaps > interval:
        leave_out = f"begin the table with --start {number(block.edges[after_gaps])}"
    if block.risk is not None and not is_last and np.isnan(rate[interval + 1 :]).all():
        return f"Give --ax standard, or {leave_out}."

    earlier = block.edges[:interval][rate[:interval] > 0]
    if not len(earlier) and is_last:
        return "Join it with other years or areas, or give the table an end with --end."
    get_wider = "Get the file with wider ages or areas, in which it has a value"
    is_withheld = block.count is not None and is_missing(block)[0, interval].any()
    would_pool_all = not len(earlier) or (earlier[-1] == block.edges[0] and not is_last)
    if is_withheld or would_pool_all:
        return f"{get_wider}; or {leave_out}."
    pool = f"--open-age {number(earlier[-1])}"
    if is_last or not (rate[interval:] > 0).any():
        return f"Join the last intervals with {pool}, or {leave_out}."
    return f"{get_wider}. If these are the last ages, join them with {pool}; or {leave_out}."


def _pooled_by_survivors(batch: Batch, age: float, settings: Settings) -> Batch:
    """`--open-age` for rates without exposures."""
    mortality = batch.mortality
    last = int(np.searchsorted(mortality.edges, just_before(age)))
    if last >= len(mortality.edges) - 2 or not _needed_intervals(mortality.edges, settings)[last]:
        return batch
    block = _opened_at(batch.block, last)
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
    is_needed = _needed_intervals(block.edges, settings)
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
    return batch.take(~is_hopeless) if is_hopeless.any() else batch


def too_fast(block: RateBlock, member: int, interval: int, rates: Floats) -> str:
    """Why a group with these (intervals, transitions) rates has no table."""
    return (
        f"{block.locate(member, interval)}: in {block.counts_of(member).span(interval)} the rates, "
        f"of up to {rates[interval].max():.3g}, mean over {MOST_MOVES:,.0f} moves for each person. "
        "No table can be worked out from them.\n"
        "Check the rates, their `per`, and the unit of time."
    )


def endless(block: RateBlock, member: int, state: int) -> str:
    """Why a group has no table, if those in this state never die."""
    return (
        f"{block.locate(member, len(block.edges) - 2)}: in the open interval nobody in "
        f"{quoted(block.space.states[state])} ever dies, so the expectancy has no end.\n"
        "Join the last intervals with --open-age so that the open one has deaths, or stop the "
        "table with --end."
    )
