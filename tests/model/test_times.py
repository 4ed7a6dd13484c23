"""Times as options give them, and times that differ only by rounding."""

import numpy as np
import pytest

from mdmcli import UsageError
from mdmcli.model.times import merge, parse_times, round_times, sorted_times


def test_a_range_includes_its_end_in_spite_of_rounding():
    """In floating point, three steps of 0.1 pass 0.3."""
    assert parse_times("0:0.3:0.1", "--at").tolist() == [0, 0.1, 0.2, 0.3]


def test_ranges_and_lists_are_joined_and_sorted():
    assert parse_times(["0:0.3:0.1", "5,1"], "--at").tolist() == [0, 0.1, 0.2, 0.3, 1, 5]


@pytest.mark.parametrize(
    "text",
    [
        pytest.param("soon", id="a word"),
        pytest.param("nan", id="not a number"),
        pytest.param("1:2", id="no step"),
        pytest.param("5:1:1", id="backwards"),
        pytest.param("0:1:0", id="a step of 0"),
        pytest.param("0:1e9:1", id="too many"),
    ],
)
def test_bad_times_are_refused_with_the_name_of_the_option(text):
    with pytest.raises(UsageError, match="--at"):
        parse_times(text, "--at")


def test_only_times_within_the_tolerance_merge():
    """The tolerance is relative, so 1e-300 is not 0. Only 1 + 1e-11 joins another time."""
    _, positions = merge(np.array([1 + 1e-11, 1, 1 + 1e-9, 0, 1e-300]))
    assert positions.tolist() == [2, 2, 3, 0, 1]


@pytest.mark.parametrize("last", [0, 7.5, -3, 1e15])
def test_many_whole_times_merge_as_any_others_whatever_the_last(last):
    times = np.append(np.random.default_rng(0).integers(1, 500, 50_000) * 2.0, last)
    expected, positions = np.unique(times, return_inverse=True)
    merged = merge(times)
    assert merged.times.tolist() == expected.tolist()
    assert merged.position.tolist() == positions.tolist()


def test_round_times_are_the_multiples_of_a_round_step_after_the_start():
    assert round_times(15, 80).tolist() == list(range(20, 81, 5))


@pytest.mark.parametrize("extreme", [0.0, 1.7e308, np.inf])
def test_a_long_array_is_sorted_down_to_its_last_bits(extreme):
    """Many of these differ only in the bits that carry the index through the sort."""
    random = np.random.default_rng(0)
    times = random.normal(size=100)[random.integers(100, size=50_000)]
    times *= 1 + 1e-12 * random.normal(size=len(times))
    times[:4] = [0.0, -0.0, extreme, -extreme]
    order, ordered = sorted_times(times)
    assert np.array_equal(np.sort(order), np.arange(len(times)))
    assert np.array_equal(ordered, np.sort(times))
    assert np.array_equal(times[order], ordered)
