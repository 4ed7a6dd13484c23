"""A robust variance from few clusters: wider limits, or none."""

import polars as pl
import pytest

import mdmcli
from tests.analyses.untied_data import deaths_one_a_day
from tests.helpers import SURVIVAL, close, frame, said, values
from tests.strict import warnings_of

SPEC = SURVIVAL | {"columns": {"cluster": "c"}}


def in_clusters(clusters):
    """The deaths of each week go to the next cluster in turn."""
    return deaths_one_a_day(300).with_columns(c=pl.col("time") // 7 % clusters)


@pytest.mark.parametrize(
    ("clusters", "quantile"),
    [
        pytest.param(5, 2.776445, id="5 clusters"),
        pytest.param(29, 2.048407, id="29 clusters"),
        pytest.param(30, 1.959964, id="30 clusters"),
    ],
)
@pytest.mark.parametrize("quantity", ["probability", "hazard", "time-in-state"])
def test_textbook_limits_use_students_t_under_thirty(clusters, quantile, quantity):
    """The quantiles are from a table of t with 4 and 28 degrees of freedom, and of z."""
    result = mdmcli.estimate(in_clusters(clusters), SPEC, quantity=quantity, at=150, ci="plain", textbook=True)
    close(values(result, "upper") - values(result), quantile * values(result, "se"), 1e-6)


def test_the_limits_of_a_median_are_read_off_those_of_the_curve():
    curve = mdmcli.estimate(in_clusters(5), SPEC).table.filter(state="alive")
    median = mdmcli.estimate(in_clusters(5), SPEC, quantity="quantile", probs=0.5)
    close(values(median, "upper")[0], curve.filter(pl.col("upper") <= 0.5)["time"][0])


def test_a_single_cluster_draws_a_warning():
    data = frame("time,to,c 1,dead,x 2,0,x")
    assert "[few-clusters]" in warnings_of(mdmcli.estimate, data, SPEC)
