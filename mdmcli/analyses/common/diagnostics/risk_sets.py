"""Curves that rest on nobody, on a few early entrants, or on no event at all."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import compress

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.diagnostics import (
    EmptyRiskSets,
    better_start,
    starters_of,
    thin_spots,
)
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.times import GroupTimes


def note_few_starters(
    episodes: Episodes, present: Bools, tick: Ints, end: Floats, notes: GroupNotes
) -> None:
    """The shares of a few early entrants would be carried through the whole curve."""
    found = starters_of(episodes, present, tick, end)

    def text(group: int) -> str:
        index = episodes.groups.index
        own = episodes if index is None else episodes.take(index == group)
        start, observed = better_start(own, tick[group], found.enough[group])
        return (
            "People enter in several states, but the starting shares come from only "
            f"{number(found.starters[group])} of the {found.entrants[group]:,.12g} entrants: those "
            f"observed at {number(episodes.times[tick[group]])}. Every probability rests on those "
            f"shares, and its limits are too narrow. Give --start {number(start)}, when "
            f"{observed:,.12g} are observed, or --from-state."
        )

    notes.warn(notes.every, text, "few-starters", where=found.are_few)


def note_thin_spots(chain: Chain, until: GroupTimes, notes: GroupNotes) -> None:
    """Probability that a few early people take away, or that waits where nobody is at risk."""
    emptied, empty = thin_spots(chain, until)
    states = chain.space.states

    def of_emptied(spot: int) -> str:
        return (
            f"At {emptied.time[spot]:.6g} a risk set of only {emptied.at_risk[spot]:.6g} empties "
            f"{quoted(states[emptied.state[spot]])}: all who are observed in it so early leave it. "
            "The curve then says that nobody remains, whatever becomes of those who enter later. "
            "Choose a later --start."
        )

    def of_empty(spots: EmptyRiskSets, spot: int) -> str:
        return (
            f"From {spots.start[spot]:.6g} to {spots.end[spot]:.6g} nobody is at risk in "
            f"{quoted(states[spots.state[spot]])}, though by then the probability of being in it "
            f"is {spots.probability[spot]:.3g}. The curves take it that nobody leaves it in that "
            "time. Choose a later --start or an earlier --end."
        )

    serious, slight = empty.take(empty.serious), empty.take(~empty.serious)
    notes.warn(emptied.group, of_emptied, "emptied-risk-set")
    notes.warn(serious.group, partial(of_empty, serious), "empty-risk-set")
    notes.remark(slight.group, partial(of_empty, slight), "empty risk sets")


def note_no_events(
    is_zero: Bools, names: Sequence[str], last: GroupTimes, notes: GroupNotes
) -> None:
    """`is_zero` is (groups, names): the curves that are still 0 at the last time reported."""

    def text(group: int) -> str:
        shown = listed(map(quoted, compress(names, is_zero[group])))
        return (
            f"Up to {last.time[group]:.6g} no event is seen for {shown}. The estimate and "
            "both limits are then 0, which does not show that the risk is. For an exact upper "
            "limit of the rate, use `estimate --quantity rate`."
        )

    notes.remark(notes.every, text, "missing events", where=is_zero.any(axis=1))
