"""Takes the steps of a projection, all variants side by side, and checks what they lead to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.projection import Births, Components, Step, step
from mdmcli.model.arrays import Floats, Ints, divide
from mdmcli.model.data.groups import Groups
from mdmcli.model.messages import progress
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import age_range, counted, quoted

_ROUNDING = 1e-9
_MANY = 0.01
_ANYONE = 1e-6
"""These are shares of an age group, or of a state."""
_MANY_BIRTHS = 20


class Axes(NamedTuple):
    """What the arrays of a projection run over."""

    variants: Groups
    years: Ints
    """The start, and the end of each step."""
    sexes: list[str]
    edges: Floats
    states: list[str]

    def cell(self, sex: int, age: int, state: int) -> str:
        """`sex=male, age=20–24`, and the state if there are several."""
        end = self.edges[age + 1]
        ages = age_range(self.edges[age], end if np.isfinite(end) else None)
        in_state = f", state={self.states[state]}" if len(self.states) > 1 else ""
        return f"sex={self.sexes[sex]}, age={ages}{in_state}"


class Yearly(NamedTuple):
    """The values of a file's groups, and which group holds when."""

    name: str
    values: Floats
    group: Ints
    """(variants, years, sexes or states)"""

    def mean(self, years: slice) -> Floats:
        """(variants, sexes or states, ...): over the years of a step."""
        return self.values[self.group[:, years]].mean(axis=1)


class Assumptions(NamedTuple):
    """All that drives a projection."""

    axes: Axes
    start: Floats
    """(variants, sexes, ages, states)"""
    survivorship: Yearly
    unknown: Yearly
    """See `Survival`."""
    children: Yearly
    migrants: Yearly
    births: Births


class Projection(NamedTuple):
    """What is known of each variant. All is NaN for one that has no answer."""

    axes: Axes
    people: Floats
    """(variants, years, sexes, ages, states)"""
    flows: dict[str, Floats]
    """(variants, steps): the births, deaths and migrants."""


def projected(assumptions: Assumptions, notes: Notes) -> Projection:
    """A variant that cannot be projected is blank. If none can be, that is an error."""
    axes, start = assumptions.axes, assumptions.start
    group_notes = GroupNotes.on(axes.variants, notes)
    for rates in (assumptions.survivorship, assumptions.children):
        is_blank = np.isnan(rates.values.reshape(len(rates.values), -1).sum(axis=1))
        text = (
            f"The projection needs those rates, so mend them in {rates.name}. Options that leave "
            "ages out or pool years belong to the command that makes the rates."
        )
        group_notes.give_up(group_notes.every, text, where=is_blank[rates.group].any(axis=(1, 2)))

    width = axes.years[1] - axes.years[0]
    people, flows = [start], []
    at_unknown_rates = np.zeros_like(start)
    for first in range(0, axes.years[-1] - axes.years[0], width):
        progress.report("Projecting", first / (axes.years[-1] - axes.years[0]))
        years = slice(first, first + width)
        migrants = width * assumptions.migrants.mean(years)
        children = assumptions.children.mean(years).swapaxes(1, 2)
        components = Components(assumptions.survivorship.mean(years), children, migrants)
        found = step(people[-1], components, assumptions.births)
        _give_up_on_emptied(found, migrants, axes.years[0] + first, axes, group_notes)
        if not first:
            _refuse_odd_newborns(start, found.births, axes, group_notes)
        at_unknown_rates += (people[-1] + found.people) / 2 * assumptions.unknown.mean(years)
        people.append(np.maximum(found.people, 0))
        flows.append([found.births.sum(axis=1), found.deaths, migrants.sum(axis=(1, 2, 3))])

    by_year, by_step = np.stack(people, axis=1), np.stack(flows, axis=-1)
    everyone = (by_year[:, 1:] + by_year[:, :-1]).sum(axis=1) / 2
    _refuse_unknown_rates(at_unknown_rates, everyone, assumptions.unknown.name, axes, group_notes)
    group_notes.need_an_answer()
    by_year[group_notes.has_no_answer] = by_step[:, group_notes.has_no_answer] = np.nan
    return Projection(axes, by_year, dict(zip(("births", "deaths", "migrants"), by_step)))


def _give_up_on_emptied(
    found: Step, migrants: Floats, year: int, axes: Axes, notes: GroupNotes
) -> None:
    lack = np.where(found.fewest < _ROUNDING * migrants, -found.fewest, 0) * (migrants < 0)

    def text(variant: int) -> str:
        cell = np.unravel_index(lack[variant].argmax(), lack.shape[1:])
        return (
            f"In the step from {year}, the {-migrants[variant][cell]:,.6g} emigrants of "
            f"{axes.cell(*map(int, cell))} would leave {-lack[variant][cell]:,.6g} people there.\n"
            "Lower their number in the file of --migration, or end sooner with --to."
        )

    notes.give_up(notes.every, text, where=lack.any(axis=(1, 2, 3)) & ~notes.has_no_answer)


def _refuse_odd_newborns(start: Floats, births: Floats, axes: Axes, notes: GroupNotes) -> None:
    """A child is born in the mother's region, but not in her marriage."""
    infants = start[:, :, 0].sum(axis=1)
    lacks_infants = (infants == 0) & start.any(axis=(1, 2)) & infants.any(axis=1, keepdims=True)
    is_odd = lacks_infants & (births >= _MANY_BIRTHS)

    def text(variant: int) -> str:
        state, usual = is_odd[variant].argmax(), axes.states[infants[variant].argmax()]
        return (
            f"{counted(round(births[variant, state]), 'child', 'children')} would be born into "
            f"{quoted(axes.states[state])}, where the population has none of the youngest. If all "
            f"start in one state, name it, as in --newborn {usual}."
        )

    notes.refuse(notes.every, text, "newborn-state", where=is_odd.any(axis=1))


def _refuse_unknown_rates(
    blind: Floats, everyone: Floats, file: str, axes: Axes, notes: GroupNotes
) -> None:
    """Both are (variants, sexes, ages, states), summed over the steps."""
    whole = np.minimum(everyone.sum(axis=3, keepdims=True), everyone.sum(axis=2, keepdims=True))
    share = divide(blind, whole) * ~notes.has_no_answer[:, None, None, None]

    def seen(variant: int) -> str:
        cell = np.unravel_index(share[variant].argmax(), share.shape[1:])
        what = (
            "no rate of death, or no exposure,"
            if cell[1] == share.shape[2] - 1
            else "no known rate"
        )
        return f"{file} has {what} for some people of {axes.cell(*map(int, cell))}."

    largest = share.max(axis=(1, 2, 3))
    notes.refuse(
        notes.every,
        lambda variant: f"{seen(variant)} Add them, or use wider intervals of age.",
        "unknown-rates",
        where=largest > _MANY,
    )
    notes.remark(
        notes.every,
        lambda variant: f"{seen(variant)} They are few, and stay as they are at those ages.",
        "no exposure",
        where=(largest > _ANYONE) & (largest <= _MANY),
    )
