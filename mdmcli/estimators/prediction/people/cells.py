"""Chooses the cells of time in which many people's curves are worked out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mdmcli.estimators.prediction.fit import Hazard, Span
from mdmcli.estimators.prediction.people.courses import Cells
from mdmcli.model.arrays import Floats, divide, sum_by
from mdmcli.model.times import count_before, discounted, distinct

_PERSON_CELLS = 4_000_000
_FEWEST_CELLS, _MOST_CELLS = 100, 600
_PERSON_NODES = 40_000
_FEWEST_NODES, _MOST_NODES = 128, 4096
_FIRST_HAZARD = 0.05
"""Up to here the cells hold equal parts of a hazard, and later ones equal shares of its growth."""
_OFF_A_LATTICE = 1e-6


def needed_cells(span: Span, breaks: Floats) -> Cells:
    """They end at the reported times and the breaks, which is enough for one kind of move."""
    ends = distinct(
        np.append(span.times, breaks[(span.start < breaks) & (breaks < span.times[-1])])
    )
    return Cells(ends, discounted(ends - span.start, span.force))


def fine_cells(hazards: Sequence[Hazard], span: Span, breaks: Floats, n_people: int) -> Cells:
    """One for each step of some typical hazards; or if those are many, for each run of steps."""
    n_cells = int(np.clip(_PERSON_CELLS // n_people, _FEWEST_CELLS, _MOST_CELLS))
    ends, times, growth, weights = [np.zeros(0)], [np.zeros(0)], [np.zeros(0)], [np.zeros(0)]
    for hazard in hazards:
        total = hazard.increment.sum()
        end = hazard.clock[hazard.tick]
        ends.append(end)
        times.append((end + hazard.clock[hazard.tick - 1]) / 2 if hazard.is_smooth else end)
        level = np.cumsum(hazard.increment) + _FIRST_HAZARD * min(total, 1)
        weights.append(divide(hazard.increment, level))
        growth.append(divide(weights[-1], weights[-1].sum()) + 1 / max(len(end), 1))
    end, time, weight = map(np.concatenate, (ends, times, weights))

    chosen = distinct(end)
    if len(chosen) > n_cells:
        order = np.argsort(end)
        so_far = np.cumsum(np.concatenate(growth)[order])
        chosen = end[order][np.searchsorted(so_far, np.linspace(0, so_far[-1], n_cells))]
    cells = needed_cells(span, np.concatenate([breaks, chosen]))
    cell, n_cells = count_before(cells.end, end), len(cells.end)
    in_cell = sum_by(cell, weight, n_cells)
    mean = divide(
        sum_by(cell, weight * discounted(time - span.start, span.force), n_cells), in_cell
    )
    return cells._replace(acts_at=np.where(in_cell > 0, mean, cells.acts_at))


def lattice_step(hazards: Sequence[Hazard], time: float, n_people: int) -> float:
    """For a reset clock.

    If all events lie on a coarse lattice, as whole days do, that one is exact.
    """
    n_nodes = 1 << int(np.log2(np.clip(_PERSON_NODES // n_people, _FEWEST_NODES, _MOST_NODES)))
    jumps = [hazard.clock[hazard.tick] for hazard in hazards if not hazard.is_smooth]
    events = distinct(np.concatenate([[0.0], *jumps]))
    unit = np.diff(events).min(initial=np.inf)
    if len(events) > 1 and time < unit * n_nodes:
        multiples = events / unit
        if np.abs(multiples - np.rint(multiples)).max() < _OFF_A_LATTICE:
            return float(events[-1] / np.rint(multiples[-1]))
    return time / (n_nodes - 0.5) if time else 1.0
