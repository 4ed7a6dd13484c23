"""From a file's cells to rates that make a table: the open interval, and rates that are missing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdmcli.analyses.lifetable.ages import edges_within, needed_intervals
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.estimators.life_tables.ageing import drift_of
from mdmcli.estimators.life_tables.delta_method import Covariance
from mdmcli.estimators.life_tables.multi_state import MOST_MOVES
from mdmcli.estimators.life_tables.one_state import Mortality
from mdmcli.estimators.life_tables.pieces import acting_rates
from mdmcli.estimators.life_tables.pooling import pooled, pooled_by_survivors
from mdmcli.estimators.life_tables.time_lived import Rule, rates_from_risks
from mdmcli.model.arrays import Bools, Floats, Ints, divide, running
from mdmcli.model.data.rate_table import Rates, RateTable
from mdmcli.model.messages.codes import RefusalCode
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, number, quoted
from mdmcli.model.times import just_after, just_before

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

_FEW = 0.1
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
_FEW_DEATHS = 10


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


def batches(inputs: TableInputs, settings: Settings, notes: GroupNotes) -> Iterator[Batch]:
    """The groups that have an answer, each closed where its rates allow."""
    for block in usable_blocks(inputs, settings, notes):
        rates, rule = rates_and_rule(block, inputs, settings)
        rates = rates * settings.living[settings.space.sources]
        for batch in _closed(block, rates, rule, settings, notes):
            if settings.open_age is not None and block.count is None:
                batch = _pooled_by_survivors(batch, settings.open_age, settings)
            batch = _without_hopeless(batch, settings, notes)
            if rule.ages_on and batch.block.is_open and not settings.kept.all():
                batch = _with_drift(batch, settings, notes)
            if len(batch.block.groups):
                yield batch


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
    return block if block.count is None else _pooled_from(block, int(is_open_age.argmax()))


def _pooled_from(block: Rates, last: int) -> Rates:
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


def _closed(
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
        is_unusable[:, -1] |= _are_absurd(rate, block, settings)[:, -1] & (survivors[:, -1] < _FEW)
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
    may_open &= ~_are_absurd(open_rate, block, settings) | (survivors >= _FEW)
    open_at = np.where(may_open, np.arange(n_intervals), -1).max(axis=1)
    is_oldest = settings.is_human & (block.edges[at_fault[1]] >= _CENTENARIAN * settings.year)
    may_close = reach < np.where(is_whole | is_oldest, _FEW, _HARDLY_ANY)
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
            part = _pooled_from(_with_known_counts(part), int(interval))
            usable = part.rate * settings.living[settings.space.sources]
        elif interval < n_intervals:
            part = part.opened_at(int(interval))
        usable = np.nan_to_num(usable)
        variance = covariance_of(part, settings.living[settings.space.sources])
        own_rule = rule.take(members)
        if own_rule.own is not None:
            own_rule = replace(own_rule, own=own_rule.own[:, : interval + 1])
        yield Batch(part, Mortality(part.edges, usable, variance, own_rule))


def covariance_of(block: Rates, transitions: Bools) -> Covariance | None:
    """That of the rates of these transitions, where they come from counts."""
    variance = block.rate_variance
    if variance is None:
        return None
    covariance = Covariance(variance, block.loadings)
    return covariance if transitions.all() else covariance.only(transitions)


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


def _are_absurd(open_rate: Floats, block: Rates, settings: Settings) -> Bools:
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
        where=is_doubtful & (reach >= _FEW),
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
            where=_are_absurd(rate, block, settings)[:, -1] & ~is_hopeless,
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

        return notes.refuse(block.groups, text, code, where=where & (reach >= _FEW))

    years = divide(1, rate[:, -1] * settings.year)
    is_refused = refuse(
        lambda member: f"and would live {years[member]:.0f} years more, beyond what data can tell",
        "absurd-expectancy",
        _are_absurd(rate, block, settings)[:, -1],
    )
    if block.count is not None:
        left, gone = block.count[:, -1] @ settings.kept, block.count[:, -1] @ ~settings.kept
        is_refused |= refuse(
            lambda member: f"and their later years rest on {counted(left[member], 'death')}",
            "thin-table",
            (left < _FEW_DEATHS) & (gone > 2 * left) & ~is_refused,
        )
    return batch.take(~is_refused)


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
