"""The log-rank family where moves are not independent, as in a survey or with repeats."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from mdmcli.analyses.common.diagnostics.clusters import degrees_for_test
from mdmcli.analyses.common.diagnostics.repeats import note_few_people
from mdmcli.estimators.robust import Units
from mdmcli.estimators.significance.logrank import Weights
from mdmcli.estimators.significance.robust_logrank import units_of, with_robust_covariance
from mdmcli.estimators.significance.samples import Sample
from mdmcli.estimators.significance.scores import Scores
from mdmcli.model.arrays import Ints
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted

_FEWEST_MOVES = 5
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
    """With the design's covariance and degrees of freedom. See `with_robust_covariance`."""
    units = Units.joined([units_of(samples) for samples in _one_for_each_source(tested)])
    _refuse_large(units, len(scores.score))
    if tested[0][0].tally.episodes.is_sampled:
        notes.fact("Score tests with robust variances.")
    else:
        notes.fact("Repeats have score tests with robust variances.")
        for sample in tested[0]:
            note_few_people(sample.tally.episodes, notes, who="One of those compared has")
    if not scores.observed.any():
        return scores
    if tested[0][0].tally.episodes.weight is not None:
        notes.fact("The observed and expected moves are weighted.")
    _note_few_moves(scores, [sample for samples in tested for sample in samples], notes)
    robust = with_robust_covariance(scores, tested, stratum, weights)
    return replace(robust, df_of_variance=degrees_for_test(units, notes))


def _one_for_each_source(tested: Sequence[Sequence[Sample]]) -> list[Sequence[Sample]]:
    return list({samples[0].source: samples for samples in tested}.values())


def _refuse_large(units: Units, n_scores: int) -> None:
    if units.n_rows * n_scores > _MOST_INFLUENCES or units.n_distinct * n_scores > _MOST_HELD:
        raise DataError(
            f"A robust test of {n_scores:,} groups and transitions in {units.n_rows:,} stays is "
            "too large.\nName a column with fewer values, or keep some groups with --where."
        )


def _note_few_moves(scores: Scores, samples: Sequence[Sample], notes: Notes) -> None:
    """Without moves a sample's influences are small and of one sign, as if it surely differed."""
    for sample, variance in zip(samples, scores.covariance.diagonal()):
        moves = sample._replace(tally=sample.tally.unweighted).events().moves.sum()
        if variance > 0 and moves < _FEWEST_MOVES:
            notes.warn(
                f"{sample.tally.space.label(sample.transition)}: one of those compared has "
                f"{counted(moves, 'move')}. From fewer than {_FEWEST_MOVES}, a robust variance can "
                "be far too small, and so can the p-value. Pool groups under `levels`, or leave "
                "the small ones out with --where.",
                "few-events",
            )
            return
