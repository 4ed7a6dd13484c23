"""Rows of a time and a state, which are either dated moves or visits."""

import polars as pl
import pytest
import yaml

import mdmcli
from tests.helpers import ILLNESS, config, histories, refusal_of, same_tables, sample

SPEC = ILLNESS | {"sets": {"dead": ["dead"]}}
STAYS = histories(0, size=80, ties=False)


def dated(at_the_end):
    opening = STAYS.unique("id", keep="first").select("id", "arm", time="entry", state="from")
    state = pl.when(pl.col("to") == "censored").then(at_the_end).otherwise("to")
    return pl.concat([STAYS.select("id", "arm", time="exit", state=state), opening])


@pytest.mark.parametrize("at_the_end", [pl.col("from"), pl.lit("censored")])
def test_dated_moves_give_what_their_stays_give(at_the_end):
    options = {"quantity": "hazard", "by": "arm"}
    found = mdmcli.estimate(dated(at_the_end), SPEC, **options)
    same_tables(found, mdmcli.estimate(STAYS, SPEC, **options))


def test_panel_refuses_them():
    assert "estimate" in refusal_of("moves-as-visits", mdmcli.panel, dated(pl.col("from")), SPEC)


def test_estimate_refuses_visits():
    with pytest.raises(mdmcli.DataError, match="(?s)mdmcli panel.*visits-as-moves"):
        mdmcli.estimate(sample("waves.csv"), config("waves"))


def test_init_sends_them_to_estimate():
    data = dated(pl.col("from")).sort("id", "time").filter(pl.col("time").min().over("id") == 0)
    draft = mdmcli.init(data)
    assert "mdmcli estimate" in draft and "mdmcli panel" not in draft
    assert mdmcli.estimate(data, yaml.safe_load(draft)).table.height
    assert not mdmcli.check(data, yaml.safe_load(draft)).errors
