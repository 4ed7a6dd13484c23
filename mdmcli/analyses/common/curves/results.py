"""The curves of all groups as one result, with its plot."""

from __future__ import annotations

import re
from dataclasses import replace

from mdmcli.analyses.common.curves.charts import curves_chart
from mdmcli.analyses.common.curves.heading import note_method, settled, times_of_a_group
from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.curves.tables import Layout, batches_of, curves_table
from mdmcli.analyses.common.options.starts import with_default_start
from mdmcli.model.arrays import Bools
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart, Result
from mdmcli.model.spec import Spec

_LONG_TABLE = 500_000
_LONG_GROUP = 20_000
"""A table with so many rows, in all and for its average group, is made a part at a time."""


def curves_result(
    episodes: Episodes,
    settings: CurveSettings,
    layout: Layout,
    spec: Spec,
    notes: Notes,
    kept: Bools | None = None,
) -> Result:
    """Every group's curves. With `kept`, only those transitions act."""
    if episodes.placed_in is not None:  # the estimator in brackets is another one
        title = re.sub(r"\(.*\)", "(constant intensities in each unit)", settings.quantity.title)
        settings = replace(settings, quantity=settings.quantity._replace(title=title))
    if layout.needs_shares:
        one_for_all = settings.contrast is not None
        window = with_default_start(settings.window, episodes, notes, one_for_all=one_for_all)
        settings = replace(settings, window=window)
    settings = settings.suited_to(episodes)
    if settings.contrast is not None:
        from mdmcli.analyses.common.curves.contrasts import contrasted_curves

        return contrasted_curves(episodes, settings, layout, spec, notes, kept)
    note_method(episodes, settings, str(settings.confidence), notes)
    for_table = settled(settings, episodes, layout, notes)

    def chart() -> Chart:
        return curves_chart(episodes, settings, layout, notes.unheard(), kept)

    if _is_long(episodes, for_table, layout):
        from mdmcli.analyses.common.curves.long_tables import long_result

        batches = batches_of(episodes, for_table, layout, notes, kept)
        rows = [layout.rows_of(chain, for_table, own) for chain, own in batches]
        return long_result(rows, settings.quantity.title, chart, notes)
    found = curves_table(episodes, for_table, layout, notes, kept)
    covariance = None
    if settings.covariance:
        from mdmcli.analyses.common.curves.covariances import covariance_of

        covariance = covariance_of(found.table, episodes, for_table, layout, notes, kept)
    return Result(found.table, settings.quantity.title, covariance=covariance, chart=chart)


def _is_long(episodes: Episodes, settings: CurveSettings, layout: Layout) -> bool:
    if settings.covariance or settings.schedule.round is not None:
        return False
    n_times = times_of_a_group(episodes, settings.window, settings.schedule)
    n_rows = n_times * layout.n_curves(episodes.space)
    return n_rows >= _LONG_GROUP and n_rows * len(episodes.groups.keys) >= _LONG_TABLE
