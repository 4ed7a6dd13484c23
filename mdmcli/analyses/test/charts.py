"""The plots of the tests between samples: the curves that were compared, over all strata."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from mdmcli.analyses.common.curves.charts import curves_chart
from mdmcli.analyses.common.curves.kinds import HAZARD, PROBABILITY, Curve
from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.curves.tables import BY_STATE, BY_TRANSITION
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.options.window import Window
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart


def curves_by_group(episodes: Episodes, window: Window, transitions: Sequence[int]) -> Chart:
    """Survival curves for a single kind of event, and else the hazards that the test compares.

    With late entry a survival curve can hang on its first few people, and the test does not.
    """
    space = episodes.space
    enters_late = episodes.entry[episodes.opens].any()
    if space.n_transitions > 1 or space.repeats.any() or enters_late:
        return hazards_by_group(episodes, window, transitions)
    chart = _probabilities(episodes, window)
    return replace(chart, data=chart.data.filter(pl.col("state") == space.states[space.sources[0]]))


def hazards_by_group(episodes: Episodes, window: Window, transitions: Sequence[int]) -> Chart:
    """A panel for each transition, with a curve for each group."""
    is_robust = episodes.is_sampled or episodes.space.repeats[list(transitions)].any()
    variance = "robust" if is_robust else "aalen"
    chart = curves_chart(episodes, _settings(HAZARD, window, variance), BY_TRANSITION, Notes())
    tested = pl.DataFrame(episodes.space.pairs(np.array(transitions)))
    data = chart.data.join(tested, on=["from", "to"], how="semi", maintain_order="left")
    return replace(chart, data=data)


def hazards_side_by_side(episodes: Episodes, window: Window, transitions: Sequence[int]) -> Chart:
    """A panel for each group, with a curve for each transition."""
    chart = hazards_by_group(episodes, window, transitions)
    return replace(chart, panels=chart.series, series=chart.panels, at_risk=None, censored=None)


def incidences_by_group(episodes: Episodes, window: Window, causes: Sequence[int]) -> Chart:
    """A panel for each cause, with its cumulative incidence in each group."""
    chart = _probabilities(episodes, window)
    states = episodes.space.names(episodes.space.targets[list(causes)])
    return replace(chart, data=chart.data.filter(pl.col("state").is_in(states)))


def _probabilities(episodes: Episodes, window: Window) -> Chart:
    variance = "robust" if episodes.is_sampled else "greenwood"
    return curves_chart(episodes, _settings(PROBABILITY, window, variance), BY_STATE, Notes())


def _settings(quantity: Curve, window: Window, variance: str) -> CurveSettings:
    return CurveSettings(quantity, window, Confidence.parse(0.95, None, quantity.scale), variance)
