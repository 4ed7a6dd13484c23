"""`estimate --quantity intensity`: each transition's hazard as a smooth curve."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.chains import each_chain
from mdmcli.analyses.common.curves.charts import numbers_at_risk
from mdmcli.analyses.common.diagnostics.clusters import with_robust_notes
from mdmcli.analyses.common.diagnostics.coarse_times import judged_times, refuse_coarse_hazards
from mdmcli.analyses.common.diagnostics.long_units import refuse_unfit_units
from mdmcli.analyses.common.diagnostics.repeats import note_repeated_moves
from mdmcli.analyses.common.groups import Stacked, need_a_group, stacked
from mdmcli.analyses.common.options.schedule import MOST_PLOTTED, Schedule, outside_of
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.smoothing.bandwidth import cross_validated, halved
from mdmcli.estimators.smoothing.ramlau_hansen import Clock, Observed, score_limits, smoothed
from mdmcli.estimators.smoothing.windows import Windows
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import distinct, just_after, round_times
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
    chains = list(each_chain(episodes, window, notes, needs_shares=False))
    for _, chain in chains:
        refuse_coarse_hazards(chain, judged_times(chain, None, window.end), notes, of_slope=True)
    need_a_group({group.key: chain for group, chain in chains}, notes)
    first = max(window.first(episodes), episodes.origin)
    last = window.last(episodes)
    if last <= just_after(first):
        raise DataError(f"There is no time at risk after {number(first)}, and so no intensity.")

    clock = Clock.of(episodes, window.moves(episodes))
    if options.bandwidth is None:
        curves = _some_curves([chain for _, chain in chains], window, clock)
        bandwidth = cross_validated(curves, first, last, clock)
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
    refuse_long_table(len(chains), len(times), episodes.space.n_transitions)

    def table_at(times: Floats, notes: Notes, *, given: bool) -> Stacked:
        tables = {
            group.key: _table(chain, times, smoothing, notes.about(group.notes.group), given=given)
            for group, chain in chains
        }
        return stacked(episodes.groups.columns, tables, notes)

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


def _some_curves(chains: list[Chain], window: Window, clock: Clock) -> list[Observed]:
    """Those with moves; of very many, some that are evenly spread."""
    curves = [
        (chain, transition)
        for chain in chains
        for transition in np.flatnonzero(np.bincount(chain.moves.transition)).tolist()
    ]
    return [
        Observed(chain, transition, window.last(chain.tally.episodes), clock)
        for chain, transition in curves[:: len(curves) // _MOST_VALIDATED + 1]
    ]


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
    chain: Chain, times: Floats, smoothing: _Smoothing, notes: Notes, *, given: bool
) -> pl.DataFrame:
    """Times that the user has not `given` stop at the group's last exit."""
    episodes = chain.tally.episodes
    space = chain.space
    last = smoothing.window.last(episodes)
    if not given:
        times = Schedule(round=times).times(lambda: times, last)
    reason = "the last exit" if last == episodes.last_time else "--end"
    outside = outside_of(times, chain.start.time[0], last, reason, notes)
    windows = Windows(np.clip(times, chain.start.time[0], last), smoothing.bandwidth)

    curves = np.zeros((4, len(times), space.n_transitions))
    is_open = smoothing.variance != "robust" and not smoothing.variance_is_given
    followed = np.zeros(curves.shape[1:], bool)
    for transition in range(space.n_transitions):
        observed = Observed(chain, transition, last, smoothing.clock)
        variance = smoothing.variance
        or_robust = is_open and episodes.repeated[transition]
        if or_robust:
            note_repeated_moves(notes)
        curves[:, :, transition] = smoothed(observed, windows, variance, or_robust=or_robust)
        followed[:, transition] = observed.followed_at(windows.times)
    estimate, se, dispersion, df = np.where(followed & ~outside[:, None], curves, np.nan)
    se, df = with_robust_notes(se, df, episodes, GroupNotes.on(chain.groups, notes))
    limits = score_limits(
        np.maximum(estimate, 0), np.where(np.isnan(se), np.nan, dispersion), smoothing.level, df
    )

    _note_gaps(chain, times, np.isnan(estimate) & ~outside[:, None], notes, given=given)
    if (estimate < 0).any():
        time, transition = np.argwhere(estimate < 0)[0]
        notes.remark(
            f"At {number(times[time])} the estimate for {space.label(transition)} would be "
            "negative, as it can be within a bandwidth of an end of follow-up where moves are few. "
            "Such estimates are shown as 0.",
            "negative intensities",
        )
    columns = {"estimate": np.maximum(estimate, 0), "se": se} | limits._asdict()
    return tidy({"time": times}, space.pairs(), columns)


def _note_gaps(chain: Chain, times: Floats, blank: Bools, notes: Notes, *, given: bool) -> None:
    """A warning only where the user asked for that time."""
    if not blank.any():
        return
    transition = int(blank.any(axis=0).argmax())
    state = chain.space.states[chain.space.sources[transition]]
    text = (
        f"An intensity is blank where nobody is at risk, as in {quoted(state)} at "
        f"{listed(map(number, times[blank[:, transition]]), most=4)}."
    )
    if given:
        notes.warn(text, "no-estimate")
    else:
        notes.remark(text, "blanks")
