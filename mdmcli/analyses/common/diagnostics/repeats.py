"""Errors of events that repeat, and of moves that someone makes more than once."""

from __future__ import annotations

from collections.abc import Sequence

from mdmcli.estimators.curves.variances.interpolation import UNASKED_TIMES
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed
from mdmcli.model.space import StateSpace


def note_poisson_errors(
    space: StateSpace, transitions: Sequence[int], variance: str, notes: Notes
) -> None:
    """For a `--variance` that rests on a model, if some of these transitions are repeats."""
    repeats = [space.label(one) for one in transitions if space.repeats[one]]
    if repeats and variance != "robust":
        notes.warn(
            f"--variance {variance} takes it that someone who has had many events is no more "
            "likely to have another than others are. That is seldom so, and the errors of "
            f"{listed(repeats)} are then too small. Leave it out.",
            "model-variance",
        )


def note_repeated_moves(notes: Notes) -> None:
    """For the head of the table."""
    notes.detail("Where someone makes a move twice, the robust variance is used if it is larger.")


def note_interpolation(notes: Notes) -> None:
    """The same, where robust errors that nobody asked for would cost too much at every time."""
    notes.detail(
        f"Robust errors are found at {UNASKED_TIMES} times, and interpolated between them."
    )
