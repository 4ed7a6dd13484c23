"""Notes for times so coarse, such as whole years, that many moves are tied.

Probabilities and rank tests stay right on such data. What is compared with an intensity in
continuous time does not, and the reader must be told.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from mdmcli.estimators.chain import Chain
from mdmcli.estimators.one_sample import OneSample
from mdmcli.estimators.risk_sets import tie_shortfall
from mdmcli.model.arrays import Floats, divide
from mdmcli.model.notes import Notes

_MATTERS = 0.3
"""A bias of so many standard errors lowers the coverage of 95% limits by one point."""


def note_coarse_hazards(notes: Notes, chain: Chain, end: float, se: Floats) -> None:
    """A remark, since a hazard in discrete time may be just what is wanted. `se` is (kinds,)."""
    shortfall = tie_shortfall(chain, end)
    in_errors = divide(shortfall, se)
    kind = int(in_errors.argmax())
    if in_errors[kind] > _MATTERS:
        notes.remark(
            "Many moves are tied, as when times are whole years. A hazard then adds up the shares "
            "who move at each time, and is lower than that in continuous time: for "
            f"{chain.space.label(kind)} at {end:.6g}, by about {shortfall[kind]:.2g}. "
            "Use finer times if you have them.",
            "tied times",
        )


def note_coarse_lengths(notes: Notes, chain: Chain, end: float, kinds: Iterable[int] | None = None) -> None:
    """A remark, since times that are rounded to the nearest unit give nearly the right exposure."""
    row = np.array([chain.tally.row_at(min(end, chain.tally.times[-1]))])
    moves, all_kinds = chain.moves, chain.space.kinds
    count = moves.until(row, all_kinds)[0]
    hazard = moves.until(row, all_kinds, moves.count / chain.tally.risk_of(moves))[0]
    in_errors = divide(tie_shortfall(chain, end), hazard) * np.sqrt(count)
    if in_errors[slice(None) if kinds is None else list(kinds)].max() > _MATTERS:
        notes.remark(
            "Many moves are tied, as when times are whole years, and each stay is taken to be as "
            "long as the file says. If the times were rounded up, lengths of time come out too "
            "long and rates too low; if down, the reverse. Put each move in the middle of its "
            "unit, or use finer times.",
            "tied times",
        )


def note_coarse_supremum(notes: Notes, sample: OneSample, transition: str) -> None:
    """A jump of many tied moves is itself a distance from any smooth null hazard."""
    count = sample.moves.count
    tied_part = np.diff(sample.hazard) * np.maximum(count - 1, 0) / count
    if tied_part.max(initial=0) > _MATTERS * sample.se and count.max() > 2:
        notes.warn(
            f"Up to {count.max():,.12g} moves {transition} are tied at one time. The test takes "
            "such a step for a departure from the null intensity, so its p-value is too small. "
            "Use finer times, or --method smr.",
            "tied times",
        )


def note_coarse_point(notes: Notes, sample: OneSample, kind: int, *, survival: bool) -> None:
    """The product limit allows for ties among its own moves, but not for those with other causes."""
    shortfall = tie_shortfall(sample.chain, sample.end)[kind]
    if survival:
        shortfall -= tie_shortfall(sample.chain, sample.end, own_only=True)[kind]
    if shortfall > _MATTERS * sample.se:
        notes.remark(
            "Many moves are tied, as when times are whole years. If the null value is meant for "
            f"continuous time, the cumulative hazard is about {shortfall:.2g} too low beside it, "
            "and the p-value is not to be trusted. Use finer times if you have them.",
            "tied times",
        )
