"""Work that goes a slice at a time gives what numpy gives at once."""

import numpy as np
import pytest

import mdmcli
from mdmcli.model.arrays import looked_up, where_true
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.tally import Moves, Tally
from mdmcli.model.space import NO_MOVE, StateSpace
from tests.helpers import ILLNESS, RISKS, histories


@pytest.fixture
def slices_of(monkeypatch):
    return lambda items: monkeypatch.setattr("mdmcli.model.arrays.CACHE_ITEMS", items)


@pytest.mark.parametrize("length", [0, 1, 7, 8, 30])
def test_looking_up_and_selecting(length, slices_of):
    slices_of(7)
    index = np.random.default_rng(length).integers(-1, 4, length, dtype=np.int32)
    table = np.array([5, 6, 7, 8, 9], np.int32)
    np.testing.assert_array_equal(looked_up(table, index), table[index], strict=True)
    np.testing.assert_array_equal(where_true(index, index > 1), index[index > 1], strict=True)


@pytest.mark.parametrize("n_rows", [3, 20, 200])
def test_moves_add_up_as_in_a_full_table(n_rows, slices_of):
    slices_of(7)
    row, transition = np.random.default_rng(0).integers(0, [[n_rows], [3]], (2, 50))
    table = np.zeros((n_rows, 3))
    np.add.at(table, (row, transition), 1)
    moves = Moves.add_up(row, transition, None, n_rows, 3)
    np.testing.assert_array_equal([moves.row, moves.transition], np.nonzero(table))
    np.testing.assert_array_equal(moves.count, table[table > 0])


@pytest.mark.parametrize("last_entry", [0, 4])
def test_a_risk_set_holds_the_stays_that_have_entered_and_not_left(last_entry, slices_of):
    slices_of(7)
    random = np.random.default_rng(0)
    entry = random.integers(0, last_entry + 1, 30)
    exit = entry + random.integers(1, 6, 30)
    source = random.integers(0, 2, 30)
    alone = np.ones(30, bool)
    stays = Episodes(
        StateSpace(["well", "ill"], [(0, 1), (1, 0)]),
        np.arange(10.0),
        entry,
        exit,
        source,
        target=np.full(30, NO_MOVE),
        opens=alone,
        closes=alone,
        row=np.arange(30),
        locate=str,
    )
    want = [
        [np.sum((source == state) & (entry < tick) & (tick <= exit)) for tick in range(10)]
        for state in range(2)
    ]
    np.testing.assert_array_equal(Tally(stays).at_risk, want)


@pytest.mark.parametrize("items", [1, 5])
@pytest.mark.parametrize("ties", [True, False])
@pytest.mark.parametrize(
    ("spec", "options"),
    [
        (RISKS, {}),
        (RISKS, {"variance": "aalen"}),
        (RISKS, {"start": 2, "at": [1, 2, 2.5, 6, 99]}),
        (RISKS | {"sums": {"gone": ["a", "b"], "not a": ["alive", "b"]}}, {}),
        (ILLNESS, {}),
    ],
)
def test_curves_have_the_same_digits_however_they_are_sliced(spec, options, ties, items, slices_of):
    data = histories(0, spec, ties=ties)
    at_once = mdmcli.estimate(data, spec, **options).table
    slices_of(items)
    assert mdmcli.estimate(data, spec, **options).table.equals(at_once)
