"""Tables with one living state, for many groups at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import rows_of
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.analyses.lifetable.ages import Ages, ages_of
from mdmcli.analyses.lifetable.diagnostics import (
    note_blank_expectancies,
    note_empty_cells,
    refuse_thin_tables,
)
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.analyses.lifetable.old_ages import batches
from mdmcli.analyses.lifetable.quantities.health import Surveyed, by_survey, health_states
from mdmcli.analyses.lifetable.quantities.limits import gain_columns, probability_columns
from mdmcli.analyses.lifetable.quantities.several_states import note_closed_table
from mdmcli.analyses.lifetable.usable import Batch
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.life_tables.delta_method import Covariance
from mdmcli.estimators.life_tables.empty_cells import Steps
from mdmcli.estimators.life_tables.one_state import RADIX, Health, Mortality, OneStateTable, gain_se
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.messages import progress
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.space import TOTAL

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

_CELLS_AT_A_TIME = 40_000
"""Groups times pieces. So many stay in the processor's cache."""


def states_of(inputs: TableInputs, settings: Settings) -> list[str]:
    """The rows at each age."""
    if inputs.health is None:
        return settings.states
    return [*health_states(inputs.health), TOTAL]


def tables(inputs: TableInputs, settings: Settings, notes: GroupNotes) -> Iterator[pl.DataFrame]:
    """The rows of the groups that have an answer, some at a time."""
    states = states_of(inputs, settings)
    for whole_batch in batches(inputs, settings, notes):
        for batch, surveyed in by_survey(whole_batch, inputs, notes):
            ages = _ages(batch, surveyed, settings, notes)
            size = max(_CELLS_AT_A_TIME // len(ages.cuts), 1)
            for first in range(0, len(batch.block.groups), size):
                some = slice(first, first + size)
                part = batch.take(some)
                progress.report(f"Estimating {notes.about(part.block.groups[0]).group}")
                shares = inputs.shares[part.block.groups]
                with np.errstate(over="ignore", invalid="ignore"):  # such cells come out blank
                    if settings.of_expectancies:
                        health = [] if surveyed is None else surveyed.at(ages.cuts, some)
                        columns = _expectancies(part, shares, ages, health, settings, notes)
                    else:
                        columns = _probabilities(part, shares, ages, settings)
                if surveyed is not None:
                    columns = surveyed.blank_before_start(columns, ages.reported)
                for name, values in columns.items():
                    columns[name] = np.where(ages.outside[:, None], np.nan, values)
                yield rows_of(
                    part.block.groups, {"time": ages.reported}, {"state": states}, columns
                )


def _ages(batch: Batch, surveyed: Surveyed | None, settings: Settings, notes: GroupNotes) -> Ages:
    about_all = Notes()
    ages = ages_of(
        batch.block.edges,
        settings,
        about_all,
        further_cuts=None if surveyed is None else surveyed.starts,
    )
    if surveyed is not None:
        surveyed.note_uncovered(ages, batch.block.groups, notes)
    for text in about_all.reasons:
        notes.warn(batch.block.groups, text, "no-estimate")
    return ages


def _expectancies(
    batch: Batch,
    shares: Floats,
    ages: Ages,
    health: list[Health],
    settings: Settings,
    notes: GroupNotes,
) -> Columns:
    """(groups, reported ages, states), or one column for all states where they are the same."""
    variance = batch.mortality.variance
    plain = table = OneStateTable(batch.mortality, ages.cuts, settings.kept)
    mortality = _with_last_payments(batch, settings) if settings.is_annuity else batch.mortality
    if not ages.valuation.is_plain:
        table = OneStateTable(mortality, ages.cuts, settings.kept, ages.valuation.of_pieces)
    alive = (shares @ settings.living)[:, None, None]
    at = ages.cut_of_reported
    rows: list[Health | None] = [*health, None]

    def by_row(values: list[Floats]) -> Floats:
        return np.where(alive > 0, np.stack([row[:, at] for row in values], axis=2), np.nan)

    found = [table.expectancies(variance, row) for row in rows]
    estimate = by_row([row.estimate for row in found])
    from_drift: Floats | float = 0.0
    if mortality.rule.drift is not None and variance is not None:
        from_drift = by_row([table.error_from_drift(row) for row in rows])
    se = np.hypot(by_row([row.se for row in found]), from_drift)
    columns = settings.confidence.columns(estimate, se)
    note_closed_table(ages, notes)
    of_all = found[-1] if table is plain else plain.expectancies(variance)
    refuse_thin_tables(batch.block, plain, of_all.se[:, 0], settings, notes)
    note_blank_expectancies(batch.block, estimate[:, ~ages.outside], settings, notes)
    if not settings.for_plot:
        note_empty_cells(
            batch.block,
            ages,
            found[-1].se[..., None],
            lambda hidden: table.expectancies(hidden).se[..., None],
            settings.states,
            settings,
            notes,
        )

    of_gain: Columns = {}
    if not settings.kept.all():
        crude = OneStateTable(mortality, ages.cuts, np.ones_like(settings.kept), table.change)
        columns["crude"] = by_row([crude.expectancies(None, row).estimate for row in rows])
        columns["gained"] = estimate - columns["crude"]
        se = np.full_like(estimate, np.nan)
        if variance is not None:
            se = np.hypot(
                by_row([gain_se(table, crude, variance, row) for row in rows]), from_drift
            )
        of_gain = gain_columns(
            Estimates(columns["gained"], se),
            batch.block,
            lambda rise: by_row([crude.largest_loss(rise, row) for row in rows]),
            settings,
        )

    if table is not plain:
        return columns | of_gain

    # The classic columns are of everyone alive, and say nothing of a state of health.
    of_everyone = np.append(np.full(len(health), np.nan), 1.0)
    if settings.breaks is None:
        classic = table.classic_columns(at)
    else:
        classic = table.abridged_columns(at)
        columns["end"] = np.append(ages.reported[1:], ages.edges[-1])[:, None]
    columns["m"] = classic.rate[..., None] * of_everyone
    columns["q"] = classic.risk[..., None] * of_everyone
    columns["l"] = alive * classic.survivors[..., None] * of_everyone
    columns["d"] = alive * classic.deaths[..., None] * of_everyone
    columns["L"] = alive * classic.person_time[..., None] * of_everyone
    columns["a"] = classic.time_lived[..., None] * of_everyone
    columns["T"] = alive * RADIX * table.survivors[:, at, None] * estimate
    return columns | of_gain


def _with_last_payments(batch: Batch, settings: Settings) -> Mortality:
    """Where a q of 1 ends a table, nobody lives to be paid a year later."""
    block, mortality = batch
    if block.risk is None or not block.is_open:
        return mortality
    rates = mortality.rates.copy()
    lives_half_a_year = rates[:, -1].sum(axis=1) * settings.year > 2 - 1e-9
    rates[(block.risk[:, -1].sum(axis=1) >= 1) & lives_half_a_year, -1] *= 1000
    return replace(mortality, rates=rates)


def _probabilities(batch: Batch, shares: Floats, ages: Ages, settings: Settings) -> Columns:
    """(groups, reported ages, states). The open interval is needed only up to the last age."""
    cuts = ages.cuts[np.isfinite(ages.cuts)]
    table = OneStateTable(batch.mortality, cuts, settings.kept)
    found = _by_outcome(table, batch.mortality.variance, shares, settings)
    at = ages.cut_of_reported

    def steps_of(rise: Floats) -> Steps:
        steps = [
            table.steps_of_probabilities(
                rise, table.probabilities(None, alive=alive, dead_of=dead_of).estimate, dead_of, at
            )
            for alive, dead_of in _outcomes(settings)
        ]
        return Steps(*(shares @ settings.living)[:, None, None] * np.stack(steps, axis=3))

    reported = Estimates(found.estimate[:, at], found.se[:, at])
    columns = probability_columns(reported, batch.block, steps_of, settings)
    if not settings.kept.all():
        crude = OneStateTable(batch.mortality, cuts, np.ones_like(settings.kept))
        columns["crude"] = _by_outcome(crude, None, shares, settings).estimate[:, at]
    return columns


def _outcomes(settings: Settings) -> Iterator[tuple[bool, Bools]]:
    """Whether each one holds the living, and the causes whose dead it holds."""
    space = settings.space
    for members in space.members.T:
        yield bool(members @ settings.living), members[space.targets] > 0


def _by_outcome(
    table: OneStateTable, variance: Covariance | None, shares: Floats, settings: Settings
) -> Estimates:
    """(groups, cuts, outcomes), for a cohort of which some may be dead from the start."""
    space = settings.space
    found = [
        table.probabilities(variance, alive=alive, dead_of=dead_of)
        for alive, dead_of in _outcomes(settings)
    ]
    alive = (shares @ settings.living)[:, None, None]
    dead_at_start = space.by_outcome(shares * ~settings.living)[:, None]
    return Estimates(
        estimate=dead_at_start + alive * np.stack([one.estimate for one in found], axis=2),
        se=alive * np.stack([one.se for one in found], axis=2),
    )
