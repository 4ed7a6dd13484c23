"""Tables of occurrence/exposure rates: of one group, or of many at once."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.cautions.coarse_times import note_coarse_lengths
from mdmcli.analyses.common.groups import Stacked, labelled, need_a_group
from mdmcli.analyses.common.tidy import tidy
from mdmcli.analyses.common.window import each_chain
from mdmcli.analyses.estimate.robust_rates import are_robust, robust_columns
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.occurrence_exposure import (
    Occurrences,
    occurrences_between,
    poisson_rates,
)
from mdmcli.model.arrays import Floats
from mdmcli.model.episodes import Episodes
from mdmcli.model.groups import Groups
from mdmcli.model.notes import Notes
from mdmcli.model.space import StateSpace
from mdmcli.model.words import number, quoted

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options


def rates_of_group(
    chain: Chain, breaks: Floats, options: Options, notes: Notes, *, is_split: bool
) -> pl.DataFrame:
    """With robust errors where the data call for them."""
    found = _noted_occurrences(chain, breaks, options, notes, is_split=is_split)
    rates = poisson_rates(found, options.confidence.level)
    columns = rates.columns
    if are_robust(chain.tally.episodes):
        columns |= robust_columns(chain, breaks, rates.estimate, options, notes)
    return tidy({"start": breaks[:-1], "end": breaks[1:]}, chain.space.pairs(), columns)


def poisson_rates_of_groups(
    episodes: Episodes, breaks: Floats, options: Options, notes: Notes, *, is_split: bool
) -> Stacked:
    """The same with Poisson errors. To make a table for each group would take most of the time."""
    found = {
        group.key: _noted_occurrences(chain, breaks, options, group.notes, is_split=is_split)
        for group, chain in each_chain(episodes, options.window, notes, None, needs_shares=False)
    }
    need_a_group(found, notes)
    together = Occurrences(
        moves=np.array([own.moves for own in found.values()]),
        exposure=np.array([own.exposure for own in found.values()]),
    )
    groups = Groups(episodes.groups.columns, tuple(found))
    return poisson_table(together, groups, breaks, episodes.space, options, notes)


def poisson_table(
    found: Occurrences,
    groups: Groups,
    breaks: Floats,
    space: StateSpace,
    options: Options,
    notes: Notes,
) -> Stacked:
    """From arrays of (groups, intervals, transitions)."""
    n_groups, n_intervals, n_transitions = found.moves.shape
    end_to_end = Occurrences(
        moves=found.moves.reshape(-1, n_transitions),
        exposure=found.exposure.reshape(-1, n_transitions),
    )
    when = {"start": np.tile(breaks[:-1], n_groups), "end": np.tile(breaks[1:], n_groups)}
    rows = tidy(when, space.pairs(), poisson_rates(end_to_end, options.confidence.level).columns)
    group_of_row = np.repeat(np.arange(n_groups), n_intervals * n_transitions)
    return labelled(rows, groups.columns, groups.keys, group_of_row)


def _noted_occurrences(
    chain: Chain, breaks: Floats, options: Options, notes: Notes, *, is_split: bool
) -> Occurrences:
    space = chain.space
    found = occurrences_between(chain.tally, breaks, from_origin=options.window.start is None)
    nobody_at_risk = found.exposure <= 0
    if nobody_at_risk.any() and not is_split:  # a grid of several scales has empty corners
        interval, transition = np.argwhere(nobody_at_risk)[0]
        notes.warn(
            "A rate is blank where nobody is at risk, as in "
            f"{quoted(space.states[space.sources[transition]])} from {number(breaks[interval])}.",
            "no-estimate",
        )
    note_coarse_lengths(chain, breaks[-1], notes)
    return found
