"""`--split`: cuts the episodes of a call, and says what that leaves out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, number
from mdmcli.model.scales.definitions import Split, named, spelt_out
from mdmcli.model.scales.pieces import Pieces
from mdmcli.model.scales.rulers import NEVER
from mdmcli.model.scales.splitting import grids_of, pieces_of, split_episodes
from mdmcli.model.space import NO_MOVE

MOST_PIECES = 100_000_000
"""That are held in memory, at some 100 bytes each."""
_NEXT_TO_NOTHING = 1e-9
_FEWER_PIECES = (
    "Use fewer breaks. Or write `estimate --quantity rate`, which holds no pieces, to a file, and "
    "go on from that."
)


class Amount(NamedTuple):
    """Of follow-up, whatever the weights."""

    time: float
    moves: float

    @staticmethod
    def of_stays(episodes: Episodes) -> Amount:
        """All that the episodes hold."""
        length = episodes.times[episodes.exit] - episodes.times[episodes.entry]
        people = episodes.frequency
        return Amount(float(people @ length), float(people @ (episodes.target != NO_MOVE)))

    @staticmethod
    def of_pieces(episodes: Episodes, pieces: Pieces) -> Amount:
        """All that some of their pieces hold."""
        moved = pieces.ends_stay & (episodes.target[pieces.stay] != NO_MOVE)
        if episodes.count is None:
            return Amount(float((pieces.end - pieces.start).sum()), float(moved.sum()))
        people = episodes.count[pieces.stay]
        return Amount(float(people @ (pieces.end - pieces.start)), float(people @ moved))


def split(
    episodes: Episodes,
    splits: Sequence[Split],
    notes: Notes,
    *,
    by: Sequence[str],
    strata: Sequence[str],
) -> Episodes:
    """A split that is no group, stratum or covariate only leaves out the time beyond its breaks."""
    progress.report("Splitting")
    covariates = episodes.covariates.names if episodes.covariates else []
    by = column_names(by, episodes.groups.columns, splits)
    strata = column_names(strata, episodes.strata.columns, splits)
    used = {named(name, splits) for name in (*by, *strata, *covariates)}
    for idle in (one for one in splits if one not in used and len(one.breaks) > 2):
        notes.remark(
            f"No option names {idle.name}, so --split only keeps the time between its first and "
            "last break. To tell its intervals apart, name it in --by, --strata or --covariates."
        )
    splits = [
        one if one in used else replace(one, breaks=(one.breaks[0], one.breaks[-1]))
        for one in splits
    ]
    refuse_many_pieces(episodes, splits)
    try:
        pieces = pieces_of(episodes, splits)
        note_left_out(episodes, splits, Amount.of_pieces(episodes, pieces), notes)
        return split_episodes(episodes, pieces, splits, by=by, strata=strata)
    except MemoryError:
        raise DataError(f"The pieces of --split do not fit in memory.\n{_FEWER_PIECES}") from None


def column_names(given: Sequence[str], own: Sequence[str], splits: Sequence[Split]) -> list[str]:
    """Those of groups with splits among them, as they were `given`. `own` are the file's."""
    remaining = list(own)
    names = []
    for text in spelt_out(given, splits):
        if found := named(text, splits):
            names.append(found.name)
            continue
        n_columns = 1 if text in remaining else len(text.split(","))
        names += remaining[:n_columns]
        del remaining[:n_columns]
    return list(dict.fromkeys([*names, *remaining]))


def note_left_out(episodes: Episodes, splits: Sequence[Split], kept: Amount, notes: Notes) -> None:
    """For the head of the table. If nothing is kept, that is an error."""
    if not kept.time and not kept.moves:
        raise DataError(
            "No time at risk lies between the breaks of --split. In the data, "
            f"{'; '.join(_range_of(episodes, one) for one in splits)}.\nChoose other breaks, or "
            "check the scale's unit."
        )
    whole = Amount.of_stays(episodes)
    lost_time = whole.time - kept.time
    lost_moves = whole.moves - kept.moves
    what = listed(_described(episodes, one) for one in splits)
    if lost_time <= _NEXT_TO_NOTHING * whole.time and not lost_moves:
        notes.detail(f"Split by {what}. No time lies outside.")
        return
    notes.legend(
        f"Split by {what}. Outside that, and left out: {_amount(lost_time)} of the "
        f"{_amount(whole.time)} time at risk, and {lost_moves:,.0f} of the "
        f"{counted(whole.moves, 'transition')}."
    )


def _amount(time: float) -> str:
    return f"{time:,.0f}" if time >= 1e5 else f"{time:,.6g}"


def _described(episodes: Episodes, split: Split) -> str:
    (ruler,) = (ruler for ruler in episodes.rulers if ruler.scale == split.scale)
    unit = f" {ruler.unit}" if ruler.unit and split.scale.kind != "calendar" else ""
    return f"{split.name} from {number(split.breaks[0])} to {number(split.breaks[-1])}{unit}"


def _range_of(episodes: Episodes, split: Split) -> str:
    (ruler,) = (ruler for ruler in episodes.rulers if ruler.scale == split.scale)
    known = np.flatnonzero(ruler.zero < NEVER)
    if not len(known):
        return f"{split.name} never starts"
    entry = episodes.times[episodes.entry]
    exit = episodes.times[episodes.exit]
    first = known[(entry - ruler.zero)[known].argmin()]
    last = known[(exit - ruler.zero)[known].argmax()]
    return (
        f"{split.name} runs from {ruler.value_at(entry[first], first):.6g} to "
        f"{ruler.value_at(exit[last], last):.6g} {ruler.unit}"
    ).strip()


def refuse_many_pieces(episodes: Episodes, splits: Sequence[Split]) -> None:
    """Before they are made."""
    if len(episodes) * sum(len(one.breaks) for one in splits) <= MOST_PIECES:
        return
    whole = Pieces.of_stays(episodes)
    n_cuts = ((whole.count_parts(grid) - 1).clip(0).sum() for grid in grids_of(episodes, splits))
    n_pieces = len(episodes) + int(sum(n_cuts))
    if n_pieces > MOST_PIECES:
        raise DataError(
            f"--split would cut the stays into about {n_pieces:,} pieces, and the limit is "
            f"{MOST_PIECES:,}.\n{_FEWER_PIECES}"
        )
