"""The methods of `test` that compare samples with each other: logrank, gray and transitions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.diagnostics.coarse_times import refuse_coarse_scores
from mdmcli.analyses.common.diagnostics.long_units import refuse_unfit_units
from mdmcli.analyses.common.groups import each_group_of, stacked
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tests import counts_table, row_of_test
from mdmcli.analyses.common.size_limits import refuse_large_gray, refuse_large_test
from mdmcli.analyses.test import charts, gray_diagnostics
from mdmcli.analyses.test.families import pairwise_table, refuse_large_joint
from mdmcli.analyses.test.robust import robust_scores
from mdmcli.analyses.test.tested import Tested
from mdmcli.analyses.test.ties import refuse_tied_gray
from mdmcli.analyses.test.weights import parse_weights, trend_scores
from mdmcli.estimators.significance.gray import gray, gray_products
from mdmcli.estimators.significance.joint import joint_scores
from mdmcli.estimators.significance.logrank import Weights, emptied_early, log_rank
from mdmcli.estimators.significance.samples import EndToEnd, Sample, end_to_end
from mdmcli.estimators.significance.scores import Scores
from mdmcli.estimators.significance.shares import products_needed
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Ints
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.tally import Tally
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import Spec

if TYPE_CHECKING:
    from mdmcli.analyses.test import Options


class _Tables(NamedTuple):
    tests: pl.DataFrame
    counts: pl.DataFrame


def log_rank_test(files: Files, events: Data, options: Options, notes: Notes) -> Tested:
    """For each transition: is its intensity the same in all groups?"""
    weights, title = parse_weights(options.weights)
    _need_groups(files, options)
    episodes = files.episodes(events, notes, strata=options.strata)
    strata = _within_window(episodes, options.window)
    transitions = _chosen(options, files.spec)
    n_times = _count_event_times(strata.episodes)
    n_products = products_needed(len(episodes.groups.keys), n_times, n_changes=len(episodes))
    refuse_large_test(episodes.groups, n_times, n_products=n_products)
    refuse_unfit_units(episodes, options.window, transitions, notes)

    def scores_of(groups: Sequence[Tally], tested: Sequence[int]) -> Scores:
        samples = [[Sample(tally, transition) for tally in groups] for transition in tested]
        return _scores(samples, strata.stratum, weights, notes)

    tables = _between_groups(
        strata.episodes, scores_of, files.spec, options, notes, subject="intensity", title=title
    )
    return Tested(
        tables.tests,
        tables.counts,
        chart=lambda: charts.curves_by_group(episodes, options.window, transitions),
    )


def gray_test(files: Files, events: Data, options: Options, notes: Notes) -> Tested:
    """For each cause: is its cumulative incidence the same in all groups?"""
    _need_groups(files, options)
    gray_diagnostics.need_competing_risks(files.spec)
    episodes = files.episodes(events, notes, strata=options.strata, clock="tied")
    gray_diagnostics.refuse_delayed_entry(episodes, options.window)
    strata = _within_window(episodes, options.window)
    causes = _chosen(options, files.spec)
    n_times = _count_event_times(strata.episodes)
    n_groups = len(episodes.groups.keys)
    n_products = gray_products(n_groups, n_times, len(strata.episodes))
    refuse_large_test(episodes.groups, n_times, n_products=n_products)
    refuse_large_gray(episodes.groups, n_times)
    pooled = Tally(strata.episodes)

    def scores_of(groups: Sequence[Tally], tested: Sequence[int]) -> Scores:
        [cause] = tested
        refuse_tied_gray(pooled, cause, notes)
        scores = gray(groups, cause, strata.stratum)
        gray_diagnostics.note_inflated_variance(scores, files.spec.space.label(cause), notes)
        return scores

    tables = _between_groups(
        strata.episodes,
        scores_of,
        files.spec,
        options,
        notes,
        subject="cumulative incidence",
        title="Gray",
    )
    return Tested(
        tables.tests,
        tables.counts,
        chart=lambda: charts.incidences_by_group(episodes, options.window, causes),
    )


def transitions_test(files: Files, events: Data, options: Options, notes: Notes) -> Tested:
    """In each group: do some transitions from different states have one intensity?"""
    space = files.spec.space
    compared = options.transitions
    weights, title = parse_weights(options.weights)
    if len(compared) < 2 or len(set(space.sources[compared])) < len(compared):
        raise UsageError(
            "--method transitions needs --compare with two or more transitions from different "
            "states, as in a:dead,b:dead."
        )
    sources = space.names(space.sources[compared])
    higher = _side_of_z(options, sources, "transitions")
    episodes = files.episodes(events, notes, strata=options.strata)
    strata = _within_window(episodes, options.window)
    refuse_unfit_units(episodes, options.window, compared, notes)
    names = "of each pair" if options.pairwise else listed(map(space.label, compared))
    hypothesis = f"the intensities {names} are equal ({_with_strata(title, episodes)})"
    hypothesis += options.one_sided(f"in {higher}")

    def row_of(samples: Sequence[Sample], scores: Scores, notes: Notes) -> pl.DataFrame:
        return row_of_test(
            space,
            [sample.transition for sample in samples],
            scores.test().toward(options.alternative),
            notes,
            hypothesis=hypothesis,
            why_none=_why_no_test(scores, "no move occurs while two of them are at risk"),
        )

    def row_of_pair(samples: Sequence[Sample], notes: Notes, *pair: int) -> pl.DataFrame:
        two = [samples[place] for place in pair]
        return row_of(two, _scores([two], strata.stratum, weights, notes), notes)

    tests = {}
    counts = {}
    for group, part in each_group_of(strata.episodes, notes):
        tally = Tally(part)
        samples = [Sample(tally, transition) for transition in compared]
        scores = _scores([samples], strata.stratum, weights, group.notes)
        if options.pairwise:
            family = "group of --by" if group.key else ""
            of_pair = partial(row_of_pair, samples, group.notes)
            tests[group.key] = pairwise_table(sources, of_pair, notes, of=family)
        else:
            tests[group.key] = row_of(samples, scores, group.notes)
        counts[group.key] = counts_table(space, compared, sources, scores)
    return Tested(
        stacked(episodes.groups.columns, tests, notes).table,
        stacked(episodes.groups.columns, counts, notes).table,
        chart=lambda: charts.hazards_side_by_side(episodes, options.window, compared),
    )


def _between_groups(
    episodes: Episodes,
    scores_of: Callable[[Sequence[Tally], Sequence[int]], Scores],
    spec: Spec,
    options: Options,
    notes: Notes,
    *,
    subject: str,
    title: str,
) -> _Tables:
    """A test of the groups for each chosen transition, or with `--joint` for all of them at once.

    `subject` is what the groups might share.
    """
    space = spec.space
    groups = episodes.groups
    by_key = {key: Tally(part) for key, part in episodes.split()}
    tallies = list(by_key.values())
    names = [", ".join(key) for key in by_key]
    columns = listed(groups.columns)
    if len(names) < 2:
        raise DataError(
            f"--by {columns} makes one group only, {quoted(names[0])}: there is nothing to compare."
        )
    chosen = _chosen(options, spec)
    tested = [chosen] if options.joint else [[transition] for transition in chosen]
    if options.joint:
        refuse_large_joint(len(names), len(chosen))

    higher = _side_of_z(options, [groups.label(key) for key in by_key], "groups")
    if higher and len(tested[0]) == 1:
        notes.legend(f"z is positive when the risk is higher in {higher}.")
    claim = "is the same in both" if options.pairwise else "is the same in all"
    hypothesis = (
        f"{'each' if len(tested[0]) > 1 else 'the'} {subject} "
        f"{'has no trend over' if options.trend else claim} groups of {columns} "
        f"({_with_strata(title, episodes)})"
        + options.one_sided(f"{'toward' if options.trend else 'in'} {higher}")
    )
    trend = trend_scores(groups, names, spec.path, notes) if options.trend else None

    def row_of(transitions: list[int], scores: Scores, compared: Sequence[str]) -> pl.DataFrame:
        test = scores.test() if trend is None else scores.trend(trend)
        label = " or ".join(map(space.label, transitions))
        variances = scores.covariance.diagonal().reshape(len(transitions), -1).sum(axis=0)
        idle = [name for name, variance in zip(compared, variances) if variance <= 0]
        if idle and test.df:
            notes.remark(
                f"{label}: the test says nothing of {listed(idle)}, "
                "never at risk beside another group at a move."
            )
        why_none = f"{label} never occurs"
        if options.pairwise:
            why_none += f" in {' and '.join(map(quoted, compared))}"
        if scores.observed.any():
            why_none += " while two groups are at risk"
        why_none = _why_no_test(scores, why_none)
        test = test.toward(options.alternative)
        return row_of_test(
            space, transitions, test, notes, hypothesis=hypothesis, why_none=why_none
        )

    def row_of_pair(transitions: list[int], *pair: int) -> pl.DataFrame:
        scores = scores_of([tallies[group] for group in pair], transitions)
        return row_of(transitions, scores, [names[group] for group in pair])

    tests = []
    counts = []
    for transitions in tested:
        scores = scores_of(tallies, transitions)
        if options.pairwise:
            family = "transition" if len(tested) > 1 else ""
            tests.append(pairwise_table(names, partial(row_of_pair, transitions), notes, of=family))
        else:
            tests.append(row_of(transitions, scores, names))
        of_items = np.repeat(transitions, len(names))
        counts.append(counts_table(space, of_items, names * len(transitions), scores))
    return _Tables(pl.concat(tests), pl.concat(counts))


def _side_of_z(options: Options, names: Sequence[str], what: str) -> str:
    """Which of the compared has the higher risk if z is positive; nothing if there is no z."""
    if options.pairwise:
        return "`group` than in `against`"
    if len(names) == 2 or options.trend:
        return names[-1]
    if options.alternative != "two-sided":
        trend = ", or --trend" if options.method == "logrank" else ""
        raise UsageError(
            f"--alternative {options.alternative} needs a test with 1 df, but {len(names):,} "
            f"{what} are compared. Compare only two, or add --pairwise{trend}."
        )
    return ""


def _scores(
    tested: Sequence[Sequence[Sample]], stratum: Ints | None, weights: Weights, notes: Notes
) -> Scores:
    """Of one list of samples; or for a joint test, of the groups in each of several transitions."""
    each = {own[0].transition: _log_rank_scores(own, stratum, weights, notes) for own in tested}
    groups = [sample.tally for sample in tested[0]]
    scores = next(iter(each.values()))
    if len(each) > 1:
        scores = joint_scores(groups, each, stratum, weights)
    return robust_scores(scores, tested, stratum, weights, notes)


def _why_no_test(scores: Scores, otherwise: str) -> str:
    if scores.needed_rank:
        return "there are too few people or clusters for a robust variance"
    return otherwise


def _log_rank_scores(
    samples: Sequence[Sample], stratum: Ints | None, weights: Weights, notes: Notes
) -> Scores:
    refuse_coarse_scores([(one.tally.episodes, one.transition) for one in samples], stratum, notes)
    emptied = emptied_early(samples, stratum) if weights.follow_survival else np.zeros(0, int)
    if len(emptied):
        tally, transition = samples[0]
        time = number(tally.episodes.times[emptied].max())
        text = (
            f"At {time} everyone at risk of {tally.space.label(transition)} moves, before later "
            "entrants arrive. These weights follow the pooled survival curve, which those few have "
            "taken to 0 or near it, so the later data do not get their due weight. "
            f"Give --start {time}, or use --weights logrank."
        )
        # The remedy is an option of the whole call, so it stops, and not only this group.
        notes.about("").refuse(notes.in_group(text), "thin-start")
    return log_rank(samples, stratum, weights)


def _within_window(episodes: Episodes, window: Window) -> EndToEnd:
    """Moves outside the window become censorings, and the strata are laid end to end."""
    target = np.where(window.moves(episodes), episodes.target, NO_MOVE)
    return end_to_end(replace(episodes, target=target))


def _chosen(options: Options, spec: Spec) -> list[int]:
    return options.transitions or list(range(spec.space.n_transitions))


def _count_event_times(episodes: Episodes) -> int:
    return int(np.count_nonzero(np.bincount(episodes.exit[episodes.target != NO_MOVE])))


def _with_strata(title: str, episodes: Episodes) -> str:
    if episodes.strata.columns:
        return f"{title}, within strata of {listed(episodes.strata.columns)}"
    return title


def _need_groups(files: Files, options: Options) -> None:
    if not files.request.by:
        raise UsageError(f"--method {options.method} compares groups: name their column with --by.")
