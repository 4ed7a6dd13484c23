"""What a command offers under one option, such as `--quantity`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from importlib import import_module
from typing import Any

from mdmcli.model.choices import choose, flag, forbid


class Measure(Enum):
    """What kind of number a curve holds, which decides its bounds, its notes and its plot."""

    PROBABILITY = auto()
    """A step function within [0, 1]."""
    HAZARD = auto()
    """A step function that rises from 0."""
    TIME = auto()
    """A continuous curve that never passes the time gone by."""
    COUNT = auto()
    """A step function that rises from 0, and depends on the states in which people start."""


@dataclass(frozen=True)
class Choice:
    """One quantity or method."""

    name: str
    meaning: str
    """A line for the help."""
    options: tuple[str, ...] = ()
    """Of the options that only some choices take, those that this one does."""
    run: str = ""
    """The function that makes its result, as `module:function` within `mdmcli.analyses`."""
    estimator: str = ""
    """For a curve, the function that `run` calls for each group, within `mdmcli.estimators`."""
    measure: Measure | None = None
    """What that function's curves hold."""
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
    reasons: Mapping[str, str] = field(default_factory=dict)
    """For an option that it does not take, a clause that says why."""

    def analysis(self) -> Callable[..., Any]:
        """Imports the function that `run` names."""
        return _imported(f"mdmcli.analyses.{self.run}")

    def call_estimator(self, *arguments: Any, **keywords: Any) -> Any:
        """Calls the function that `estimator` names."""
        return _imported(f"mdmcli.estimators.{self.estimator}")(*arguments, **keywords)


class Menu:
    """The choices of one option. The first is the default."""

    def __init__(self, option: str, *choices: Choice) -> None:
        self.option = option
        self.choices = {choice.name: choice for choice in choices}
        self.names = tuple(self.choices)
        self.default = self.names[0]

    def choose(self, name: str, **given: object) -> Choice:
        """The choice of this name, or a UsageError if it does not take an option that was given.

        `given` has the value of every option that only some of the choices take.
        """
        choice = self.choices[choose(self.option, name, self.names)]
        for option, value in given.items():
            if option not in choice.options:
                context = f"{self.option} {name}"
                if option in choice.reasons:
                    context += f", {choice.reasons[option]}"
                forbid(context, **{option: value})
        return choice

    def help_rows(self) -> list[tuple[str, str]]:
        """Each choice with its meaning, and with the options that not all of the choices take."""
        rows = []
        for choice in self.choices.values():
            text = choice.meaning
            if choice.options:
                text += f" Takes {', '.join(flag(option) for option in choice.options)}."
            rows.append((choice.name, text))
        return rows


def _imported(name: str) -> Callable[..., Any]:
    module, function = name.split(":")
    return getattr(import_module(module), function)
