"""Errors that take one person's events for independent."""

from __future__ import annotations

from collections.abc import Sequence

from mdmcli.model.notes import Notes
from mdmcli.model.space import StateSpace
from mdmcli.model.words import listed


def note_poisson_errors(
    space: StateSpace, transitions: Sequence[int], variance: str, notes: Notes
) -> None:
    """For a `--variance` that rests on a model, if some of these transitions are repeats."""
    repeats = [space.label(one) for one in transitions if space.repeats[one]]
    if repeats and variance != "robust":
        notes.warn(
            f"--variance {variance} takes it that someone who has had many events is no more "
            "likely to have another than others are. That is seldom so, and the errors of "
            f"{listed(repeats)} are then too small. Leave it out."
        )
