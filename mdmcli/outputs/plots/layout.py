"""Where the panels of a figure go. Sizes are in inches."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from mdmcli.outputs.plots.options import Size

AXIS_ROOM = 0.6
"""What the ticks and the label of an axis take from a panel."""
_MOST_IN_ONE_ROW = 3
_NARROWEST = 0.6
"""A panel on a page may have as little as this share of its usual width."""


def panels_across(n_panels: int, usual: Size, page: Size | None) -> int:
    """In a figure of a given size, as many as leave the panels largest, and few places empty."""
    assert usual.height
    if page is None:
        return n_panels if n_panels <= _MOST_IN_ONE_ROW else math.ceil(math.sqrt(n_panels))
    if page.height is None:
        most = max(int(page.width / (_NARROWEST * usual.width)), 1)
        return math.ceil(n_panels / math.ceil(n_panels / most))

    def merit(across: int) -> float:
        assert page.height and usual.height
        down = math.ceil(n_panels / across)
        width = (page.width / across - AXIS_ROOM) / (usual.width - AXIS_ROOM)
        height = ((page.height - AXIS_ROOM) / down - AXIS_ROOM) / (usual.height - AXIS_ROOM)
        return min(width, height) * (n_panels / (across * down)) ** 2

    return max(range(1, n_panels + 1), key=merit)


class CentringLayout(ConstrainedLayoutEngine):
    """Centres the title and the legend on the panels, and not on the page, as far as they fit."""

    def __init__(self) -> None:
        super().__init__(h_pad=0.05, w_pad=0.05)
        self.panels: Sequence[Axes] = ()
        self.title: Text | None = None

    def execute(self, fig: Figure) -> Any:
        """Matplotlib calls this before each drawing."""
        for legend in fig.legends:
            legend.set_bbox_to_anchor(None)  # Else no room would be made for it.
        grids = super().execute(fig)
        panels = Bbox.union([axes.get_position() for axes in self.panels])

        def middle_for(words: Bbox) -> float:
            half = min(words.width / fig.bbox.width / 2 + 0.02, 0.5)
            return float(min(max((panels.x0 + panels.x1) / 2, half), 1 - half))

        if self.title is not None:
            self.title.set_x(middle_for(self.title.get_window_extent()))
        for legend in fig.legends:
            left = middle_for(legend.get_window_extent()) - 0.5
            legend.set_bbox_to_anchor((left, 0, 1, 1), fig.transFigure)
        return grids
