"""The Aalen-Johansen estimator as a recursion: a starting distribution, and a transition matrix at each move."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, changes, divide
from mdmcli.model.tally import Moves, Tally


@dataclass(frozen=True)
class Start:
    time: float
    row: int
    """Moves count after this row of the tally."""
    shares: Floats
    stays: Bools | None = None
    """The stays whose states give the shares; None when they are known."""
    size: float = np.inf

    @property
    def covariance(self) -> Floats:
        return multinomial(self.shares) / self.size


def multinomial(shares: Floats) -> Floats:
    """diag p − pᵀp, for each vector of shares."""
    return balanced(-shares[..., :, None] * shares[..., None, :])


def balanced(matrices: Floats) -> Floats:
    """Sets each diagonal so that rows add up to 0, which a difference of nearly equal numbers would not."""
    diagonal = np.einsum("...ii->...i", matrices)
    diagonal[...] = 0
    diagonal[...] = -np.einsum("...ij->...i", matrices)
    return matrices


class Chain:
    """A tally from a start on. Transitions that are not `kept` never happen, but still end people's time at risk."""

    def __init__(self, tally: Tally, start: Start, kept: Bools | None = None) -> None:
        self.tally, self.start, self.space = tally, start, tally.space
        self.kept = np.ones(self.space.n_transitions, bool) if kept is None else kept
        moves = tally.moves.within(start.row, len(tally.times))
        self.moves: Moves = moves if self.kept.all() else moves.take(self.kept[moves.transition])
        self.transient = self.space.left_by(self.kept)

    def rows_at(self, times: Floats) -> Ints:
        return np.maximum(self.tally.row_at(times), self.start.row)

    @property
    def only_source(self) -> int | None:
        """The state in which all start, if no other can be left."""
        sources = np.flatnonzero(self.transient)
        return int(sources[0]) if len(sources) == 1 and self.start.shares[sources[0]] == 1 else None


class Steps:
    """A chain up to some sorted times. With `area`, x holds the time spent in each state after the probabilities."""

    def __init__(self, chain: Chain, times: Floats, variance: str = "greenwood", area: bool = False) -> None:
        tally, space, start, reports = chain.tally, chain.space, chain.start, chain.rows_at(times)
        self.size, self.area, self.greenwood = space.n_states, area, variance == "greenwood"
        moves = chain.moves.within(0, int(reports.max(initial=0)))
        new = changes(moves.row)
        self.rows: Ints = moves.row[new]
        """The row of the tally at each step."""
        self.step: Ints = np.cumsum(new) - 1
        self.wanted: Ints = np.searchsorted(self.rows, reports, side="right")
        if area:  # each reported time is a step of its own, in which nobody moves
            clock = np.insert(tally.times[self.rows], self.wanted, times)
            self.lengths = np.diff(np.maximum.accumulate(np.append(start.time, clock)))
            self.step = self.step + np.searchsorted(self.wanted, self.step, side="right")
            self.rows = np.insert(self.rows, self.wanted, reports)
            self.wanted = self.wanted + np.arange(1, len(times) + 1)
        self.source, self.target = space.sources[moves.transition], space.targets[moves.transition]
        self.at_risk = tally.risk_of(moves)
        self.jump, self.stay = moves.count / self.at_risk, (self.at_risk - tally.leaving(moves)) / self.at_risk
        self.mean = np.pad(start.shares, (0, self.size * area))
        self.covariance = np.pad(start.covariance, (0, self.size * area))

    def moves_in(self, first: int, last: int) -> tuple[slice, Ints, Ints, Ints]:
        here = slice(*np.searchsorted(self.step, [first, last]))
        return here, self.step[here] - first, self.source[here], self.target[here]

    def matrices(self, first: int, last: int) -> Floats:
        here, step, source, target = self.moves_in(first, last)
        matrices = np.tile(np.eye(len(self.mean)), (last - first, 1, 1))
        matrices[step, source, target] = self.jump[here]
        matrices[step, source, source] = self.stay[here]
        if self.area:
            states = np.arange(self.size)
            matrices[:, states, states + self.size] = self.lengths[first:last, None]
        return matrices

    def noise(self, first: int, last: int, matrices: Floats, means: Floats) -> Floats:
        here, step, source, target = self.moves_in(first, last)
        held = means[step if self.greenwood else step + 1, source]
        weight = divide(held**2, self.at_risk[here])
        half = np.zeros_like(matrices)
        half[step, source, target] = -weight * self.jump[here] * (self.stay[here] if self.greenwood else 1)
        noise = half + half.swapaxes(1, 2)
        if self.greenwood and (rivals := ~changes(step, source)).any():  # one state is left two ways at once
            tied = np.unique(step[rivals])
            among = np.isin(step, tied)
            scaled = np.zeros((len(tied), *matrices.shape[1:]))
            scaled[np.searchsorted(tied, step[among]), source[among], target[among]] = (
                np.sqrt(weight) * self.jump[here]
            )[among]
            noise[tied] -= scaled.swapaxes(1, 2) @ scaled
        return balanced(noise)
