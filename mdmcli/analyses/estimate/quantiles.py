"""`estimate --quantity quantile`: when a share have left the first state, or reached a last one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.arguments import chosen_variance
from mdmcli.analyses.common.cautions.clusters import degrees_of_freedom, if_replicated
from mdmcli.analyses.common.cautions.coarse_times import note_coarse_lengths
from mdmcli.analyses.common.cautions.risk_sets import note_thin_spots
from mdmcli.analyses.common.curves.settings import most_robust_times_of
from mdmcli.analyses.common.files import Files
from mdmcli.analyses.common.groups import Group
from mdmcli.analyses.common.size_limits import refuse_long_table, refuse_many_states
from mdmcli.analyses.common.tidy import tidy
from mdmcli.analyses.common.window import table_by_chain
from mdmcli.estimators.curves.aalen_johansen import state_probabilities
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.interpolation import EXACT_TIMES, interpolated
from mdmcli.estimators.curves.quantiles import (
    CurveWithLimits,
    Quantiles,
    state_quantiles,
    states_with_quantiles,
)
from mdmcli.estimators.estimates import Estimates
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.notes import Notes
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import parse_times
from mdmcli.model.words import quoted

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options

_QUARTILES = (0.25, 0.5, 0.75)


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
        f"with {variance.capitalize()} standard errors."
    )

    def table_of(group: Group, chain: Chain) -> pl.DataFrame:
        curves = curves_at_every_event(chain, options, variance, group.notes)
        return _quantile_table(chain, curves, probs, group.notes)

    found = table_by_chain(episodes, options.window, notes, table_of)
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
    chain: Chain, options: Options, variance: str, notes: Notes
) -> CurveWithLimits:
    """(times, outcomes): the probabilities with their limits, which quantiles are read off."""
    episodes = chain.tally.episodes
    times = np.append(chain.start.time, chain.event_times(options.window.end))
    refuse_many_states(chain, times[-1])
    note_thin_spots(chain, times[-1], notes)
    note_coarse_lengths(chain, times[-1], notes)
    curves = _probabilities(chain, times, variance, notes)
    se = if_replicated(curves.se, episodes, notes)
    df = degrees_of_freedom(episodes, notes)
    columns = options.confidence.columns(curves.estimate, se, df=df)
    return CurveWithLimits(times, curves.estimate, columns["lower"], columns["upper"])


def _probabilities(chain: Chain, times: Floats, variance: str, notes: Notes) -> Estimates:
    slow = (
        variance == "robust"
        and len(times) > EXACT_TIMES
        and len(times) > most_robust_times_of(chain, chain.space.n_states) // 10
    )
    if not slow:
        return state_probabilities(chain, times, variance)
    notes.remark(
        f"The robust errors behind the limits are interpolated between {EXACT_TIMES} event times."
    )
    se = interpolated(lambda some: state_probabilities(chain, some, "robust").se, [chain], times)
    return Estimates(state_probabilities(chain, times, variance=None).estimate, se)


def _quantile_table(
    chain: Chain, curves: CurveWithLimits, probs: Floats, notes: Notes
) -> pl.DataFrame:
    if chain.start.shares.max() < 1:
        notes.remark(
            "People start in several states, so only absorbing states have quantiles. "
            "See --from-state."
        )
    states = states_with_quantiles(chain)
    if not len(states):
        raise DataError(
            notes.in_group(
                "Quantiles need an absorbing state, or one starting state. Give --from-state."
            )
        )
    found = state_quantiles(chain, curves, probs)
    _note_blanks(chain, curves, states, probs, found, notes)
    what = {
        "state": chain.space.outcome_names(np.repeat(states, len(probs))),
        "prob": np.tile(probs, len(states)).tolist(),
    }
    return tidy({}, what, found._asdict())


def _note_blanks(
    chain: Chain,
    curves: CurveWithLimits,
    states: Ints,
    probs: Floats,
    found: Quantiles,
    notes: Notes,
) -> None:
    """`found` has an item for each of the states, and within it for each of `probs`."""
    not_reached = np.isnan(found.estimate).reshape(len(states), len(probs))
    if not_reached.any():
        place, prob = np.argwhere(not_reached)[0]
        state = states[place]
        which = "The median" if probs[prob] == 0.5 else f"The quantile {probs[prob]:g}"
        others = " Nor are the others that have no value." if not_reached.sum() > 1 else ""
        notes.remark(
            f"{which} of {quoted(chain.space.outcomes[state])} is not reached: "
            f"{curves.estimate[-1, state]:.0%} are in that state after the last event, at "
            f"{curves.times[-1]:.6g}.{others}",
            "quantiles",
        )
    if np.isnan([found.lower, found.upper]).any():
        notes.remark(
            "A limit has no value where the curve's own limit never reaches that probability, or "
            "does so only where the curve is 0 or 1 and has no variance."
        )
