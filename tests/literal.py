"""The formulas of docs/methods.md as slow loops that share no code with the package."""

import numpy as np


def stays(data, spec, weight=None):
    """(id, entry, exit, from, to, weight). An earlier move at one time is put a little before it."""
    place = {state: at for at, state in enumerate(spec["states"])}
    found = []
    for (person,), own in data.sort("entry", "exit", maintain_order=True).group_by("id", maintain_order=True):
        rows = [row for row in own.rows(named=True) if row["exit"] > row["entry"] or row["to"] in place]
        entry = rows[0]["entry"]
        for at, row in enumerate(rows):
            exit = row["exit"] - 1e-6 * sum(later["exit"] == row["exit"] for later in rows[at + 1 :])
            found.append((person, entry, exit, place[row["from"]], place.get(row["to"]), row[weight] if weight else 1))
            entry = exit
    return found


def counts(found, size, time):
    at_risk, moves = np.zeros(size), np.zeros((size, size))
    for _, entry, exit, source, target, weight in found:
        at_risk[source] += weight * (entry < time <= exit)
        if exit == time and target is not None:
            moves[source, target] += weight
    return at_risk, moves


def event_times(found, start, end):
    return sorted({stay[2] for stay in found if stay[4] is not None and start < stay[2] <= end})


def aalen_johansen(found, size, end, start=0, variance="greenwood", removed=(), state=None):
    """Probabilities and times in state at `end`, side by side, and their standard errors."""
    held = np.zeros(size)
    for _, entry, exit, source, _, weight in found:
        held[source] += weight * (entry <= start < exit)
    p = held / held.sum() if state is None else np.eye(size)[state]
    x, S, now = np.append(p, np.zeros(size)), np.zeros((2 * size, 2 * size)), start
    S[:size, :size] = (np.diag(p) - np.outer(p, p)) / held.sum()
    for time in [*event_times(found, start, end), None]:
        G, C = np.eye(2 * size), np.zeros_like(S)
        G[:size, size:] = np.eye(size) * ((time or end) - now)
        if time is not None:
            at_risk, moves = counts(found, size, time)
            for pair in removed:
                moves[pair] = 0
            for h in np.flatnonzero(at_risk):
                G[h, :size] += moves[h] / at_risk[h]
                G[h, h] -= moves[h].sum() / at_risk[h]
            after = x @ G
            for h in np.flatnonzero(at_risk):
                row = G[h, :size]
                if variance == "greenwood":
                    C[:size, :size] += x[h] ** 2 * (np.diag(row) - np.outer(row, row)) / at_risk[h]
                for j in range(size if variance == "aalen" else 0):
                    step = np.eye(size)[j] - np.eye(size)[h]
                    C[:size, :size] += after[h] ** 2 * moves[h, j] / at_risk[h] ** 2 * np.outer(step, step)
        x, S, now = x @ G, G.T @ S @ G + C, time
    return x, np.sqrt(np.maximum(S.diagonal(), 0).round(15))


def nelson_aalen(found, size, end, start=0):
    total = np.zeros((size, size))
    for time in event_times(found, start, end):
        at_risk, moves = counts(found, size, time)
        total += moves / np.maximum(at_risk, 1e-300)[:, None]
    return total


def nudged(found, units, estimator):
    """The standard error that comes from nudging each unit's weights in turn."""
    squares, step = 0, 1e-5
    for unit in set(units.values()):
        up, down = (
            estimator([(*stay[:5], stay[5] * (1 + sign * step * (units[stay[0]] == unit))) for stay in found])
            for sign in (1, -1)
        )
        squares += ((up - down) / (2 * step)) ** 2
    return np.sqrt(squares)


def log_rank(strata, weight):
    """Each stratum is a list of samples, and each sample a list of (entry, exit, moved)."""
    size = len(strata[0])
    score, covariance = np.zeros(size), np.zeros((size, size))
    for samples in strata:
        survival = peto = 1.0
        for time in sorted({exit for sample in samples for _, exit, moved in sample if moved}):
            Y = np.array([sum(entry < time <= exit for entry, exit, _ in sample) for sample in samples])
            d = np.array([sum(exit == time and moved for _, exit, moved in sample) for sample in samples])
            peto *= 1 - d.sum() / (Y.sum() + 1)
            w = {"logrank": 1, "gehan": Y.sum(), "tarone-ware": Y.sum() ** 0.5, "peto": peto}
            w = w.get(weight, survival * (1 - survival) ** 0.5)
            survival *= 1 - d.sum() / Y.sum()
            share = Y / Y.sum()
            score += w * (d - d.sum() * share)
            ties = (Y.sum() - d.sum()) / max(Y.sum() - 1, 1)
            covariance += w**2 * d.sum() * ties * (np.diag(share) - np.outer(share, share))
    return score, covariance
