"""Drafts for panel data."""

import polars as pl

from benchmarks.visits import clinic, survey

WAVES = survey(100, 1).rename({"time": "age"})


def test_waves_by_age_need_no_question(draft):
    found = draft(WAVES)
    assert found.asks == []
    assert found.columns == {"id": "id", "time": "age", "state": "state"}
    assert found.spec["states"] == ["healthy", "disabled", "dead"]
    assert found.spec["sets"] == {"dead": ["dead"]}
    assert found.moves()["healthy", "dead"] > 0
    assert "mdmcli panel DATA" in found.text


def test_it_asks_which_of_two_clocks_to_use(draft):
    found = draft(WAVES.with_columns(years=pl.col("age") - pl.col("age").first().over("id")))
    assert found.asks == ["time"]
    assert found.moves("age") == draft(WAVES).moves()


def test_it_asks_about_codes_for_death_and_for_unknown(draft):
    codes = pl.col("state").replace_strict({"none": 1, "mild": 2, "severe": 3, "dead": 4})
    data = clinic(100, 1).with_columns(
        state=pl.when(pl.int_range(pl.len()) == 1).then(99).otherwise(codes)
    )
    found = draft(data)
    assert found.asks == ["censored", "dead"]
    assert "Perhaps state 4" in found.text
    assert found.moves("99", "state 4")["state 1", "(unknown)"] == 1


def test_deaths_at_the_times_of_the_waves_are_a_question(draft):
    found = draft(WAVES.with_columns(age=60 + 2 * pl.int_range(pl.len()).over("id")))
    assert found.asks == ["accept"]
    assert "remove `dead` from `sets`" in found.text
