"""Notes for times so coarse, such as whole years, that many moves are tied.

Probabilities stay right on such data. What is meant for continuous time does not, and the reader
must be told.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.risk_sets import tie_shortfall, tiedness
from mdmcli.model.arrays import Floats, divide
from mdmcli.model.data.tally import Tally
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.times import GroupTimes

if TYPE_CHECKING:
    from mdmcli.estimators.incomplete.incidence.cohort import Cohort
    from mdmcli.estimators.significance.one_sample import OneSample

_MATTERS = 0.3
"""A bias of so many standard errors lowers the coverage of 95% limits by one point."""
_MANY_LEAVING = 0.12
"""Where this share of a risk set leaves at one time, Gray's test starts to reject too often."""
_FEW_MOVES = 5
"""So few second moves say nothing of how coarse the times are."""


def note_coarse_hazards(chain: Chain, end: GroupTimes, se: Floats, notes: GroupNotes) -> None:
    """A remark, since a hazard in discrete time may be just what is wanted. `se` is (groups,
    transitions).
    """
    shortfall = tie_shortfall(chain, end)
    bias = divide(shortfall, se)

    def text(group: int) -> str:
        transition = int(bias[group].argmax())
        return (
            "Many moves are tied, as when times are whole years. A hazard then adds up the shares "
            "who move at each time, and is lower than that in continuous time: for "
            f"{chain.space.label(transition)} at {end.time[group]:.6g}, by about "
            f"{shortfall[group, transition]:.2g}. Use finer times if you have them."
        )

    notes.remark(notes.every, text, "tied times", where=(bias > _MATTERS).any(axis=1))


def note_coarse_lengths(
    chain: Chain, end: GroupTimes, notes: GroupNotes, transitions: list[int] | slice = slice(None)
) -> None:
    """A remark, since times rounded to the nearest unit give nearly the right lengths."""
    chain = chain.unweighted
    moves = chain.moves_until(end)
    count = chain.totals(moves, moves.count)
    hazard = chain.totals(moves, moves.count / chain.tally.risk_of(moves))
    bias = divide(tie_shortfall(chain, end), hazard) * np.sqrt(count)  # in errors of 1/√count
    notes.remark(
        notes.every,
        "Many moves are tied, as when times are whole years, and each stay is taken to be as "
        "long as the file says. If the times were rounded up, lengths of time come out too "
        "long and rates too low; if down, the reverse. Put each move in the middle of its "
        "unit, or use finer times.",
        "tied times",
        where=(bias[:, transitions] > _MATTERS).any(axis=1),
    )


def refuse_coarse_supremum(sample: OneSample, label: str, notes: Notes) -> bool:
    """A jump of many tied moves is itself a distance from any smooth null hazard."""
    count = sample.moves.count
    tied_part = np.diff(sample.hazard) * np.maximum(count - 1, 0) / count
    if tied_part.max(initial=0) > _MATTERS * sample.se and count.max() > 2:
        return notes.refuse(
            f"Up to {count.max():,.12g} moves {label} are tied at one time. The test takes "
            "such a step for a departure from the null intensity, so its p-value is too small. "
            "Use finer times, or --method smr.",
            "coarse-times",
        )
    return False


def note_coarse_point(sample: OneSample, transition: int, notes: Notes, *, survival: bool) -> None:
    """The product limit allows for ties among its own moves, but not with other causes."""
    end = sample.chain.at(sample.end)
    shortfall = tie_shortfall(sample.chain, end)[0, transition]
    if survival:
        shortfall -= tie_shortfall(sample.chain, end, own_only=True)[0, transition]
    if shortfall > _MATTERS * sample.se:
        notes.remark(
            "Many moves are tied, as when times are whole years. If the null value is meant for "
            f"continuous time, the cumulative hazard is about {shortfall:.2g} too low beside it, "
            "and the p-value is not to be trusted. Use finer times if you have them.",
            "tied times",
        )


def refuse_coarse_gray(pooled: Tally, transition: int, notes: Notes) -> None:
    """Gray's variance is for continuous time, and its factors for ties fall short."""
    tied = tiedness(pooled, transition)
    if tied.share_leaving > _MANY_LEAVING and tied.share_leaving / 2 * tied.moves**0.5 > _MATTERS:
        notes.refuse(
            f"Many moves are tied: at the time of a move {pooled.space.label(transition)}, about "
            f"{tied.share_leaving:.0%} of those at risk leave. Gray's variance is then too small, "
            "and so is the p-value. Use finer times, or --method logrank.",
            "coarse-times",
        )


def note_coarse_rank_test(
    pooled: Tally, transitions: Iterable[int], notes: Notes, *, across_states: bool
) -> bool:
    """Only new arrivals can make a second move, so its hazard depends on how many arrive.

    Two states nearly always differ in that. Two groups need not, so for them it is a remark.
    Returns whether the test must be blank.
    """
    for transition in transitions:
        tied = tiedness(pooled, transition)
        if tied.later_rounds <= max(2 * _MATTERS * tied.moves**0.5, _FEW_MOVES):
            continue
        seen = (
            f"Of the {tied.moves:,.12g} moves {pooled.space.label(transition)}, "
            f"{tied.later_rounds:,.12g} "
            "are tied with an earlier move of the same person, as when times are whole years."
        )
        if across_states:
            return notes.refuse(
                f"{seen} On such times even equal intensities give unequal hazards, so the p-value "
                "is too small. Use finer times.",
                "coarse-times",
            )
        notes.remark(
            f"{seen} If the groups differ in how fast they reach that state, the test may take "
            "that for a difference in leaving it. Use finer times if you have them.",
            "tied times",
        )
    return False


def refuse_coarse_cohort(cohort: Cohort, steps: int, notes: Notes) -> bool:
    """Those who die at a time are counted as alive at it, though many had no chance to move."""
    if cohort.interval is not None:  # grouped counts come with their true exposure
        return False
    moves = cohort.moves.within(-1, steps - 1)
    departures = cohort.departures[moves.row]
    alive = cohort.alive[moves.row]
    study_ends = departures >= alive
    share_leaving = np.where(study_ends, 0, divide(np.maximum(departures - 1, 0), alive))
    if moves.count @ share_leaving / 2 > 2 * _MATTERS * moves.count.sum() ** 0.5:
        return notes.refuse(
            "Many moves are tied with departures, as when times are whole years. All who depart "
            "at a time count as at risk until then, so the estimates are biased. Use finer times, "
            "or give counts by interval with their `exposure`.",
            "coarse-times",
        )
    return False
