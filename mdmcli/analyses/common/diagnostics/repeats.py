"""Errors of events that repeat: those that rest on a model, and robust ones from few people."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mdmcli.model.arrays import Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed
from mdmcli.model.space import StateSpace

_FEW_PEOPLE = 10
_MANY_PEOPLE = 30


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


def note_few_people(episodes: Episodes, notes: Notes, who: str = "There are") -> None:
    """A robust error of a repeat comes from how people differ. Clusters have their own notes."""
    if not episodes.space.repeats.any() or episodes.cluster is not None:
        return
    people = episodes.people
    if people < _FEW_PEOPLE:
        notes.warn(
            f"{who} only {counted(people, *episodes.noun)}. Robust errors come from how people "
            f"differ, and from fewer than {_FEW_PEOPLE} they tend to be too small. Choose wider "
            "groups if you can.",
            "few-people",
        )
    elif people < _MANY_PEOPLE:
        notes.remark(
            f"{who} only {counted(people, *episodes.noun)}, and from fewer than {_MANY_PEOPLE} "
            "robust limits are a little too narrow.",
            "small groups",
        )


def if_several_people(se: Floats, episodes: Episodes, notes: Notes) -> Floats:
    """Robust errors, with that note; or blanks for one person, whose influence is always 0."""
    if episodes.space.repeats.any() and episodes.people == 1:
        notes.warn("There is only one person, so there are no robust errors.", "few-people")
        return np.full_like(se, np.nan)
    note_few_people(episodes, notes)
    return se
