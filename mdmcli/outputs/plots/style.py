"""Fonts, colours, dashes and fills. Nothing is told apart by its colour alone."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.figure import Figure

from mdmcli.outputs.plots.words.fonts import Lettering

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
"""Okabe and Ito's palette, which the colour-blind can tell apart, with grey for its pale yellow."""
BASELINE: dict[str, Any] = {"color": "0.3", "linewidth": 0.8, "zorder": 1}
"""The line at the value that means no difference."""
GRID: dict[str, Any] = {"color": "0.92", "linewidth": 0.6}

_DASHES = (
    "solid",
    (0, (4, 1.5)),
    (0, (1, 1)),
    (0, (6, 1.3, 1, 1.3)),
    (0, (10, 2)),
    (0, (4, 1.2, 1, 1.2, 1, 1.2)),
    (0, (2.2, 2.2)),
    (0, (1, 1, 1, 3.5)),
)
_MARKERS = "osD^vPX*"
_FILLS = ("#17467A", "#E8BC55", "#C4627A", "#DCE9F4")
"""Four clearly different greys when printed without colour."""
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----", "||||", "++++")
"""The next is used each time that the fills run out."""
_STYLE = {
    "text.parse_math": False,  # A $ in a label is a dollar.
    "svg.hashsalt": "mdmcli",  # Else the ids in an SVG are random.
    "svg.fonttype": "none",  # Words stay words, which an editor can change.
    "pdf.fonttype": 42,  # TrueType, which journals ask for.
    "savefig.dpi": 300,
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 9),
    "axes.axisbelow": True,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
}


def house_style(lettering: Lettering) -> AbstractContextManager[None]:
    """The settings under which a figure is drawn, whatever the user's matplotlibrc says."""
    sizes = {"font.size": lettering.text, "axes.titlesize": lettering.caption}
    return style.context(["default", _STYLE, sizes])


class StyledFigure(Figure):
    """Keeps its style when a user of `mdmcli.figure` saves it."""

    lettering: Lettering

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        """Matplotlib looks some settings up only now, such as whether an SVG holds text."""
        with house_style(self.lettering):
            super().savefig(*arguments, **keywords)


class Style(NamedTuple):
    """How one series is drawn, in every panel."""

    colour: str
    dashes: Any
    marker: str
    needs_marker: bool
    """Whether an earlier series has the same dashes, so that even a line needs its marker."""


def style_of(position: int) -> Style:
    """For the series at this place in the legend."""
    turn, place = divmod(position, len(COLOURS))
    return Style(COLOURS[place], _DASHES[place], _MARKERS[(place + turn) % len(_MARKERS)], turn > 0)


def styles_of(keys: Sequence[tuple[str, ...]]) -> list[Style]:
    """For series named by their values. Of two columns, the first picks the colour and the second
    the dashes; markers then tell the colours apart in grey.
    """
    values = [list(dict.fromkeys(column)) for column in zip(*keys)]
    if len(values) != 2 or not all(1 < len(own) <= len(COLOURS) for own in values):
        return [style_of(position) for position in range(len(keys))]
    places = [(values[0].index(first), values[1].index(second)) for first, second in keys]
    return [Style(COLOURS[one], _DASHES[other], _MARKERS[one], one > 0) for one, other in places]


def fill_of(position: int) -> dict[str, Any]:
    """How one of the layers of a stack is filled."""
    turn, place = divmod(position, len(_FILLS))
    is_dark = place % 2 == 0
    return {
        "facecolor": _FILLS[place],
        "hatch": _HATCHES[turn % len(_HATCHES)],
        "edgecolor": "white" if is_dark else "0.25",
        "linewidth": 0.3 if place == len(_FILLS) - 1 else 0,  # The palest would fade into the page.
    }
