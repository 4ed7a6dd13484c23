"""Tables of occurrence/exposure rates: a row for each group, interval and transition."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.diagnostics.coarse_times import refuse_coarse_rates
from mdmcli.analyses.common.groups import Stacked, group_rows
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.analyses.estimate.rates.robust import allowing_for_repeats, are_robust, robust_columns
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.rates.occurrence_exposure import (
    occurrences_between,
    poisson_rates,
)
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.groups import Groups
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.words import number, quoted
from mdmcli.model.result import Chart
from mdmcli.model.space import StateSpace
from mdmcli.model.times import GroupTimes

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options


def rates_table(
    chain: Chain, breaks: Floats, options: Options, notes: GroupNotes, *, is_split: bool
) -> pl.DataFrame:
    """With robust errors where the data call for them."""
    found = occurrences_between(chain.tally, breaks, from_origin=options.window.start is None)
    if not is_split:  # a grid of several scales has empty corners
        _warn_of_blanks(found.exposure <= 0, breaks, chain.space, notes)
    refuse_coarse_rates(chain, chain.at(breaks), notes.notes)
    rates = poisson_rates(found, options.confidence.level)
    columns = rates.columns
    if are_robust(chain.tally.episodes):
        columns |= robust_columns(chain, breaks, rates, options, notes)
    else:
        columns |= allowing_for_repeats(chain, breaks, rates, options, notes)
    return rate_rows(chain.groups, breaks, chain.space, columns)


def rate_rows(groups: Groups, breaks: Floats, space: StateSpace, columns: Columns) -> pl.DataFrame:
    """Each of the columns is (groups × intervals, transitions)."""
    starts = GroupTimes.shared(breaks[:-1], len(groups.keys))
    when = {"start": starts.time, "end": np.tile(breaks[1:], len(groups.keys))}
    return group_rows(groups, starts.group, when, space.pairs(), columns)


def _warn_of_blanks(is_blank: Bools, breaks: Floats, space: StateSpace, notes: GroupNotes) -> None:
    is_blank = is_blank.reshape(len(notes.keys), -1, space.n_transitions)

    def text(group: int) -> str:
        interval, transition = np.argwhere(is_blank[group])[0]
        return (
            "A rate is blank where nobody is at risk, as in "
            f"{quoted(space.states[space.sources[transition]])} from {number(breaks[interval])}."
        )

    notes.warn(notes.every, text, "no-estimate", where=is_blank.any(axis=(1, 2)))


def rates_chart(found: Stacked, options: Options) -> Chart:
    """A level line for each interval."""
    return Chart(
        "intervals",
        found.table,
        y_label=options.quantity.axis,
        panels=("from", "to"),
        series=found.by,
        log=True,
    )
