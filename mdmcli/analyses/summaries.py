"""The tables of `estimate` that are not curves: occurrence/exposure rates, and quantiles."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.analyses.coarse_times import note_coarse_lengths
from mdmcli.analyses.tables import MOST_SECONDS, Limits, tidy
from mdmcli.analyses.window import Window
from mdmcli.estimators import robust
from mdmcli.estimators.chain import Chain
from mdmcli.estimators.hazard import occurrences
from mdmcli.estimators.limits import poisson_limits
from mdmcli.estimators.probability import state_curves
from mdmcli.estimators.quantiles import CurveWithLimits, Quantiles, are_one_curve, quantiles
from mdmcli.model.arrays import Floats, divide
from mdmcli.model.errors import DataError
from mdmcli.model.times import just_after
from mdmcli.model.words import number, quoted

_ROBUST_TIMES = 200


def rate_table(window: Window, chain: Chain, breaks: Floats, level: float) -> pl.DataFrame:
    tally, space = chain.tally, chain.space
    holds_origin = window.start is None and breaks[0] <= just_after(tally.times[0])
    count, exposure = occurrences(tally, 0 if holds_origin else int(tally.row_at(breaks[0])), breaks[0], breaks[1:])
    for interval, kind in np.argwhere(exposure <= 0)[:1]:
        window.job.notes.warn(
            f"A rate is blank where nobody is at risk, as in {quoted(space.states[space.sources[kind]])} "
            f"from {number(breaks[interval])}.",
            "blanks",
        )
    note_coarse_lengths(window.job.notes, chain, breaks[-1])
    lower, upper = poisson_limits(count, exposure, level)
    values = {"count": count, "exposure": exposure, "estimate": divide(count, exposure, np.nan)}
    values |= {"se": divide(np.sqrt(count), exposure, np.nan), "lower": lower, "upper": upper}
    return tidy({"start": breaks[:-1], "end": breaks[1:]}, space.pairs(), values)


def quantile_table(window: Window, chain: Chain, probs: Floats, limits: Limits, variance: str) -> pl.DataFrame:
    """When the starting state has lost a share of the people, and when each absorbing state has gained it."""
    space, notes = chain.space, window.job.notes
    times = np.append(chain.start.time, window.event_times(chain))
    window.note_thin_spots(chain, times[-1])
    note_coarse_lengths(notes, chain, times[-1])
    if variance == "robust" and robust.seconds_for(chain, len(times)) > MOST_SECONDS / 4 and len(times) > _ROBUST_TIMES:
        notes.remark(f"The robust errors behind the limits are interpolated between {_ROBUST_TIMES} event times.")
        some = np.linspace(0, len(times) - 1, _ROBUST_TIMES).astype(int)
        estimate, known = state_curves(chain, times, None)[0], state_curves(chain, times[some], variance)[1]
        se = np.array([np.interp(np.arange(len(times)), some, column) for column in known.T]).T
    else:
        estimate, se = state_curves(chain, times, variance)
    curves = limits.columns(estimate, window.if_replicated(chain, se), df=window.degrees_of_freedom(chain))
    starting = chain.start.shares == 1
    if not starting.any():
        notes.remark("People start in several states, so only absorbing states have quantiles. See --from-state.")

    def curve(state: int) -> CurveWithLimits:
        return CurveWithLimits(times, *(curves[name][:, state] for name in ("estimate", "lower", "upper")))

    def reached(state: int) -> CurveWithLimits:
        if starting.any():
            left = curve(int(starting.argmax())).complement()
            if starting[state] or are_one_curve(left.estimate, estimate[:, state]):
                return left
        return curve(state)

    states = np.flatnonzero(starting | ~space.transient)
    if not len(states):
        raise DataError(notes.in_group("Quantiles need an absorbing state, or one starting state. Give --from-state."))
    found = [quantiles(reached(state), probs) for state in states.tolist()]
    values = {name: np.concatenate(columns) for name, columns in zip(Quantiles._fields, zip(*found))}
    if any(np.isnan(column).any() for column in values.values()):
        notes.remark(
            "A quantile or limit is blank where its curve never reaches that probability, "
            "or only where it has reached 0 or 1 and has no variance."
        )
    what = {"state": space.names(np.repeat(states, len(probs))), "prob": np.tile(probs, len(states)).tolist()}
    return tidy({}, what, values)
