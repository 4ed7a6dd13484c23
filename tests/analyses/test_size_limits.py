"""What is too large is refused before the work, with the option at fault."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli.analyses.common import size_limits
from tests.helpers import SURVIVAL, frame

TO_AND_FRO = {"states": ["a", "b"], "transitions": {"a": ["b"], "b": ["a"]}}


def people(size, groups):
    rows = np.arange(size)
    return pl.DataFrame({"exit": rows + 1.0, "to": "dead", "g": rows % groups})


def test_too_many_groups_of_histories():
    too_many = size_limits.MOST_GROUPS + 1
    with pytest.raises(mdmcli.DataError, match=f"--by g makes {too_many:,} groups"):
        mdmcli.estimate(people(too_many, too_many), SURVIVAL, by="g")


@pytest.mark.parametrize("method", ["logrank", "gray"])
def test_too_many_groups_to_compare(method):
    with pytest.raises(mdmcli.DataError, match=r"--by g makes 2,001 groups(.|\n)*--strata"):
        mdmcli.test(people(4002, 2001), SURVIVAL, by="g", method=method)


def test_too_many_groups_and_times_for_gray(monkeypatch):
    monkeypatch.setattr(size_limits, "MOST_GRAY_CELLS", 1000)
    with pytest.raises(mdmcli.DataError, match=r"51 groups(.|\n)*too much memory(.|\n)*Round"):
        mdmcli.test(people(510, 51), SURVIVAL, by="g", method="gray")
    assert len(mdmcli.test(people(510, 50), SURVIVAL, by="g", method="gray").table) == 1


@pytest.mark.parametrize(("quantity", "option"), [("hazard", "at"), ("rate", "breaks")])
def test_too_many_rows(quantity, option):
    times = {option: "0:999999:1"}
    with pytest.raises(mdmcli.DataError, match=f"fewer times with --{option}"):
        mdmcli.estimate(people(400, 200), SURVIVAL, by="g", quantity=quantity, **times)


def test_many_states_at_many_times():
    states = [f"s{number}" for number in range(500)]
    spec = {"states": states, "transitions": {one: [states[0]] for one in states[1:]}}
    data = pl.DataFrame({"exit": np.arange(1.0, 99_801), "from": states[1:] * 200, "to": "s0"})
    with pytest.raises(mdmcli.DataError, match="500 `states`"):
        mdmcli.estimate(data, spec)


def test_absurd_rates_in_a_life_table():
    with pytest.raises(mdmcli.DataError, match="moves for each person"):
        mdmcli.lifetable(frame("start,end,from,to,rate 0,9,a,b,1e300 0,9,b,a,1e300"), TO_AND_FRO)


def test_absurd_rates_in_a_simulation():
    with pytest.raises(mdmcli.DataError, match="same time unit"):
        mdmcli.simulate(frame("from,to,rate a,b,1e6 b,a,1e6"), TO_AND_FRO, size=5, end=10)


def test_an_absurd_size_of_a_simulation():
    with pytest.raises(mdmcli.DataError, match="Lower --size"):
        mdmcli.simulate(frame("rate 0.1"), SURVIVAL, size=10**12, end=10)


def test_an_absurd_age_in_a_life_table():
    with pytest.raises(mdmcli.DataError, match=r"row 1: in the interval from 0 to 1e\+308"):
        mdmcli.lifetable(frame("start,rate 0,0.1 1e308,0.1"), SURVIVAL, accept="rate-scale")
