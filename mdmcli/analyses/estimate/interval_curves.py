"""`estimate` with `last_seen`: Turnbull's curve."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.diagnostics.clusters import note_student, usable
from mdmcli.analyses.common.groups import group_rows
from mdmcli.analyses.common.options.schedule import outside_of
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.contrasts import MOST
from mdmcli.analyses.common.results.tidy import DF, Columns, blanked
from mdmcli.analyses.estimate.group_curves import OwnCurves
from mdmcli.estimators.curves.turnbull import Intervals, Turnbull, turnbull
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.calls.choices import forbid
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import SURVIVAL, Chart, Result
from mdmcli.model.times import distinct, just_after

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options

_MOST_FALLS_SHOWN = 2000


def interval_curves(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """A row for each time and state. Without `--at`, the times are the ends of the falls."""
    window = options.window
    given = {"band": options.band, "covariance": options.covariance, "variance": options.variance}
    forbid("`last_seen`", **given, start=window.start, landmark=window.landmark)
    episodes = files.episodes(events, notes, may_be_unseen=True)
    space = episodes.space
    notes.legend(
        "Where nothing tells how the curve falls, it is a straight line, with wider limits."
    )

    def table_of(stays: Episodes, times: Floats | None, notes: GroupNotes) -> pl.DataFrame:
        intervals = Intervals.of(stays)
        found = turnbull(intervals)
        last = window.last(stays)
        if times is None:
            falls = found.gaps[1, found.falls]
            falls = falls[falls <= last]
            times = distinct(np.append(falls[:: len(falls) // _MOST_FALLS_SHOWN + 1], last))
        is_over = np.isinf(found.hazard[-1]) and window.end is None
        outside = outside_of(
            times, stays.origin, np.inf if is_over else last, window.name_of(last), notes.only
        )
        outside |= _is_unknown(found, stays, times, notes.only)
        columns = _columns(found, stays, intervals, times, options, notes.only)
        order = np.argsort([space.sources[0], space.targets[0]])
        states = space.names(np.sort([space.sources[0], space.targets[0]]))
        in_order = {name: one[:, order] for name, one in blanked(columns, outside).items()}
        group = np.zeros(len(times), np.intp)
        return group_rows(stays.groups, group, {"time": times}, {"state": states}, in_order)

    chart = Chart("lines", pl.DataFrame(), "Probability", panels=("state",))
    chart = replace(chart, usual_names={space.states[space.sources[0]]: SURVIVAL})
    curves = OwnCurves(episodes, options, files.spec, table_of, alone=True)
    return curves.result("state probabilities (Turnbull)", chart, notes)


def _columns(
    found: Turnbull,
    stays: Episodes,
    intervals: Intervals,
    times: Floats,
    options: Options,
    notes: Notes,
) -> Columns:
    """For the state that is left, and then for the other."""
    fallen = found.fallen(times)
    fewest, most = found.fallen_between(times)
    first = np.full(len(times), min(len(found.falls), 1))
    places = np.array([first, fewest, fallen, most])
    done = np.unique([np.floor(places), np.ceil(places)]).astype(int)
    levels, df = found.after_falls(done, stays)
    note_student(df, notes)
    se, df = usable(levels.se, df)

    # For `limits_at_bounds`: at 1, the step of one move; at 0, the last fall.
    at_risk = found.at_risk(intervals, times) * stays.frequency.sum() / intervals.mass.sum()
    at_one = (times > stays.origin) / np.maximum(at_risk, 1)
    at_zero = np.exp(-found.hazard[-2:][0])

    def of_level(side: str, n_falls: Floats) -> Floats:
        at = np.searchsorted(done, n_falls)
        step = np.where(n_falls == 0, at_one, at_zero) * (not stays.textbook)
        return options.confidence.columns(levels.estimate[at], se[at], df=df[at], step=step)[side]

    def limit(side: str, place: Floats) -> Floats:
        before, after = of_level(side, np.floor(place)), of_level(side, np.ceil(place))
        return before + place % 1 * (after - before)

    estimate, lower, upper = found.survival(times), limit("lower", most), limit("upper", fewest)
    if len(found.falls):
        lower = np.where(most < 1, np.fmax(lower, of_level("lower", first)), lower)
    unplaced = found.level(fewest) - found.level(most)  # as if uniform over that range
    error = np.hypot(np.interp(fallen, done, se), unplaced / np.sqrt(12))
    both = np.column_stack
    columns = {
        "estimate": both([estimate, 1 - estimate]),
        "se": both([error, error]),
        "lower": both([lower, 1 - upper]),
        "upper": both([upper, 1 - lower]),
    }
    if options.contrast is not None:
        columns[DF] = both([df[np.searchsorted(done, np.floor(fallen))]] * 2)
        if not stays.textbook:
            columns[MOST] = np.ones((len(times), 2))
    return columns


def _is_unknown(found: Turnbull, stays: Episodes, times: Floats, notes: Notes) -> Bools:
    """Marks the times that have no estimate, with a warning."""
    if not found.converged:
        notes.warn(
            "Turnbull's iteration does not settle, so the curve is blank. Round the times.",
            "no-fit",
        )
        return np.ones(len(times), bool)
    assert stays.last_seen is not None
    if np.isinf(found.hazard[-1]) and stays.last_seen.max() > just_after(found.gaps[1, -1]):
        start, end = found.gaps[:, -1]
        notes.warn(
            f"The curve is blank after {number(start)}: none of those who had entered by "
            f"{number(end)} is known to have stayed so long, though others came later. Leave out "
            "the first entrants with --where, or fit a law with `regress`.",
            "emptied-risk-set",
        )
        return times > just_after(start)
    order = np.argsort(stays.entry)
    reached = np.maximum.accumulate(stays.exit[order])[:-1]
    for end in stays.times[reached[stays.entry[order][1:] > reached]]:
        notes.warn(
            f"Nobody is at risk just after {number(end)}, so the curve is blank from then on. "
            "Leave out the first entrants with --where, or fit a law with `regress`.",
            "empty-risk-set",
        )
        return times > just_after(end)
    return np.zeros(len(times), bool)
