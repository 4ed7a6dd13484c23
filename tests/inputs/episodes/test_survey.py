"""The role `stratum`: what is counted as the design, and what is said of it."""

import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, SURVIVAL, close, frame, said, same_tables, values
from tests.strict import warnings_of
from tests.survey_data import DESIGN, surveyed, with_design

DATA = surveyed(0)
SPEC = with_design(ILLNESS)
WHOLE = "Design: 3 strata, 12 clusters, 9 degrees of freedom."


def test_the_header_gives_the_design():
    assert WHOLE in mdmcli.estimate(DATA, SPEC, at=3).facts


def test_the_header_without_strata_or_without_clusters():
    clustered = mdmcli.estimate(DATA, with_design(ILLNESS, cluster="village"), at=3)
    assert "Design: no strata, 12 clusters, 11 degrees of freedom." in clustered.facts
    stratified = mdmcli.estimate(DATA, with_design(ILLNESS, stratum="region"), at=3)
    assert "Design: 3 strata, 120 people, 117 degrees of freedom." in stratified.facts


def test_a_column_called_stratum_is_not_used_unasked():
    same_tables(
        mdmcli.estimate(DATA.rename({"region": "stratum"}), ILLNESS, at=3),
        mdmcli.estimate(DATA, ILLNESS, at=3),
    )


@pytest.mark.parametrize("where", ["arm=x", "village>6", "region=1"])
def test_where_keeps_the_whole_design(where, write):
    assert WHOLE in mdmcli.estimate(write(DATA.write_csv()), SPEC, at=3, where=where).facts


def test_a_derived_stratum_is_counted_in_the_rows_that_are_left_out():
    spec = with_design(ILLNESS, **DESIGN | {"stratum": "zone"}) | {"derive": {"zone": "region + 1"}}
    same_tables(
        mdmcli.estimate(DATA, spec, at=3, where="arm=x"),
        mdmcli.estimate(DATA, SPEC, at=3, where="arm=x"),
    )


def test_a_weight_of_zero_leaves_its_cluster_in_the_design():
    zeroed = DATA.with_columns(w=pl.col("w") * (pl.col("arm") == "x"))
    same_tables(
        mdmcli.estimate(zeroed, SPEC, at=3), mdmcli.estimate(DATA, SPEC, at=3, where="arm=x")
    )


def test_clusters_may_be_numbered_within_their_strata():
    renumbered = DATA.with_columns(pl.col("village").rank("dense").over("region"))
    result = mdmcli.estimate(renumbered, SPEC, at=3, where="arm=x")
    same_tables(result, mdmcli.estimate(DATA, SPEC, at=3, where="arm=x"))
    assert "numbered within their strata" in said(result)


def test_a_stratum_of_one_cluster_is_named_in_a_warning():
    data = DATA.with_columns(region=pl.when(pl.col("village") == 0).then(7).otherwise("region"))
    assert 'only one cluster: "7"' in warnings_of(mdmcli.estimate, data, SPEC, at=3)


@pytest.mark.parametrize("where", [None, "g=a"])
@pytest.mark.parametrize("roles", [{}, {"cluster": "c"}], ids=["people", "clusters"])
def test_equal_rows_that_were_merged_count_as_they_did(roles, where, write, merge_rows_from):
    rows = [
        f"{i},{1 + i % 4},{'dead' if i % 3 else 0},{i % 2},{i % 4},{'ab'[i % 5 > 2]}"
        for i in range(600)
    ]
    path = write("\n".join(["id,time,to,s,c,g", *rows]))
    spec = with_design(SURVIVAL, stratum="s", **roles)
    whole = mdmcli.estimate(path, spec, at=2, where=where)
    merge_rows_from(10)
    merged = mdmcli.estimate(path, spec, at=2, where=where)
    same_tables(merged, whole)
    assert merged.facts == whole.facts


def test_a_count_is_that_many_people_of_the_stratum():
    counted = frame("time,to,s,g,count 1,dead,a,x,3 2,0,a,x,2 2,0,a,y,4 1,dead,b,x,1 3,0,b,x,5")
    one_by_one = counted[[0] * 3 + [1] * 2 + [2] * 4 + [3] + [4] * 5].drop("count")
    spec = with_design(SURVIVAL, stratum="s")
    found, want = (mdmcli.estimate(data, spec, where="g=x") for data in (counted, one_by_one))
    close(values(found, "se"), values(want, "se"))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        pytest.param("1,0,1,0,a 2,0,2,dead,", 'column "s" is missing', id="missing"),
        pytest.param("1,0,1,0, 2,0,2,dead,", 'column "s" is missing', id="all missing"),
        pytest.param("1,0,1,0,a 1,1,2,dead,b", "differs from the person's other", id="changing"),
    ],
)
def test_a_bad_stratum_is_refused(rows, words):
    with pytest.raises(mdmcli.DataError, match=words):
        mdmcli.estimate(frame(f"id,entry,exit,to,s {rows}"), with_design(SURVIVAL, stratum="s"))
