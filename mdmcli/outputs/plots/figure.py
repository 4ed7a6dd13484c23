"""A Result's chart as a file. The same result gives the same bytes, and no display is needed.

Every command imports this module, so it loads matplotlib only when there is something to draw.
"""

from __future__ import annotations

import os
from typing import IO, TYPE_CHECKING, Any

from mdmcli.model import progress
from mdmcli.model.errors import UsageError
from mdmcli.outputs.files import replacing

if TYPE_CHECKING:
    from mdmcli.model.result import Chart, Result
    from mdmcli.outputs.plots.page import Page

_UNDATED_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
"""The formats, each with what keeps the time of drawing out of the file."""
_DOTS_PER_INCH = 200
_STYLE = {
    "text.parse_math": False,  # A $ in a label is a dollar.
    "svg.hashsalt": "mdmcli",  # Else the ids in an SVG are random.
    "pdf.fonttype": 42,  # TrueType, which journals ask for.
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


def plot(
    result: Result, path: str | os.PathLike[str], stacked: bool = False, *, surface: bool = False
) -> list[str]:
    """Writes a PNG, SVG or PDF, by the suffix. Returns notes on what the figure leaves out."""
    with replacing(path) as file:
        return draw(result, file, plot_format(path), stacked=stacked, surface=surface)


def plot_format(path: str | os.PathLike[str]) -> str:
    """`png`, `svg` or `pdf`, from the suffix of a path."""
    suffix = os.path.splitext(path)[1].lower().removeprefix(".")
    if suffix not in _UNDATED_METADATA:
        raise UsageError(f"--plot: {os.fspath(path)} must end in .png, .svg or .pdf.")
    return suffix


def draw(
    result: Result, file: IO[bytes], suffix: str, *, stacked: bool, surface: bool
) -> list[str]:
    """Writes the figure to an open file. Returns notes on what it leaves out."""
    import logging
    import warnings

    # Before the import, which would else report that it is building its cache of fonts.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from matplotlib import style

    from mdmcli.outputs.plots.page import Page

    if result.chart is None:
        raise UsageError("--plot: this result has nothing to draw. Leave it out.")
    chart = result.chart()
    if stacked and not _can_be_stacked(chart):
        raise UsageError("--stacked is for state probabilities and prevalences. Leave it out.")
    if surface and chart.across is None:
        raise UsageError("--surface is for --quantity rate with --split. Leave it out.")
    progress.report("Drawing")
    # "default" sets aside the user's own matplotlibrc.
    with style.context(["default", _STYLE]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        page = Page(result.title, result.time_unit, chart.clock)
        _draw_chart(page, chart, stacked=stacked, surface=surface)
        page.figure.savefig(
            file, format=suffix, dpi=_DOTS_PER_INCH, metadata=_UNDATED_METADATA[suffix]
        )
    if any("missing from" in str(warning.message) for warning in caught):
        page.notes.remark(
            "The plot's font lacks some letters of the labels, and shows boxes for them."
        )
    return page.notes.texts


def _can_be_stacked(chart: Chart) -> bool:
    from mdmcli.outputs.plots.scales import is_proportion

    return is_proportion(chart) and chart.panels == ("state",)


def _draw_chart(page: Page, chart: Chart, *, stacked: bool, surface: bool) -> None:
    from mdmcli.outputs.plots import (
        bars,
        curves,
        diagrams,
        dots,
        forests,
        matrices,
        residuals,
        stacks,
    )

    if chart.kind == "matrix":
        matrices.draw_matrices(page, chart)
    elif chart.kind == "diagram":
        diagrams.draw_diagrams(page, chart)
    elif chart.kind == "forest":
        forests.draw_forests(page, chart)
    elif chart.kind == "residuals":
        residuals.draw_residuals(page, chart)
    elif chart.kind == "bars":
        bars.draw_bars(page, chart)
    elif chart.kind == "dots":
        dots.draw_dots(page, chart)
    elif surface and chart.across is not None:
        from mdmcli.outputs.plots.surfaces import draw_surfaces

        draw_surfaces(page, chart, chart.across)
    elif stacked:
        stacks.draw_stacks(page, chart)
    else:
        curves.draw_curves(page, chart)
