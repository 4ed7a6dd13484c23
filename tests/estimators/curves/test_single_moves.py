"""Runs of steps with one transition each, against the full matrices and the literal recursion."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli.estimators.curves.states import aalen_johansen, single_moves
from mdmcli.estimators.numerics import scan
from tests import literal
from tests.helpers import ILLNESS, SEEDS, close, histories, values

TIMES = [0, 0.7, 3, 5.5]


@pytest.fixture
def runs_made(monkeypatch):
    """Makes even a small file go in runs, in several chunks, and lists what `in_runs` gave."""
    made = []
    in_runs = single_moves.in_runs

    def listing(steps):
        made.append(in_runs(steps))
        return made[-1]

    monkeypatch.setattr(single_moves, "in_runs", listing)
    monkeypatch.setattr(single_moves, "_RUN_STEPS", 8)
    monkeypatch.setattr(aalen_johansen, "_MANY_STEPS", 1)
    monkeypatch.setattr(scan, "_CHUNK_FLOATS", 1)
    return made


def with_some_ties(seed, size):
    """The times between 1 and 2 are rounded up to halves."""
    times = pl.col("entry", "exit")
    rounded = pl.when(times.is_between(1, 2)).then((2 * times).ceil() / 2).otherwise(times)
    return histories(seed, size=size, ties=False).with_columns(rounded.name.keep())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("variance", ["greenwood", "aalen"])
def test_runs_match_the_literal_recursion(seed, variance, runs_made):
    data = with_some_ties(seed, size=150)
    result = mdmcli.estimate(data, ILLNESS, at=TIMES, variance=variance)
    assert runs_made[-1] is not None
    stays = literal.stays(data, ILLNESS)
    want = [literal.aalen_johansen(stays, 3, time, 0, variance) for time in TIMES]
    close(values(result), [curves.probability for curves in want], 1e-10)
    close(values(result, "se"), [curves.probability_se for curves in want], 1e-10)


def test_a_partial_chain_matches_full_matrices_until_its_risk_sets_are_empty(
    runs_made, monkeypatch
):
    data = with_some_ties(0, size=400).with_columns(count=pl.col("id") % 3 + 1)
    options = {"remove": "ill:well", "at": [*TIMES, data["exit"].max()], "start": 0.5}
    quick = mdmcli.partial(data, ILLNESS, **options)
    assert any(runs_made)
    monkeypatch.setattr(aalen_johansen, "_MANY_STEPS", np.inf)
    plain = mdmcli.partial(data, ILLNESS, **options)
    for column in ("estimate", "se", "crude"):
        close(values(quick, column), values(plain, column), 1e-10)


def test_a_curve_at_every_event_keeps_the_full_matrices(runs_made):
    mdmcli.estimate(with_some_ties(0, size=60), ILLNESS)
    assert runs_made[-1] is None
