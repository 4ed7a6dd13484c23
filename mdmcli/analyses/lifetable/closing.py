"""Where each group's table ends, if a rate is missing or the open interval has none that fits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.lifetable.ages import needed_intervals
from mdmcli.analyses.lifetable.usable import Batch, covariance_of, exposure_of_source, pooled_from
from mdmcli.estimators.life_tables.one_state import Mortality
from mdmcli.estimators.life_tables.time_lived import Rule
from mdmcli.model.arrays import Bools, Floats, Ints, divide, running
from mdmcli.model.data.rate_table import Rates
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.words import number
from mdmcli.model.times import just_before

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

FEW = 0.1
"""The open age may be lowered to one that a smaller share of the cohort reaches."""
_HARDLY_ANY = 0.01
"""The same where the rates beyond it are lost, and are not those of centenarians."""
_CENTENARIAN = 100
_LONGEST_MEAN_LIFE = 110
_LONGEST_LAST_YEARS = 10
"""An open interval whose people would outlive both of these is absurd."""
_LONGEST_ASSUMED_YEARS = 15
"""In place of the second, for rates without counts: a projection may be bolder than any census."""
_OLD_AGE = 70


def closed_batches(
    block: Rates, rates: Floats, rule: Rule, settings: Settings, notes: GroupNotes
) -> Iterator[Batch]:
    """Each group's table, with an open age that gives it an answer.

    A rate that is missing, or an open one that is 0 or absurd, ends a table. Where few live that
    long, the open age is lowered: the known counts from it on are added up, or else its rate holds.
    """
    n_intervals = block.n_intervals
    is_needed = needed_intervals(block.edges, settings)
    rate = rates.sum(axis=2)
    hazard = np.nan_to_num(rate[:, :-1]) * is_needed[:-1] * np.diff(block.edges[:-1])
    survivors = np.exp(-running(hazard, axis=1))
    is_unusable = np.isnan(rate)
    if block.is_open and is_needed[-1] and settings.of_expectancies:
        is_unusable[:, -1] |= rate[:, -1] == 0
        is_unusable[:, -1] |= are_absurd(rate, block, settings)[:, -1] & (survivors[:, -1] < FEW)
    fault = _first_marked(is_unusable & is_needed)
    last = np.full(len(rate), n_intervals)

    if block.risk is not None:
        # Where q is 1, all die within the interval. It is then the open one, with m = 1/a.
        is_certain = block.risk.sum(axis=2) >= 1
        all_die = _first_marked((is_certain & ~is_unusable & is_needed)[:, :-1])
        has_ended = (all_die < n_intervals - 1) & (all_die < fault)
        last[has_ended] = all_die[has_ended]
        fault[has_ended] = n_intervals

    has_fault = fault < n_intervals
    at_fault = np.arange(len(rate)), np.minimum(fault, n_intervals - 1)
    reach = survivors[at_fault]
    open_rate, is_whole = rate, np.zeros(len(rate), bool)
    may_pool = block.count is not None and block.given_rate is None
    if may_pool and has_fault.any():
        open_rate, is_whole = _rates_from_each_age(block)
    may_open = (open_rate > 0) & is_needed & (np.arange(n_intervals) <= fault[:, None])
    may_open &= ~are_absurd(open_rate, block, settings) | (survivors >= FEW)
    open_at = np.where(may_open, np.arange(n_intervals), -1).max(axis=1)
    is_oldest = settings.is_human & (block.edges[at_fault[1]] >= _CENTENARIAN * settings.year)
    may_close = reach < np.where(is_whole | is_oldest, FEW, _HARDLY_ANY)
    if settings.open_age is not None and block.count is None:
        may_close |= block.edges[np.maximum(open_at, 0)] >= just_before(settings.open_age)
    closes = has_fault & may_close & (open_at >= 0)
    last[closes] = open_at[closes]

    def seen(member: int) -> str:
        return _what_is_wrong(block, member, int(fault[member]), rate[member])

    notes.remark(
        block.groups,
        lambda member: (
            f"{seen(member)}. Only {_one_in(reach[member])} get there, so the table is open from "
            f"{number(block.edges[last[member]])}."
        ),
        "tables closed early",
        where=closes,
    )

    def why_blank(member: int) -> str:
        interval = int(fault[member])
        return f"{seen(member)}.\n{_remedy(block.take(member), interval, rate[member])}"

    notes.give_up(block.groups, why_blank, where=has_fault & ~closes)
    is_as_given = ~has_fault & (last == n_intervals)
    if block.is_open and is_needed[-1] and settings.of_expectancies:
        _refuse_lack_of_old_ages(block, survivors[:, -1] * is_as_given, settings, notes)

    has_answer = ~notes.has_no_answer[block.groups]
    for interval in np.unique(last[has_answer]):
        members = has_answer & (last == interval)
        part, usable = block.take(members), rates[members, : interval + 1]
        if interval < n_intervals and may_pool:
            part = pooled_from(_with_known_counts(part), int(interval))
            usable = part.rate * settings.living[settings.space.sources]
        elif interval < n_intervals:
            part = part.opened_at(int(interval))
        usable = np.nan_to_num(usable)
        variance = covariance_of(part, settings.living[settings.space.sources])
        own_rule = rule.take(members)
        if own_rule.own is not None:
            own_rule = replace(own_rule, own=own_rule.own[:, : interval + 1])
        yield Batch(part, Mortality(part.edges, usable, variance, own_rule))


def _with_known_counts(block: Rates) -> Rates:
    """An interval that lacks a count or its exposure has neither."""
    assert block.count is not None and block.exposure is not None
    is_known = ~np.isnan(block.count + block.exposure).any(axis=2, keepdims=True)
    count, exposure = (np.where(is_known, values, 0) for values in (block.count, block.exposure))
    return replace(block, count=count, exposure=exposure)


def _rates_from_each_age(block: Rates) -> tuple[Floats, Bools]:
    """(groups, intervals): the rate of an interval that is open from each one. And for each group,
    whether that leaves nothing out.
    """
    known = _with_known_counts(block)
    assert block.count is not None and block.exposure is not None and known.count is not None
    count, exposure = (
        values[:, ::-1].cumsum(axis=1)[:, ::-1]
        for values in (known.count.sum(axis=2), exposure_of_source(known).max(axis=2))
    )
    is_whole = ~np.isnan(block.count + block.exposure).any(axis=(1, 2)) & block.is_open
    return divide(count, exposure), np.asarray(is_whole)


def are_absurd(open_rate: Floats, block: Rates, settings: Settings) -> Bools:
    """(groups, intervals): whether these rates, held for good from each age, are not human."""
    last_years = _LONGEST_ASSUMED_YEARS if block.count is None else _LONGEST_LAST_YEARS
    longest = np.maximum(_LONGEST_MEAN_LIFE - block.edges[:-1] / settings.year, last_years)
    return settings.is_human & (open_rate * settings.year * longest < 1)


def _refuse_lack_of_old_ages(
    block: Rates, reach: Floats, settings: Settings, notes: GroupNotes
) -> None:
    """An unmarked last age that many `reach` may be a single year, or end a table that was cut."""
    if not settings.is_human or block.n_intervals < 2:
        return
    before, last = block.edges[-3:-1]
    is_said_to_be_open = settings.open_age is not None and np.isclose(settings.open_age, last)
    ends_in_time = settings.end is not None and settings.end <= last + settings.year
    if is_said_to_be_open or ends_in_time:
        return
    is_doubtful = np.full(len(reach), np.isclose(last - before, settings.year))
    if block.risk is not None:
        is_doubtful[block.risk[:, -1].sum(axis=1) >= 1] = last >= _OLD_AGE * settings.year
    is_doubtful &= ~block.has_stated_end[:, -1] & (last < _CENTENARIAN * settings.year)
    if block.expectancy is not None:
        is_doubtful &= np.isnan(block.expectancy[:, -1])

    remedy = f"a column ex, or stop the table with --end {number(last)}"
    if block.risk is None:
        remedy = f"--open-age {number(last)} if it is open, or --end {number(last + settings.year)}"
    notes.refuse(
        block.groups,
        lambda member: (
            f"{block.locate(member, block.n_intervals - 1)}: the ages stop at {number(last)}, "
            f"which {reach[member]:.0%} reach, and the file does not mark that as an open "
            f"interval. Add the older ages; or give {remedy}."
        ),
        "open-age",
        where=is_doubtful & (reach >= FEW),
    )


def _first_marked(marks: Bools) -> Ints:
    """(groups,): the first marked interval, or else the number of intervals."""
    return np.column_stack([marks, np.ones(len(marks), bool)]).argmax(axis=1)


def _one_in(share: float) -> str:
    return f"1 in {1 / share:,.0f}" if share > 1e-6 else "under 1 in a million"


def _what_is_wrong(block: Rates, member: int, interval: int, rate: Floats) -> str:
    place = block.locate(member, interval)
    span = block.span(interval)
    if rate[interval] >= 0:
        who = "hardly anyone" if rate[interval] else "nobody"
        return f"{place}: {who} dies in {span}, the open one"
    if block.exposure is not None and np.isnan(block.exposure[member, interval]).any():
        return f"{place}: the population of {span} is missing"
    if block.exposure is not None and not block.exposure[member, interval].any():
        return f"{place}: {span} has no exposure, and so no rate"
    if block.risk is not None and np.isinf(block.edges[interval + 1]):
        return f"{place}: probabilities of dying and survivors do not tell the rate of {span}"
    if block.risk is not None and block.risk[member, interval].sum() >= 1:
        return f"{place}: in {span} everyone dies, as they never do at a constant rate"
    return f"{place}: the rate of {span} is missing"


def _remedy(block: Rates, interval: int, rate: Floats) -> str:
    """For one group alone, whose table cannot be closed."""
    is_last = interval == len(rate) - 1
    after_gaps = int(np.flatnonzero(np.isnan(rate)).max(initial=interval)) + 1
    leave_out = f"stop the table with --end {number(block.edges[interval])}"
    if len(rate) - after_gaps > interval:
        leave_out = f"begin the table with --start {number(block.edges[after_gaps])}"
    if block.count is not None and block.exposure is not None:
        lacks_people = interval > 0 and np.isnan(block.exposure[interval:]).all()
        if lacks_people and np.nansum(block.count[interval:]) > 0 and not is_last:
            return (
                f"Get a table whose last age group is {number(block.edges[interval])}+. From CDC "
                f'WONDER, that is the one by "Ten-Year Age Groups". Or {leave_out}.'
            )
    if block.risk is not None and not is_last and np.isnan(rate[interval + 1 :]).all():
        return f"Give --ax standard, or {leave_out}."

    earlier = block.edges[:interval][rate[:interval] > 0]
    if not len(earlier) and is_last:
        return "Join it with other years or areas by --pool, or give the table an end with --end."
    get_wider = "Get the file with wider ages or areas, in which it has a value"
    is_withheld = block.count is not None and np.isnan(block.count[interval]).any()
    would_pool_all = not len(earlier) or (earlier[-1] == block.edges[0] and not is_last)
    if is_withheld or would_pool_all:
        return f"{get_wider}; or {leave_out}."
    pool = f"--open-age {number(earlier[-1])}"
    if is_last or not (rate[interval:] > 0).any():
        return f"Join the last intervals with {pool}, or {leave_out}."
    return f"{get_wider}. If these are the last ages, join them with {pool}; or {leave_out}."
