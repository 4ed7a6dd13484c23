"""Notes on life tables from thin or uneven data."""

from __future__ import annotations

import numpy as np

from mdmcli.analyses.common.groups import each_group
from mdmcli.analyses.lifetable.settings import Ages, Settings
from mdmcli.estimators.life_table import LifeTable, variance_hidden_by, widening
from mdmcli.model.arrays import Floats
from mdmcli.model.counts import Counts
from mdmcli.model.groups import Grouped
from mdmcli.model.notes import Notes
from mdmcli.model.words import counted, number, quoted

_WIDER = 1.1
_MUCH_WIDER = 2.0
"""Limits that empty cells could widen by these factors draw a remark, or a warning."""
_ANYONE = 1e-6
"""A state that holds a smaller share of the cohort does not need rates."""


def note_closed_groups(data: Grouped[Counts], notes: Notes) -> None:
    """The expectancies of a closed table cannot be set beside those of open ones."""
    if not any(np.isinf(counts.edges[-1]) for counts in data.parts.values()):
        return
    for group, counts in each_group(data, notes):
        last = counts.edges[-1]
        if np.isfinite(last):
            group.notes.warn(
                f"The rates end at {number(last)} ({counts.locate(len(counts) - 1)}), but other "
                "groups have an open last interval. This group's expectancies leave out all later "
                "time, and are too low beside theirs. Add its missing rows, or close every table "
                f"with --end {number(last)}.",
                "missing open intervals",
            )


def note_no_exposure(counts: Counts, table: LifeTable, notes: Notes) -> None:
    """The table may put people in a state at an age at which the data have nobody in it."""
    if counts.exposure is None:
        return
    space = counts.space
    leaves = space.sources[:, None] == np.arange(space.n_states)
    observed = ((counts.exposure > 0) @ leaves)[table.interval]
    unobserved = ~observed & space.transient & (table.shares[: len(observed)] > _ANYONE)
    if unobserved.any():
        piece, state = np.argwhere(unobserved)[0]
        notes.warn(
            f"In {counts.span(table.interval[piece])} there is no exposure in "
            f"{quoted(space.states[state])}, which the table holds people in: its rates are taken "
            "as 0. Use wider intervals.",
            "exposures",
        )


def note_empty_cells(
    counts: Counts, shares: Floats, ages: Ages, se: Floats, settings: Settings, notes: Notes
) -> None:
    """A cell with no events adds no variance, though its rate may well be above 0."""
    shown = ages.cuts_shown
    if counts.exposure is None or counts.count is None or not len(shown):
        return
    empty = (counts.count == 0) & (counts.exposure > 0) & settings.kept
    if not empty.any():
        return
    table = LifeTable(
        counts.space,
        ages.cuts,
        interval=counts.interval_at(ages.cuts[:-1]),
        rates=counts.rate * settings.kept,
        rate_variance=variance_hidden_by(empty, counts.exposure, settings.confidence.level),
        start=shares,
    )
    factors = widening(se[shown], settings.read_off(table).se[shown])
    if not settings.of_expectancies:  # early in a table, a cause that has not struck is no surprise
        early = shown < shown.max()
        factors[early] = np.minimum(factors[early], _MUCH_WIDER)
    age, state = np.unravel_index(factors.argmax(), factors.shape)
    factor = factors[age, state]
    if factor <= _WIDER:
        return

    interval, transition = np.argwhere(empty)[0]
    verb = "has" if empty.sum() == 1 else "have"
    worst = f"{quoted(settings.states(counts.space)[state])} at {number(ages.cuts[shown[age]])}"
    effect = "have no width, though they should" if np.isinf(factor) else "would be clearly wider"
    text = (
        f"{counted(empty.sum(), 'cell')} of the table {verb} no events, such as "
        f"{counts.space.label(transition)} in {counts.span(interval)}. Such cells add no variance, "
        f"so the limits are too narrow: allowing for them, those of {worst} {effect}. "
        "Join intervals, years or causes until few cells are empty."
    )
    if factor > _MUCH_WIDER:
        notes.warn(text, "empty cells")
    else:
        notes.remark(text, "empty cells of less weight")
