"""The infinitesimal jackknife: each stay's influence on an estimate, summed by person or cluster and squared.

A *column* is one estimate: a state or a transition at one time. One backward pass serves many columns, and a
stay's influence is a difference of two cumulative sums, so a column costs O(stays + event times).
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from mdmcli.estimators import scan
from mdmcli.estimators.chain import Chain, Steps
from mdmcli.model import progress
from mdmcli.model.arrays import Floats, Ints, changes, divide, running
from mdmcli.model.episodes import Episodes
from mdmcli.model.space import NO_MOVE

_BLOCK_FLOATS = 1 << 23
_FEWEST_COLUMNS = 25
"""Each block of columns is a pass over the data, so narrow ones would make the cost grow faster than the file."""


def seconds_for(chain: Chain, times: int, hazards: bool = False) -> float:
    """A rough forecast of the work for this many times."""
    stays, steps, size = len(chain.tally.episodes), len(chain.moves.row), chain.space.n_states
    return times * (
        1e-8 * chain.space.n_transitions * (stays + steps) if hazards else 3.5e-8 * size * (stays + steps * size / 4)
    )


class _Units:
    """The independent units: clusters, or else people. A row with a count is that many people."""

    def __init__(self, episodes: Episodes) -> None:
        self.order: Ints | None = None
        if episodes.cluster is not None:
            self.order = np.argsort(episodes.cluster, kind="stable")
            self.firsts, self.scale = np.flatnonzero(changes(episodes.cluster[self.order])), episodes.mass
        else:
            self.firsts = np.flatnonzero(episodes.first)
            plain = episodes.mass is None
            self.scale = (
                None if plain else np.sqrt(episodes.frequency) * (1 if episodes.weight is None else episodes.weight)
            )

    def sums(self, influence: Floats) -> Floats:
        """(units, columns) from (stays, columns), which is overwritten."""
        if self.scale is not None:
            influence *= self.scale[:, None]
        influence = influence if self.order is None else influence[self.order]
        return influence if len(self.firsts) == len(influence) else np.add.reduceat(influence, self.firsts, axis=0)


class _Backward:
    """Influences on state probabilities, or on times in state."""

    def __init__(self, chain: Chain, times: Floats, area: bool) -> None:
        tally, episodes = chain.tally, chain.tally.episodes
        self.chain, self.units, self.source = chain, _Units(episodes), episodes.source
        self.steps = steps = Steps(chain, times, area=area)
        plain = Steps(chain, times) if area else steps
        held = scan.moments(plain, np.arange(len(plain.rows) + 1), variances=False)[0]
        held = held[np.searchsorted(plain.rows, steps.rows)]
        self.pull = np.zeros((len(steps.rows), steps.size))
        """p(s−)/Y(s), at the steps at which a state is left."""
        self.pull[steps.step, steps.source] = held[steps.step, steps.source] / steps.at_risk
        # A stay is at risk at the steps in [entry, exit). Steps that only mark a time have no pull.
        self.entry, self.exit = (np.searchsorted(steps.rows, rows, side="right") for rows in (tally.entry, tally.exit))
        self.by_entry, self.by_exit = (np.argsort(ends, kind="stable") for ends in (self.entry, self.exit))
        self.entry, self.exit = self.entry[self.by_entry], self.exit[self.by_exit]
        kind = episodes.transition
        moved = np.flatnonzero((kind != NO_MOVE) & chain.kept[kind] & (tally.exit > chain.start.row))
        self.movers = moved[np.argsort(tally.exit[moved], kind="stable")]
        self.moved_at = np.searchsorted(steps.rows, tally.exit[self.movers])

    def influences(self, time: Ints, state: Ints) -> Floats:
        """(units, columns), for columns in order of time."""
        steps, size, start = self.steps, self.steps.size, self.chain.start
        target, width = self.chain.tally.episodes.target, len(steps.mean)
        influence = np.zeros((len(self.source), len(time)))
        ahead, drift = np.zeros((len(time), width)), np.zeros((len(time), size))
        """Each column's expected value from each state, and the sum of pull · (dA ahead) over the later steps."""
        due = steps.wanted[time]
        for high, low in pairwise([*np.unique(due)[::-1].tolist(), -1]):
            opened = np.flatnonzero(due == high)
            ahead[opened, state[opened] + width - size] = 1
            live = slice(opened[0], None)
            for first, last in reversed(
                list(scan.chunks(max(low, 0), high, width * max(len(ahead[live]) // 4, width)))
            ):
                matrices = np.ascontiguousarray(steps.matrices(first, last)[::-1].swapaxes(1, 2))
                values = scan.Tree(matrices).states(ahead[live])[::-1]
                change = values[:-1, :, :size] - values[1:, :, :size]
                if steps.area:
                    change -= steps.lengths[first:last, None, None] * values[1:, :, size:]
                change *= self.pull[first:last, None, :]
                change[-1] += drift[live]
                later = np.cumsum(change[::-1], axis=0)[::-1]
                ahead[live], drift[live] = values[0], later[0]
                for ends, order, sign in ((self.exit, self.by_exit, 1), (self.entry, self.by_entry, -1)):
                    here = slice(*np.searchsorted(ends, [first, last]))
                    influence[order[here], live] += sign * later[ends[here] - first, :, self.source[order[here]]]
                here = slice(*np.searchsorted(self.moved_at, [first, last]))
                movers, step = self.movers[here], self.moved_at[here]
                gain = values[step - first + 1, :, target[movers]] - values[step - first + 1, :, self.source[movers]]
                influence[movers, live] += self.pull[step, self.source[movers]][:, None] * gain
        if start.stays is not None and start.shares.max() < 1:
            centred = ahead[:, :size] - (ahead[:, :size] @ start.shares)[:, None]
            influence[start.stays] += centred.T[self.source[start.stays]] / start.size
        return self.units.sums(influence)


def state_variances(chain: Chain, times: Floats, area: bool, less: Chain | None = None) -> Floats:
    """(times, states); with `less`, those of the difference between two chains of one tally."""
    backward, size = _Backward(chain, times, area), chain.space.n_states
    other = None if less is None else _Backward(less, times, area)
    variances = np.zeros(len(times) * size)
    block = int(np.clip(_BLOCK_FLOATS // len(chain.tally.episodes), _FEWEST_COLUMNS, 256))
    for first in range(0, len(variances), block):
        progress.report("Robust variances", first / len(variances))
        columns = np.arange(first, min(first + block, len(variances)))
        influence = backward.influences(columns // size, columns % size)
        if other is not None:
            influence -= other.influences(columns // size, columns % size)
        variances[columns] = np.einsum("ij,ij->j", influence, influence)
    return variances.reshape(-1, size)


def state_covariances(chain: Chain, times: Floats) -> Floats:
    """(states, times, times)"""
    backward, every = _Backward(chain, times, False), np.arange(len(times))
    influences = (backward.influences(every, np.full(len(times), state)) for state in range(chain.space.n_states))
    return np.array([influence.T @ influence for influence in influences])


def _hazard_influences(chain: Chain, units: _Units, kind: int, rows: Ints) -> Floats:
    tally, episodes = chain.tally, chain.tally.episodes
    moves = chain.moves.take(chain.moves.transition == kind)
    at_risk = tally.risk_of(moves)
    expected, limit = running(moves.count / at_risk**2), np.searchsorted(moves.row, rows, side="right")
    stays = np.flatnonzero(episodes.source == chain.space.sources[kind])
    entry, exit = (np.searchsorted(moves.row, ends[stays], side="right")[:, None] for ends in (tally.entry, tally.exit))
    moved = (episodes.target[stays] == chain.space.targets[kind])[:, None] & (exit > entry)
    own = divide(moved, np.append(0, at_risk)[exit]) * (exit <= limit)
    influence = np.zeros((len(episodes), len(rows)))
    influence[stays] = own - (expected[np.minimum(exit, limit)] - expected[np.minimum(entry, limit)])
    return units.sums(influence)


def hazard_variances(chain: Chain, times: Floats) -> Floats:
    """(times, kinds)"""
    units, rows = _Units(chain.tally.episodes), chain.rows_at(times)
    variances, block = (
        np.zeros((len(times), chain.space.n_transitions)),
        max(_BLOCK_FLOATS // 4 // len(chain.tally.episodes), 1),
    )
    for kind in np.unique(chain.moves.transition):
        progress.report("Robust variances", kind / chain.space.n_transitions)
        for first in range(0, len(times), block):
            influence = _hazard_influences(chain, units, kind, rows[first : first + block])
            variances[first : first + block, kind] = np.einsum("ij,ij->j", influence, influence)
    return variances


def hazard_covariances(chain: Chain, times: Floats) -> Floats:
    """(kinds, times, times)"""
    units, rows = _Units(chain.tally.episodes), chain.rows_at(times)
    influences = (_hazard_influences(chain, units, kind, rows) for kind in range(chain.space.n_transitions))
    return np.array([influence.T @ influence for influence in influences])
