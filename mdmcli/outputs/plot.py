"""A Result's chart as a file. The same result gives the same bytes, and no display is needed."""

from __future__ import annotations

import os
from typing import IO, TYPE_CHECKING, Any

from mdmcli.model import progress
from mdmcli.model.errors import UsageError
from mdmcli.outputs.files import replacing

if TYPE_CHECKING:
    from mdmcli.model.result import Result

_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_STYLE = {
    "text.parse_math": False,
    "svg.hashsalt": "mdmcli",
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


def plot_format(path: str | os.PathLike[str]) -> str:
    suffix = os.path.splitext(path)[1].lower().removeprefix(".")
    if suffix not in _UNDATED:
        raise UsageError(f"--plot: {os.fspath(path)} must end in .png, .svg or .pdf.")
    return suffix


def plot(result: Result, path: str | os.PathLike[str], stacked: bool = False) -> list[str]:
    """Writes a PNG, SVG or PDF, by the suffix. Returns notes on what the figure leaves out."""
    with replacing(path) as file:
        return draw(result, file, plot_format(path), stacked)


def draw(result: Result, file: IO[bytes], suffix: str, stacked: bool) -> list[str]:
    import logging
    import warnings

    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from matplotlib import style

    from mdmcli.outputs.diagrams import draw_diagrams, draw_matrices
    from mdmcli.outputs.panels import Sheet
    from mdmcli.outputs.series import draw_series, draw_stacks

    if result.chart is None:
        raise UsageError("--plot: this result has nothing to draw. Leave it out.")
    chart = result.chart()
    if stacked and (chart.y_label != "Probability" and chart.y_label != "Prevalence" or chart.panels != ("state",)):
        raise UsageError("--stacked is for state probabilities and prevalences. Leave it out.")
    progress.report("Drawing")
    with style.context(["default", _STYLE]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sheet = Sheet(result, chart)
        {"matrix": draw_matrices, "diagram": draw_diagrams}.get(chart.kind, draw_stacks if stacked else draw_series)(
            sheet
        )
        sheet.figure.savefig(file, format=suffix, dpi=200, metadata=_UNDATED[suffix])
    if any("missing from" in str(warning.message) for warning in caught):
        sheet.notes.append("The plot's font lacks some letters of the labels, and shows boxes for them.")
    return sheet.notes
