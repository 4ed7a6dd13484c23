"""Tables with several living states, group by group."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import rows_of
from mdmcli.analyses.common.results.tidy import Columns, blanked
from mdmcli.analyses.lifetable.ages import Ages, ages_of, needed_intervals
from mdmcli.analyses.lifetable.diagnostics import (
    note_blank_expectancies,
    note_empty_cells,
    refuse_unobserved_states,
)
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.analyses.lifetable.quantities.limits import GAINS, gain_columns, probability_columns
from mdmcli.analyses.lifetable.usable import covariance_of, endless, too_fast, usable_blocks
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.life_tables.delta_method import Covariance
from mdmcli.estimators.life_tables.multi_state import (
    Endless,
    Expectancies,
    LifeTable,
    TooFast,
    gain_se,
)
from mdmcli.model.arrays import Floats, Ints, previous
from mdmcli.model.data.rate_table import Rates
from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.words import number

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings


def tables(inputs: TableInputs, settings: Settings, notes: GroupNotes) -> Iterator[pl.DataFrame]:
    """The rows of each group that has an answer."""
    for group in single_groups(inputs, settings, notes):
        progress.report(f"Estimating {notes.about(group.groups[0]).group}")
        try:
            yield _table(group, inputs.shares[group.groups[0]], settings, notes)
        except DataError as failure:
            notes.give_up(group.groups, str(failure))


def single_groups(inputs: TableInputs, settings: Settings, notes: GroupNotes) -> Iterator[Rates]:
    """Each group that has all the rates that it needs, as a block of its own."""
    for block in usable_blocks(inputs, settings, notes):
        for member in range(len(block.groups)):
            group = block.take(slice(member, member + 1))
            counts = group.take(0)
            lacks_a_rate = np.isnan(counts.rate).any(axis=1) & needed_intervals(
                group.edges, settings
            )
            if not lacks_a_rate.any():
                yield group.changed(lambda _, values: np.nan_to_num(values))
                continue
            interval = int(lacks_a_rate.argmax())
            notes.give_up(
                group.groups,
                f"{counts.locate(interval)}: a rate of {counts.span(interval)} is missing.\n"
                "Fill it in, or use wider intervals.",
            )


@contextmanager
def explaining_failures(group: Rates, interval: Ints) -> Iterator[None]:
    """Turns the estimator's refusals into messages. `interval` is that of each piece."""
    try:
        yield
    except TooFast as failure:
        faulty = int(interval[failure.piece])
        raise DataError(too_fast(group, 0, faulty, group.take(0).rate)) from None
    except Endless as failure:
        raise DataError(endless(group, 0, failure.state)) from None


def _table(group: Rates, shares: Floats, settings: Settings, notes: GroupNotes) -> pl.DataFrame:
    counts = group.take(0)
    ages = ages_of(counts.edges, settings, notes.about(group.groups[0]))
    interval = counts.interval_at(ages.cuts[:-1])
    step = None if counts.risk is None else _steps(counts, ages, interval)
    with explaining_failures(group, interval):
        rates = np.nan_to_num(counts.rate) * settings.kept
        table = LifeTable(counts.space, ages.cuts, interval, rates, shares, step, ages.valuation)
        expectancies = Expectancies(table, settings.living) if settings.of_expectancies else None
    with_errors = table.probabilities if expectancies is None else expectancies.with_errors
    found = with_errors(covariance_of(counts, settings.kept))

    refuse_unobserved_states(group, interval, table.shares[: len(interval)], notes)
    if expectancies is not None:
        note_closed_table(ages, notes)
        note_blank_expectancies(group, found.estimate[None, ages.cuts_shown], settings, notes)
    if settings.of_expectancies and not settings.for_plot:
        note_empty_cells(
            group,
            ages,
            found.se[None],
            lambda hidden: with_errors(Covariance(hidden.own[0])).se[None],
            settings.states,
            settings,
            notes,
        )

    if expectancies is None:
        columns = probability_columns(found, counts, table.steps_of_probabilities, settings)
    else:
        columns = settings.confidence.columns(*found)
    if not settings.kept.all():
        columns |= _beside_all_causes(counts, table, expectancies, found.estimate, settings)
    reported = {name: at_cuts[ages.cut_of_reported] for name, at_cuts in columns.items()}
    return rows_of(
        group.groups,
        {"time": ages.reported},
        {"state": settings.states},
        blanked(reported, ages.outside),
    )


def _steps(counts: Rates, ages: Ages, interval: Ints) -> Floats:
    """(pieces,): the width that the probabilities of each are for. None may be cut short."""
    for age in ages.cuts[~np.isclose(ages.cuts[:, None], counts.edges).any(axis=1)][:1]:
        raise DataError(
            f"Transition probabilities do not tell where people are at {number(age)}, within "
            f"{counts.span(int(counts.interval_at(age)))}.\nGive --at, --start and --end at the "
            "ends of intervals."
            + (" An annuity needs them a year apart." if ages.valuation.period else "")
        )
    width = np.diff(counts.edges)
    return np.where(np.isinf(width), previous(width, 1.0), width)[interval]


def note_closed_table(ages: Ages, notes: GroupNotes) -> None:
    """Says what an expectancy means where the table has an end."""
    if np.isfinite(ages.edges[-1]):
        last = number(ages.edges[-1])
        notes.notes.remark(
            f"The table ends at {last}, so an expectancy counts only the time before then."
        )


def _beside_all_causes(
    counts: Rates,
    table: LifeTable,
    expectancies: Expectancies | None,
    estimate: Floats,
    settings: Settings,
) -> Columns:
    """`crude`, and what expectancies gain on it. A removed cause may lead to a state that nobody
    ever leaves, and they are then blank.
    """
    blank = np.full_like(estimate, np.nan)
    cuts = np.append(table.cuts, np.inf) if table.is_open else table.cuts
    try:
        with_all = LifeTable(
            counts.space,
            cuts,
            table.interval,
            counts.rate,
            table.shares[0],
            valuation=table.valuation,
        )
        if expectancies is None:
            return {"crude": with_all.probabilities(None).estimate}
        crude = Expectancies(with_all, settings.living)
    except (Endless, TooFast):
        return dict.fromkeys(["crude"] if expectancies is None else ["crude", *GAINS], blank)
    variance = covariance_of(counts, np.ones_like(settings.kept))
    se = blank if variance is None else gain_se(expectancies, crude, variance, settings.kept)
    gain = Estimates(estimate - crude.estimate, se)
    errors = gain_columns(gain, counts, crude.largest_loss, settings)
    return {"crude": crude.estimate, "gained": gain.estimate, **errors}
