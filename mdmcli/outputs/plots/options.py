"""How a figure is to be drawn. The command line and the Python functions make the same object."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from string import ascii_uppercase
from typing import Annotated, Any, NamedTuple, TypedDict

from mdmcli.model.calls.choices import flag, forbid
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.words import quoted

_UNITS_AN_INCH = {"in": 1.0, "cm": 2.54, "mm": 25.4}
_SMALLEST_SIDE = 1.5
_LARGEST_SIDE = 40
MOST_TICKS = 50


class PlotKeywords(TypedDict, total=False):
    """The types in which Python may give the fields of `PlotOptions`."""

    title: str | None
    xlabel: str | None
    ylabel: str | None
    xlim: str | Sequence[float | None] | None
    ylim: str | Sequence[float | None] | None
    plot_size: str | Sequence[float] | None
    panels: str | Sequence[str] | None
    log: bool | None
    percent: bool
    limits: bool | None
    risk_table: bool | None
    censor_marks: bool | None
    own_scales: bool
    overlay: bool
    surface: bool


class Range(NamedTuple):
    """Of an axis. What is None is left to the data."""

    low: float | None = None
    high: float | None = None
    step: float | None = None
    """Between the ticks."""


class Size(NamedTuple):
    """In inches."""

    width: float
    height: float | None
    """None leaves it to what the figure holds."""


def _option(help: str, metavar: str | None = None) -> Option:
    return Option(help, metavar, Section.FIGURE)


@dataclass(frozen=True)
class PlotOptions:
    """The options of a figure, checked. None leaves the choice to the figure."""

    title: Annotated[str | None, _option("The figure's title; '' for none.", "TEXT")] = None
    xlabel: Annotated[str | None, _option("The label of its horizontal axis.", "TEXT")] = None
    ylabel: Annotated[str | None, _option("The label of its vertical axis.", "TEXT")] = None
    xlim: Annotated[
        Range | None,
        _option(
            "The range of the horizontal axis, and the step between its ticks, as in 0:60:12.",
            "LOW:HIGH[:STEP]",
        ),
    ] = None
    ylim: Annotated[Range | None, _option("The same for the vertical axis.", "LOW:HIGH[:STEP]")] = (
        None
    )
    plot_size: Annotated[
        Size | None,
        _option(
            "As in 180x120mm or 7x5in. With a width alone, as in 85mm, the height is what the "
            "figure needs.",
            "WxH",
        ),
    ] = None
    panels: Annotated[
        tuple[int, ...] | None, _option("Draw only these panels, as in C or A,C.", "LETTERS")
    ] = None
    """The places of those to draw, in the figure that has them all: 0 for A."""
    log: Annotated[
        bool | None,
        _option(
            "Draw the estimates on a logarithmic axis.  "
            "[default: for ratios and wide-ranging rates]"
        ),
    ] = None
    percent: Annotated[
        bool,
        Option(
            "Show probabilities in per cent, in a table for reading and in a figure.",
            section=Section.TABLE,
        ),
    ] = False
    limits: Annotated[
        bool | None,
        _option("Draw the confidence limits.  [default: for up to 4 curves in a panel]"),
    ] = None
    risk_table: Annotated[
        bool | None,
        _option("Write the numbers at risk below the curves.  [default: for up to 8 groups]"),
    ] = None
    censor_marks: Annotated[
        bool | None,
        _option("Mark the censored times on the curves.  [default: unless they are too many]"),
    ] = None
    own_scales: Annotated[
        bool, _option("Give each panel its own vertical scale, to enlarge a rare cause.")
    ] = False
    overlay: Annotated[bool, _option("Draw all the states or transitions in one panel.")] = False
    stacked: Annotated[
        bool, _option("Stack the state probabilities, in a panel for each group.")
    ] = False
    surface: Annotated[
        bool,
        Option(
            "With --plot, draw rates by two time scales, such as age and year, as a Lexis surface.",
            section=Section.FIGURE,
            only_in=("estimate", "lifetable"),
        ),
    ] = False

    @staticmethod
    def parse(given: Mapping[str, Any]) -> PlotOptions:
        """From text as on the command line, or from numbers."""
        unknown = sorted(given.keys() - set(PLOT_OPTIONS))
        if unknown:
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
        parsed = {
            "xlim": _range(given.get("xlim"), "--xlim"),
            "ylim": _range(given.get("ylim"), "--ylim"),
            "plot_size": _size(given.get("plot_size")),
            "panels": _panels(given.get("panels")),
        }
        options = PlotOptions(**{**given, **parsed})
        if options.stacked:
            forbid("--stacked", overlay=options.overlay, surface=options.surface)
        if options.own_scales:
            forbid("--own-scales", overlay=options.overlay, ylim=options.ylim)
        return options

    @property
    def given(self) -> dict[str, str]:
        """The names of those that were given, each with its flag, such as `--no-limits`."""
        flags = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if value != field.default:
                flags[field.name] = flag(f"no_{field.name}" if value is False else field.name)
        return flags


PLOT_OPTIONS = tuple(field.name for field in fields(PlotOptions))


def _range(given: str | Sequence[float | None] | None, option: str) -> Range | None:
    if given is None:
        return None
    wrong = UsageError(
        f"{option}: {quoted(given)} is not a range. Write LOW:HIGH, as in {option} 0:10, or "
        "LOW:HIGH:STEP to place the ticks too. Either end may be left blank."
    )
    try:
        parts = re.split("[:,]", given) if isinstance(given, str) else list(given)
        numbers = [None if part in (None, "") else float(str(part)) for part in parts]
    except (TypeError, ValueError):
        raise wrong from None
    if len(numbers) not in (2, 3) or not all(math.isfinite(value or 0) for value in numbers):
        raise wrong
    low, high, step = found = Range(*numbers)
    if low is not None and high is not None and low >= high:
        raise UsageError(f"{option}: the first number of {quoted(given)} must be below the second.")
    if step is not None and step <= 0:
        raise UsageError(f"{option}: the step of {quoted(given)} must be above 0.")
    return found


def _size(given: str | Sequence[float] | None) -> Size | None:
    if given is None:
        return None
    text = "x".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
    side = r"(\d+(?:\.\d*)?)"
    pattern = f"{side}(?:[x×,]{side})?(in|cm|mm)?"
    match = re.fullmatch(pattern, text.lower().replace(" ", ""))
    examples = "as in --plot-size 180x120mm, 7x5in or 85mm"
    if not match:
        raise UsageError(
            f"--plot-size: {quoted(given)} is not WIDTHxHEIGHT or a width alone, {examples}."
        )
    units = _UNITS_AN_INCH[match[3] or "in"]
    sides = [float(length) / units for length in (match[1], match[2]) if length]
    if min(sides) < _SMALLEST_SIDE or max(sides) > _LARGEST_SIDE:
        inches = " by ".join(f"{length:.3g}" for length in sides)
        raise UsageError(
            f"--plot-size: {quoted(given)} is {inches} inches, and a side must be from "
            f"{_SMALLEST_SIDE} to {_LARGEST_SIDE}. Check the unit, {examples}."
        )
    return Size(sides[0], sides[1] if match[2] else None)


def letter_of(place: int) -> str:
    """Of a panel: A to Z, and then AA, AB and so on."""
    turn, letter = divmod(place, len(ascii_uppercase))
    return (letter_of(turn - 1) if turn else "") + ascii_uppercase[letter]


def _panels(given: str | Sequence[str] | None) -> tuple[int, ...] | None:
    if given is None:
        return None
    typed = given.split(",") if isinstance(given, str) else given
    letters = dict.fromkeys(str(letter).strip().upper() for letter in typed)
    places = {letter_of(place): place for place in range(2 * len(ascii_uppercase))}
    if not letters or not letters.keys() <= places.keys():
        raise UsageError(
            f"--panels: {quoted(given)} is not a list of letters. Draw the whole figure to see "
            "each panel's letter, and then choose, as in --panels C or --panels A,C."
        )
    return tuple(places[letter] for letter in letters)
