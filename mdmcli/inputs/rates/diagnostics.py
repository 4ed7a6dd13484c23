"""Numbers that cannot be what they are taken for. A group that is refused has no known cell."""

from __future__ import annotations

import numpy as np

from mdmcli.inputs.published.per import are_mostly_huge
from mdmcli.inputs.published.titles import is_in_thousands
from mdmcli.inputs.published.totals import TOTALS_TOLERANCE
from mdmcli.inputs.rates.cells.columns import Layout
from mdmcli.inputs.rates.cells.rows import Parsed
from mdmcli.inputs.values.states import TOTAL
from mdmcli.model.arrays import Bools, Floats, changes, last_of_runs, sum_by
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.words import counted, number, quoted

_NOBODY_SURVIVES = 20
"""A cumulative rate that leaves two in a thousand million alive."""
_MANY_DEATHS = 30
"""Fewer deaths than this can give a huge rate by chance, in a sliver of exposure."""
_TINY_SHARE = 0.005
"""So many deaths more would shorten a life by less than a month."""


def without_lost_deaths(table: RateTable, parsed: Parsed, notes: GroupNotes) -> RateTable:
    """Refuses a group whose totals disagree with its other rows, or that has many deaths at no
    stated age. Fewer than a third of their standard error do not matter.
    """
    flows = parsed.flows
    over_ages, of_no_age = parsed.ages.is_total[flows.row], parsed.ages.is_unstated[flows.row]
    over_states = flows.transition == TOTAL
    if table.count is None or not (over_ages | of_no_age | over_states).any():
        return table
    groups = np.arange(len(table.keys))
    own_groups = parsed.group[table.row[changes(table.group)]]

    def sum_of(marks: Bools, values: Floats = flows.value) -> Floats:
        return sum_by(parsed.group[flows.row[marks]], values[marks], len(parsed.groups.keys))[
            own_groups
        ]

    n_moves = sum_of(~parsed.rejects.dropped[flows.row] & ~over_states)
    n_unstated = sum_of(of_no_age & ~over_states)
    slack = np.sqrt(np.abs(n_moves)) / 3

    def refuse_totals(claimed: Floats, expected: list[Floats]) -> Bools:
        miss = np.abs(claimed - np.array(expected)).min(axis=0)
        return notes.refuse(
            groups,
            lambda group: (
                f"{table.name}: the totals hold {counted(claimed[group], 'move')}, but the other "
                f"cells {n_moves[group]:,.12g}. Add the ages or the causes that are missing."
            ),
            "totals-differ",
            where=(claimed > 0) & (miss > np.maximum(TOTALS_TOLERANCE * claimed, slack)),
        )

    is_refused = refuse_totals(sum_of(over_ages & ~over_states), [n_moves, n_moves + n_unstated])
    # A move may be counted again in totals by source, by target, and of both.
    times = (1, 2, 3) if "from" in parsed.layout.roles else (1,)
    is_refused |= refuse_totals(
        sum_of(over_states & ~over_ages & ~of_no_age), [n_moves * each for each in times]
    )
    if of_no_age.any():
        known = np.abs(np.nan_to_num(flows.value))
        lost = sum_of(of_no_age & ~over_states, known)
        total = lost + sum_of(~parsed.rejects.dropped[flows.row] & ~over_states, known)
        rows = np.flatnonzero(parsed.ages.is_unstated)
        ages = parsed.rows.columns[parsed.layout.roles["start"]]
        age = quoted(
            ages.value_labels.get(ages.text(rows[0]).removesuffix(".0"), ages.text(rows[0]))
        )
        notes.notes.remark(
            f"{ages.places.of(rows)}: the age {age} is left out, with "
            f"{counted(round(lost.sum(), 2), table.space.noun)}."
        )
        is_refused |= notes.refuse(
            groups,
            lambda group: (
                f"{table.name}: {lost[group] / total[group]:.1%} of the {table.space.noun}s have "
                f"the age {age}, so the rates would be too low by as much. Share them out among "
                "the ages."
            ),
            "unknown-ages",
            where=lost > np.maximum(_TINY_SHARE * total, np.sqrt(total) / 3),
        )
    return table.without(is_refused[table.group])


def without_impossible_rates(table: RateTable, layout: Layout, notes: GroupNotes) -> RateTable:
    """Refuses rates that are on another scale, and more deaths than people."""
    spec, space = layout.request.spec, table.space
    if table.count is not None and is_in_thousands(layout.table):
        notes.notes.refuse(
            f"{table.name}: its title speaks of thousands or millions. Multiply the {space.noun}s "
            "and exposures out, or the rates or their errors will be wrong.",
            "rate-scale",
        )
    if table.risk is not None:
        return table
    dead = spec.members("dead") if spec.sets.get("dead") else ~space.transient
    fatal = dead[space.state_after(space.sources, space.targets)] & ~dead[space.sources]
    leaves = space.sources[fatal, None] == np.unique(space.sources[fatal])
    death_rates = table.rate[:, fatal] @ leaves  # (cells, states that have deaths)
    lowest = np.where(death_rates > 0, death_rates, np.inf).min(axis=1, initial=np.inf)
    lowest[np.isinf(lowest)] = 0
    deaths = (
        np.full(len(table), np.inf) if table.count is None else table.count[:, fatal].sum(axis=1)
    )

    remedy = f"If the rates are scaled, write `per: 1000` or `per: 100000` in {spec.path}."
    if table.count is not None:
        remedy = "Multiply out an exposure in thousands; of two files, put the deaths first."
    elif spec.per != 1:
        remedy = f"Check `per: {number(spec.per)}` in {spec.path}, and the unit of time."
    if table.is_human and are_mostly_huge(lowest):
        notes.notes.refuse(
            f"{table.name}: most death rates are above 1 a year. {remedy}", "rate-scale"
        )
        return table

    is_refused = np.zeros(len(table), bool)
    if table.is_human and table.count is not None and leaves.shape[1] == 1:
        is_refused |= notes.refuse(
            table.group,
            lambda cell: (
                f"{table.locate(cell)}: {table.span(cell)} has {counted(deaths[cell], 'death')} "
                f"among {deaths[cell] / lowest[cell]:,.6g} people. Mend the number."
            ),
            "too-many-deaths",
            where=_exceed_the_people(table.start, deaths, lowest),
        )
    is_followed = ~last_of_runs(changes(table.group))
    hazard = lowest * np.where(is_followed, table.end - table.start, 0)
    is_refused |= notes.refuse(
        table.group,
        lambda cell: (
            f"{table.locate(cell)}: at a death rate of {lowest[cell]:.6g} a person, nobody "
            f"outlives {table.span(cell)}, yet more intervals follow. {remedy}"
        ),
        "rate-scale",
        where=(hazard > _NOBODY_SURVIVES) & (deaths >= _MANY_DEATHS) & ~is_refused,
    )
    return table.without((sum_by(table.group, is_refused) > 0)[table.group])


def _exceed_the_people(age: Floats, deaths: Floats, rate: Floats) -> Bools:
    """From 1 to 80, a few deaths more than people will do. At other ages chance must not explain
    them; and of infants and centenarians, twice as many may die in a year as are alive at a time.
    """
    highest = np.where((age < 1) | (age >= 100), 2, 1)
    by_chance = np.where((age >= 1) & (age < 80), 0, 4 / np.sqrt(np.maximum(deaths, 1)))
    return (deaths >= 3) & (rate * (1 - by_chance) > highest)
