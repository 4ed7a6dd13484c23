"""The life tables and the fertility rates of a projection, brought into its age groups."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.analyses import lifetable
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.options.schedule import Schedule
from mdmcli.analyses.fertility.tables import known_rates, need_fertile_ages
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.analyses.lifetable.old_ages import batches
from mdmcli.analyses.lifetable.rules import male_shares
from mdmcli.analyses.project.ages import Intervals
from mdmcli.estimators.life_tables.one_state import Mortality, OneStateTable
from mdmcli.estimators.numerics.exponential import Flow, flow, generator, reachable
from mdmcli.estimators.projection import joined, survivorship
from mdmcli.model.arrays import Bools, Floats, changes, last_of_runs
from mdmcli.model.data.rate_table import Rates, RateTable
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number

_OLD_ENOUGH = 95
"""Rates that end here or later may go on as they are, since few live longer."""


class Survival(NamedTuple):
    """What each group of the rates does to the people. It is NaN for one with no life table."""

    shares: Floats
    """(groups, ages, states, states): see `survivorship`."""
    unknown: Floats
    """(groups, ages, states): the share of their time in an age group that its entrants spend in
    states whose rates are not known.
    """


class LifeTables:
    """The tables of a file's groups. With one living state they are those of `lifetable`."""

    def __init__(
        self,
        rates: RateTable,
        people: RateTable,
        living: Bools,
        rule: str,
        open_age: float | None,
        notes: Notes,
    ) -> None:
        self._rates = rates = _for_all_ages(rates, people, notes)
        self._living = living
        self._parts: list[tuple[Rates, Mortality | None]] = [(one, None) for one in rates.blocks]
        if living.sum() > 1:
            return
        settings = lifetable.Settings(
            space=rates.space,
            quantity=lifetable.QUANTITIES["expectancy"],
            confidence=Confidence.parse(0.95, None, "plain"),
            schedule=Schedule.parse(None),
            kept=np.ones(rates.space.n_transitions, bool),
            living=living,
            start=people.start.min(),
            end=None,
            open_age=open_age,
            rule=rule,
            sex="",
            method="",
            breaks=None,
            per=None,
            textbook=False,
            discount=0.0,
            smooths=False,
            closes=False,
            has_reference=False,
            is_human=rates.is_human,
        )
        inputs = TableInputs(rates, np.zeros(0), male_shares(rates, settings))
        found = batches(inputs, settings, inputs.group_notes(notes))
        self._parts = [(batch.block, batch.mortality) for batch in found]

    @property
    def intervals(self) -> Intervals:
        """Those of all tables, some of which may have been closed early."""
        edges = [block.edges for block, _ in self._parts]
        start = np.concatenate([[], *(one[:-1] for one in edges)])
        return Intervals(self._rates.name, start, np.concatenate([[], *(one[1:] for one in edges)]))

    def survival(self, edges: Floats) -> Survival:
        """A table is cut at its own edges and at these, and its pieces are joined in the groups."""
        shape = (len(self._rates.keys), len(edges) - 1, self._living.sum())
        found = Survival(np.full((*shape, shape[-1]), np.nan), np.zeros(shape))
        for block, mortality in self._parts:
            cuts = np.union1d(edges, block.edges[block.edges > edges[0]])
            first_pieces = np.searchsorted(cuts, edges[:-1])
            if mortality is None:
                pieces, is_unknown = _of_several_states(block, cuts, self._living)
            else:
                pieces, is_unknown = _of_one_state(mortality, cuts), np.zeros(1, bool)
            groups = joined(pieces, first_pieces)
            found.shares[block.groups] = survivorship(groups, edges[1] - edges[0])
            if is_unknown.any():
                blind = Flow(pieces.probability, pieces.person_time * is_unknown[:, :, None])
                time = joined(blind, first_pieces).person_time.sum(axis=-1)
                found.unknown[block.groups] = time / groups.person_time.sum(axis=-1)
        return found


def _for_all_ages(rates: RateTable, people: RateTable, notes: Notes) -> RateTable:
    """The rates with an open last interval, if they reach from the youngest people to old age."""
    first, last = changes(rates.group), last_of_runs(changes(rates.group))
    for cell in np.flatnonzero(first & (rates.start > people.start.min()))[:1]:
        raise DataError(
            f"{rates.locate(cell)}: the rates start at {number(rates.start[cell])}, but the people "
            f"of {people.name} at {number(people.start.min())}.\nAdd the rates of the younger "
            "ages, or leave those people out."
        )
    is_closed = last & np.isfinite(rates.end)
    if (first & last & (rates.start == 0)).all():
        notes.remark(f"{rates.name} is not by age, so the same rates hold at all ages.")
        return replace(rates, end=np.full(len(rates), np.inf))
    if not rates.is_age:
        notes.refuse(
            f"The last interval of {rates.name} starts at {number(rates.start.max())}, so its "
            "times do not look like ages. Give rates by age, up to old age.",
            "no-age",
        )
    if is_closed.any():
        end = rates.end[is_closed].min()
        seen = f"The rates of {rates.name} end at {number(end)}"
        if end < _OLD_ENOUGH:
            notes.refuse(
                f"{seen}, but people live on. Add the older ages; or leave the last `end` blank, "
                "if those rates hold for all who are older.",
                "open-age",
            )
        notes.fact(f"{seen}. The last ones go on for all who are older.")
    # A last age that is also the population's is as open as that.
    is_open = is_closed | last & np.isin(rates.start, people.start[np.isinf(people.end)])
    return replace(
        rates, end=np.where(last, np.inf, rates.end), has_stated_end=rates.has_stated_end | is_open
    )


def _of_one_state(mortality: Mortality, cuts: Floats) -> Flow:
    """(groups, pieces, 1, 1)"""
    pieces = OneStateTable(mortality, cuts, np.ones(mortality.rates.shape[2], bool)).pieces
    return Flow(pieces.survival[..., None, None], pieces.person_time[..., None, None])


def _of_several_states(block: Rates, cuts: Floats, living: Bools) -> tuple[Flow, Bools]:
    """(groups, pieces, states, states), and (groups, pieces, states): where rates are not known.

    There they are 0. But those who would never die in the open interval get the rate 1.
    """
    space, interval = block.space, block.interval_at(cuts[:-1])
    leaves = (space.sources[:, None] == np.flatnonzero(living)).astype(float)
    is_unknown = np.isnan(block.rate) @ leaves > 0
    if block.exposure is not None:
        is_unknown |= np.nan_to_num(block.exposure) @ leaves == 0
    is_unknown = is_unknown[:, interval]

    generators = generator(space, np.nan_to_num(block.rate)[:, interval])
    n_groups, n_states = len(block.groups), space.n_states
    closed = flow(
        generators[:, :-1].reshape(-1, n_states, n_states), np.tile(np.diff(cuts[:-1]), n_groups)
    )
    probability, person_time = np.zeros((2, *generators.shape))
    probability[:, :-1] = closed.probability.reshape(n_groups, -1, n_states, n_states)
    person_time[:, :-1] = closed.person_time.reshape(n_groups, -1, n_states, n_states)
    probability, person_time = (
        matrices[..., living, :][..., living] for matrices in (probability, person_time)
    )

    last = generators[:, -1]
    never_dies = ~reachable(last.swapaxes(1, 2), np.tile(~living, (n_groups, 1)))[:, living]
    exits = never_dies[..., None] * np.eye(living.sum()) - last[:, living][..., living]
    person_time[:, -1] = np.linalg.inv(exits)
    is_unknown[:, -1] |= never_dies
    return Flow(probability, person_time), is_unknown


def children_by_age(rates: RateTable, edges: Floats, notes: Notes) -> Floats:
    """(groups, ages): n·f, as the sum of the rates over each age group, which keeps the TFR."""
    group_notes = GroupNotes(rates.columns, rates.keys, notes)
    children = np.zeros((len(rates.keys), len(edges) - 1))
    for block in rates.blocks:
        need_fertile_ages(block, group_notes, are_chosen=False)
        years_shared = np.diff(np.clip(edges, block.edges[:-1, None], block.edges[1:, None]))
        children[block.groups] = np.nan_to_num(known_rates(block)) @ years_shared
    if edges[0] > 0 or children[:, [0, -1]].any():
        raise DataError(
            f"For births the age groups must start at 0, and take in the mothers of {rates.name}. "
            f"But they run from {number(edges[0])} to {number(edges[-2])}+.\nAdd the other ages of "
            "the population, or leave out --fertility."
        )
    children[group_notes.has_no_answer] = np.nan
    return children
