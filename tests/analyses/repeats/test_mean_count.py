"""The mean number of events that repeat."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli import UsageError
from mdmcli.model.data.groups import inner_name
from tests.analyses.repeats.data import FALLS, TWO_STATES, influences, literal, with_repeats
from tests.helpers import (
    SURVIVAL,
    Z_95,
    close,
    frame,
    has_log_limits,
    same_tables,
    values,
)

TIMES = [2, 5, 8]


def mean_count(data, spec=FALLS, at=TIMES, **options):
    return mdmcli.estimate(data, spec, quantity="mean-count", at=at, **options)


def in_order_of_the_table(curves):
    """By time, and then by repeat. The falls of two states are followed by their total."""
    columns = list(curves.values())
    if len(columns) > 1:
        columns.append(curves["well", "fall"] + curves["ill", "fall"])
    return np.column_stack(columns).ravel()


def test_the_dead_stay_in_the_mean():
    # At 1, one of 4 falls. At 2, there are two falls, and one of the 4 dies. Then one is censored,
    # and at 4 one of the other 2 falls, which counts for the 3/4 who are alive.
    data = frame("id,time,to a,1,fall a,2,fall a,2,fall a,2,dead b,3,0 c,4,fall c,5,0 d,5,0")
    found = mean_count(data, at=[1, 2, 4])
    close(values(found), [1 / 4, 3 / 4, 3 / 4 + 3 / 4 * 1 / 2])
    close(values(found, "at_risk"), [4, 4, 2])
    close(values(found, "events"), [1, 2, 1])


def test_without_censoring_it_is_the_plain_mean_with_its_error():
    data = with_repeats(0, late=0, gaps=0).with_columns(pl.col("to").replace("censored", "dead"))
    falls = data.group_by("id").agg((pl.col("to") == "fall").sum())["to"].to_numpy()
    found = mean_count(data, at=[1000], textbook=True)
    close(values(found), falls.mean())
    close(values(found, "se"), falls.std() / np.sqrt(len(falls)))
    has_log_limits(found, Z_95)


@pytest.mark.parametrize("spec", [FALLS, TWO_STATES], ids=["one state", "two states"])
@pytest.mark.parametrize("columns", [{}, {"weight": "w", "cluster": "family"}], ids=["", "survey"])
def test_estimates_and_covariances_are_those_of_the_literal_formula(spec, columns):
    data = with_repeats(1, spec, size=30)
    weight = data["w"].to_numpy() if columns else np.ones(data.height)

    def estimates(weight):
        return in_order_of_the_table(literal(data, spec, TIMES, weight))

    found = mean_count(data, spec | {"columns": columns}, covariance=True, textbook=True)
    of_units = influences(estimates, data, weight, columns.get("cluster", "id"))
    close(values(found), estimates(weight))
    close(values(found, "se"), np.sqrt((of_units**2).sum(axis=0)), 1e-6)
    np.testing.assert_allclose(found.covariance, of_units.T @ of_units, atol=1e-8)


def test_an_event_of_several_states_has_a_total():
    found = mean_count(with_repeats(2, TWO_STATES), TWO_STATES, at=[4], states="fall")
    assert found.table["from"].to_list() == ["well", "ill", "(total)"]
    for column in ("estimate", "at_risk", "events"):
        well, ill, total = values(found, column)
        close(total, well + ill)


def test_an_event_just_after_a_move_is_one_of_the_new_state():
    # Half are ill after the first round of day 1, and one of those 2 has a fit in the second.
    data = frame("id,time,to a,1,ill a,1,fit a,3,0 b,1,ill c,3,0 d,3,0")
    close(values(mean_count(data, TWO_STATES, at=[1]), to="fit"), 1 / 2 * 1 / 2)


def test_a_count_is_so_many_people():
    data = with_repeats(3)
    twice = pl.concat([data, data.with_columns(pl.col("id") + 100)])
    same_tables(mean_count(data.with_columns(count=2)), mean_count(twice))


def test_from_a_later_start_it_counts_the_events_of_those_then_alive():
    data = with_repeats(4, late=0, gaps=0)
    later = data.filter(pl.col("exit") > 3).with_columns(pl.col("entry").clip(3))
    same_tables(mean_count(data, at=[5, 8], start=3), mean_count(later, at=[5, 8]))


@pytest.mark.parametrize("columns", [{}, {"cluster": "family"}], ids=["apart", "shared clusters"])
def test_a_difference_has_the_error_of_the_difference_of_influences(columns):
    data = with_repeats(5, size=30)
    in_y = (data["arm"] == "y").to_numpy()

    def difference(weight):
        y, x = (literal(data, FALLS, TIMES, weight * arm)["alive", "fall"] for arm in (in_y, ~in_y))
        return y - x

    weight = np.ones(data.height)
    found = mean_count(
        data, FALLS | {"columns": columns}, by="arm", contrast="difference", textbook=True
    )
    of_units = influences(difference, data, weight, columns.get("cluster", "id"))
    close(values(found), difference(weight))
    close(values(found, "se"), np.sqrt((of_units**2).sum(axis=0)), 1e-6)


def test_a_mean_of_no_events_has_the_upper_limit_of_a_count_of_0():
    found = mean_count(frame("id,time,to a,2,dead b,3,0 c,2,dead d,3,0"), at=[3])
    close([values(found), values(found, "se")], [0, 0])
    close(values(found, "upper"), -np.log(0.025) / 4)


def test_the_mean_is_blank_after_follow_up_unless_all_are_dead():
    assert np.isnan(values(mean_count(frame("id,time,to a,1,fall a,2,0"), at=[9]))).all()
    close(values(mean_count(frame("id,time,to a,1,fall a,2,dead"), at=[9])), 1)


def test_it_needs_repeats_and_has_no_other_variance():
    with pytest.raises(UsageError, match="is for events that repeat"):
        mean_count(frame("time,to 1,dead"), SURVIVAL)
    with pytest.raises(UsageError, match="always robust"):
        mean_count(with_repeats(0), variance="aalen")


def test_the_plot_has_a_curve_for_each_group_that_ends_at_its_mean():
    data = with_repeats(6)
    chart = mean_count(data, by="arm").chart()
    assert (chart.kind, chart.series) == ("steps", (inner_name("arm"),))
    ends = chart.data.group_by(chart.series, maintain_order=True).last()
    for arm, time, estimate in ends.select(*chart.series, "time", "estimate").rows():
        close(values(mean_count(data, at=[time], where=f"arm={arm}")), estimate)
