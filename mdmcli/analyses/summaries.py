"""The tables of `estimate` that are not curves: occurrence/exposure rates, and quantiles."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.analyses.coarse_times import note_coarse_lengths
from mdmcli.analyses.tables import MOST_SECONDS, Limits, tidy
from mdmcli.analyses.window import Window
from mdmcli.estimators.curves import jackknife
from mdmcli.estimators.curves.aalen_johansen import state_curves
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.occurrence_exposure import rates_between
from mdmcli.estimators.curves.quantiles import (
    CurveWithLimits,
    curves_with_interpolated_errors,
    state_quantiles,
    states_with_quantiles,
)
from mdmcli.model.arrays import Floats
from mdmcli.model.errors import DataError
from mdmcli.model.words import number, quoted

_ROBUST_TIMES = 200


def rate_table(window: Window, chain: Chain, breaks: Floats, level: float) -> pl.DataFrame:
    tally, space = chain.tally, chain.space
    rates = rates_between(tally, breaks, level, from_origin=window.start is None)
    for interval, kind in np.argwhere(rates.exposure <= 0)[:1]:
        window.job.notes.warn(
            f"A rate is blank where nobody is at risk, as in {quoted(space.states[space.sources[kind]])} "
            f"from {number(breaks[interval])}.",
            "blanks",
        )
    note_coarse_lengths(window.job.notes, chain, breaks[-1])
    values = {"count": rates.moves, "exposure": rates.exposure, "estimate": rates.estimate}
    values |= {"se": rates.se, "lower": rates.lower, "upper": rates.upper}
    return tidy({"start": breaks[:-1], "end": breaks[1:]}, space.pairs(), values)


def quantile_table(window: Window, chain: Chain, probs: Floats, limits: Limits, variance: str) -> pl.DataFrame:
    """When the starting state has lost a share of the people, and when each absorbing state has gained it."""
    space, notes = chain.space, window.job.notes
    times = np.append(chain.start.time, window.event_times(chain))
    window.note_thin_spots(chain, times[-1])
    note_coarse_lengths(notes, chain, times[-1])
    if (
        variance == "robust"
        and jackknife.seconds_for(chain, len(times)) > MOST_SECONDS / 4
        and len(times) > _ROBUST_TIMES
    ):
        notes.remark(f"The robust errors behind the limits are interpolated between {_ROBUST_TIMES} event times.")
        estimate, se = curves_with_interpolated_errors(chain, times, _ROBUST_TIMES)
    else:
        estimate, se = state_curves(chain, times, variance)
    curves = limits.columns(estimate, window.if_replicated(chain, se), df=window.degrees_of_freedom(chain))
    starting = chain.start.shares == 1
    if not starting.any():
        notes.remark("People start in several states, so only absorbing states have quantiles. See --from-state.")

    states = states_with_quantiles(chain)
    if not len(states):
        raise DataError(notes.in_group("Quantiles need an absorbing state, or one starting state. Give --from-state."))
    values = state_quantiles(
        chain, CurveWithLimits(times, curves["estimate"], curves["lower"], curves["upper"]), probs
    )._asdict()
    if any(np.isnan(column).any() for column in values.values()):
        notes.remark(
            "A quantile or limit is blank where its curve never reaches that probability, "
            "or only where it has reached 0 or 1 and has no variance."
        )
    what = {"state": space.names(np.repeat(states, len(probs))), "prob": np.tile(probs, len(states)).tolist()}
    return tidy({}, what, values)
