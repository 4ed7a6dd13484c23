"""Events that repeat: an analysis counts them, sets them aside, or refuses them."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, TypeAlias

from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, quoted
from mdmcli.model.spec import Spec

Repeats: TypeAlias = Literal["refuse", "count", "set aside"]
"""What an analysis does with `repeats`. Set aside, they are read and checked, and then left out."""


def as_analysed(spec: Spec, repeats: Repeats) -> Spec:
    """The readers always get the whole spec. An analysis sees `repeats` only if it counts them."""
    space = spec.space
    if repeats == "count" or not space.events:
        return spec
    events = listed(map(quoted, space.events))
    uses = (
        "For such events use `estimate` with --quantity mean-count, hazard or rate; `test`; or "
        "the coefficients of `regress`."
    )
    if repeats == "refuse":
        raise UsageError(
            f"{spec.path} has `repeats` ({events}), which this command cannot use.\n{uses} "
            "For the moves between states alone, give a spec and data without them."
        )
    if space.repeats.all():
        raise UsageError(
            f"This result is about moves between states, but {spec.path} has no `transitions`, "
            f"only `repeats` ({events}).\n{uses}"
        )
    return replace(spec, space=space.without_repeats())


def with_repeats_set_aside(episodes: Episodes, notes: Notes) -> Episodes:
    """Only the moves between states, with a note that says so."""
    moves_only = episodes.without_repeats()
    never_at_risk = episodes.first & ~moves_only.space.transient[episodes.source]
    if never_at_risk.any():
        state = quoted(episodes.space.states[episodes.source[never_at_risk][0]])
        text = (
            f"{episodes.locate(episodes.row[never_at_risk])}: the person starts in {state}, which "
            "cannot be left, and so counts only for `repeats`."
        )
        if not len(moves_only):
            raise DataError(f"{text} Nobody is at risk of a transition.")
        notes.remark(text)
    notes.fact(f"The repeats ({listed(episodes.space.events)}) change no state, and play no part.")
    return moves_only
