import numpy as np
import pytest

from mdmcli import UsageError
from mdmcli.model.times import merge, parse_times, round_times


def test_ranges_include_their_end():
    assert parse_times(["0:0.3:0.1", "5,1"], "--at").tolist() == [0, 0.1, 0.2, 0.3, 1, 5]


@pytest.mark.parametrize("text", ["soon", "1:2", "5:1:1", "0:1:0", "nan", "0:1e9:1"])
def test_bad_times(text):
    with pytest.raises(UsageError, match="--at"):
        parse_times(text, "--at")


def test_only_times_within_the_tolerance_merge():
    assert merge(np.array([1 + 1e-11, 1, 1 + 1e-9, 0, 1e-300]))[1].tolist() == [2, 2, 3, 0, 1]


def test_round_times():
    assert round_times(15, 80).tolist() == list(range(20, 81, 5))
