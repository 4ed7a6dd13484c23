"""Notes on life tables from thin or uneven data."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mdmcli.analyses.common.many_groups import GroupNotes
from mdmcli.analyses.lifetable.settings import Ages, Settings
from mdmcli.analyses.lifetable.study import Study
from mdmcli.estimators.life_tables.empty_cells import variance_hidden_by, widening
from mdmcli.inputs.values.states import TOTALS
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.groups import label
from mdmcli.model.notes import Notes
from mdmcli.model.rate_tables import RateBlock, RateTables
from mdmcli.model.words import counted, fold, number, quoted

_WIDER = 1.1
_MUCH_WIDER = 2.0
"""Limits that empty cells could widen by these factors draw a remark, or a warning."""
_ANYONE = 1e-6
"""A state that holds a smaller share of the cohort does not need rates."""
_LAST_SINGLE_AGE = 100
"""From here on it hardly matters whether a last age is open."""
_OLD_AGES = (50, 130)
"""Intervals are taken for ages, whatever their column is called, if the last starts in here."""


def are_ages(rates: RateTables, block: RateBlock, settings: Settings) -> bool:
    """Whether a block's intervals are the ages of people, to whom demographers' rules apply."""
    return rates.is_age or _OLD_AGES[0] <= block.edges[-2] / settings.year <= _OLD_AGES[1]


def clock_of(rates: RateTables, settings: Settings) -> str:
    """What a figure calls its horizontal axis."""
    return "Age" if are_ages(rates, rates.blocks[0], settings) else "Time"


def note_last_intervals(rates: RateTables, settings: Settings, notes: GroupNotes) -> None:
    """A last interval that is closed beside open ones, or open without a sign of it."""
    some_are_open = any(block.is_open for block in rates.blocks)
    for block in rates.blocks:
        if not block.is_open:
            if some_are_open and settings.end is None and settings.of_expectancies:
                _note_closed_among_open(block, notes)
        elif settings.is_ordinary and are_ages(rates, block, settings):
            _note_last_single_age(block, settings, notes)


def _note_closed_among_open(block: RateBlock, notes: GroupNotes) -> None:
    last = number(block.edges[-1])
    notes.warn(
        block.groups,
        lambda member: (
            f"The rates end at {last} ({block.locate(member, len(block.edges) - 2)}), but other "
            "groups have an open last interval. This group's expectancies leave out all later "
            "time, and are too low beside theirs. Add its missing rows, or close every table "
            f"with --end {last}."
        ),
        "open-age",
    )


def _note_last_single_age(block: RateBlock, settings: Settings, notes: GroupNotes) -> None:
    if len(block.edges) < 3 or not settings.of_expectancies:
        return
    if settings.open_age is not None and np.isclose(settings.open_age, block.edges[-2]):
        return  # the call itself says that it is open
    last = block.edges[-2]
    follows_single_age = np.isclose(last - block.edges[-3], settings.year)
    ends_in_time = settings.end is not None and settings.end <= last + settings.year
    if not follows_single_age or ends_in_time or last >= _LAST_SINGLE_AGE * settings.year:
        return
    is_doubtful = ~block.is_marked_open
    if block.last_expectancy is not None:
        is_doubtful &= np.isnan(block.last_expectancy)
    notes.warn(
        block.groups,
        lambda member: (
            f"{block.locate(member, len(block.edges) - 2)}: the last age, {number(last)}, is taken "
            "for an open interval, though the file does not mark it as one. If it is a single "
            "year, its rate is too low for all who are older, and the expectancies are too high, "
            f"perhaps by years. Add the older ages; give --open-age {number(last)} if it is open; "
            f"or stop the table with --end {number(last + settings.year)}."
        ),
        "open-age",
        where=is_doubtful,
    )


def note_dependent_groups(study: Study, notes: Notes) -> None:
    """The errors of a contrast are those of independent groups, which these may not be."""
    assert study.pairs is not None
    rates = study.rates
    if study.has_counts:
        sex_of = dict(zip(rates.keys, rates.sexes))
        for key, reference in study.pairs.reference.items():
            differing = [
                value for pair in zip(key, reference) if len(set(pair)) > 1 for value in pair
            ]
            sexes = {sex_of[key], sex_of[reference]}
            is_part_of_both = "both" in sexes and bool(sexes & {"female", "male"})
            if is_part_of_both or any(TOTALS.fullmatch(fold(value)) for value in differing):
                notes.warn(
                    f"{label(rates.columns, key)} is set against {study.pairs.name}, and one seems "
                    "to include the other. They then share their deaths, so the limits are too "
                    "wide and the p-value too large. Leave totals out with --where.",
                    "overlapping-groups",
                )
                break
    if study.health is not None and len(study.health.columns) < len(rates.columns):
        notes.remark(
            f"{study.health.name} serves several groups. Where two of them are compared, the "
            "survey's error is counted twice, though most of it cancels: the limits are too wide."
        )


def note_no_exposure(block: RateBlock, interval: Ints, shares: Floats, notes: GroupNotes) -> None:
    """The table may put people in a state at an age at which the data have nobody in it.

    `shares` is (groups, pieces, states), at the start of each piece, and `interval` is (pieces,).
    """
    if block.exposure is None:
        return
    space = block.space
    leaves = space.sources[:, None] == np.arange(space.n_states)
    observed = ((block.exposure > 0) @ leaves)[:, interval]
    unobserved = ~observed & space.transient & (shares > _ANYONE)

    def text(member: int) -> str:
        piece, state = np.argwhere(unobserved[member])[0]
        return (
            f"In {block.counts_of(member).span(interval[piece])} the data have no exposure in "
            f"{quoted(space.states[state])}, though the life table has people there. The rates "
            "out of it are taken as 0. Use wider intervals."
        )

    notes.warn(block.groups, text, "no-exposure", where=unobserved.any(axis=(1, 2)))


def note_blank_expectancies(block: RateBlock, shown: Floats, notes: GroupNotes) -> None:
    """`shown` is (groups, ages, states): the estimates at the ages that are in the table."""
    is_blank = np.isnan(shown).any(axis=(1, 2))
    notes.warn(
        block.groups, "An expectancy is blank where nobody is left alive.", "no-estimate", is_blank
    )


def note_empty_cells(
    block: RateBlock,
    ages: Ages,
    se: Floats,
    se_with: Callable[[Floats], Floats],
    states: list[str],
    settings: Settings,
    notes: GroupNotes,
) -> None:
    """A cell with no events adds no variance, though its rate may well be above 0.

    `se` is (groups, cuts, states), and `se_with` gives it for other variances of the rates.
    """
    shown = ages.cuts_shown
    if block.exposure is None or block.count is None or not len(shown):
        return
    empty = (block.count == 0) & (block.exposure > 0) & settings.kept
    if not empty.any():
        return
    hidden = variance_hidden_by(empty, block.exposure, settings.confidence.level)
    factors = widening(se[:, shown], se_with(hidden)[:, shown])
    if not settings.of_expectancies:  # early in a table, a cause that has not struck is no surprise
        early = shown < shown.max()
        factors[:, early] = np.minimum(factors[:, early], _MUCH_WIDER)
    largest = factors.max(axis=(1, 2))

    def text(member: int) -> str:
        age, state = np.unravel_index(factors[member].argmax(), factors[member].shape)
        worst = f"{quoted(states[state])} at {number(float(ages.cuts[shown[age]]))}"
        return _about_empty_cells(block, member, empty[member], worst, largest[member])

    notes.warn(block.groups, text, "empty-cells", where=largest > _MUCH_WIDER)
    is_of_less_weight = (largest > _WIDER) & (largest <= _MUCH_WIDER)
    notes.remark(block.groups, text, "empty cells of less weight", where=is_of_less_weight)


def _about_empty_cells(
    block: RateBlock, member: int, empty: Bools, worst: str, factor: float
) -> str:
    interval, transition = np.argwhere(empty)[0]
    verb = "has" if empty.sum() == 1 else "have"
    effect = (
        "have no width, though they should" if np.isinf(factor) else ("should be clearly wider")
    )
    return (
        f"{counted(empty.sum(), 'cell')} of the table {verb} no events, such as "
        f"{block.space.label(transition)} in {block.counts_of(member).span(interval)}. A rate of "
        f"0 is treated as certain, so the limits are too narrow. Those of {worst} {effect}. Join "
        "intervals, years or causes until few cells are empty."
    )
