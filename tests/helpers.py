"""Specs, seeded data and small conveniences that many tests share."""

from pathlib import Path

import numpy as np
import polars as pl

ROOT = Path(__file__).parent.parent
SURVIVAL = {"states": ["alive", "dead"], "transitions": {"alive": ["dead"]}}
RISKS = {"states": ["alive", "a", "b"], "transitions": {"alive": ["a", "b"]}}
ILLNESS = {"states": ["well", "ill", "dead"], "transitions": {"well": ["ill", "dead"], "ill": ["well", "dead"]}}
SEEDS = range(6)


def sample(name):
    return ROOT / "sample_data" / name


def config(name):
    return ROOT / "configs" / f"{name}.yaml"


def frame(text):
    """A table typed on one line, with spaces between its rows."""
    return pl.read_csv("\n".join(text.split()).encode(), infer_schema=False)


def values(result, column="estimate", **where):
    table = result.table
    for name, value in where.items():
        table = table.filter(pl.col(name.rstrip("_")) == value)
    return table[column].cast(pl.Float64).to_numpy()


def close(got, want, tolerance=1e-9):
    np.testing.assert_allclose(np.ravel(got), np.ravel(np.asarray(want, float)), rtol=tolerance, atol=1e-11)


def same_tables(one, other, tolerance=1e-9):
    assert one.table.columns == other.table.columns
    for name, column in one.table.to_dict().items():
        if column.dtype.is_numeric():
            np.testing.assert_allclose(column.to_numpy(), other.table[name].to_numpy(), rtol=tolerance, atol=1e-8)
        else:
            assert column.to_list() == other.table[name].to_list()


def said(result):
    return " ".join(result.notes)


def histories(seed, spec=ILLNESS, size=60, late=0.3, instants=0.0, mixed=True, ties=True):
    """Random episodes on a coarse clock. `late` and `instants` are the chances of delayed entry and same-time moves."""
    random, rows, moves = np.random.default_rng(seed), [], spec["transitions"]
    for person in range(size):
        state = str(random.choice(list(moves))) if mixed else spec["states"][0]
        time = float(random.integers(1, 4)) if random.random() < late else 0.0
        extras = {"arm": "xyz"[person % 3], "site": "pq"[random.integers(2)], "w": random.uniform(0.5, 3).__round__(2)}
        extras["family"] = int(random.integers(size // 3))
        first = True
        while state in moves:
            wait = float(random.integers(1, 5)) if ties else random.exponential(2.5)
            wait = 0.0 if not first and random.random() < instants else wait
            target = "censored" if random.random() < 0.25 else str(random.choice(moves[state]))
            rows.append({"id": person, "entry": time, "exit": time + wait, "from": state, "to": target, **extras})
            state, time, first = target, time + wait, False
    return pl.DataFrame(rows)
