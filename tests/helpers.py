"""Specs, seeded data and small conveniences that many tests share."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import mdmcli

ROOT = Path(__file__).parent.parent
EXACT = {"times": "exact"}
"""The whole numbers that tests type or draw were never rounded."""
SURVIVAL = EXACT | {"states": ["alive", "dead"], "transitions": {"alive": ["dead"]}}
RISKS = EXACT | {"states": ["alive", "a", "b"], "transitions": {"alive": ["a", "b"]}}
ILLNESS = EXACT | {
    "states": ["well", "ill", "dead"],
    "transitions": {"well": ["ill", "dead"], "ill": ["well", "dead"]},
}
SEEDS = range(6)

# The normal quantiles of two-sided 90% and 95% limits.
Z_90 = 1.6448536269514722
Z_95 = 1.959963984540054


def sample(name):
    """The path of a file in sample_data."""
    return ROOT / "sample_data" / name


def config(name):
    """The path of a spec in configs."""
    return ROOT / "configs" / f"{name}.yaml"


def frame(text):
    """A table typed as CSV, with spaces or line breaks between its rows. Every cell is text."""
    return pl.read_csv("\n".join(text.split()).encode(), infer_schema=False)


def repeated(table, trials):
    """A copy of the table for each value of a new column `trial`, to simulate many studies."""
    return pl.DataFrame({"trial": range(trials)}).join(table, how="cross")


def values(result, column="estimate", **where):
    """A column of a result as floats, in the rows that match. Write `from_` for `from`."""
    table = result.table
    for name, value in where.items():
        table = table.filter(pl.col(name.rstrip("_")) == value)
    return table[column].cast(pl.Float64).to_numpy()


def close(got, want, tolerance=1e-9):
    """Asserts that numbers agree to a relative tolerance, in any shape. NaN stands for a blank."""
    want = np.asarray(want, float)
    np.testing.assert_allclose(np.ravel(got), np.ravel(want), rtol=tolerance, atol=1e-11)


def same_tables(one, other, tolerance=1e-9):
    """Asserts that two results have the same columns, labels and numbers."""
    assert one.table.columns == other.table.columns
    for name in one.table.columns:
        got, want = one.table[name], other.table[name]
        if got.dtype.is_numeric():
            np.testing.assert_allclose(got.to_numpy(), want.to_numpy(), rtol=tolerance, atol=1e-8)
        else:
            assert got.to_list() == want.to_list()


def has_plain_limits(result, z):
    """Asserts that the limits are the estimate ± z·se, cut at 0."""
    estimate, margin = values(result), z * values(result, "se")
    assert margin.max() > 0
    close(values(result, "lower"), np.maximum(estimate - margin, 0))
    close(values(result, "upper"), estimate + margin)


def has_log_limits(result, z):
    """Asserts that the limits are symmetric round the logarithm of the estimate."""
    estimate = values(result)
    factor = np.exp(z * values(result, "se") / estimate)
    assert factor.max() > 1
    close(values(result, "lower"), estimate / factor)
    close(values(result, "upper"), estimate * factor)


def has_log_log_limits(result, z):
    """Asserts that the limits are symmetric round log(−log p)."""
    share = values(result)
    power = np.exp(z * values(result, "se") / (share * -np.log(share)))
    assert power.max() > 1
    close(values(result, "lower"), share**power)
    close(values(result, "upper"), share ** (1 / power))


def said(result):
    """All the notes of a result, as one text."""
    return " ".join(result.notes)


def codes(result):
    """The codes of a result's warnings."""
    return {text.rpartition("[")[2].removesuffix("]") for text in result.warnings}


def refusal_of(code, analysis, *arguments, **options):
    """The message of a call that is refused with this code, and that runs if it is accepted."""
    with pytest.raises(mdmcli.DataError, match=f"--accept {code}") as refusal:
        analysis(*arguments, **options)
    assert code in analysis(*arguments, **options, accept=code).accepted
    return str(refusal.value)


def histories(seed, spec=ILLNESS, size=60, late=0.3, instants=0.0, mixed=True, ties=True):
    """Random episodes of `size` people, who each have an arm, a site, a weight `w` and a family.

    late: the chance of a delayed entry.
    instants: the chance that a stay after the first has no length.
    mixed: whether people start in any state that can be left, or all in the first.
    ties: whether times are whole numbers.
    """
    random = np.random.default_rng(seed)
    ways_out = spec["transitions"]
    rows = []
    for person in range(size):
        state = str(random.choice(list(ways_out))) if mixed else spec["states"][0]
        entry = float(random.integers(1, 4)) if random.random() < late else 0.0
        traits = {
            "arm": "xyz"[person % 3],
            "site": "pq"[random.integers(2)],
            "w": round(random.uniform(0.5, 3), 2),
            "family": int(random.integers(size // 3)),
        }
        is_first_stay = True
        while state in ways_out:
            length = float(random.integers(1, 5)) if ties else random.exponential(2.5)
            if not is_first_stay and random.random() < instants:
                length = 0.0
            target = "censored" if random.random() < 0.25 else str(random.choice(ways_out[state]))
            exit = entry + length
            stay = {"id": person, "entry": entry, "exit": exit, "from": state, "to": target}
            rows.append(stay | traits)
            state, entry = target, exit
            is_first_stay = False
    return pl.DataFrame(rows)
