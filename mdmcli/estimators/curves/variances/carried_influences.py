"""The robust variances of jackknife.py for many stays, by carrying the influences forward.

In backward_pass.py each estimate needs a pass over all earlier steps. But for times u < t, and a
step s before both, R(s, t) = R(s, u)·P(u, t). So with z a unit's influence on the whole vector x,

    z(t) = z(u)·P(u, t) + what the unit's stays add between u and t.

Each step is then passed once, however many times are reported. Between u and t, a move h→j at s has
the *gain* g = c_h·(R_j − R_h), with R from just after s to t. As (dA R)_h = Σ_j dA_hj·(R_j − R_h),
a stay in h adds

    g at its own move  −  Σ g·dN/Y over the moves from h in its time at risk.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.states.steps import Steps
from mdmcli.estimators.curves.variances.shares import Shares, correction_at, leverage_of_moves
from mdmcli.estimators.numerics import scan
from mdmcli.estimators.robust.units import Units
from mdmcli.model.arrays import Floats, Ints, sum_by
from mdmcli.model.messages import progress
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import GroupTimes


class _Stays(NamedTuple):
    """One item a stay. It is at risk at the steps in [entry, exit)."""

    entry: Ints
    exit: Ints
    source: Ints
    move: Ints
    """The place of its own among the chain's moves, or NO_MOVE."""
    unit: Ints
    mass: Floats | None


class _Stretch(NamedTuple):
    """The steps between two reported times."""

    steps: slice
    product: Floats
    """(size, size): P(u, t)"""
    gains: Floats
    """(size, moves + 1): g, and a last column of 0 for the stays without a move here."""


def carried_variances(chain: Chain, times: GroupTimes, *, time_in_state: bool) -> Floats:
    """(times, outcomes): the variances of the probabilities, or of the times in state."""
    units = Units.of(chain.tally.episodes)
    steps = Steps(chain, times, time_in_state=time_in_state)
    leverage = leverage_of_moves(steps)
    shares = Shares.of_states(chain, times, time_in_state=time_in_state)
    rows = chain.rows_at(times)
    stays = _stays(chain, steps, units)
    influence = _on_starting_shares(chain, stays, len(steps.mean), units.n_distinct)
    variances = np.zeros((len(times), steps.outcomes.shape[1]))
    for time, (first, stop) in enumerate(pairwise([0, *steps.done.tolist()])):
        progress.report("Robust variances", time / len(times))
        if stop > first:
            stretch = _stretch(steps, leverage, slice(first, stop))
            influence = stretch.product.T @ influence
            _add_stretch(influence, stretch, steps, stays)
        correction = correction_at(units, shares, rows[[time]])
        totals = units.totals_from_units((steps.outcomes.T @ influence).T, correction)
        variances[time] = totals.variances()
    return variances


def _stays(chain: Chain, steps: Steps, units: Units) -> _Stays:
    tally = chain.tally
    episodes = tally.episodes
    steps_until = np.cumsum(np.bincount(steps.rows, minlength=len(tally.times)), dtype=np.int32)
    return _Stays(
        entry=steps_until[tally.entry],
        exit=steps_until[tally.exit],
        source=episodes.source,
        move=_own_moves(chain),
        unit=units.unit_of_row(),
        mass=episodes.mass,
    )


def _own_moves(chain: Chain) -> Ints:
    """(stays,): the first move of the row at which each ends, or else a search finds its own."""
    tally = chain.tally
    moves = chain.moves
    moved = chain.moved
    row = tally.exit[moved]
    transition = tally.episodes.transition[moved]
    moves_in_row = np.bincount(moves.row, minlength=len(tally.times))
    found = (np.cumsum(moves_in_row) - moves_in_row)[row]
    tied = np.flatnonzero(moves.transition[found] != transition)
    n_transitions = np.int64(chain.space.n_transitions)
    found[tied] = np.searchsorted(
        moves.row * n_transitions + moves.transition, row[tied] * n_transitions + transition[tied]
    )
    own = np.full(len(moved), NO_MOVE, np.int32)
    own[moved] = found
    return own


def _on_starting_shares(chain: Chain, stays: _Stays, size: int, n_units: int) -> Floats:
    """(size, units): z at the start, from (e_h − p)/n for each stay behind the shares."""
    start = chain.start
    influence = np.zeros((size, n_units))
    if start.stays is None or start.shares.max() == 1:
        return influence
    mass = 1 if stays.mass is None else stays.mass[start.stays]
    for state, share in enumerate(start.shares[0]):
        own = ((stays.source[start.stays] == state) - share) * mass / start.size
        influence[state] = sum_by(stays.unit[start.stays], own, n_units)
    return influence


def _stretch(steps: Steps, leverage: Floats, span: slice) -> _Stretch:
    size = len(steps.mean)
    in_span = scan.items_in(span, steps.moves.step)
    gains = np.zeros((size, in_span.stop - in_span.start + 1))
    ahead = np.eye(size)  # Rᵀ, where the pass has got to
    for chunk in reversed(scan.chunks(span.start, span.stop, size**2)):
        # R(s−) = M R(s) is the forward recursion on the transposed matrices, in reverse order.
        backward_matrices = np.ascontiguousarray(steps.matrices(chunk)[::-1].swapaxes(1, 2))
        future = scan.Tree(backward_matrices).means(ahead)[::-1]
        ahead = future[0]
        moves = steps.moves.within(chunk)
        after = moves.step + 1
        difference = future[after, :, moves.target] - future[after, :, moves.source]
        here = scan.items_in(chunk, steps.moves.step)
        columns = slice(here.start - in_span.start, here.stop - in_span.start)
        gains[:, columns] = difference.T * leverage[here]
    return _Stretch(span, ahead.T, gains)


def _add_stretch(influence: Floats, stretch: _Stretch, steps: Steps, stays: _Stays) -> None:
    """Adds to the (size, units) influences what the stays at risk in this stretch add."""
    first, stop = stretch.steps.start, stretch.steps.stop
    moves = steps.moves.within(stretch.steps)
    n_moves = len(moves.step)
    at_risk = np.flatnonzero((stays.entry < stop) & (stays.exit > first))
    own = stays.move[at_risk].astype(np.intp) - scan.items_in(stretch.steps, steps.moves.step).start
    own[(own < 0) | (own >= n_moves)] = n_moves
    unit = stays.unit[at_risk].astype(np.intp)
    mass = None if stays.mass is None else stays.mass[at_risk]

    # The running sums of g·dN/Y make a table of (states, steps + 1), whose cells these are.
    width = stop - first + 1
    row_start = stays.source[at_risk] * np.intp(width)
    at_entry = row_start + np.maximum(stays.entry[at_risk] - first, 0)
    at_exit = row_start + (np.minimum(stays.exit[at_risk], stop) - first)
    after_move = moves.source * width + moves.step + 1
    for of_units, gain in zip(influence, stretch.gains):
        expected = sum_by(after_move, gain[:-1] * moves.moving, steps.n_states * width)
        expected = expected.reshape(-1, width).cumsum(axis=1)
        added = expected.take(at_entry)
        added -= expected.take(at_exit)
        added += gain.take(own)
        np.add.at(of_units, unit, added if mass is None else added * mass)
