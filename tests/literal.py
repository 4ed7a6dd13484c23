"""The formulas of docs/methods/ as slow loops that share no code with the package.

States are numbered in the order of the spec, and `size` is how many there are.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

LAST_ROUND = np.inf


class Moment(NamedTuple):
    """Moves at one time go in rounds 0, 1, 2... Censorings and entries come after them all."""

    time: float
    round: float


class Stay(NamedTuple):
    person: int
    entry: Moment
    exit: Moment
    source: int
    target: int | None
    weight: float


class Counts(NamedTuple):
    at_risk: np.ndarray
    moves: np.ndarray


class Curves(NamedTuple):
    """Each field has a value for each state."""

    probability: np.ndarray
    probability_se: np.ndarray
    time_in_state: np.ndarray
    time_in_state_se: np.ndarray


class Scores(NamedTuple):
    score: np.ndarray
    covariance: np.ndarray


def stays(data, spec, weight=None):
    """The stays of histories that have no gaps. `weight` names a column."""
    number_of = {state: number for number, state in enumerate(spec["states"])}
    in_order = data.sort("entry", "exit", maintain_order=True)
    found = []
    for history in in_order.partition_by("id"):
        moves_so_far = Counter()
        entry = Moment(history["entry"][0], LAST_ROUND)
        for row in history.rows(named=True):
            time, target = row["exit"], number_of.get(row["to"])
            exit = Moment(time, LAST_ROUND if target is None else moves_so_far[time])
            moves_so_far[time] += 1
            source = number_of[row["from"]]
            found.append(Stay(row["id"], entry, exit, source, target, row.get(weight, 1)))
            entry = exit
    return found


def counts(stays, size, moment):
    """Y_h and dN_hj in one round."""
    at_risk = np.zeros(size)
    moves = np.zeros((size, size))
    for stay in stays:
        if stay.entry < moment <= stay.exit:
            at_risk[stay.source] += stay.weight
        if stay.exit == moment and stay.target is not None:
            moves[stay.source, stay.target] += stay.weight
    return Counts(at_risk, moves)


def moments_of_moves(stays, start, end):
    moments = {stay.exit for stay in stays if stay.target is not None}
    return sorted(moment for moment in moments if start < moment.time <= end)


def multinomial(shares):
    return np.diag(shares) - np.outer(shares, shares)


def transition_matrix(at_risk, moves):
    """M = I + dA."""
    matrix = np.eye(len(at_risk))
    for source in np.flatnonzero(at_risk):
        matrix[source] += moves[source] / at_risk[source]
        matrix[source, source] -= moves[source].sum() / at_risk[source]
    return matrix


def step_covariance(variance, shares_before, at_risk, moves):
    """C: what one round adds to the covariance of the probabilities."""
    size = len(at_risk)
    matrix = transition_matrix(at_risk, moves)
    shares_after = shares_before @ matrix
    added = np.zeros((size, size))
    for source in np.flatnonzero(at_risk):
        if variance == "greenwood":
            added += shares_before[source] ** 2 * multinomial(matrix[source]) / at_risk[source]
            continue
        for target in range(size):
            shift = np.eye(size)[target] - np.eye(size)[source]
            hazard_variance = moves[source, target] / at_risk[source] ** 2
            added += shares_after[source] ** 2 * hazard_variance * np.outer(shift, shift)
    return added


def aalen_johansen(stays, size, end, start=0, variance="greenwood", removed=(), state=None):
    """The curves at `end`. `removed` holds (source, target) pairs; `state` is where all start.

    The vector x holds the probabilities and then the times in state, and S is its covariance.
    """
    present = np.zeros(size)
    for stay in stays:
        if stay.entry.time <= start < stay.exit.time:
            present[stay.source] += stay.weight
    shares = present / present.sum() if state is None else np.eye(size)[state]
    x = np.append(shares, np.zeros(size))
    S = np.zeros((2 * size, 2 * size))
    S[:size, :size] = multinomial(shares) / present.sum()

    now = start
    # Nobody moves in the added last moment: it only brings the times in state up to the end.
    for moment in [*moments_of_moves(stays, start, end), Moment(end, LAST_ROUND)]:
        at_risk, moves = counts(stays, size, moment)
        for pair in removed:
            moves[pair] = 0
        G = np.eye(2 * size)
        G[:size, :size] = transition_matrix(at_risk, moves)
        G[:size, size:] = np.eye(size) * (moment.time - now)
        S = G.T @ S @ G
        S[:size, :size] += step_covariance(variance, x[:size], at_risk, moves)
        x = x @ G
        now = moment.time
    se = np.sqrt(np.maximum(S.diagonal(), 0).round(15))
    return Curves(x[:size], se[:size], x[size:], se[size:])


def nelson_aalen(stays, size, end, start=0):
    """(source, target): Σ dN/Y."""
    total = np.zeros((size, size))
    for moment in moments_of_moves(stays, start, end):
        at_risk, moves = counts(stays, size, moment)
        for source in np.flatnonzero(at_risk):
            total[source] += moves[source] / at_risk[source]
    return total


def influences(stays, units, estimator):
    """(units, ...): an estimator's slope by each unit's weight. `units` maps person to unit."""
    step = 1e-5

    def with_weight_times(unit, factor):
        changed = []
        for stay in stays:
            weight = stay.weight * factor if units[stay.person] == unit else stay.weight
            changed.append(stay._replace(weight=weight))
        return estimator(changed)

    gradient = []
    for unit in sorted(set(units.values())):
        rise = with_weight_times(unit, 1 + step) - with_weight_times(unit, 1 - step)
        gradient.append(rise / (2 * step))
    return np.array(gradient)


def nudged(stays, units, estimator):
    """The standard error that comes from nudging each unit's weights in turn."""
    return np.sqrt((influences(stays, units, estimator) ** 2).sum(axis=0))


def log_rank(strata, target, weights="logrank", end=np.inf):
    """Each stratum is a list of samples, and each sample a list of the stays that are at risk."""
    size = len(strata[0])
    score = np.zeros(size)
    covariance = np.zeros((size, size))
    for samples in strata:
        survival = peto_survival = 1.0
        movers = [[stay for stay in sample if stay.target == target] for sample in samples]
        for moment in moments_of_moves(sum(movers, []), -np.inf, end):
            Y = np.array([sum(s.entry < moment <= s.exit for s in sample) for sample in samples])
            d = np.array([sum(stay.exit == moment for stay in sample) for sample in movers])
            peto_survival *= 1 - d.sum() / (Y.sum() + 1)
            weight = {
                "logrank": 1,
                "gehan": Y.sum(),
                "tarone-ware": Y.sum() ** 0.5,
                "peto": peto_survival,
                "fh:1,0.5": survival * (1 - survival) ** 0.5,
            }[weights]
            survival *= 1 - d.sum() / Y.sum()
            shares = Y / Y.sum()
            ties = (Y.sum() - d.sum()) / max(Y.sum() - 1, 1)
            score += weight * (d - d.sum() * shares)
            covariance += weight**2 * d.sum() * ties * multinomial(shares)
    return Scores(score, covariance)


def gray(strata, cause):
    """Each stratum is a list of groups, and each group a list of stays that start at 0."""
    size = len(strata[0])
    score = np.zeros(size)
    covariance = np.zeros((size, size))
    for groups in strata:
        survival, incidence, pooled = np.ones(size), np.zeros(size), 0.0
        steps = []
        for moment in moments_of_moves(sum(groups, []), -np.inf, np.inf):
            Y = np.array([sum(moment <= stay.exit for stay in group) for group in groups])
            moved = [[s.target for s in group if s.exit == moment] for group in groups]
            d1 = np.array([targets.count(cause) for targets in moved])
            d2 = np.array([len(targets) for targets in moved]) - d1
            h = np.array([y / s if y else 0 for y, s in zip(Y, survival)])
            r = h * (1 - incidence)
            score += d1 - d1.sum() * r / r.sum()
            jump = d1.sum() / h.sum()
            hazard = jump / (1 - pooled) if jump else 0
            pooled += jump
            terms = {}
            for g in np.flatnonzero(Y):
                pooled_at_risk = h.sum() * survival[g]
                ties1 = 1 - (d1.sum() - 1) / (pooled_at_risk - 1) if d1.sum() > 1 else 1
                ties2 = (Y[g] - d2[g]) / (Y[g] - 1) if Y[g] > 1 else 1
                incidence[g] += d1[g] / h[g]
                survival[g] *= 1 - (d1[g] + d2[g]) / Y[g]
                b = (1 - pooled) / survival[g] if survival[g] else 0
                terms[g] = (b, jump / h[g] * ties1, d2[g] / h[g] ** 2 * ties2)
            steps.append((np.diag(h) - np.outer(h, h) / h.sum(), hazard, terms))
        for place, (a, _, terms) in enumerate(steps):
            c = sum((later * hazard for later, hazard, _ in steps[place + 1 :]), 0 * a)
            for g, (b, of_cause, of_others) in terms.items():
                effect = a[g] + (1 - b) * c[g]
                covariance += of_cause * np.outer(effect, effect)
                covariance += of_others * np.outer(b * c[g], b * c[g])
    return Scores(score, covariance)
