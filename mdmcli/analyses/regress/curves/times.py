"""The times at which predictions are reported and plotted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.curves.settings import Reported
from mdmcli.analyses.common.options.schedule import (
    Schedule,
    outside_of,
    plotted_times,
    refuse_many_times,
)
from mdmcli.analyses.common.size_limits import most_robust_times, refuse_long_table
from mdmcli.analyses.regress.curves.observed import (
    Observed,
)
from mdmcli.analyses.regress.curves.predicting import (
    HAZARD,
)
from mdmcli.analyses.regress.curves.task import Task
from mdmcli.analyses.regress.fitting.models import (
    Model,
)
from mdmcli.analyses.regress.fitting.samples import most_plotted
from mdmcli.model.arrays import Floats
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.times import GroupTimes, distinct, round_times

if TYPE_CHECKING:
    pass

_PLOTTED_BETWEEN_EVENTS = 100
PLOTTED_IN_CELLS = 80
_STEPS_IN_CELLS = 600
_MOST_VALUES_OF_PEOPLE = 250_000_000
"""People × curves × times, at eight bytes each."""
_MOST_TIMES_IN_CELLS = 2000
_PLOTTED_TO_THE_END = 3
"""Under `--at inf`, a plot goes on to so many times the follow-up."""


def settled_schedule(task: Task, whole: Observed, schedule: Schedule, notes: Notes) -> Schedule:
    """The times of all groups. A smooth curve has no event times to go by, and gets round ones."""
    models = task.models
    n_curves = len(models.transitions if task.predicted is HAZARD else models.space.outcomes)
    n_curves *= len(task.shown.profiles)
    if schedule.given is not None:
        refuse_long_table(len(models.by.keys), len(schedule.given), n_curves)
        if task.in_cells and len(schedule.given) > (most := _most_times_in_cells(task)):
            raise DataError(
                f"--at has {len(schedule.given):,} times, and this prediction can have at most "
                f"{most:,} for data of this size. Choose fewer."
            )
        if np.isinf(schedule.given[-1]):
            notes.legend("A blank time stands for no end: that row has the whole mean.")
        return schedule
    if task.options.method.is_smooth or task.in_cells:
        if not whole.last_seen > task.first:
            raise UsageError("The last rates have no end. Choose the times, as in --at 1,2,5.")
        return schedule._replace(round=round_times(task.first, whole.last_seen))
    n_events = len(whole.event_times())
    schedule = schedule.over(task.first, whole.last, lambda: n_events, notes)
    if schedule.round is None:
        refuse_long_table(1, n_events, n_curves)
    return schedule


def _most_times_in_cells(task: Task) -> int:
    episodes = task.models.episodes
    n_people = 1 if episodes is None or task.options.standardise is None else episodes.first.sum()
    n_curves = len(task.models.space.outcomes) * min(len(task.shown.profiles), 2)
    return int(np.clip(_MOST_VALUES_OF_PEOPLE // (n_people * n_curves), 3, _MOST_TIMES_IN_CELLS))


def times_of(task: Task, observed: Observed, models: Sequence[Model]) -> Floats:
    settings = task.settings
    first, last = task.first, observed.last
    most = _most_times(task, models)
    if settings.for_plot:
        given = settings.schedule.given
        asked = first if given is None else given[-1]
        if np.isinf(asked):
            asked = first + _PLOTTED_TO_THE_END * (observed.last_seen - first)
        last = min(last, max(observed.last_seen, asked))
        if task.in_cells and task.is_drawn_in_steps:
            n_steps = min(_STEPS_IN_CELLS, _most_times_in_cells(task))
            return plotted_times(observed.event_times(), first, last, n_steps)
        if task.in_cells:
            return np.linspace(first, last, min(PLOTTED_IN_CELLS, _most_times_in_cells(task)))
        times = np.zeros(0) if task.options.method.is_smooth else observed.event_times()
        if not settings.is_step_function:
            times = distinct(np.append(times, np.linspace(first, last, _PLOTTED_BETWEEN_EVENTS)))
        return plotted_times(times, first, last, most_plotted(most))
    times = settings.schedule.times(observed.event_times, last)
    if settings.schedule.given is None:
        if settings.of_times and settings.window.end is not None:
            times = distinct(np.append(times, settings.window.end))
        what = "Robust variances" if task.options.robust else "Contrasts"
        refuse_many_times(GroupTimes.shared(times), most, what)
    return times


def _most_times(task: Task, models: Sequence[Model]) -> int:
    """Robust variances and contrasts cost a pass over the data for each value that is reported."""
    takes_passes = task.options.robust or task.shown.contrast is not None
    n_rows = sum(len(model.headcount.rows) for model in models) if takes_passes else 0
    n_values = 1 if task.predicted.is_by_transition else len(task.models.space.outcomes)
    return most_robust_times(n_rows, len(task.shown.profiles) * n_values)


def reported_at(task: Task, observed: Observed, times: Floats, notes: Notes) -> Reported:
    outside = outside_of(times, task.first, observed.last, observed.why_last, notes)
    within = np.clip(times, task.first, observed.last)
    return Reported(GroupTimes.shared(times), GroupTimes.shared(within), outside)
