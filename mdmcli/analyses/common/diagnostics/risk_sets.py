"""Curves that rest on nobody, or on a few who all leave."""

from __future__ import annotations

from functools import partial

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.diagnostics.thin_spots import (
    EmptyRiskSets,
    thin_spots,
)
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.words import quoted
from mdmcli.model.times import GroupTimes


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
