"""Weighted log-rank tests, and Gray's test.

Strata are laid end to end on one axis of ticks, so that they need no loop: a risk set never spans two of them,
and only running sums and products have to start again at each.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdmcli.estimators import scan
from mdmcli.estimators.chain import balanced
from mdmcli.estimators.scores import Scores
from mdmcli.model.arrays import (
    Floats,
    Ints,
    changes,
    cumprod_within,
    cumsum_within,
    divide,
    later_within,
    previous,
    sum_by,
)
from mdmcli.model.episodes import Episodes
from mdmcli.model.tally import Tally

Sample = tuple[Tally, int]
"""Those at risk of a transition, and that transition."""


def end_to_end(episodes: Episodes) -> tuple[Episodes, Ints | None]:
    """The episodes on an axis with a stretch for each stratum, and the stratum of each of its ticks."""
    if episodes.strata.index is None:
        return episodes, None
    ticks = len(episodes.times)
    offset = episodes.strata.index.astype(np.int64) * ticks
    keys, position = np.unique(np.concatenate([offset + episodes.entry, offset + episodes.exit]), return_inverse=True)
    entry, exit = np.split(position, 2)
    return replace(episodes, times=episodes.times[keys % ticks], entry=entry, exit=exit), keys // ticks


def _moves(tally: Tally, chosen: np.ndarray) -> tuple[Ints, Floats]:
    return tally.ticks[tally.moves.row[chosen]], tally.moves.count[chosen]


def _at_risk(sample: Sample, ticks: Ints) -> Floats:
    tally, kind = sample
    at_risk = tally.at_risk[tally.space.sources[kind]]
    if tally.ticks[-1] == len(tally.ticks) - 1 and ticks[-1] <= tally.ticks[-1]:
        return at_risk[ticks]
    rows = np.searchsorted(tally.ticks, ticks)
    return np.where(rows < len(at_risk), at_risk[np.minimum(rows, len(at_risk) - 1)], 0)


def _tie_factor(moves: Floats, at_risk: Floats) -> Floats:
    """(Y − d)/(Y − 1), which fractional counts could push past 1."""
    return np.minimum(divide(at_risk - moves, at_risk - 1, 1.0), 1)


def _weights(scheme: Sequence[str | float], moves: Floats, at_risk: Floats, first: np.ndarray) -> Floats:
    if scheme[0] == "peto":
        return cumprod_within(1 - moves / (at_risk + 1), first)
    if scheme[0] == "fh":
        survival = np.minimum(previous(cumprod_within(1 - moves / at_risk, first), 1, first), 1)
        return survival ** float(scheme[1]) * (1 - survival) ** float(scheme[2])
    return at_risk ** {"logrank": 0, "tarone-ware": 0.5, "gehan": 1}[str(scheme[0])]


def log_rank(samples: Sequence[Sample], stratum: Ints | None, scheme: Sequence[str | float]) -> Scores:
    """`scheme` is the name of the weights, and for `fh` the two exponents."""
    size = len(samples)
    events = [_moves(tally, tally.moves.transition == kind) for tally, kind in samples]
    ticks, step = np.unique(np.concatenate([ticks for ticks, _ in events]), return_inverse=True)
    count = np.concatenate([count for _, count in events])
    sample = np.repeat(np.arange(size), [len(count) for _, count in events])
    expected, weighted, covariance = np.zeros(size), np.zeros(size), np.zeros((size, size))
    if not len(ticks):
        return Scores(weighted, covariance, expected, expected)
    moves, total = sum_by(step, count, len(ticks)), np.zeros(len(ticks))
    for one in samples:
        total += _at_risk(one, ticks)
    weights = _weights(scheme, moves, total, changes(ticks * 0 if stratum is None else stratum[ticks]))
    spread = weights**2 * moves * _tie_factor(moves, total)
    for first, last in scan.chunks(0, len(ticks), max(size // 64, 1)):
        here = slice(first, last)
        shares = np.array([_at_risk(one, ticks[here]) for one in samples]) / total[here]
        expected += shares @ moves[here]
        weighted += shares @ (weights * moves)[here]
        covariance -= (shares * spread[here]) @ shares.T
    score = sum_by(sample, count * weights[step], size) - weighted
    return Scores(score, balanced(covariance), sum_by(sample, count, size), expected)


def emptied_early(samples: Sequence[Sample], stratum: Ints | None) -> Ints:
    """The ticks at which all at risk move, though more moves follow: the pooled product limit is then 0."""
    events = [_moves(tally, tally.moves.transition == kind) for tally, kind in samples]
    ticks, step = np.unique(np.concatenate([ticks for ticks, _ in events]), return_inverse=True)
    if not len(ticks):
        return ticks
    moves = sum_by(step, np.concatenate([count for _, count in events]), len(ticks))
    at_risk = sum(_at_risk(one, ticks) for one in samples)
    last = np.roll(changes(ticks * 0 if stratum is None else stratum[ticks]), -1)
    return ticks[(moves >= at_risk * (1 - 1e-12)) & ~last]


def gray(tallies: Sequence[Tally], kind: int, stratum: Ints | None) -> Scores:
    """Gray (1988), in the notation of docs/methods.md. Arrays are (event times, groups)."""
    size = len(tallies)
    ticks = np.unique(np.concatenate([tally.ticks[tally.moves.row] for tally in tallies]))
    if not len(ticks):
        return Scores(np.zeros(size), np.zeros((size, size)), np.zeros(size), np.zeros(size))
    first = changes(ticks * 0 if stratum is None else stratum[ticks])
    at_risk = np.array([_at_risk((tally, kind), ticks) for tally in tallies]).T

    def counts(own: bool) -> Floats:
        events = (_moves(tally, (tally.moves.transition == kind) == own) for tally in tallies)
        return np.array([sum_by(np.searchsorted(ticks, when), count, len(ticks)) for when, count in events]).T

    cause, others = counts(True), counts(False)
    survival = np.array([cumprod_within(1 - share, first) for share in divide(cause + others, at_risk).T]).T
    before = previous(survival, 1, first)
    sizes = divide(at_risk, before)
    inverse = divide(1, sizes)
    exposed = sizes * (1 - previous(cumsum_within(cause * inverse, first), 0, first))
    moves, total = cause.sum(axis=1), sizes.sum(axis=1)
    expected = divide(moves, exposed.sum(axis=1)) @ exposed
    pooled = cumsum_within(moves / total, first)
    remaining = 1 - previous(pooled, 0, first)
    hazard = np.divide(moves / total, remaining, out=np.zeros(len(ticks)), where=remaining != 0)
    covariance = np.zeros((size, size))
    for group in range(size):
        direct = -sizes[:, [group]] * sizes / total[:, None]
        direct[:, group] = 0
        direct[:, group] = -direct.sum(axis=1)
        later = later_within(direct * hazard[:, None], first)
        ratio = divide(1 - pooled, survival[:, group])
        effect = direct + (1 - ratio)[:, None] * later
        ties = 1 - divide(np.maximum(moves - 1, 0), total * before[:, group] - 1)
        covariance += effect.T * (moves / total * inverse[:, group] * ties) @ effect
        ties = _tie_factor(others[:, group], at_risk[:, group])
        covariance += later.T * ((ratio * inverse[:, group]) ** 2 * others[:, group] * ties) @ later
    return Scores(cause.sum(axis=0) - expected, covariance, cause.sum(axis=0), expected)
