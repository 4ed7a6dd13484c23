"""How an option is declared: as a parameter or a field, annotated with its `Option`.

    bandwidth: Annotated[float | None, Option("How far to smooth.", "B")] = None

The name gives the flag, and the type says how it is typed on the command line:

    bool                a switch; `bool | None` also has a form with `--no-`
    int, float          a number, which must be finite
    a list, as `Names`  text, which may be repeated
    a path, as `Data`   a file that is read, and that no output may overwrite
    any other           text

A parameter without an `Option` is given only from Python.
"""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from types import UnionType
from typing import (
    Annotated,
    Any,
    NamedTuple,
    Union,
    Unpack,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

from mdmcli.model.calls.choices import Choice, flag


class Section(Enum):
    """The sections of a command's help, in their order."""

    DATA = "The data"
    METHOD = "What to work out"
    GROUPS = "Groups and comparisons"
    TIMES = "Times"
    ERRORS = "Errors and limits"
    TABLE = "The table"
    FIGURE = "The figure"
    READING = "Reading the files"


class Option(NamedTuple):
    """What the name, the type and the default of an option leave unsaid."""

    help: str = ""
    metavar: str | None = None
    """The word for its value in the help."""
    section: Section = Section.METHOD
    choices: Sequence[str] | Mapping[str, Choice] = ()
    """The words that it accepts. The help explains each `Choice` that has a meaning."""
    check: Callable[[Any], object] | None = None
    """Refuses a wrong value with a `UsageError`. From Python it takes the place of `choices`."""
    flags: tuple[str, ...] = ()
    """Where the name does not give them all. The long one comes last."""
    joined: bool = False
    """Whether it may be repeated, with the values joined by commas into one text."""
    several: bool = False
    """Whether it may name several of its choices, with commas between them."""
    leads: bool = False
    """Whether it comes first in its section. The others keep the order of their declaration."""
    only_in: tuple[str, ...] = ()
    """For an option of the table or the figure that most commands lack, those that have it."""


class Parameter(NamedTuple):
    """All that is declared of one option."""

    name: str
    types: frozenset[object]
    """Those that its value may have, without their arguments: `Sequence` for `Sequence[str]`."""
    default: object
    option: Option

    @property
    def flags(self) -> tuple[str, ...]:
        """How it is written on the command line. The long form comes last."""
        return self.option.flags or (flag(self.name),)

    @property
    def is_required(self) -> bool:
        """Whether it has no default."""
        return self.default is inspect.Parameter.empty

    @property
    def is_path(self) -> bool:
        """Whether it may name a file."""
        return os.PathLike in self.types

    @property
    def is_list(self) -> bool:
        """Whether it takes several values."""
        return Sequence in self.types or Iterable in self.types

    def words(self, value: str) -> list[str]:
        """The choices that a value names."""
        return [word.strip() for word in value.split(",")] if self.option.several else [value]

    @property
    def described_choices(self) -> Mapping[str, Choice]:
        """Its choices, if they are more than words."""
        return self.option.choices if isinstance(self.option.choices, Mapping) else {}


def parameters_of(owner: Callable[..., object]) -> list[Parameter]:
    """The options that a function, a dataclass or a `TypedDict` declares, in their order."""
    signature = {} if is_typeddict(owner) else dict(inspect.signature(owner).parameters)
    found = []
    for name, hint in get_type_hints(owner, include_extras=True).items():
        if get_origin(hint) is Unpack:
            found += parameters_of(*get_args(hint))
        elif get_origin(hint) is Annotated:
            declared, option = get_args(hint)
            default = signature[name].default if signature else None
            found.append(Parameter(name, _types(declared), default, option))
    return found


def _types(hint: object) -> frozenset[object]:
    members = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    return frozenset(get_origin(member) or member for member in members)
