"""A test's result in its figure: above the panel that it is about, with the hypothesis below."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from mdmcli.model.messages.words import number
from mdmcli.model.result import Chart
from mdmcli.outputs.plots.page import Page, Panel
from mdmcli.outputs.plots.words.fonts import LINE_SPACING, POINTS_AN_INCH, text_width, wrapped
from mdmcli.outputs.plots.words.names import caption, level_name
from mdmcli.outputs.terms import p_value_text, ratio_text
from mdmcli.outputs.text import printable

_MOST_IN_A_PANEL = 10
_MOST_HYPOTHESES = 4
_MARGIN = 0.7
"""The inches of a panel that its vertical axis takes."""
_GAP = 4
"""In points."""
_OF_GROUPS = re.compile(r".* is the same in (?:all|both) groups of [^()]*\((.*)\)")

_Row = Mapping[str, Any]


def write_tests(page: Page, chart: Chart) -> None:
    """A test of several transitions at once belongs to no panel, and goes with the hypothesis."""
    tests = chart.tests
    if tests is None:
        return
    rows = tests.to_dicts()
    hypotheses = dict.fromkeys(row["hypothesis"] for row in rows if "hypothesis" in row)
    if len(hypotheses) <= _MOST_HYPOTHESES and not all(map(_name_of_test, rows)):
        page.footnotes += [_footnote(printable(text, one_line=True)) for text in hypotheses]
    by_panel = [_about(rows, panel, chart) for panel in page.panels]
    if not any(by_panel):
        page.footnotes += [f"{line} (all panels together)" for line in _lines(page, chart, rows)]
        return
    room = page.panel_width - _MARGIN
    texts = [
        wrapped("\n".join(_lines(page, chart, own)), room, page.lettering.small) for own in by_panel
    ]
    n_lines: dict[int, int] = defaultdict(int)
    for panel, text in zip(page.panels, texts):
        n_lines[panel.row] = max(n_lines[panel.row], len(text.splitlines()))
    for panel, text in zip(page.panels, texts):
        _write_above(panel, text, page.lettering.small)
    for row, count in n_lines.items():
        page.caption_lifts[row] = count * LINE_SPACING * page.lettering.small + _GAP / 2
    page.grow(height=sum(page.caption_lifts.values()) / POINTS_AN_INCH)


def _name_of_test(row: _Row) -> str:
    """`Log-rank test`, for a comparison of groups whose name is short enough for its result."""
    of_groups = _OF_GROUPS.fullmatch(row.get("hypothesis", ""))
    if not of_groups or " " in of_groups[1] or "p_holm" in row:
        return ""
    name = of_groups[1]
    return "Gray's test" if name == "Gray" else f"{name[0].upper()}{name[1:]} test"


def _footnote(hypothesis: str) -> str:
    """That groups are alike goes without saying in a figure, so only the test is named."""
    of_groups = _OF_GROUPS.fullmatch(hypothesis)
    return f"Test: {of_groups[1]}." if of_groups else f"Null hypothesis: {hypothesis}."


def _about(rows: list[dict[str, Any]], panel: Panel, chart: Chart) -> list[dict[str, Any]]:
    """The tests of a panel's group, transition or term; of a state, those of moves in or out."""
    for column in chart.panels:
        shown = set(panel.data[column].unique())
        if column == "state" and "to" not in panel.data.columns:
            rows = [row for row in rows if shown & {row["from"], row["to"]}]
        else:
            rows = [row for row in rows if row.get(column) in shown]
    return rows


def _lines(page: Page, chart: Chart, rows: list[dict[str, Any]]) -> list[str]:
    if len(rows) > _MOST_IN_A_PANEL:
        page.notes.remark(
            f"The plot has room for {_MOST_IN_A_PANEL} tests in a panel, and there are "
            f"{len(rows):,}. Read them in the table."
        )
        return []
    lines = []
    for row in rows:
        subject, result = _subject(row, chart, page), _result(row, page)
        fits = text_width(subject + result, page.lettering.small) <= page.panel_width - _MARGIN
        lines.append(subject + result if fits or not subject else f"{subject.rstrip()}\n{result}")
    return lines


def _subject(row: _Row, chart: Chart, page: Page) -> str:
    """What tells this test from the others in its panel."""
    columns = [*chart.panels, *chart.series] if page.options.overlay else chart.series
    groups = {name: row.get(name) for name in columns if name not in ("from", "to")}
    words = [
        caption({name: value}, page.bare) for name, value in groups.items() if value is not None
    ]
    if page.options.overlay and "from" not in chart.series:
        words.insert(0, caption({"from": row["from"], "to": row["to"]}))
    if "term" in chart.panels and (row["df"] or 0) > 1:
        words.append("all its levels")
    if "p_holm" in row:
        words.append(f"{level_name(row['group'])} against {level_name(row['against'])}")
    if name := _name_of_test(row):
        words.append(name)
    if row.get("time") is not None:
        words.append(f"at {number(row['time'])}")
    return f"{', '.join(words)}: " if words else ""


def _result(row: _Row, page: Page) -> str:
    if row["p_value"] is None:
        return "no test"
    if "p_holm" in row:
        return f"Holm's {_p(row['p_holm'])}"
    if row.get("ratio") is not None:
        ratio, limits = ratio_text(row["ratio"], row["lower"], row["upper"])
        return f"ratio {ratio} ({page.with_level('limits')} {limits}), {_p(row['p_value'])}"
    if row["df"] is None:
        return _p(row["p_value"])
    if "one-sided" in row.get("hypothesis", ""):
        return f"z = {row['z']:.2f}, one-sided {_p(row['p_value'])}"
    return f"χ² = {row['statistic']:.2f}, {number(row['df'])} df, {_p(row['p_value'])}"


def _p(value: float) -> str:
    text = p_value_text(value)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def _write_above(panel: Panel, text: str, size: float) -> None:
    """Between the panel and its caption, where it can cover no curve."""
    panel.axes.annotate(
        text,
        xy=(0.5, 1),
        xycoords="axes fraction",
        xytext=(0, _GAP),
        textcoords="offset points",
        ha="center",
        va="bottom",
        fontsize=size,
    )
