"""A census table: how many were in which states at two dates."""

import numpy as np
import polars as pl
import pytest
from scipy.linalg import logm

import mdmcli
from tests.helpers import ILLNESS, close, frame, refusal_of, same_tables, values

CENSUS = frame(
    """start,end,from,to,count 0,2,well,well,70 0,2,well,ill,20 0,2,well,dead,10
    0,2,ill,well,6 0,2,ill,ill,10 0,2,ill,dead,4"""
)


def test_the_intensities_are_the_logarithm_of_the_shares():
    matrix = logm([[0.7, 0.2, 0.1], [0.3, 0.5, 0.2], [0, 0, 1]]) / 2
    close(values(mdmcli.panel(CENSUS, ILLNESS)), matrix[[0, 0, 1, 1], [1, 2, 0, 2]], 1e-5)


def test_it_is_the_same_as_two_visits_of_each_person():
    people = CENSUS[np.repeat(range(6), CENSUS["count"].cast(int))].with_row_index("id")
    visits = pl.concat(
        people.select("id", time=time, state=state)
        for time, state in (("start", "from"), ("end", "to"))
    )
    same_tables(mdmcli.panel(CENSUS, ILLNESS), mdmcli.panel(visits, ILLNESS), 1e-5)


def test_a_table_of_moves_is_not_taken_for_one():
    moves = CENSUS.filter(pl.col("from") != pl.col("to"))
    with pytest.raises(mdmcli.DataError, match="--accept moves-as-visits"):
        mdmcli.panel(moves, ILLNESS)


def test_nor_is_it_taken_for_a_table_of_moves():
    initial = "well=100,ill=20"
    assert "`panel`" in refusal_of(
        "census-table", mdmcli.aggregate_solve, CENSUS, ILLNESS, initial=initial
    )
