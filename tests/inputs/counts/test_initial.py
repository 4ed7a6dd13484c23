"""`--initial`: the number in each state at the start."""

import pytest

import mdmcli
from tests.helpers import SURVIVAL, close, frame, values
from tests.strict import warnings_of

DEATHS = frame("sex,count f,50 m,50")
INITIAL = frame("sex,state,count f,alive,100 m,alive,200")


def test_each_group_starts_from_its_own_counts():
    """50 of 100 women die, and 50 of 200 men. Each matrix is given row by row."""
    result = mdmcli.aggregate_solve(
        DEATHS, SURVIVAL, initial=INITIAL, by="sex", quantity="probability"
    )
    close(values(result, sex="f"), [[1 / 2, 1 / 2], [0, 1]])
    close(values(result, sex="m"), [[3 / 4, 1 / 4], [0, 1]])


def test_a_group_without_initial_counts_is_refused():
    with pytest.raises(mdmcli.DataError, match="no row for sex=m"):
        mdmcli.aggregate_solve(DEATHS, SURVIVAL, initial=INITIAL.filter(sex="f"), by="sex")


def test_a_group_with_only_initial_counts_draws_a_warning():
    women = DEATHS.filter(sex="f")
    warned = warnings_of(mdmcli.aggregate_solve, women, SURVIVAL, initial=INITIAL, by="sex")
    assert "sex=m is in" in warned


def test_the_option_may_be_repeated_in_place_of_a_list(run):
    line = "aggregate-solve sample_data/us-women.csv -s configs/us-women.yaml"
    repeated = run(f"{line} --initial single=60000 --initial married=9")
    assert repeated.stdout == run(f"{line} --initial single=60000,married=9").stdout
