"""The sizes of type, in points, and the room that words take, in inches."""

from __future__ import annotations

import textwrap
from typing import NamedTuple

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

from mdmcli.outputs.plots.options import Size

POINTS_AN_INCH = 72
LINE_SPACING = 1.25
_WIDEST_PAGE = 7.5
_MEASURER = TextToPath()


class Lettering(NamedTuple):
    """The sizes of a figure's type."""

    title: float
    caption: float
    text: float
    small: float


def lettering_for(size: Size | None) -> Lettering:
    """A figure that is made to fit a page will not be scaled down, so its type can be smaller."""
    if size is not None and size.width <= _WIDEST_PAGE:
        return Lettering(title=9, caption=8, text=8, small=7)
    return Lettering(title=11, caption=10, text=9, small=8)


def text_width(text: str, size: float, weight: str = "normal") -> float:
    """Of its longest line."""
    font = FontProperties(size=size, weight=weight)
    widths = [
        _MEASURER.get_text_width_height_descent(line, font, ismath=False)[0]
        for line in text.splitlines()
    ]
    return float(max(widths, default=0)) / POINTS_AN_INCH


def text_height(text: str, size: float) -> float:
    """Of all its lines."""
    return len(text.splitlines()) * size * LINE_SPACING / POINTS_AN_INCH


def wrapped(text: str, width: float, size: float, weight: str = "normal") -> str:
    """The text in lines that are at most so wide. Its own line breaks stay."""
    lines = []
    for line in text.splitlines():
        letters = len(line)
        while letters > 8 and text_width(_filled(line, letters), size, weight) > width:
            letters = int(letters * 0.93)
        lines.append(_filled(line, letters) if line else "")
    return "\n".join(lines)


def _filled(line: str, letters: int) -> str:
    return textwrap.fill(line, letters, break_on_hyphens=False)
