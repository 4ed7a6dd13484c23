"""`@command`: a public function that checks its options as declared, and that is a command too."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

from mdmcli.model.calls.choices import Choice, choose, forbid
from mdmcli.model.calls.options import Parameter, parameters_of
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.words import listed

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


class Command(NamedTuple):
    """What the command line needs to know of a public function."""

    parameters: list[Parameter]
    """The first is the data file, and the others are options."""
    about: str
    examples: Sequence[str]
    format: str
    draws: bool


DECLARED: dict[object, Command] = {}
"""The command of each public function that has been imported."""


def command(
    *,
    about: str = "",
    examples: Sequence[str],
    format: str = "table",
    draws: bool = True,
    without: Sequence[str] = (),
) -> Callable[[Callable[_Arguments, _Returned]], Callable[_Arguments, _Returned]]:
    """Declares a command. Its function is called only with options that pass their checks.

    about: what the help says below the command's line in `mdmcli.COMMANDS`.
    examples: the arguments of calls for the help. A test runs them, from the root of a checkout.
    format: the default of `-f`.
    draws: whether it has the options of figures.
    without: the common options that it has no flag for.
    """

    def declare(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
        parameters = parameters_of(function)
        defaults = {one.name: one.default for one in parameters if not one.is_required}

        @wraps(function)
        def checked(*data: _Arguments.args, **options: _Arguments.kwargs) -> _Returned:
            _check(parameters, defaults | options)
            return function(*data, **options)

        with_flags = [one for one in parameters if one.name not in without]
        DECLARED[checked] = Command(with_flags, about, examples, format, draws)
        return checked

    return declare


def _check(parameters: list[Parameter], values: Mapping[str, Any]) -> None:
    """Refuses first what is never right, and next what the chosen method or quantity lacks."""
    given = [one for one in parameters if _has_value(one, values)]
    for one in given:
        value = values[one.name]
        if isinstance(value, float) and not math.isfinite(value) and not one.is_list:
            raise UsageError(f"{one.flags[-1]} must be a finite number, not {value}.")
        if one.option.choices and one.option.check is None:
            for word in one.words(value):
                choose(one.flags[-1], word, list(one.option.choices))
    for one in given:
        if one.described_choices:
            _forbid_those_of_other_choices(one, _chosen(one, given, values), values)
    for one in given:
        if one.option.check is not None:
            one.option.check(values[one.name])


def _has_value(parameter: Parameter, values: Mapping[str, Any]) -> bool:
    """None leaves an option out, but only where that is its default."""
    if parameter.default is None:
        return values[parameter.name] is not None
    return parameter.name in values


def _chosen(parameter: Parameter, given: list[Parameter], values: Mapping[str, Any]) -> Choice:
    """The choice that was named. A method may have quantities of its own.

    Several together take what any of them does.
    """
    name = values[parameter.name]
    methods = [one for one in given if one.name == "method" and one.described_choices]
    if parameter.name == "quantity" and methods:
        method = _chosen(methods[0], given, values)
        if name in method.quantities:
            return method.quantities[name]
        if method.quantities:
            raise UsageError(
                f"--quantity {name} does not go with --method {method.name}, which has: "
                f"{listed(method.quantities)}. Choose one of those, or --method "
                f"{methods[0].default}."
            )
    first, *others = (parameter.described_choices[word] for word in parameter.words(name))
    for other in others:
        both = {name: one for name, one in first.quantities.items() if name in other.quantities}
        options = (*first.options, *other.options)
        first = replace(first, name=f"{first.name},{other.name}", options=options, quantities=both)
    return first


def _forbid_those_of_other_choices(
    parameter: Parameter, chosen: Choice, values: Mapping[str, Any]
) -> None:
    choices = parameter.described_choices.values()
    for option in (option for choice in choices for option in choice.options):
        if option not in chosen.options:
            context = f"{parameter.flags[-1]} {chosen.name}"
            if option in chosen.reasons:
                context += f", {chosen.reasons[option]}"
            forbid(context, **{option: values.get(option)})
