"""`estimate --quantity intensity`: each transition's hazard as a smooth curve."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.chains import each_batch, table_by_batch
from mdmcli.analyses.common.curves.charts import numbers_at_risk
from mdmcli.analyses.common.diagnostics.clusters import note_student, usable, warn_of_few_units
from mdmcli.analyses.common.diagnostics.coarse_times import (
    chains_as_written,
    judged_times,
    refuse_coarse_hazards,
)
from mdmcli.analyses.common.diagnostics.long_units import refuse_unfit_units
from mdmcli.analyses.common.diagnostics.repeats import note_repeated_moves
from mdmcli.analyses.common.groups import Stacked, group_rows
from mdmcli.analyses.common.options.schedule import MOST_PLOTTED, Schedule, outside_in_groups
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.smoothing.bandwidth import cross_validated, halved
from mdmcli.estimators.smoothing.ramlau_hansen import Clock, Observed, score_limits, smoothed
from mdmcli.estimators.smoothing.windows import Windows
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import GroupTimes, distinct, just_after, round_times
from mdmcli.model.whole_units.mean_risk_sets import with_a_tick_a_unit

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options

_FEWEST_TIMES = 100
_TIMES_A_BANDWIDTH = 5
_MOST_VALIDATED = 40
"""Of more curves, so many choose the bandwidth for all."""
_NARROWEST = 1e-6
_WIDEST = 100
"""A bandwidth must lie between these multiples of the follow-up."""
_FEWEST_STEPS = 2
"""Of a coarse clock, in a bandwidth."""


@dataclass(frozen=True)
class _Smoothing:
    """What is the same for all groups."""

    window: Window
    bandwidth: float
    clock: Clock
    variance: str
    variance_is_given: bool
    level: float


def intensities(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """Without `--at`, at enough round times to draw the curve."""
    options.refuse_from_state()
    window = options.window
    variance = options.variance_of_hazards(files.spec, notes)
    schedule = Schedule.parse(options.at)
    if options.bandwidth is not None and not 0 < options.bandwidth < np.inf:
        raise UsageError(f"--bandwidth must be above 0, not {number(options.bandwidth)}.")
    episodes = files.episodes(events, notes)
    as_read = episodes
    if episodes.placed_in is not None:
        refuse_unfit_units(episodes, window, list(range(episodes.space.n_transitions)), notes)
        episodes, _ = with_a_tick_a_unit(episodes)
    for chain in chains_as_written(episodes, window):
        refuse_coarse_hazards(chain, judged_times(chain, None, window.end), notes, of_slope=True)
    first = max(window.first(episodes), episodes.origin)
    last = window.last(episodes)
    if last <= just_after(first):
        remedy = "" if window.start is None else " Choose an earlier --start."
        raise DataError(
            f"There is no time at risk after {number(first)}, and so no intensity.{remedy}"
        )

    clock = Clock.of(episodes, window.moves(episodes))
    if options.bandwidth is None:
        bandwidth = cross_validated(_some_curves(episodes, window, clock), first, last, clock)
        how = "chosen by cross-validation"
        if not episodes.textbook:
            bandwidth = halved(bandwidth, clock)
            how = "half the one that cross-validation chooses, so that peaks keep their height"
        notes.remark(f"The bandwidth is {number(bandwidth)}, {how}. For another, give --bandwidth.")
    else:
        bandwidth = options.bandwidth
        _check_bandwidth(
            bandwidth, last - first, Clock(0, 0) if episodes.textbook else clock, notes
        )
    level = options.confidence.level
    notes.fact(
        f"{variance.capitalize()} standard errors, {number(100 * level)}% score limits. "
        "They do not allow for the bias of smoothing."
    )
    smoothing = _Smoothing(window, bandwidth, clock, variance, options.variance is not None, level)

    about = np.clip(_TIMES_A_BANDWIDTH * (last - first) / bandwidth, _FEWEST_TIMES, MOST_PLOTTED)
    grid = distinct(np.concatenate([[first], round_times(first, last, int(about)), [last]]))
    times = grid if schedule.given is None else schedule.given
    if schedule.wants_round:
        times = round_times(first, last)
        notes.legend("Round times are shown. Choose with --at, or get more with -f csv.")
    refuse_long_table(len(episodes.groups.keys), len(times), episodes.space.n_transitions)
    n_units = 0 if episodes.unseen is None else len(episodes.times)

    def table_at(times: Floats, notes: Notes, *, given: bool) -> Stacked:
        schedule = Schedule(given=times) if given else Schedule(round=times)
        return table_by_batch(
            episodes,
            window,
            notes,
            partial(_table, schedule=schedule, smoothing=smoothing),
            needs_shares=False,
            robust=variance == "robust" or bool(episodes.repeated.any()),
            n_times=len(times) + n_units,
        )

    def chart() -> Chart:
        drawn = table_at(grid, Notes(), given=False)
        return Chart(
            "lines",
            drawn.table,
            y_label=options.quantity.axis,
            panels=("from", "to"),
            series=drawn.by,
            sums=episodes.space.named_sums,
            at_risk=lambda times: numbers_at_risk(as_read, window, times),
        )

    found = table_at(times, notes, given=schedule.given is not None)
    title = f"{options.quantity.title}, bandwidth {number(bandwidth)}"
    return Result(found.table, title, chart=chart)


def _some_curves(
    episodes: Episodes, window: Window, clock: Clock
) -> Iterator[tuple[Observed, int]]:
    """Those with moves; of very many, some that are evenly spread."""
    curves = [
        (chain, group, transition)
        for chain, _ in each_batch(episodes, window, Notes(), needs_shares=False)
        for group, transition in np.argwhere(chain.totals(chain.moves, chain.moves.count)).tolist()
    ]
    for chain, group, transition in curves[:: len(curves) // _MOST_VALIDATED + 1]:
        yield Observed(chain, transition, window.cut(chain.tally.last_exit), clock), group


def _check_bandwidth(bandwidth: float, follow_up: float, clock: Clock, notes: Notes) -> None:
    if not _NARROWEST * follow_up <= bandwidth <= _WIDEST * follow_up:
        raise DataError(
            f"--bandwidth {number(bandwidth)} is out of scale with the follow-up, which lasts "
            f"{follow_up:.6g}. Give it in the unit of the times, or leave it out."
        )
    if just_after(bandwidth) < _FEWEST_STEPS * clock.step:
        notes.refuse(
            f"Moves are tied at times {clock.step:.6g} apart, so with --bandwidth "
            f"{number(bandwidth)} the curve is too high at those times and too low between them. "
            f"Give --bandwidth {3 * clock.step:.3g} or more, or use --quantity rate.",
            "coarse-times",
        )


def _table(
    chain: Chain, notes: GroupNotes, schedule: Schedule, smoothing: _Smoothing
) -> pl.DataFrame:
    """Round times stop at each group's last exit."""
    episodes, space, window = chain.tally.episodes, chain.space, smoothing.window
    last = window.cut(chain.tally.last_exit)
    times = schedule.of_groups(chain.event_times, last)
    outside = outside_in_groups(times, chain.start.time, last, window.name_of, notes)[:, None]
    windows = Windows(times.clip(chain.start.time, last), smoothing.bandwidth)
    is_open = smoothing.variance != "robust" and not smoothing.variance_is_given
    or_robust = episodes.repeated_in(chain.groups) & is_open
    if or_robust.any():
        note_repeated_moves(notes.notes)

    curves = np.zeros((4, len(times), space.n_transitions))
    followed = np.zeros(curves.shape[1:], bool)
    for one in range(space.n_transitions):
        observed = Observed(chain, one, last, smoothing.clock)
        curves[:, :, one] = smoothed(
            observed, windows, smoothing.variance, or_robust=or_robust[:, one]
        )
        followed[:, one] = observed.followed_at(windows.times)
    estimate, se, dispersion, df = np.where(followed & ~outside, curves, np.nan)
    note_student(df, notes.notes)
    warn_of_few_units(times.any(df == 0), episodes, notes)
    se, df = usable(se, df)
    limits = score_limits(
        np.maximum(estimate, 0), np.where(np.isnan(se), np.nan, dispersion), smoothing.level, df
    )

    _note_gaps(chain, times, np.isnan(estimate) & ~outside, notes, given=schedule.given is not None)
    _note_negative(chain, times, estimate < 0, notes)
    columns = {"estimate": np.maximum(estimate, 0), "se": se} | limits._asdict()
    return group_rows(chain.groups, times.group, {"time": times.time}, space.pairs(), columns)


def _note_gaps(
    chain: Chain, times: GroupTimes, blank: Bools, notes: GroupNotes, *, given: bool
) -> None:
    """A warning only where the user asked for that time."""

    def text(group: int) -> str:
        own = blank & (times.group == group)[:, None]
        transition = int(own.any(axis=0).argmax())
        state = chain.space.states[chain.space.sources[transition]]
        return (
            f"An intensity is blank where nobody is at risk, as in {quoted(state)} at "
            f"{listed(map(number, times.time[own[:, transition]]), most=4)}."
        )

    if given:
        notes.warn(notes.every, text, "no-estimate", where=times.any(blank))
    else:
        notes.remark(notes.every, text, "blanks", where=times.any(blank))


def _note_negative(chain: Chain, times: GroupTimes, is_negative: Bools, notes: GroupNotes) -> None:
    def text(time: int) -> str:
        return (
            f"At {number(times.time[time])} the estimate for "
            f"{chain.space.label(int(is_negative[time].argmax()))} would be negative, as it can be "
            "within a bandwidth of an end of follow-up where moves are few. Such estimates are "
            "shown as 0."
        )

    notes.remark(times.group, text, "negative intensities", where=is_negative.any(axis=1))
