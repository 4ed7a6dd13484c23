"""Panels with a named line for each term or group, as a forest plot has them."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from mdmcli.outputs.plots.page import Page, Panel, text_width, wrapped

_LINE_HEIGHT = 0.22
_HEIGHT_OF_AXIS = 0.9
_WIDEST_NAME = 2.6
_NAME_SIZE = 9


def add_panels_of_rows(
    page: Page,
    data: pl.DataFrame,
    columns: tuple[str, ...],
    names: Sequence[str],
    *,
    width: float,
    lines_a_row: float = 1,
) -> list[Panel]:
    """The first name is at height 0, the next below it at 1. Only the leftmost panels have them."""
    size = page.options.plot_size
    room = min(_WIDEST_NAME, 0.35 * size.width) if size else _WIDEST_NAME
    labels = [wrapped(name, room, _NAME_SIZE) for name in names]
    lines = max(lines_a_row, *(0.8 * len(label.splitlines()) for label in labels))
    height = _HEIGHT_OF_AXIS + _LINE_HEIGHT * lines * len(names)
    panels = page.add_panels(data, columns, width=width, height=height)
    page.grow(width=max(text_width(label, _NAME_SIZE) for label in labels))
    for panel in panels:
        panel.axes.set_yticks(range(len(names)), labels)
        panel.axes.set_ylim(len(names) - 0.5, -0.5)
        panel.axes.tick_params(axis="y", length=0, labelleft=panel.is_leftmost)
    return panels
