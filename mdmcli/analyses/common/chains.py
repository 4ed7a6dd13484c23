"""For every analysis that starts from the risk sets of each group.

Each of the batches of groups.py becomes a `Chain`, with the `GroupNotes` of its groups.
What needs each group by itself, such as a plot or a covariance matrix, asks for them `alone`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Group, Stacked, batches_of_stays, need_a_group
from mdmcli.analyses.common.options.starts import refuse_few_starters
from mdmcli.analyses.common.options.window import Window
from mdmcli.estimators.curves.chain import Chain, Start
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Groups, inner_name
from mdmcli.model.data.tally import Tally
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, number, quoted
from mdmcli.model.times import just_before


def each_batch(
    episodes: Episodes,
    window: Window,
    notes: Notes,
    *,
    kept: Bools | None = None,
    needs_shares: bool = True,
    alone: bool = False,
    robust: bool = False,
    n_times: int = 0,
) -> Iterator[tuple[Chain, GroupNotes]]:
    """The chains of `batches_of_stays`. A group that cannot start is left out, with a warning.

    With `kept`, only those transitions act. Hazards and rates do not depend on the starting shares,
    and say so by `needs_shares=False`.
    """
    for batch in batches_of_stays(episodes, alone=alone, robust=robust, n_times=n_times):
        chain = _chain_of(batch, window, notes, kept, needs_shares=needs_shares)
        if chain is not None:
            yield chain, GroupNotes.on(chain.groups, notes)


def each_chain(
    episodes: Episodes,
    window: Window,
    notes: Notes,
    *,
    kept: Bools | None = None,
    needs_shares: bool,
) -> Iterator[tuple[Group, Chain]]:
    """Each group comes alone, for an analysis that only ever takes one."""
    batches = each_batch(episodes, window, notes, kept=kept, needs_shares=needs_shares, alone=True)
    for chain, own in batches:
        yield Group(own.columns, own.keys[0], own.only), chain


def table_by_batch(
    episodes: Episodes,
    window: Window,
    notes: Notes,
    table_of: Callable[[Chain, GroupNotes], pl.DataFrame],
    *,
    kept: Bools | None = None,
    needs_shares: bool = True,
    robust: bool = False,
    n_times: int = 0,
) -> Stacked:
    """One table from those of `each_batch`, which have the group columns: see `group_rows`."""
    batches = each_batch(
        episodes,
        window,
        notes,
        kept=kept,
        needs_shares=needs_shares,
        robust=robust,
        n_times=n_times,
    )
    return joined(episodes.groups, [table_of(*batch) for batch in batches], notes)


def joined(groups: Groups, tables: Sequence[pl.DataFrame], notes: Notes) -> Stacked:
    """One table from those of the batches."""
    need_a_group(tables, notes)
    return Stacked(
        pl.concat(tables, how="vertical_relaxed"), tuple(map(inner_name, groups.columns))
    )


def _chain_of(
    episodes: Episodes, window: Window, notes: Notes, kept: Bools | None, *, needs_shares: bool
) -> Chain | None:
    groups = episodes.groups
    time, is_chosen = window.starts(episodes)
    tick = episodes.ticks_at(time) * is_chosen
    # Unless its start is chosen, a group with nobody at the origin has the shares of its first.
    first_tick = np.where(is_chosen, tick, groups.extremes(np.minimum, episodes.entry))
    state = window.known_state(episodes.space)
    from_starters = state is None and needs_shares
    present = _starters(episodes, window, first_tick)
    can_start = groups.sums(present) > 0
    if not (from_starters or window.landmark or can_start.all()):
        can_start |= time < episodes.times[groups.extremes(np.maximum, episodes.exit)]
    own_notes = GroupNotes.on(groups, notes)
    _warn_of_nobody(episodes, window, time, ~can_start, own_notes)
    if from_starters:
        can_start &= ~refuse_few_starters(episodes, present, first_tick, window, own_notes)
    if not can_start.any():
        return None
    if window.landmark or not can_start.all():
        stays = episodes.of_people(present) if window.landmark else groups.of_rows(can_start)
        episodes, present = episodes.take(stays), present[stays]
        episodes = replace(episodes, groups=episodes.groups.only(np.flatnonzero(can_start)))
    if window.landmark and not groups.columns:
        notes.source(f"The landmark keeps {counted(episodes.people, *episodes.noun)}.")

    tally = Tally(episodes, episodes.groups)
    if state is not None:
        start = Start.in_state(tally, time[can_start], tick[can_start], state)
    else:
        start = Start.as_observed(tally, time[can_start], tick[can_start], present)
    return Chain(tally, start._replace(force=window.force), kept)


def _starters(episodes: Episodes, window: Window, tick: Ints) -> Bools:
    """Marks the stays that are under way just after their group's tick."""
    present = episodes.present(episodes.groups.of_rows(tick))
    present &= window.first(episodes) >= just_before(episodes.origin)
    return present & (episodes.source == window.state) if window.landmark else present


def _warn_of_nobody(
    episodes: Episodes, window: Window, start: Floats, groups: Bools, notes: GroupNotes
) -> None:
    state = window.known_state(episodes.space)
    where = "under observation"
    if window.landmark and state is not None:
        where = f"in {quoted(episodes.space.states[state])}"
    remedy = "Choose another --start" + (", or give --from-state." if state is None else ".")

    def text(group: int) -> str:
        return (
            f"Nobody is {where} just after {number(start[group])}, so there is no estimate. "
            f"{remedy}"
        )

    notes.warn(notes.every, text, "empty-group", where=groups)
