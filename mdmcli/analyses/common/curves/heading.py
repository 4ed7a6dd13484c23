"""What is settled for all the curves of a call, and said at the head of its table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.analyses.common.curves.kinds import Measure
from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.curves.tables import Layout
from mdmcli.analyses.common.options.schedule import Schedule
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.notes import Notes


def name_of_errors(episodes: Episodes, variance: str, *, constant: bool = False) -> str:
    """Constant intensities, also those of whole units, have neither Greenwood's nor Aalen's."""
    is_parametric = constant or episodes.placed_in is not None
    return "Delta-method" if is_parametric and variance != "robust" else variance.capitalize()


def note_method(episodes: Episodes, settings: CurveSettings, limits: str, notes: Notes) -> None:
    """Says where the curves start, and what their errors and limits are."""
    window = settings.window
    everyone = ""
    if window.state is not None:
        everyone = f", everyone in {episodes.space.states[window.state]}"
    errors = name_of_errors(episodes, settings.variance, constant=settings.constant)
    first = window.first(episodes)
    notes.fact(f"From time {first:.6g}{everyone}. {errors} standard errors, {limits}.")
    if episodes.weight is not None and not settings.of_times:
        notes.legend("The counts are weighted, but for n_at_risk.")
    note_counts(settings, notes)


def note_counts(settings: CurveSettings, notes: Notes) -> None:
    """Says what the numbers of people beside the curves count."""
    if settings.quantity.measure in (Measure.HAZARD, Measure.COUNT):
        notes.detail("Events are counted since the previous time.")
    elif settings.of_probabilities:
        notes.detail("Events and censorings are counted since the previous time.")
        notes.detail("The events of a final state are the moves into it, and of others, out of it.")


def settled(
    settings: CurveSettings, episodes: Episodes, layout: Layout, notes: Notes
) -> CurveSettings:
    """The settings with their round times, unless the table would be too long."""
    window = settings.window

    def count_event_times() -> int:
        return int(np.count_nonzero(np.bincount(episodes.exit[window.moves(episodes)])))

    first = window.first(episodes)
    schedule = settings.schedule.over(first, window.last(episodes), count_event_times, notes)
    _refuse_long_table(episodes, window, schedule, layout)
    return replace(settings, schedule=schedule)


def _refuse_long_table(
    episodes: Episodes, window: Window, schedule: Schedule, layout: Layout
) -> None:
    if schedule.round is not None:
        return
    n_times = times_of_a_group(episodes, window, schedule)
    refuse_long_table(len(episodes.groups.keys), n_times, layout.n_curves(episodes.space))


def times_of_a_group(episodes: Episodes, window: Window, schedule: Schedule) -> int:
    """The average group has no more times than moves, and none that the file lacks."""
    if schedule.given is not None:
        return len(schedule.given)
    n_moves = int(window.moves(episodes).sum())
    return min(n_moves // len(episodes.groups.keys), len(episodes.times))
