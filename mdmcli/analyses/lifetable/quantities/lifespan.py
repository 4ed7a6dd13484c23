"""`--quantity lifespan`: the usual age at death, and how unequal the ages at death are."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import in_order, rows_of, without_groups
from mdmcli.analyses.common.results.contrasts import contrast_table
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.analyses.lifetable import charts
from mdmcli.analyses.lifetable.ages import ages_of
from mdmcli.analyses.lifetable.diagnostics import clock_of, note_errors, refuse_thin_tables
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.analyses.lifetable.old_ages import batches
from mdmcli.analyses.lifetable.usable import Batch
from mdmcli.estimators.life_tables.lifespan import MEASURES, lifespans
from mdmcli.estimators.life_tables.one_state import OneStateTable
from mdmcli.model.messages import progress
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import Chart, Result

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

_GROUPS_AT_A_TIME = 80
_MODE = MEASURES.index("mode")
_MANY = 0.1
"""Where a larger share dies in the open interval, what is assumed of it tells."""


def lifespan(inputs: TableInputs, settings: Settings, notes: Notes) -> Result:
    """A row for each group, measure and age of `--at`; by default, the table's first."""
    given = settings.schedule.given
    refuse_long_table(len(inputs.rates.keys), 1 if given is None else len(given), len(MEASURES))
    group_notes = inputs.group_notes(notes)
    parts = [
        rows
        for batch in batches(inputs, settings, group_notes)
        for rows in _tables(batch, settings, group_notes)
    ]
    group_notes.need_an_answer()
    parts = [without_groups(part, group_notes.has_no_answer) for part in parts]
    for block in inputs.rates.blocks:
        blank = block.groups[group_notes.has_no_answer[block.groups]]
        start = block.edges[:1] if settings.start is None else np.array([settings.start])
        ages = start if given is None else given
        parts.append(rows_of(blank, {"time": ages}, {"measure": MEASURES}, {}))
    found = in_order(parts, group_notes)
    note_errors(inputs, settings, str(settings.confidence), notes)
    if inputs.has_counts and not settings.smooths:
        notes.remark("The mode has limits only with --smooth, since chance moves the highest d.")

    title = settings.quantity.title
    chart = Chart(
        "dots",
        found.table,
        y_label=settings.quantity.axis,
        panels=("measure",),
        series=found.by,
        clock=clock_of(inputs.rates),
    )
    if inputs.pairs is not None:
        level = settings.confidence.level
        found = contrast_table(found, inputs.pairs, level, notes, on=["time", "measure"])
        title = f"life table: {inputs.pairs.contrast.title('the age at death')}"
        chart = inputs.pairs.chart(chart, found)
    sections = [("", inputs.for_the_eye(found.table))]
    return Result(found.table, title, sections=sections, chart=lambda: charts.of_measures(chart))


def _tables(whole: Batch, settings: Settings, notes: GroupNotes) -> Iterator[pl.DataFrame]:
    groups = whole.block.groups
    if not whole.block.is_open or settings.end is not None:
        notes.give_up(
            groups,
            "The table ends while some are alive, so their ages at death are not known. Leave out "
            "--end, or give the last ages an open interval, as --close kannisto does.",
        )
        return
    about_all = Notes()
    ages = ages_of(whole.block.edges, settings, about_all)
    for text in about_all.reasons:
        notes.warn(groups, text, "no-estimate")
    reported = ages.reported[: 1 if settings.schedule.given is None else None]
    for first in range(0, len(groups), _GROUPS_AT_A_TIME):
        block, mortality = whole.take(slice(first, first + _GROUPS_AT_A_TIME))
        progress.report(f"Estimating {notes.about(block.groups[0]).group}")
        found = np.full((2, len(block.groups), len(reported), len(MEASURES)), np.nan)
        with np.errstate(all="ignore"):  # such cells come out blank
            table = OneStateTable(mortality, ages.cuts, settings.kept)
            se = table.expectancies(mortality.variance).se[:, 0]
            for place in np.flatnonzero(~ages.outside[: len(reported)]):
                is_reached = table.survivors[:, ages.cut_of_reported[place], None] > 0
                of_age = lifespans(
                    mortality, settings.kept, reported[place], has_children=settings.is_human
                )
                found[:, :, place] = np.where(is_reached, of_age, np.nan)
        refuse_thin_tables(block, table, se, settings, notes)
        if not settings.smooths:
            found[1, ..., _MODE] = np.nan
        open_age = block.edges[-2]
        how = "to go on rising by a tenth a year" if mortality.rule.ages_on else "to be constant"
        notes.remark(
            block.groups,
            f"Many die in the open interval from {number(open_age)}, whose rate is taken {how}.",
            "long open intervals",
            where=table.survivors[:, np.searchsorted(ages.cuts, open_age)] > _MANY,
        )
        columns = settings.confidence.columns(*found)
        yield rows_of(block.groups, {"time": reported}, {"measure": MEASURES}, columns)
