"""Notes on life tables from thin or uneven data."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.lifetable.ages import Ages
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.estimators.life_tables.delta_method import Covariance
from mdmcli.estimators.life_tables.empty_cells import variance_hidden_by, widening
from mdmcli.estimators.life_tables.one_state import OneStateTable
from mdmcli.inputs.values.states import TOTALS
from mdmcli.model.arrays import Bools, Floats, Ints, divide
from mdmcli.model.data.groups import label
from mdmcli.model.data.rate_table import Rates, RateTable
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, fold, number, quoted

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

_WIDER = 1.1
_MUCH_WIDER = 2.0
"""Limits that empty cells could widen by these factors draw a remark, or a warning."""
_ANYONE = 1e-6
"""A state that holds a smaller share of the cohort does not need rates."""
_MANY = 0.01
"""The rates of a state that holds a larger share cannot be guessed at."""
_WIDEST_LIMITS = 20
"""In years, for the 95% limits of the expectancy at birth."""
_FEW_DEATHS = 10
_OLD_AGE = 80


def clock_of(rates: RateTable) -> str:
    """What a figure calls its horizontal axis."""
    return "Age" if rates.is_age else "Time"


def note_errors(inputs: TableInputs, settings: Settings, limits: str, notes: Notes) -> None:
    """Says where the errors come from. `limits` describes those of a result without a contrast."""
    if inputs.pairs is not None:
        limits = inputs.pairs.contrast.limits(settings.confidence.level)
    if inputs.has_counts:
        through = ", through the fit" if settings.fits else ""
        notes.fact(f"Delta-method standard errors from Poisson counts{through}; {limits}.")
    else:
        notes.remark(
            "There are no standard errors or limits: those need the number of events (`count`) "
            "and the time at risk (`exposure`), and the file gives only rates or probabilities."
        )


def refuse_dependent_groups(inputs: TableInputs, notes: Notes) -> None:
    """The errors of a contrast are those of independent groups, which these may not be."""
    assert inputs.pairs is not None
    rates = inputs.rates
    position = {key: group for group, key in enumerate(rates.keys)}
    for key, reference in inputs.pairs.reference.items() if inputs.has_counts else ():
        pair = [position[key], position[reference]]
        differing = [value for two in zip(key, reference) if len(set(two)) > 1 for value in two]
        sexes = set(rates.sexes[pair])
        overlaps = "both" in sexes and bool(sexes & {"female", "male"})
        overlaps |= any(TOTALS.fullmatch(fold(value)) for value in differing)
        if rates.period and key[rates.columns.index(rates.period)] in differing:
            start, end = rates.spans[rates.period][pair].T
            overlaps |= start.max() < end.min()
        if overlaps:
            notes.refuse(
                f"{label(rates.columns, key)} is set against {inputs.pairs.name}, and they seem to "
                "share events, so the limits would be too wide. Leave totals out with --where, and "
                "compare periods that do not overlap.",
                "overlapping-groups",
            )
            break
    if inputs.health is not None and len(inputs.health.columns) < len(rates.columns):
        notes.remark(
            f"{inputs.health.name} serves several groups. Where two of them are compared, the "
            "survey's error is counted twice, though most of it cancels: the limits are too wide."
        )


def refuse_unobserved_states(
    group: Rates, interval: Ints, shares: Floats, notes: GroupNotes
) -> None:
    """The table may put people in a state at an age at which the data have nobody in it.

    `shares` is (pieces, states), at the start of each piece, and `interval` is (pieces,).
    """
    space = group.space
    shares = divide(shares, shares.sum(axis=1, keepdims=True))  # they may be discounted
    unobserved = shares[:, space.sources] * group.is_unobserved[0, interval]
    piece, transition = np.unravel_index(unobserved.argmax(), unobserved.shape)
    share = unobserved[piece, transition]
    seen = (
        f"In {group.span(int(interval[piece]))} the data have no exposure in "
        f"{quoted(space.states[space.sources[transition]])}, where the life table has "
        f"{100 * share:.2g}% of its people."
    )
    if share > _MANY:
        remedy = "Use wider intervals, or stop the table before with --end."
        notes.refuse(group.groups, f"{seen} {remedy}", "unknown-rates")
    elif share > _ANYONE:
        notes.remark(group.groups, f"{seen} The rates out of it are taken as 0.", "no exposure")


def refuse_thin_tables(
    block: Rates, table: OneStateTable, se: Floats, settings: Settings, notes: GroupNotes
) -> None:
    """Those of too few people. `se` is (groups,): that of the expectancy at the first cut."""
    if not settings.is_human or block.count is None:
        return
    remedy = "Join years or areas with --pool."
    if not settings.has_reference:
        remedy = "Join years or areas with --pool, or give --smooth with a --reference."
    width = 2 * 1.96 * se / settings.year * (table.cuts[0] == 0)
    is_refused = notes.refuse(
        block.groups,
        lambda member: f"The 95% limits at birth are {width[member]:.0f} years apart. {remedy}",
        "thin-table",
        where=width > _WIDEST_LIMITS,
    )
    interval = table.spans.interval
    is_early = table.spans.end <= _OLD_AGE * settings.year
    is_early &= np.isfinite(block.edges[interval + 1])
    ends = (
        (table.pieces.survival == 0)
        & is_early
        & (block.count.sum(axis=2) < _FEW_DEATHS)[:, interval]
    )
    notes.refuse(
        block.groups,
        lambda member: (
            f"A few deaths among fewer people end all lives in "
            f"{block.span(interval[ends[member].argmax()])}. {remedy}"
        ),
        "thin-table",
        where=ends.any(axis=1) & ~is_refused,
    )


def note_blank_expectancies(
    block: Rates, shown: Floats, settings: Settings, notes: GroupNotes
) -> None:
    """`shown` is (groups, ages, states): the estimates at the ages that are in the table."""
    is_blank = np.isnan(shown).any(axis=(1, 2)) & ~notes.has_no_answer[block.groups]
    text = "An expectancy is blank where nobody is left alive."
    if settings.schedule.given is None:
        notes.remark(block.groups, text, "nobody left", is_blank)
    else:
        notes.warn(block.groups, text, "no-estimate", is_blank)


def note_empty_cells(
    block: Rates,
    ages: Ages,
    se: Floats,
    se_with: Callable[[Covariance], Floats],
    states: list[str],
    settings: Settings,
    notes: GroupNotes,
) -> None:
    """A cell with no events adds no variance, though its rate may well be above 0.

    `se` is (groups, cuts, states), and `se_with` gives it for other variances of the rates.
    """
    shown = ages.cuts_shown
    if block.exposure is None or not len(shown):
        return
    empty = block.is_empty & settings.kept
    if settings.smooths:  # Infancy is left as observed, but has an error even if it is empty.
        empty &= ~block.is_fitted.any(axis=1, keepdims=True)
    if not empty.any():
        return
    hidden = Covariance(variance_hidden_by(empty, block.exposure, settings.confidence.level))
    factors = widening(se[:, shown], se_with(hidden)[:, shown])
    largest = np.where(notes.has_no_answer[block.groups], 1, factors.max(axis=(1, 2)))

    def text(member: int) -> str:
        age, state = np.unravel_index(factors[member].argmax(), factors[member].shape)
        worst = f"{quoted(states[state])} at {number(float(ages.cuts[shown[age]]))}"
        return _about_empty_cells(block, member, empty[member], worst, largest[member])

    notes.warn(block.groups, text, "empty-cells", where=largest > _MUCH_WIDER)
    is_of_less_weight = (largest > _WIDER) & (largest <= _MUCH_WIDER)
    notes.remark(block.groups, text, "empty cells of less weight", where=is_of_less_weight)


def _about_empty_cells(block: Rates, member: int, empty: Bools, worst: str, factor: float) -> str:
    interval, transition = np.argwhere(empty)[0]
    verb = "has" if empty.sum() == 1 else "have"
    effect = (
        "have no width, though they should" if np.isinf(factor) else ("should be clearly wider")
    )
    return (
        f"{counted(empty.sum(), 'cell')} of the table {verb} no events, such as "
        f"{block.space.label(transition)} in {block.span(interval)}. A rate of "
        f"0 is treated as certain, so the limits are too narrow. Those of {worst} {effect}. Join "
        "intervals, years or causes until few cells are empty."
    )
