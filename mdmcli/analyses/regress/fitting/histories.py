"""Reads an event file for a model, and puts it on the model's clock."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.reading.files import Files
from mdmcli.inputs.episodes.histories.whole_units import Clock
from mdmcli.inputs.files.table import Table
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.scales.definitions import Scale

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options
    from mdmcli.inputs.shaping.effects import Formula


def read_histories(
    files: Files,
    table: Table,
    options: Options,
    notes: Notes,
    *,
    clock: Clock,
    may_be_unseen: bool,
    cuts_phases: bool,
) -> Episodes:
    """With the columns that `--reference`, `--spline` and `--varying` add to the covariates."""

    def read(formula: Formula, scales: list[Scale]) -> Episodes:
        episodes = _read(files, table, formula, scales, options, notes, clock, may_be_unseen)
        if episodes.person is None and options.needs_ids:
            return replace(episodes, person=np.arange(len(episodes)))
        return episodes

    formula = options.formula
    if not (formula.splines or formula.varying or options.is_reset):
        return read(formula, [])
    from mdmcli.analyses.regress.fitting import clocks

    formula = formula.with_splits(clocks.splined_scales(formula, table, files))
    scales = [split.scale for split in formula.splits]
    if clocks.TIME in scales and options.method.name != "poisson":
        raise UsageError(
            f"--spline time is for --method poisson: {options.method.name} has a baseline of its "
            "own over time. For a smooth one, give --method spline."
        )
    scales = [one for one in scales if one != clocks.TIME] + [
        clocks.TIME_IN_STATE
    ] * options.is_reset
    episodes = read(formula, scales)
    if options.is_reset:
        episodes = clocks.with_clock_reset(episodes)
        notes.fact("The time of each model counts from the entry into its state.")
    episodes = clocks.with_running_scales(episodes, formula, notes)
    return clocks.with_phases(episodes, formula, notes, cut=cuts_phases)


def _read(
    files: Files,
    table: Table,
    formula: Formula,
    scales: list[Scale],
    options: Options,
    notes: Notes,
    clock: Clock,
    may_be_unseen: bool,
) -> Episodes:
    reference = None
    if options.reference is not None:
        reference = files.reference(options.reference, notes, match=options.match)
    try:
        episodes = files.episodes(
            table,
            notes,
            strata=options.strata or options.match,
            formula=formula,
            scales=scales + (reference.all_scales if reference else []),
            clock=clock,
            may_be_unseen=may_be_unseen,
        )
    except DataError as error:
        from mdmcli.inputs.contents import contents_of

        if contents_of(table, files.spec, dated=False) != "counts":
            raise
        raise DataError(
            f"{error}\nIf it is a table of counts and exposures, give --method poisson."
        ) from error
    if reference is None:
        return episodes
    from mdmcli.analyses.common.reading.reference import on_clocks_of
    from mdmcli.analyses.regress.fitting.excess import with_reference

    known = on_clocks_of(reference, episodes, files.time_unit, files.spec, notes)
    return with_reference(episodes, known, options.transitions, notes)
