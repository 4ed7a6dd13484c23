"""Refuses what whole units cannot tell, even where the spec says how they were rounded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdmcli.analyses.common.diagnostics.coarse_times import LEAST_SHARE, MOST_ERRORS
from mdmcli.analyses.common.options.window import Window
from mdmcli.model.arrays import Floats, divide
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import ONE_GROUP, Groups
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number, quoted
from mdmcli.model.scales.definitions import Split
from mdmcli.model.scales.pieces import Grid, Pieces
from mdmcli.model.scales.splitting import grids_of
from mdmcli.model.space import NO_MOVE

_FASTEST = np.log(3)
"""Two thirds then leave in a unit, and errors that take the times as known are 5% too low."""
_BEYOND_CHANCE = 3


def refuse_long_units(
    episodes: Episodes, transitions: list[int], notes: Notes, groups: Groups = ONE_GROUP
) -> None:
    """For a method that takes each time to be where it is expected, in each of some groups."""
    if episodes.placed_in is None:
        return
    space, people = episodes.space, episodes.frequency
    lengths = episodes.times[episodes.exit] - episodes.times[episodes.entry]
    exposure, leaving = (
        groups.crossed(episodes.source, space.n_states, people * values)
        for values in (lengths / episodes.placed_in.width, episodes.outcome != episodes.source)
    )
    is_fast = leaving - 2 * leaving**0.5 > _FASTEST * exposure
    for state in np.unique(space.sources[transitions]).tolist():
        if is_fast[:, state].any():
            share = -np.expm1(-divide(leaving, exposure)[is_fast[:, state].argmax(), state])
            notes.refuse(
                f"About {share:.0%} of those in {quoted(space.states[state])} leave it within one "
                "unit of time, so this method's errors would be too small. Use finer times, or "
                "`estimate` without --split, whose errors allow for that.",
                "coarse-times",
            )


def refuse_cut_units(
    episodes: Episodes, grid: Grid, option: str, notes: Notes, groups: Groups = ONE_GROUP
) -> None:
    """A break inside a unit puts all of that unit's moves on one side, and its exposure on both."""
    units = episodes.placed_in
    if units is None:
        return
    movers = np.flatnonzero(episodes.target != NO_MOVE)
    time, people = episodes.times[episodes.exit[movers]], episodes.frequency[movers]
    interval = Pieces.of_stays(episodes).last_intervals(grid)[movers]
    unit = units.holding(time)
    start, end = units.time_at(unit), units.time_at(unit + 1)
    zero = 0 if grid.zero is None else grid.zero[movers]
    n_breaks = grid.n_intervals + 1
    by_group = groups.take(movers).crossed
    surplus, in_doubt = np.zeros((2, len(groups.keys), n_breaks))
    for side in (0, 1):  # the break before each move, and that after it
        at = np.clip(interval + side, 0, grid.n_intervals)
        share_before = np.clip((zero + grid.distance(movers, at) - start) / (end - start), 0, 1)
        error = (side - share_before) * (at == interval + side)
        surplus += by_group(at, n_breaks, people * error)
        in_doubt += by_group(at, n_breaks, people * error**2)
    moves = by_group(interval + 1, n_breaks + 1, people)
    moves[:, [0, -1]] = np.nan  # those outside the intervals
    beside = np.fmin(moves[:, :-1], moves[:, 1:])
    harmless = np.maximum(MOST_ERRORS * np.sqrt(beside), LEAST_SHARE * beside)
    is_cut = np.abs(surplus) > np.maximum(harmless, _BEYOND_CHANCE * np.sqrt(in_doubt))
    if is_cut.any():
        example = units.time_at(np.array([unit[0], unit[0] + 1]))
        notes.about("").refuse(
            f"{option} cuts through units of time, whose moves could be on either side. Choose "
            f"times at their edges: one of them runs from {number(example[0])} to "
            f"{number(example[1])}.",
            "coarse-times",
        )


def ready_to_split(episodes: Episodes, splits: Sequence[Split], notes: Notes) -> Episodes:
    """Placed episodes, marked as split. Their pieces then keep the times that they have now."""
    assert episodes.placed_in is not None
    refuse_long_units(episodes, list(range(episodes.space.n_transitions)), notes)
    for split, grid in zip(splits, grids_of(episodes, splits)):
        refuse_cut_units(episodes, grid, f"--split {split.name}", notes)
    return replace(episodes, whole_units=episodes.placed_in._replace(is_split=True))


def refuse_unfit_units(
    episodes: Episodes,
    window: Window,
    transitions: list[int],
    notes: Notes,
    *,
    breaks: Floats | None = None,
    option: str = "--start or --end",
    groups: Groups = ONE_GROUP,
) -> None:
    """For a method that counts the moves in a window, or between `breaks`."""
    if episodes.placed_in is None:
        return
    refuse_long_units(episodes, transitions, notes, groups)
    if breaks is None:
        breaks = np.array([window.first(episodes), window.last(episodes)])
    refuse_cut_units(episodes, Grid(None, breaks), option, notes, groups)
