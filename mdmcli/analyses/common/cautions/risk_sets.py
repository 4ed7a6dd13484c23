"""Curves that rest on nobody, on a few early entrants, or on no event at all."""

from __future__ import annotations

from collections.abc import Sequence

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.thin_spots import few_starters, thin_spots
from mdmcli.model.arrays import Bools
from mdmcli.model.episodes import Episodes
from mdmcli.model.notes import Notes
from mdmcli.model.words import listed, number, quoted


def note_few_starters(
    episodes: Episodes, present: Bools, tick: int, end: float, notes: Notes
) -> None:
    """The shares of a few early entrants would be carried through the whole curve."""
    few = few_starters(episodes, present, tick, end)
    if few is not None:
        notes.warn(
            "People enter in several states, but the starting shares come from only "
            f"{number(few.starters)} of the {few.entrants:,.12g} entrants: those observed at "
            f"{number(few.start)}. Every probability rests on those shares, and its limits are too "
            f"narrow. Give --start {number(few.better_start)}, when {few.observed_then:,.12g} are "
            "observed, or --from-state.",
            "few-starters",
        )


def note_thin_spots(chain: Chain, until: float, notes: Notes) -> None:
    """Probability that a few early people take away, or that waits where nobody is at risk."""
    spots = thin_spots(chain, until)
    states = chain.space.states
    for emptied in spots.emptied:
        notes.warn(
            f"At {emptied.time:.6g} a risk set of only {emptied.at_risk:.6g} empties "
            f"{quoted(states[emptied.state])}: all who are observed in it so early leave it. The "
            "curve then says that nobody remains, whatever becomes of those who enter later. "
            "Choose a later --start.",
            "emptied-risk-set",
        )
    for empty in spots.empty:
        text = (
            f"From {empty.start:.6g} to {empty.end:.6g} nobody is at risk in "
            f"{quoted(states[empty.state])}, though by then the probability of being in it is "
            f"{empty.probability:.3g}. The curves take it that nobody leaves it in that time. "
            "Choose a later --start or an earlier --end."
        )
        if empty.serious:
            notes.warn(text, "empty-risk-set")
        else:
            notes.remark(text, "empty risk sets")


def note_no_events(names: Sequence[str], time: float, notes: Notes) -> None:
    """For the states or transitions whose estimate is still 0 at the last time reported."""
    if names:
        notes.remark(
            f"Up to {time:.6g} no event is seen for {listed(map(quoted, names))}. The estimate and "
            "both limits are then 0, which does not show that the risk is. For an exact upper "
            "limit of the rate, use `estimate --quantity rate`.",
            "missing events",
        )
