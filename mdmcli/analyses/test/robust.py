"""The log-rank family where moves are not independent, as in a survey or with repeats."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from mdmcli.analyses.common.diagnostics.clusters import note_student
from mdmcli.analyses.common.diagnostics.repeats import note_repeated_moves
from mdmcli.estimators.robust.units import Units
from mdmcli.estimators.significance.logrank import Weights
from mdmcli.estimators.significance.robust_logrank import (
    units_of,
    with_excess,
    with_robust_covariance,
)
from mdmcli.estimators.significance.samples import Sample
from mdmcli.estimators.significance.scores import Scores
from mdmcli.model.arrays import Ints
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes

_MOST_INFLUENCES = 1e9
"""Of one stay on one score."""
_MOST_HELD = 1e8
"""Of one person or cluster on one score, at some 24 bytes each."""


def robust_scores(
    scores: Scores,
    tested: Sequence[Sequence[Sample]],
    stratum: Ints | None,
    weights: Weights,
    notes: Notes,
) -> Scores:
    """With the design's covariance and degrees of freedom, if the data call for them.

    Where someone makes a move twice, the covariance is the larger of that and the model's.
    """
    samples = [sample for own in tested for sample in own]
    episodes = samples[0].tally.episodes
    is_robust = episodes.is_sampled or any(
        episodes.space.repeats[one.transition] for one in samples
    )
    if not is_robust and not any(one.tally.episodes.repeated[one.transition] for one in samples):
        return scores
    units = Units.joined([units_of(own) for own in _one_for_each_source(tested)])
    _refuse_large(units, len(scores.score))
    if episodes.is_sampled:
        notes.fact("Score tests with robust variances.")
    elif is_robust:
        notes.fact("Repeats have score tests with robust variances.")
    else:
        note_repeated_moves(notes)
    if not scores.observed.any():
        return scores
    if episodes.weight is not None:
        notes.legend("The observed and expected moves are weighted.")
    robust = with_robust_covariance(scores, tested, stratum, weights)
    note_student(robust.df_of_variance, notes)
    if is_robust:
        return robust
    larger = with_excess(scores.covariance, robust.covariance - scores.covariance)
    return replace(robust, covariance=larger)


def _one_for_each_source(tested: Sequence[Sequence[Sample]]) -> list[Sequence[Sample]]:
    return list({samples[0].source: samples for samples in tested}.values())


def _refuse_large(units: Units, n_scores: int) -> None:
    if units.n_rows * n_scores > _MOST_INFLUENCES or units.n_distinct * n_scores > _MOST_HELD:
        raise DataError(
            f"A robust test of {n_scores:,} groups and transitions in {units.n_rows:,} stays is "
            "too large.\nName a column with fewer values, or keep some groups with --where."
        )
