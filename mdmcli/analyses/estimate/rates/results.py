"""`estimate --quantity rate`: occurrence/exposure rates in intervals."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.chains import table_by_batch
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.reading.splits import split
from mdmcli.analyses.common.results.tidy import blank_where_no_error
from mdmcli.analyses.common.size_limits import refuse_large_covariance, refuse_long_table
from mdmcli.analyses.estimate.rates.robust import (
    are_robust,
    refuse_slow_rates,
    robust_covariance,
)
from mdmcli.analyses.estimate.rates.tables import rates_chart, rates_table
from mdmcli.estimators.curves.chain import Chain
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import Result
from mdmcli.model.times import distinct, is_word, just_after, just_before, parse_breaks

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options


def rates(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """Without `--breaks` there is one interval, and with `all` one for each time of a move."""
    options.refuse_from_state()
    at_every_move = is_word(options.breaks, "all")
    given = None if options.breaks is None or at_every_move else parse_breaks(options.breaks)
    is_split = bool(files.splits)
    is_plain = options.contrast is None and not (files.spec.is_sampled or files.spec.space.events)
    needs_no_pieces = is_split and is_plain and not at_every_move
    episodes = files.episodes(events, notes, whole=needs_no_pieces)
    if needs_no_pieces and episodes.repeated.any():  # robust errors do need them
        episodes = split(episodes, files.splits, notes, by=files.request.by, strata=())
        needs_no_pieces = False
    if given is None:
        given = _own_breaks(episodes, options.window, at_every_move=at_every_move)
        episodes = replace(episodes, origins=None)  # these breaks are times, and no anniversaries
    breaks = _checked_breaks(given, episodes, options, notes)
    if episodes.weight is not None:
        notes.legend("The count and the exposure are weighted, and n_events is not.")

    def table_of(chain: Chain, notes: GroupNotes) -> pl.DataFrame:
        return rates_table(chain, breaks, options, notes, is_split=is_split)

    if options.contrast is not None:
        from mdmcli.analyses.estimate.rates.contrasts import contrasted_rates

        return contrasted_rates(episodes, breaks, table_of, options, files.spec, notes)
    notes.fact(_kind_of_limits(episodes, options))
    if needs_no_pieces:
        from mdmcli.analyses.estimate.rates.lexis import lexis_rates

        found = lexis_rates(episodes, files.splits, files.request.by, breaks, options, notes)
    else:
        found = table_by_batch(
            episodes,
            options.window,
            notes,
            table_of,
            needs_shares=False,
            robust=are_robust(episodes),
        )
    if is_split and found.table["estimate"].has_nulls():
        notes.remark("A rate is blank in the cells in which nobody is at risk.")
    covariance = _covariance(found.table, episodes, breaks, options) if options.covariance else None
    chart = rates_chart(found, options)
    return Result(found.table, options.quantity.title, covariance=covariance, chart=lambda: chart)


def _checked_breaks(breaks: Floats, episodes: Episodes, options: Options, notes: Notes) -> Floats:
    """Those within `--start` and `--end`, unless they are too few or too many."""
    window = options.window
    if window.start is not None or window.end is not None:
        breaks = np.unique(np.clip(breaks, window.start, window.end))
    if len(breaks) < 2:
        raise UsageError(
            "No interval of --breaks lies between --start and --end, with time at risk in it."
        )
    n_groups = len(episodes.groups.keys)
    refuse_long_table(n_groups, len(breaks) - 1, episodes.space.n_transitions, "--breaks")
    if options.breaks is not None and _leave_time_out(breaks, episodes):
        span = f"{number(breaks[0])} to {number(breaks[-1])}"
        notes.source(f"Time at risk outside {span} is not in the table.")
    if are_robust(episodes):
        refuse_slow_rates(episodes, len(breaks) - 1)
    return breaks


def _kind_of_limits(episodes: Episodes, options: Options) -> str:
    if are_robust(episodes):
        return f"Robust standard errors, {options.confidence}."
    kind = "Exact Poisson" if episodes.placed_in is None else "Poisson"
    return f"{kind} {number(100 * options.confidence.level)}% limits."


def _covariance(
    table: pl.DataFrame, episodes: Episodes, breaks: Floats, options: Options
) -> Floats:
    refuse_large_covariance(table.height)
    if are_robust(episodes) or episodes.repeated.any():
        return robust_covariance(table, episodes, breaks, options)
    independent = np.diag(table["se"].to_numpy() ** 2)  # as Poisson counts are
    return blank_where_no_error(independent, table)


def _own_breaks(episodes: Episodes, window: Window, *, at_every_move: bool) -> Floats:
    breaks = np.array([window.first(episodes), window.last(episodes)])
    if at_every_move:
        breaks = np.append(breaks, episodes.times[episodes.exit[window.moves(episodes)]])
    return distinct(breaks)


def _leave_time_out(breaks: Floats, episodes: Episodes) -> bool:
    first_entry = episodes.times[episodes.entry.min()]
    return bool(first_entry < just_before(breaks[0]) or episodes.last_time > just_after(breaks[-1]))
