"""The choices of an option, and the two ways of refusing an option."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TypeVar

from mdmcli.model.messages.errors import UsageError

TABLE_VALUES = ("rate", "q", "l", "count", "probability")
AX_RULES = ("standard", "chiang", "constant")
"""For the time that those who die in an interval of a life table live in it."""


@dataclass(frozen=True)
class Choice:
    """One quantity or method. A command's subclass adds `run`, the function that does the work."""

    name: str
    meaning: str = ""
    """A line for the help."""
    _: KW_ONLY
    options: tuple[str, ...] = ()
    """Those that it takes. An option that one choice lists is refused with each that does not."""
    reasons: Mapping[str, str] = field(default_factory=dict)
    """For an option that it does not take, a clause that says why."""
    quantities: Mapping[str, Choice] = field(default_factory=dict)
    """For a method, the choices of `--quantity` that it has, where methods differ in that."""
    title: str = ""
    """The heading of the result."""
    axis: str = ""
    """The label of the vertical axis of its plot."""
    scale: str = ""
    """The default of `--ci`. Only probabilities have log-log, which also bounds limits at 1."""
    long_curve: bool = False
    """Whether it has a row for each event time, so that the terminal shows round times instead."""
    ignores_repeats: bool = False
    """Whether it is only about the moves between states, so that `repeats` are set aside."""


_AnyChoice = TypeVar("_AnyChoice", bound=Choice)


def by_name(*choices: _AnyChoice) -> dict[str, _AnyChoice]:
    """The choices of one option, in the order of the help."""
    return {choice.name: choice for choice in choices}


def flag(option: str) -> str:
    """`from_state` as `--from-state`. `covariance` is given only from Python."""
    if option == "covariance":
        return "covariance=True"
    return f"--{option.replace('_', '-')}"


def choose(option: str, value: str, choices: Sequence[str]) -> str:
    """The value, if it is one of the choices."""
    if value not in choices:
        raise UsageError(f'{option} cannot be "{value}" here. Choose from: {", ".join(choices)}.')
    return value


def forbid(context: str, **options: object) -> None:
    """Refuses each of these options that was given, rather than ignore it."""
    for option, value in options.items():
        if _is_given(value):
            raise UsageError(f"{flag(option)} does not go with {context}. Leave it out.")


def _is_given(value: object) -> bool:
    """A zero is given; None, False and an empty list are not."""
    if value is None or value is False:
        return False
    return not (isinstance(value, Sequence) and len(value) == 0)
