"""The table, contrast and chart of curves that need no tally: Turnbull's, and net survival."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.chains import joined
from mdmcli.analyses.common.curves.charts import numbers_at_risk
from mdmcli.analyses.common.groups import Stacked, batches_of_stays
from mdmcli.analyses.common.options.schedule import Schedule
from mdmcli.analyses.common.results.contrasts import contrast_table
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.model.arrays import Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart, Result
from mdmcli.model.spec import Spec
from mdmcli.model.times import round_times

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options

_PLOTTED = 500


class OwnCurves(NamedTuple):
    """`table_of` gives the rows of a batch of groups at some times; for None, at their own."""

    episodes: Episodes
    options: Options
    spec: Spec
    table_of: Callable[[Episodes, Floats | None, GroupNotes], pl.DataFrame]
    alone: bool = False

    def result(self, title: str, chart: Chart, notes: Notes) -> Result:
        """`chart` lacks only its data and its series."""
        episodes, options, contrast = self.episodes, self.options, self.options.contrast
        first, last = options.window.first(episodes), options.window.last(episodes)
        schedule = Schedule.parse(options.at)
        times = schedule.given
        if times is None and (schedule.wants_round or contrast is not None):
            times = round_times(first, last)
        refuse_long_table(len(episodes.groups.keys), 1 if times is None else len(times), 2)
        limits = (
            options.confidence if contrast is None else contrast.limits(options.confidence.level)
        )
        notes.fact(f"From time {first:.6g}. {limits}.")
        if contrast is not None:
            self._need_independent_groups()

        def drawn() -> Chart:
            end = last if schedule.given is None else min(last, schedule.given[-1])
            found = self._table(np.linspace(first, end, _PLOTTED), notes.unheard())
            own = replace(chart, data=found.table, series=found.by)
            if contrast is not None:
                return self._contrasted(found, own, Notes())[1]
            if "at_risk" not in found.table.columns:
                return own
            return replace(own, at_risk=partial(numbers_at_risk, episodes, options.window))

        found = self._table(times, notes)
        if contrast is None:
            return Result(found.table, title, chart=drawn)
        return Result(self._contrasted(found, chart, notes)[0], contrast.title(title), chart=drawn)

    def _table(self, times: Floats | None, notes: Notes) -> Stacked:
        n_times = 0 if times is None else len(times)
        batches = batches_of_stays(self.episodes, alone=self.alone, n_times=n_times)
        tables = [self.table_of(one, times, GroupNotes.on(one.groups, notes)) for one in batches]
        return joined(self.episodes.groups, tables, notes)

    def _contrasted(self, found: Stacked, chart: Chart, notes: Notes) -> tuple[pl.DataFrame, Chart]:
        assert self.options.contrast is not None
        keys = found.table.select(found.by).unique(maintain_order=True).rows()
        pairs = self.options.contrast.pairs(self.episodes.groups.columns, keys, self.spec, notes)
        level = self.options.confidence.level
        contrasted = contrast_table(found, pairs, level, notes, on=("time", *chart.panels))
        return contrasted.table, replace(pairs.chart(chart, contrasted), dashed=None)

    def _need_independent_groups(self) -> None:
        episodes = self.episodes
        if episodes.cluster is not None or episodes.survey is not None:
            raise UsageError(
                "--contrast takes these curves to be independent, which with a `cluster` or a "
                "`stratum` they are not. Compare the groups with `regress`, by a law."
            )
