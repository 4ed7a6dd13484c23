"""A Result's chart as a file. The same result gives the same bytes, and no display is needed.

Every command imports this module, so it loads matplotlib only when there is something to draw.
"""

from __future__ import annotations

import os
import warnings
from typing import IO, TYPE_CHECKING, Any, Unpack

from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import UsageError
from mdmcli.outputs.files import replacing
from mdmcli.outputs.plots.options import PlotKeywords, PlotOptions

if TYPE_CHECKING:
    from collections.abc import Callable

    from matplotlib.figure import Figure

    from mdmcli.model.result import Chart, Result
    from mdmcli.outputs.layout import Layout
    from mdmcli.outputs.plots.page import Page

_UNDATED_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
"""The formats, each with what keeps the time of drawing out of the file."""


def plot(
    result: Result,
    path: str | os.PathLike[str],
    stacked: bool = False,
    **options: Unpack[PlotKeywords],
) -> list[str]:
    """Writes a PNG, SVG or PDF, by the suffix. Returns notes on what the figure leaves out."""
    checked = PlotOptions.parse({"stacked": stacked, **options})
    with replacing(path) as file:
        return draw(result, file, plot_format(path), checked)


def figure(result: Result, *, stacked: bool = False, **options: Unpack[PlotKeywords]) -> Figure:
    """The matplotlib figure that `plot` would write. What it leaves out is told by warnings."""
    checked = PlotOptions.parse({"stacked": stacked, **options})
    page = _rendered(result, checked, lambda drawn: drawn.draw_without_rendering())
    for note in page.notes.texts:
        warnings.warn(note, stacklevel=2)
    return page.figure


def plot_format(path: str | os.PathLike[str]) -> str:
    """`png`, `svg` or `pdf`, from the suffix of a path."""
    suffix = os.path.splitext(path)[1].lower().removeprefix(".")
    if suffix not in _UNDATED_METADATA:
        raise UsageError(f"--plot: {os.fspath(path)} must end in .png, .svg or .pdf.")
    return suffix


def draw(
    result: Result, file: IO[bytes], suffix: str, options: PlotOptions, layout: Layout | None = None
) -> list[str]:
    """Writes the figure to an open file. Returns notes on what it leaves out.

    `layout` is that of the table, whose rounding the ratios of a forest plot share.
    """

    def save(drawn: Figure) -> None:
        drawn.savefig(file, format=suffix, metadata=_UNDATED_METADATA[suffix])

    page = _rendered(result, options, save, uses_own_font=suffix != "svg", layout=layout)
    return page.notes.texts


def _rendered(
    result: Result,
    options: PlotOptions,
    render: Callable[[Figure], None],
    *,
    uses_own_font: bool = True,
    layout: Layout | None = None,
) -> Page:
    """Only on rendering does matplotlib find that a letter is missing, or that there is no room."""
    from mdmcli.outputs.plots.choosing import chart_to_draw
    from mdmcli.outputs.plots.meaning import check_options
    from mdmcli.outputs.plots.page import Page
    from mdmcli.outputs.plots.style import house_style
    from mdmcli.outputs.plots.words.fonts import lettering_for

    if result.chart is None:
        raise UsageError("--plot: this result has nothing to draw. Leave it out.")
    chart = chart_to_draw(result.chart(), options)
    progress.report("Drawing")
    style = house_style(lettering_for(options.plot_size))
    with style, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        page = Page(result, chart, options)
        if layout is not None:
            page.ratio_decimals = layout.decimals_of.get("ratio", layout.decimals)
        check_options(chart, options, page.notes)
        _draw_chart(page, chart)
        page.finish()
        render(page.figure)

    complaints = " ".join(str(warning.message) for warning in caught)
    if "missing from" in complaints and uses_own_font:
        page.notes.remark(
            "The plot's font lacks some letters of the labels, and shows boxes for them. "
            "An .svg file uses the fonts of the program that opens it."
        )
    if "collapsed to zero" in complaints or page.is_cramped:
        page.notes.remark(
            "The plot's words leave too little room for its panels. Give a larger --plot-size, or "
            "only its width, as in --plot-size 85mm. Or draw less, with --panels, --where or "
            "--no-risk-table."
        )
    return page


def _draw_chart(page: Page, chart: Chart) -> None:
    from mdmcli.outputs.plots.kinds import (
        bars,
        curves,
        diagrams,
        dots,
        forests,
        matrices,
        pyramids,
        residuals,
        stacks,
        surfaces,
    )
    from mdmcli.outputs.plots.meaning import kind_of
    from mdmcli.outputs.plots.parts import in_per_cent

    drawers = {
        "bars": bars.draw_bars,
        "curves": curves.draw_curves,
        "diagram": diagrams.draw_diagrams,
        "dots": dots.draw_dots,
        "forest": forests.draw_forests,
        "matrix": matrices.draw_matrices,
        "pyramid": pyramids.draw_pyramids,
        "residuals": residuals.draw_residuals,
        "stacks": stacks.draw_stacks,
        "surface": surfaces.draw_surfaces,
    }
    draw_kind = drawers[kind_of(chart, page.options)]
    draw_kind(page, in_per_cent(chart) if page.options.percent else chart)
