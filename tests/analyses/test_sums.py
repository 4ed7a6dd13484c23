"""The spec's `sums`. Each is checked against a result that has no sum in it.

A sum of all the states but one is the complement of that state, and has its error. And a sum of
absorbing states is the state that one gets by merging them in the data.
"""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import EXACT, ILLNESS, RISKS, close, frame, histories, values

LIVING = ILLNESS | {"sums": {"living": ["well", "ill"]}}
THREE_CAUSES = EXACT | {
    "states": ["alive", "a", "b", "c"],
    "transitions": {"alive": ["a", "b", "c"]},
}
A_OR_B = THREE_CAUSES | {"sums": {"ab": ["a", "b"]}}
MERGED = EXACT | {"states": ["alive", "ab", "c"], "transitions": {"alive": ["ab", "c"]}}
COUNTS = frame("""
    start,end,from,to,count,exposure
    0,2,well,ill,30,170 0,2,well,dead,10,170 0,2,ill,dead,8,40 0,2,ill,well,5,40
    2,5,well,ill,22,150 2,5,well,dead,14,150 2,5,ill,dead,20,90 2,5,ill,well,9,90
""")


def is_complement_of_dead(result, whole=1.0, column="state"):
    living, dead = {column: "living"}, {column: "dead"}
    close(values(result, **living), whole - values(result, **dead))
    assert np.nanmax(values(result, "se", **living)) > 0
    close(values(result, "se", **living), values(result, "se", **dead), 1e-6)


@pytest.mark.parametrize("variance", ["greenwood", "aalen", "robust"])
def test_a_sum_of_probabilities_has_the_error_of_its_complement(variance):
    is_complement_of_dead(mdmcli.estimate(histories(0), LIVING, at="2,5", variance=variance))


@pytest.mark.parametrize("variance", ["greenwood", "robust"])
def test_so_has_a_sum_of_times(variance):
    options = {"quantity": "time-in-state", "at": "2,5", "variance": variance}
    is_complement_of_dead(mdmcli.estimate(histories(0), LIVING, **options), np.array([2, 5]))


@pytest.mark.parametrize("method", ["nonparametric", "constant"])
def test_so_has_a_sum_in_a_partial_chain(method):
    result = mdmcli.partial(histories(0), LIVING, remove="ill:well", at="2,5", method=method)
    is_complement_of_dead(result)


def test_so_has_a_sum_in_a_life_table():
    is_complement_of_dead(mdmcli.lifetable(COUNTS, LIVING, quantity="probability", at="1,4"))


def test_so_has_a_sum_from_counts_without_exposure():
    options = {"initial": "well=100,ill=10", "quantity": "probability"}
    result = mdmcli.aggregate_solve(COUNTS.drop("exposure"), LIVING, **options)
    is_complement_of_dead(result, column="to")


def test_a_sum_of_prevalences_has_the_error_of_its_complement():
    spec = {
        "states": ["a", "b", "c", "dead"],
        "transitions": {"a": ["b", "c", "dead"], "b": ["c", "dead"], "c": ["dead"]},
        "sets": {"dead": ["dead"]},
        "sums": {"bc": ["b", "c"], "living": ["a", "b", "c"]},
    }
    data = histories(0, spec, size=200, late=0, ties=False, mixed=False)
    result = mdmcli.incidence(data, spec, quantity="prevalence", at="1,2")
    close(values(result, state="bc"), 1 - values(result, state="a"))
    close(values(result, "se", state="bc"), values(result, "se", state="a"))
    assert result.table.filter(state="living").select("estimate", "se").rows() == [(1, 0), (1, 0)]


def test_the_expectancy_in_all_living_states_is_the_total():
    result = mdmcli.lifetable(COUNTS, LIVING)
    for column in ("estimate", "se", "lower", "upper"):
        close(values(result, column, state="living"), values(result, column, state="(total)"))


@pytest.mark.parametrize(
    "options",
    [
        {"variance": "greenwood"},
        {"variance": "aalen"},
        {"variance": "robust"},
        {"quantity": "time-in-state", "at": "2,5"},
        {"by": "arm", "start": 1},
        {"quantity": "quantile", "probs": "0.2,0.4"},
    ],
    ids=str,
)
def test_a_sum_of_causes_is_the_merged_cause(options):
    data = histories(1, THREE_CAUSES, size=150)
    merged = data.with_columns(pl.col("to").replace({"a": "ab", "b": "ab"}))
    got = mdmcli.estimate(data, A_OR_B, **options)
    want = mdmcli.estimate(merged, MERGED, **options)
    for column, kind in want.table.schema.items():
        if kind.is_numeric():
            close(values(got, column, state="ab"), values(want, column, state="ab"))


def test_the_band_of_a_sum_is_that_of_the_merged_cause():
    data = histories(1, THREE_CAUSES, size=300, late=0, ties=False)
    merged = data.with_columns(pl.col("to").replace({"a": "ab", "b": "ab"}))
    options = {"band": True, "end": 3, "at": "1,2"}
    got, want = mdmcli.estimate(data, A_OR_B, **options), mdmcli.estimate(merged, MERGED, **options)
    for column in ("band_lower", "band_upper"):
        # The critical values are simulated.
        close(values(got, column, state="ab"), values(want, column, state="ab"), 0.02)


def test_a_sum_leaves_the_rows_of_the_states_as_they_were():
    with_sum = mdmcli.estimate(histories(0), LIVING).table.filter(pl.col("state") != "living")
    without = mdmcli.estimate(histories(0), ILLNESS).table
    assert with_sum["state"].to_list() == without["state"].to_list()
    close(with_sum.drop("state").to_numpy(), without.drop("state").to_numpy())


def test_a_move_within_a_sum_is_no_event_of_it():
    data = frame("id,entry,exit,from,to 1,0,1,well,ill 1,1,3,ill,dead 2,0,4,well,censored")
    result = mdmcli.estimate(data, LIVING, at="2,3")
    close(values(result, "at_risk", state="living"), [2, 2])
    close(values(result, "events", state="living"), [0, 1])


@pytest.mark.parametrize(
    ("sums", "message"),
    [
        ({"a": ["a", "b"]}, "cannot be told from a state"),
        ({"any": ["a", "z"]}, '"z" in `sums.any` is not a state'),
        ({"any": ["a", "a"]}, "each once"),
        ({"any": []}, "one or more states"),
    ],
)
def test_a_faulty_sum_is_refused(sums, message):
    with pytest.raises(mdmcli.DataError, match=message):
        mdmcli.estimate(histories(0, RISKS), RISKS | {"sums": sums})
