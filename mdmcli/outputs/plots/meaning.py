"""Which options have a meaning for a figure. None is passed over in silence."""

from __future__ import annotations

from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import AT, Chart
from mdmcli.outputs.plots.options import PlotOptions, letter_of

_CURVES = ("steps", "lines", "intervals", "points")
_NOT_CURVES = {
    "stacks": ("stacked probabilities", ("xlabel", "ylabel", "xlim", "ylim")),
    "surface": ("a Lexis surface", ("xlabel", "ylabel", "xlim", "ylim")),
    "matrix": ("a matrix", ("xlabel", "ylabel")),
    "diagram": ("a diagram of the states", ()),
    "forest": ("a forest plot", ("xlabel", "ylabel", "xlim", "log", "limits")),
    "dots": ("a dot plot", ("xlabel", "ylabel", "xlim", "log", "limits")),
    "residuals": ("a plot of residuals", ("xlabel", "ylabel", "xlim", "ylim", "limits")),
    "pyramid": ("a pyramid", ("xlabel", "ylabel", "xlim", "ylim")),
    "bars": ("a bar chart", ("xlabel", "ylabel", "ylim")),
}
"""Each other kind of figure in words, and which options for axes and limits it takes."""
_FOR_AXES_AND_LIMITS = (
    "xlabel",
    "ylabel",
    "xlim",
    "ylim",
    "log",
    "limits",
    "overlay",
    "own_scales",
)
_OF_ONE_QUANTITY = ("ylabel", "ylim", "log", "overlay")


def kind_of(chart: Chart, options: PlotOptions) -> str:
    """What is to be drawn: `curves`, `stacks`, `surface`, or the chart's own kind."""
    if options.stacked:
        return "stacks"
    if options.surface:
        return "surface"
    return "curves" if chart.kind in _CURVES else chart.kind


def of_probabilities(chart: Chart) -> bool:
    """Whether the values are probabilities, or differences between them."""
    is_ratio = chart.baseline is not None and chart.log
    return chart.y_label in ("Probability", "Prevalence", "Net survival") and not is_ratio


def check_options(chart: Chart, options: PlotOptions, notes: Notes) -> None:
    """To ask for what cannot be drawn is an error. To decline what is not there gets a note."""
    for name, flag in options.given.items():
        reason = _why_not(name, chart, options)
        if reason and getattr(options, name) is False:
            notes.remark(f"{flag} changes nothing: it {reason}.")
        elif reason:
            remedy = "Choose one with --panels" if _needs_one(name, chart) else "Leave it out"
            raise UsageError(f"{flag} {reason}. {remedy}.")


def _why_not(name: str, chart: Chart, options: PlotOptions) -> str:
    """A clause that follows the option's flag, or nothing if the option has a meaning."""
    kind = kind_of(chart, options)
    if name == "stacked" and not _can_be_stacked(chart):
        return "is for state probabilities and prevalences"
    if name == "surface" and chart.across is None:
        return "is for --quantity rate with --split, and for a life table with --by its years"
    if name == "percent" and not (of_probabilities(chart) or chart.kind == "points"):
        return "is for probabilities, prevalences and their differences, and this figure has none"
    if name == "risk_table" and (chart.at_risk is None or kind != "curves"):
        return "is for curves that come with numbers at risk, and this figure has none"
    if name == "censor_marks" and (chart.censored is None or kind != "curves"):
        return "is for step curves of people's own histories, and this figure has none"
    if name == "log" and options.log is False and any(other.log for other in chart.beside):
        return ""  # Then every panel has a plain axis.
    if kind == "curves":
        return _why_not_for_curves(name, chart)
    words, taken = _NOT_CURVES[kind]
    if name in _FOR_AXES_AND_LIMITS and name not in taken:
        return f"has no meaning for {words}"
    return ""


def _why_not_for_curves(name: str, chart: Chart) -> str:
    if _needs_one(name, chart):
        panels = [other.y_label for other in (*chart.beside, chart)]
        each = ", ".join(f"{letter_of(place)}: {name.lower()}" for place, name in enumerate(panels))
        return f"is for one quantity, and this figure has several ({each})"
    if name == "overlay" and chart.own_scales:
        return "needs one scale, and these panels each have their own"
    if name == "log" and chart.baseline == 0:
        return "is for positive values, and these can be negative"
    if name == "limits" and not chart.data["lower"].count():
        return "is for estimates with confidence limits, and these have none"
    return ""


def _needs_one(name: str, chart: Chart) -> bool:
    if name in ("xlim", "xlabel"):
        return any(other.x != chart.x for other in chart.beside)
    return bool(chart.beside) and name in _OF_ONE_QUANTITY


def _can_be_stacked(chart: Chart) -> bool:
    is_by_state = chart.panels in (("state",), ("state", AT))
    return of_probabilities(chart) and chart.baseline is None and is_by_state
