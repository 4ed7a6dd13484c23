"""How intensities depend on time and covariates, and the constant steps that stand in for them.

The logarithm of intensity k is θ_k·z. The *basis* z is an indicator of the interval of time, or for
Gompertz's law 1 and the time; and then the terms of the covariates. Parameters are (transitions,
basis).

Gompertz's law has no closed transition matrix. A span is cut into pieces, and a piece of length H
into two equal steps, whose intensities are those at 1/6 and 5/6 of it, times exp(−(bH)²/72) for
the slope b. These match the piece's Magnus expansion, commutator included, up to H⁴. Intensities
at the midpoint would match only up to H².
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.regression.likelihood.coefficients import Scaling
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.times import count_before, count_until

SLOPE = 1
"""The place of the time in the basis of Gompertz's law."""
_NODES = np.array([1 / 6, 5 / 6])
_BEND = 1 / 72


class Steps(NamedTuple):
    """Each is (steps,). The steps of a span are together, in the order of time."""

    span: Ints
    length: Floats
    time: Floats
    """That at which the intensities are taken."""
    piece: Floats
    """H, or 0 where the intensities are those at `time` exactly."""


class Rates(NamedTuple):
    """The intensities in some steps."""

    value: Floats
    """(transitions, steps)"""
    log_gradient: Floats
    """(transitions, basis, steps): of each one's logarithm, by its own parameters."""
    log_bend: Floats
    """(transitions, steps): the second derivative of that logarithm by b. All others are 0."""


@dataclass(frozen=True)
class Intensities:
    """The form of a model. Times and terms are centred and scaled, so their units do not matter."""

    inner_breaks: Floats
    """The times at which constant intensities change."""
    time_scaling: Scaling | None
    """For Gompertz's law."""
    term_scaling: Scaling
    longest_piece: float = np.inf
    fastest: float = np.inf
    """An intensity that runs to infinity is held here, where no visit could tell the difference."""

    @property
    def is_gompertz(self) -> bool:
        return self.time_scaling is not None

    @property
    def n_levels(self) -> int:
        """How many of the basis are indicators."""
        return len(self.inner_breaks) + 1

    @property
    def n_basis(self) -> int:
        return self.n_levels + self.is_gompertz + len(self.term_scaling.scale)

    @property
    def time_scale(self) -> float:
        """The time over which a log intensity changes by its parameter at SLOPE."""
        return np.inf if self.time_scaling is None else float(self.time_scaling.scale[0])

    def basis(self, times: Floats, terms: Floats) -> Floats:
        """(basis, times), from (times, terms). A time on a break is in the earlier interval."""
        parts = [np.arange(self.n_levels)[:, None] == count_before(self.inner_breaks, times)]
        if self.time_scaling is not None:
            parts.append(self.time_scaling.by_term(times[:, None]))
        return np.vstack([*parts, self.term_scaling.by_term(terms)])

    def departs(self, terms: Floats) -> bool:
        """Whether these (terms,) differ from the data in one that has the same value in all."""
        return bool(np.isnan(self.term_scaling.offsets(terms)).any())

    def steps(self, start: Floats, end: Floats) -> Steps:
        """The spans (start, end], in steps. An empty span has steps of no length."""
        if self.is_gompertz:
            return self._gompertz_steps(start, end)
        first = count_until(self.inner_breaks, start)
        last = np.maximum(count_before(self.inner_breaks, end), first)
        span, rank = _expanded(last - first + 1)
        interval = first[span] + rank
        edges = np.concatenate([[-np.inf], self.inner_breaks, [np.inf]])
        lower = np.where(rank == 0, start[span], edges[interval])
        upper = np.where(interval == last[span], end[span], edges[interval + 1])
        return Steps(span, upper - lower, (lower + upper) / 2, np.zeros(len(span)))

    def _gompertz_steps(self, start: Floats, end: Floats) -> Steps:
        n_pieces = np.maximum(np.ceil((end - start) / self.longest_piece), 1).astype(np.intp)
        span, rank = _expanded(2 * n_pieces)
        piece = ((end - start) / n_pieces)[span]
        return Steps(span, piece / 2, start[span] + piece * (rank // 2 + _NODES[rank % 2]), piece)

    def rates(self, parameters: Floats, basis: Floats, piece: Floats) -> Rates:
        """In steps with this (basis, steps), and these lengths of their pieces."""
        logs = parameters @ basis
        log_gradient = np.broadcast_to(basis, (len(parameters), *basis.shape))
        log_bend = np.broadcast_to(-2 * _BEND * (piece / self.time_scale) ** 2, logs.shape)
        if self.is_gompertz:
            slope = parameters[:, SLOPE, None]
            logs += log_bend * slope**2 / 2
            log_gradient = log_gradient.copy()
            log_gradient[:, SLOPE] += log_bend * slope
        is_free = logs < np.log(self.fastest)
        if not is_free.all():
            logs = np.minimum(logs, np.log(self.fastest))
            log_gradient = log_gradient * is_free[:, None]
            log_bend = log_bend * is_free
        return Rates(np.exp(logs), log_gradient, log_bend)


def _expanded(sizes: Ints) -> tuple[Ints, Ints]:
    """For items with so many parts each: the item of each part, and its rank in the item."""
    item = np.repeat(np.arange(len(sizes)), sizes)
    return item, np.arange(len(item)) - (np.cumsum(sizes) - sizes)[item]
