"""`estimate --quantity quantile`: when a share have left the first state, or reached a last one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.chains import table_by_batch
from mdmcli.analyses.common.curves.heading import name_of_errors
from mdmcli.analyses.common.curves.kinds import PROBABILITY
from mdmcli.analyses.common.curves.settings import CurveSettings, most_robust_times_of
from mdmcli.analyses.common.curves.tables import estimated
from mdmcli.analyses.common.diagnostics.coarse_times import refuse_coarse_quantiles
from mdmcli.analyses.common.diagnostics.risk_sets import note_thin_spots
from mdmcli.analyses.common.groups import labelled
from mdmcli.analyses.common.options.arguments import chosen_variance
from mdmcli.analyses.common.options.starts import with_default_start
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.analyses.common.size_limits import refuse_long_table, refuse_many_states
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.quantiles import (
    CurveWithLimits,
    Quantiles,
    has_quantiles,
    state_quantiles,
)
from mdmcli.estimators.curves.variances.interpolation import EXACT_TIMES
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats, changes, previous
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import quoted
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import GroupTimes, parse_times

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options

_QUARTILES = (0.25, 0.5, 0.75)
_STEPS_A_UNIT = 10


def quantiles(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """For each of `--probs`, and each state that has quantiles."""
    landmark = options.window.landmark
    variance = chosen_variance(files.spec, options.variance, "greenwood", landmark=landmark)
    probs = parse_times(_QUARTILES if options.probs is None else options.probs, "--probs")
    if probs[0] <= 0 or probs[-1] > 1:
        raise UsageError("--probs must be above 0 and at most 1, as in --probs 0.25,0.5.")
    episodes = files.episodes(events, notes)
    refuse_long_table(
        len(episodes.groups.keys), len(probs), len(episodes.space.outcomes), "--probs"
    )
    notes.fact(
        f"Read off the curves and their {options.confidence}, "
        f"with {name_of_errors(episodes, variance)} standard errors."
    )

    def table_of(chain: Chain, notes: GroupNotes) -> pl.DataFrame:
        curves = curves_at_every_event(chain, options, variance, notes)
        return _quantile_table(chain, curves, probs, options.confidence.level, notes)

    window = with_default_start(options.window, episodes, notes)
    found = table_by_batch(episodes, window, notes, table_of, robust=variance == "robust")
    chart = Chart(
        "points",
        found.table,
        y_label=options.quantity.axis,
        panels=("state",),
        series=found.by,
        x="prob",
    )
    return Result(found.table, options.quantity.title, chart=lambda: chart, quantiles=("estimate",))


def curves_at_every_event(
    chain: Chain, options: Options, variance: str, notes: GroupNotes
) -> CurveWithLimits:
    """(times, outcomes): the probabilities with their limits, which quantiles are read off."""
    starts = GroupTimes.one_each(chain.start.time)
    times = starts.followed_by(chain.event_times(options.window.end))
    units = chain.tally.episodes.placed_in
    if units is not None:
        times = _through_units(times, units.width)
    refuse_many_states(chain, times)
    note_thin_spots(chain, times.last, notes)
    is_drawn = (
        variance == "robust" and chain.n_groups == 1 and _is_too_long(chain, times, notes.only)
    )
    settings = CurveSettings(
        PROBABILITY, options.window, options.confidence, variance, for_plot=is_drawn
    )
    (estimate, se), df = estimated(chain, times, settings, notes)
    columns = options.confidence.columns(estimate, se, df=df)
    return CurveWithLimits(times, estimate, columns["lower"], columns["upper"], units is not None)


def _through_units(ends: GroupTimes, width: float) -> GroupTimes:
    """Even steps through the unit before each time, between which a curve is all but straight."""
    earliest = previous(ends.time, 0, ends.is_first)
    earliest[ends.is_first] = ends.time[ends.is_first]
    steps = np.linspace(np.maximum(ends.time - width, earliest), ends.time, _STEPS_A_UNIT + 1).T
    times = GroupTimes(np.repeat(ends.group, _STEPS_A_UNIT + 1), steps.ravel())
    return times[changes(times.group, times.time)]


def _is_too_long(chain: Chain, times: GroupTimes, notes: Notes) -> bool:
    """Whether the robust errors must be interpolated, as those of a plot are."""
    if len(times) <= max(EXACT_TIMES, most_robust_times_of(chain, chain.space.n_states)[0] // 10):
        return False
    notes.remark(
        f"The robust errors behind the limits are interpolated between {EXACT_TIMES} event times."
    )
    return True


def _quantile_table(
    chain: Chain, curves: CurveWithLimits, probs: Floats, level: float, notes: GroupNotes
) -> pl.DataFrame:
    if (chain.start.shares.max(axis=1) < 1).any():
        notes.notes.remark(
            "People start in several states, so only absorbing states have quantiles. "
            "See --from-state."
        )
    shown = has_quantiles(chain)
    for lacking in np.flatnonzero(~shown.any(axis=1)).tolist():
        raise DataError(
            notes.about(lacking).in_group(
                "Quantiles need an absorbing state, or one starting state. Give --from-state."
            )
        )
    found = state_quantiles(chain, curves, probs)
    _note_blanks(chain, curves, shown, probs, found, notes)
    refuse_coarse_quantiles(chain, np.where(shown[:, :, None], found, np.nan), level, notes.notes)
    group, state = np.repeat(np.nonzero(shown), len(probs), axis=1)
    what: dict[str, list[str] | list[float]] = {
        "state": chain.space.outcome_names(state),
        "prob": np.resize(probs, len(state)).tolist(),
    }
    table = tidy({}, what, {name: times[shown].ravel() for name, times in found._asdict().items()})
    return labelled(table, chain.groups.columns, chain.groups.keys, group).table


def _note_blanks(
    chain: Chain,
    curves: CurveWithLimits,
    shown: Bools,
    probs: Floats,
    found: Quantiles,
    notes: GroupNotes,
) -> None:
    not_reached = np.isnan(found.estimate) & shown[:, :, None]
    last = np.flatnonzero(curves.times.is_last)

    def text(group: int) -> str:
        (state, prob), *others = np.argwhere(not_reached[group])
        which = "The median" if probs[prob] == 0.5 else f"The quantile {probs[prob]:g}"
        return (
            f"{which} of {quoted(chain.space.outcomes[state])} is not reached: "
            f"{curves.estimate[last[group], state]:.0%} are in that state after the last event, at "
            f"{curves.times.time[last[group]]:.6g}."
        ) + (" Nor are the others that have no value." if others else "")

    notes.remark(notes.every, text, "quantiles", where=not_reached.any(axis=(1, 2)))
    if np.isnan([found.lower[shown], found.upper[shown]]).any():
        notes.notes.remark(
            "A limit has no value where the curve's own limit never reaches that probability, or "
            "does so only where the curve is 0 or 1 and has no variance."
        )
