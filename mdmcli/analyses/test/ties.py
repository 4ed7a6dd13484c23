"""The two tests that do not hold their size where many moves are tied, whatever the ties mean."""

from __future__ import annotations

import numpy as np

from mdmcli.analyses.common.diagnostics.coarse_times import CHOICES, unexplained
from mdmcli.estimators.significance.one_sample import OneSample
from mdmcli.model.arrays import divide
from mdmcli.model.data.tally import Tally
from mdmcli.model.messages.notes import Notes

_MATTERS = 0.3
"""A bias of so many standard errors raises the size of a 5% test by one point."""
_MANY_LEAVING = 0.12
"""Where this share of a risk set leaves at one time, Gray's test starts to reject too often."""


def refuse_tied_supremum(sample: OneSample, label: str, notes: Notes) -> bool:
    """A jump of many tied moves is itself a distance from any smooth null hazard."""
    episodes = sample.chain.tally.episodes
    if episodes.textbook or episodes.placed_in is not None:
        return False
    count = sample.moves.count
    tied_part = np.diff(sample.hazard) * np.maximum(count - 1, 0) / count
    if tied_part.max(initial=0) <= _MATTERS * sample.se or count.max() <= 2:
        return False
    remedy = "Use finer times, or --method smr."
    if unexplained(episodes):
        remedy = f"Use --method smr, or say in the spec how the times were rounded:\n{CHOICES}"
    return notes.refuse(
        f"Up to {count.max():,.12g} moves {label} are tied at one time. The test takes such a step "
        f"for a departure from the null intensity, so its p-value is too small. {remedy}",
        "coarse-times",
    )


def refuse_tied_gray(pooled: Tally, transition: int, notes: Notes) -> None:
    """Gray's variance is for continuous time, and its factors for ties fall short."""
    if pooled.episodes.textbook:
        return
    own = pooled.moves.transition == transition
    others_leaving = np.maximum(pooled.leaving(pooled.moves)[own] - 1, 0)
    moves = pooled.moves.take(own)
    total = moves.count.sum()
    share = float(divide(moves.count @ (others_leaving / pooled.risk_of(moves)), total))
    if share > _MANY_LEAVING and share / 2 * total**0.5 > _MATTERS:
        notes.refuse(
            f"Many moves are tied: at the time of a move {pooled.space.label(transition)}, about "
            f"{share:.0%} of those at risk leave. Gray's variance is then too small, and so is the "
            "p-value. Use finer times, or --method logrank.",
            "coarse-times",
        )
