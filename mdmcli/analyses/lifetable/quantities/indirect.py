"""`--quantity smr` and `years-lost`: each group's deaths, set against a reference's rates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.groups import Stacked, in_order, rows_of
from mdmcli.analyses.common.results.contrasts import contrast_table
from mdmcli.analyses.common.results.tests import SMALLEST_P
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.analyses.lifetable import charts
from mdmcli.analyses.lifetable.ages import edges_within
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.analyses.lifetable.old_ages import batches
from mdmcli.analyses.lifetable.preparing.reference import need_ages
from mdmcli.analyses.lifetable.quantities.standardised import Rows, common_edges, pooled_rates
from mdmcli.analyses.lifetable.rules import male_shares
from mdmcli.analyses.lifetable.usable import exposure_of_source, usable_blocks
from mdmcli.estimators.confidence.limits import poisson_limits
from mdmcli.estimators.life_tables.one_state import Mortality
from mdmcli.estimators.life_tables.pooling import pooled
from mdmcli.estimators.life_tables.standardisation import gamma_limits, poisson_test, time_lost
from mdmcli.model.arrays import Floats, Ints, divide
from mdmcli.model.data.counts import Standard
from mdmcli.model.data.rate_table import Rates
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import Chart, Result

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings


def smr(inputs: TableInputs, settings: Settings, notes: Notes) -> Result:
    """A row for each group and transition."""
    assert inputs.reference is not None
    reference, rows = inputs.reference, Rows.of(settings.space)
    sums = np.zeros((2, len(inputs.rates.keys), rows.members.shape[1]))
    for block, own, goes_to in _parts(inputs, settings, notes, sums):
        assert block.count is not None
        known = reference.alone[own]
        edges = common_edges(
            block, Standard(reference.table.name, known.edges, np.zeros(0)), settings
        )
        exposure = pooled(exposure_of_source(block), block.edges, edges)
        expected = np.where(exposure == 0, 0, exposure * _rates_between(known, edges, notes))
        for total, values in zip(sums, (pooled(block.count, block.edges, edges), expected)):
            np.add.at(total, goes_to, rows.sums(values).sum(axis=1))
    observed, expected = sums
    level = settings.confidence.level
    lower, upper = poisson_limits(observed, expected, level)
    columns = {
        "observed": observed,
        "expected": expected,
        "ratio": divide(observed, expected, np.nan),
        "lower": np.where(np.isnan(observed), np.nan, lower),
        "upper": upper,
        "excess": observed - expected,
        "p_value": np.maximum(poisson_test(observed, expected), SMALLEST_P),
    }
    found = _stacked(inputs, rows, columns, "ratio", notes)
    notes.fact(f"Expected: each age's exposure times the rate of {reference.table.name}.")
    notes.fact(f"Exact Poisson p-values and {number(100 * level)}% limits.")
    chart = Chart(
        "dots",
        found.table.rename({"ratio": "estimate"}),
        y_label=settings.quantity.axis,
        panels=("from", "to"),
        series=found.by,
        log=True,
        baseline=1.0,
        against="the reference",
    )
    return Result(found.table, settings.quantity.title, chart=lambda: charts.over_groups(chart))


def years_lost(inputs: TableInputs, settings: Settings, notes: Notes) -> Result:
    """A row for each group and cause."""
    assert inputs.reference is not None
    rows = Rows.of(settings.space)
    is_fatal = settings.living[settings.space.sources]
    mortality = _reference_tables(inputs, settings, notes)
    sums = np.zeros((3, len(inputs.rates.keys), rows.members.shape[1]))
    largest = np.zeros(sums.shape[1:])
    for block, own, goes_to in _parts(inputs, settings, notes, sums):
        assert block.count is not None
        edges = edges_within(block.edges, settings)
        common_edges(block, Standard("", block.edges, np.zeros(0)), settings)  # checks the ends
        count = rows.sums(pooled(block.count, block.edges, edges) * is_fatal)
        lost = time_lost(mortality[own], edges)
        for power, total in enumerate(sums):
            np.add.at(total, goes_to, lost**power @ count)
        np.maximum.at(largest, goes_to, lost.max())
    count, estimate, variance = sums
    level = settings.confidence.level
    se = np.sqrt(variance)
    columns = {"count": count, "estimate": estimate, "se": se}
    columns |= gamma_limits(estimate, se, largest, level)._asdict()
    found = _stacked(inputs, rows, columns, "estimate", notes)
    notes.fact(f"Each death loses the expectancy at its age in {inputs.reference.table.name}.")

    title = settings.quantity.title
    limits = f"{number(100 * level)}% limits by Fay and Feuer's method"
    chart = Chart(
        "dots", found.table, y_label=settings.quantity.axis, panels=("from", "to"), series=found.by
    )
    if inputs.pairs is not None:
        found = contrast_table(found, inputs.pairs, level, notes, on=["from", "to"], own=["count"])
        title, limits = inputs.pairs.contrast.title(title), inputs.pairs.contrast.limits(level)
        chart = inputs.pairs.chart(chart, found)
    notes.fact(f"Standard errors from Poisson counts; {limits}.")
    return Result(found.table, title, chart=lambda: charts.over_groups(chart))


def _parts(
    inputs: TableInputs, settings: Settings, notes: Notes, sums: Floats
) -> Iterator[tuple[Rates, int, Ints]]:
    """Groups that have the same ages and reference, with the groups of the result that they are in.

    Those that cannot be used become NaN among the `sums`, whose second axis is of the result.
    """
    assert inputs.reference is not None
    table = inputs.members or inputs.rates
    if table.count is None:
        raise DataError(
            f"{table.name} has only rates or probabilities, and --quantity "
            f"{settings.quantity.name} counts deaths. Give the deaths and the population."
        )
    position = {key: group for group, key in enumerate(inputs.rates.keys)}
    goes_to = np.array([position[key[: len(inputs.rates.columns)]] for key in table.keys])
    group_notes = GroupNotes(table.columns, table.keys, notes)
    for block in usable_blocks(replace(inputs, rates=table), settings, group_notes):
        of_group = inputs.reference.of_group[block.groups]
        first, last = edges_within(block.edges, settings)[[0, -1]]
        for own in np.unique(of_group).tolist():
            name = inputs.reference.table.name
            need_ages(inputs.reference.alone[own], name, first, last, settings.year)
            part = block.take(of_group == own)
            yield part, own, goes_to[part.groups]
    group_notes.need_an_answer()
    sums[:, goes_to[group_notes.has_no_answer]] = np.nan


def _rates_between(reference: Rates, edges: Floats, notes: Notes) -> Floats:
    """(1, intervals, transitions), where its own intervals may be narrower."""
    block = reference.changed(lambda _, values: values[None])
    if block.count is None:
        return pooled_rates(block, edges, notes)
    count, exposure = (
        pooled(one, block.edges, edges) for one in (block.count, exposure_of_source(block))
    )
    return divide(count, exposure, np.nan)


def _reference_tables(
    inputs: TableInputs, settings: Settings, notes: Notes
) -> dict[int, Mortality]:
    """The life table of each group of the reference that is in use, over all its ages."""
    assert inputs.reference is not None
    table, used = inputs.reference.table, np.unique(inputs.reference.of_group)
    is_unused = ~np.isin(np.arange(len(table.keys)), used)
    of_reference = TableInputs(table, np.zeros(0), male_shares(table, settings), is_blank=is_unused)
    group_notes = of_reference.group_notes(notes)
    whole = replace(settings, start=None, end=None, open_age=None)
    found = {
        group: batch.mortality.take(slice(member, member + 1))
        for batch in batches(of_reference, whole, group_notes)
        for member, group in enumerate(batch.block.groups.tolist())
    }
    for group in used:
        group_notes.need_an_answer(np.array([group]))
        need_ages(inputs.reference.alone[group], table.name, np.inf, np.inf, settings.year)
    return found


def _stacked(inputs: TableInputs, rows: Rows, columns: Columns, main: str, notes: Notes) -> Stacked:
    group_notes = inputs.group_notes(notes)
    text = (
        "A result is blank where a count, an exposure or a reference rate is missing, or nothing "
        "is expected. Use wider ages or areas, or leave ages out with --start and --end."
    )
    is_blank = np.isnan(columns[main])
    if is_blank.all():
        raise DataError("\n".join([*notes.reasons, text]))
    group_notes.warn(group_notes.every, text, "no-estimate", where=is_blank.any(axis=1))
    values = {name: column[:, None] for name, column in columns.items()}
    return in_order([rows_of(group_notes.every, {}, rows.names, values)], group_notes)
