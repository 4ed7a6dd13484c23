"""`lifetable`: its options, notes and refusals."""

import numpy as np
import pytest

import mdmcli
from tests.helpers import (
    ILLNESS,
    RISKS,
    SURVIVAL,
    Z_90,
    Z_95,
    close,
    frame,
    has_log_limits,
    has_log_log_limits,
    has_plain_limits,
    said,
    values,
)

# A rate of 0.1 at all ages.
COUNTS = frame("start,count,exposure 0,10,100 5+,20,200")


def test_a_table_that_starts_later_has_everyone_alive_then():
    result = mdmcli.lifetable(COUNTS, SURVIVAL, quantity="probability", start=2, at=6)
    close(values(result, state="alive"), np.exp(-0.1 * 4))


def test_an_end_closes_the_table():
    result = mdmcli.lifetable(COUNTS, SURVIVAL, end=8, at=0)
    close(values(result, state="alive"), (1 - np.exp(-0.8)) / 0.1)


def test_a_closed_table_says_where_it_ends():
    result = mdmcli.lifetable(frame("start,end,rate 0,10,0.1"), SURVIVAL)
    close(values(result, state="alive"), (1 - np.exp(-1)) / 0.1)
    assert "ends at 10" in said(result)


def test_a_length_gives_the_last_interval_its_end():
    result = mdmcli.lifetable(frame("start,rate 0,0.1 5,0.1"), SURVIVAL, length=5, at=0)
    close(values(result, state="alive"), (1 - np.exp(-1)) / 0.1)


def test_initial_counts_are_taken_as_shares():
    rates = frame("from,to,rate well,dead,0.1 ill,dead,0.2")
    result = mdmcli.lifetable(rates, ILLNESS, initial="well=3,ill=1", quantity="probability", at=0)
    close(values(result), [0.75, 0.25, 0])


def test_only_the_kept_causes_act():
    result = mdmcli.lifetable(frame("to,rate a,0.05 b,0.2"), RISKS, keep="b")
    close(values(result, state="alive"), 1 / 0.2)


def test_an_absorbing_state_that_is_not_dead_counts_as_living():
    """Half leave for each cause, at a total rate of 1; those in a live on to the end, at 10."""
    spec = RISKS | {"sets": {"dead": ["b"]}}
    result = mdmcli.lifetable(frame("to,rate a,0.5 b,0.5"), spec, end=10)
    close(values(result, state="a"), (10 - (1 - np.exp(-10))) / 2)


def test_expectancies_have_plain_limits():
    has_plain_limits(mdmcli.lifetable(COUNTS, SURVIVAL), Z_95)


def test_probabilities_have_log_log_limits():
    has_log_log_limits(
        mdmcli.lifetable(COUNTS, SURVIVAL, quantity="probability", at=5, states="alive"), Z_95
    )


def test_the_scale_and_the_level_can_be_chosen():
    has_log_limits(mdmcli.lifetable(COUNTS, SURVIVAL, ci="log", level=0.9), Z_90)


def test_rates_alone_give_no_errors():
    result = mdmcli.lifetable(frame("rate 0.1"), SURVIVAL)
    assert result.table["se"].count() == 0
    assert "no standard errors" in said(result)


def test_people_in_a_state_with_no_exposure_are_a_warning():
    counts = frame("""
        start,end,from,to,count,exposure
        0,1,well,ill,5,100  0,1,ill,dead,1,10  1,2,well,ill,5,100  1,2,ill,dead,0,0
    """)
    with pytest.raises(mdmcli.DataError, match='no exposure in "ill"'):
        mdmcli.lifetable(counts, ILLNESS, strict=True)


def test_an_empty_cell_matters_only_while_its_cause_acts():
    counts = frame("to,count,exposure a,2,10 b,0,10")
    assert "no events" in said(mdmcli.lifetable(counts, RISKS))
    assert "no events" not in said(mdmcli.lifetable(counts, RISKS, remove="b"))


def test_an_open_interval_that_nobody_leaves_is_refused():
    with pytest.raises(mdmcli.DataError, match='nobody in "ill" ever dies'):
        mdmcli.lifetable(frame("from,to,rate well,ill,0.1 well,dead,0.1"), ILLNESS)


def test_solved_intensities_pipe_in(run):
    """The table keeps the share of the single women who stayed single in the data."""
    spec = "-s configs/us-women.yaml"
    initial = "--initial sample_data/us-women-initial.csv"
    solved = run(f"aggregate-solve sample_data/us-women.csv {spec} {initial} -f csv")
    table = run(f"lifetable - {spec} --quantity probability --at 25 -f csv", input=solved.stdout)
    close(float(frame(table.stdout)["estimate"][0]), 14001 / 54177)
    assert "replaced by Poisson" in table.stderr
