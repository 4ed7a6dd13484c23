"""`estimate` with `last_seen`: Turnbull's curve."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.diagnostics.clusters import note_student, usable
from mdmcli.analyses.common.groups import Group
from mdmcli.analyses.common.options.schedule import outside_of
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import DF, Columns, blanked, tidy
from mdmcli.analyses.estimate.group_curves import OwnCurves
from mdmcli.estimators.curves.turnbull import Intervals, Turnbull, turnbull
from mdmcli.estimators.robust import Units
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats, running
from mdmcli.model.calls.choices import forbid
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import SURVIVAL, Chart, Result
from mdmcli.model.times import count_before, distinct, just_after

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options

_MOST_FALLS_SHOWN = 2000


def interval_curves(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """A row for each time and state. Without `--at`, the times are the ends of the curve's falls."""
    window = options.window
    given = {"band": options.band, "covariance": options.covariance, "variance": options.variance}
    forbid("`last_seen`", **given, start=window.start, landmark=window.landmark)
    episodes = files.episodes(events, notes, may_be_unseen=True)
    space = episodes.space
    notes.legend(
        "Where nothing tells how the curve falls, it is a straight line, with wider limits."
    )

    def table_of(group: Group, stays: Episodes, times: Floats | None) -> pl.DataFrame:
        found = turnbull(Intervals.of(stays))
        last = window.last(stays)
        if times is None:
            falls = found.end[found.end <= last]
            times = distinct(np.append(falls[:: len(falls) // _MOST_FALLS_SHOWN + 1], last))
        is_over = np.isinf(found.hazard[-1]) and window.end is None
        outside = outside_of(
            times, stays.origin, np.inf if is_over else last, window.name_of(last), group.notes
        )
        outside |= _is_unknown(found, stays, times, group.notes)
        columns = _columns(found, stays, times, options, group.notes)
        order = np.argsort([space.sources[0], space.targets[0]])
        states = space.names(np.sort([space.sources[0], space.targets[0]]))
        in_order = {name: one[:, order] for name, one in blanked(columns, outside).items()}
        return tidy({"time": times}, {"state": states}, in_order)

    chart = Chart("lines", pl.DataFrame(), "Probability", panels=("state",))
    chart = replace(chart, usual_names={space.states[space.sources[0]]: SURVIVAL})
    curves = OwnCurves(episodes, options, files.spec, table_of)
    return curves.result("state probabilities (Turnbull)", chart, notes)


def _columns(
    found: Turnbull, stays: Episodes, times: Floats, options: Options, notes: Notes
) -> Columns:
    """For the state that is left, and then for the other."""
    done, share = found.position(times)
    ends = np.append(done, done + (share > 0))
    needed, place = np.unique(ends, return_inverse=True)
    mass = stays.frequency if stays.mass is None else stays.mass
    at_ends, df = found.after_falls(needed, mass, Units.of(stays) if stays.is_sampled else None)
    note_student(df, notes)
    se, df = usable(at_ends.se, df)
    before, after = place.reshape(2, -1)
    estimate = found.survival(times)

    # At 1 the limit goes by those who were seen to last until then, and at 0 by the last to go.
    assert stays.last_seen is not None
    seen_until = np.sort(stays.last_seen)
    n_lasting = running(stays.frequency[np.argsort(stays.last_seen)][::-1])[::-1]
    step = 1 / np.maximum(n_lasting[count_before(seen_until, times)], 1)
    if np.isinf(found.hazard[-1]):
        step[estimate < 1] = np.exp(-found.hazard[-2])
    step *= (times > stays.origin) & (not stays.textbook)
    lower, upper = (
        options.confidence.columns(at_ends.estimate[end], se[end], df=df[end], step=step)[side]
        for end, side in ((after, "lower"), (before, "upper"))
    )
    both = np.column_stack
    columns = {
        "estimate": both([estimate, 1 - estimate]),
        "se": both([se[before] + share * (se[after] - se[before])] * 2),
        "lower": both([lower, 1 - upper]),
        "upper": both([upper, 1 - lower]),
    }
    return columns if options.contrast is None else columns | {DF: both([df[before]] * 2)}


def _is_unknown(found: Turnbull, stays: Episodes, times: Floats, notes: Notes) -> Bools:
    """Marks the times that have no estimate, with a warning."""
    if not found.converged:
        notes.warn(
            "Turnbull's iteration does not settle, so the curve is blank. Round the times.",
            "no-fit",
        )
        return np.ones(len(times), bool)
    assert stays.last_seen is not None
    if np.isinf(found.hazard[-1]) and stays.last_seen.max() > just_after(found.end[-1]):
        notes.warn(
            f"The curve is blank after {number(found.start[-1])}: none of those who had entered by "
            f"{number(found.end[-1])} is known to have stayed so long, though others came later. "
            "Leave out the first entrants with --where, or fit a law with `regress`.",
            "emptied-risk-set",
        )
        return times > just_after(found.start[-1])
    return np.zeros(len(times), bool)
