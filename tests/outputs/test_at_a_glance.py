"""What a table for reading, and a figure, tell at once."""

import json

import numpy as np
import polars as pl

import mdmcli
from mdmcli.analyses.common.curves import results
from tests.helpers import config, sample
from tests.outputs.examples import MELANOMA
from tests.outputs.test_layout import SURVIVAL, cells

DOWNLOADS = "sample_data/Deaths_1x1.txt --exposures sample_data/Exposures_1x1.txt --where Year=2020"


def test_the_heading_has_three_lines_and_check_and_the_record_have_the_rest(run):
    call = f"lifetable {DOWNLOADS} --by sex --at 0"
    _, who, assumed = run(call).stdout.split("\n\n")[0].splitlines()
    assert "Year=2020" in who and "222 rows" in who
    assert "--ax standard" in assumed
    matched = "sample_data/Exposures_1x1.txt: 222 exposures, matched by age, sex, Year."
    assert matched in json.loads(run(f"{call} -f json").stdout)["facts"]
    assert matched in run(f"check {DOWNLOADS} --by sex").stdout


def test_a_final_state_shows_those_who_can_still_reach_it(run):
    call = "estimate sample_data/trial.csv -s configs/trial.yaml --at 2 --columns state,at_risk"
    assert cells(run(f"{call} -f markdown"))[1:] == [
        ["well", "303"],
        ["ill", "51"],
        ["dead", "354"],
    ]
    assert cells(run(f"{call} --states dead -f markdown"))[1:] == [["dead", "354"]]
    assert run(f"{call} --states dead -f csv").stdout == "state,at_risk\ndead,0\n"


def test_a_long_table_with_named_intervals_is_read_whole(run, monkeypatch):
    call = "estimate sample_data/births.csv -s configs/births.yaml --split survey=-60,0 --at 12,60"
    short = run(call).stdout
    monkeypatch.setattr(results, "_LONG_TABLE", 0)
    monkeypatch.setattr(results, "_LONG_GROUP", 0)
    assert run(call).stdout == short


def test_a_summary_counts_the_transitions_apart_only_if_there_are_several(run):
    one, two = (
        run(f"estimate {data} --quantity summary -f markdown") for data in (SURVIVAL, MELANOMA)
    )
    assert cells(one)[0][:3] == ["people", "events", "censored"]
    assert cells(two)[0][:4] == ["people", "events", r"alive\:melanoma", r"alive\:other"]


def test_colour_follows_one_column_and_dashes_the_other():
    result = mdmcli.estimate(sample("melanoma.csv"), config("melanoma"), by="ulcer,sex")
    lines = mdmcli.figure(result).legends[0].get_lines()[:4]
    colours = [line.get_color() for line in lines]
    is_dashed = [line.is_dashed() for line in lines]
    assert colours[0] == colours[1] != colours[2] == colours[3]
    assert is_dashed == [False, True, False, True]


def test_an_adjusted_curve_steps_at_the_events_above_the_numbers_at_risk():
    given = sample("melanoma.csv"), config("melanoma-survival")
    model = {"covariates": "ulcer,age", "standardise": "ulcer", "quantity": "probability"}
    chart = mdmcli.regress(*given, **model, at=1000, states="alive").chart()
    deaths = pl.read_csv(given[0]).filter(pl.col("outcome") != "censored")["days"]
    assert set(deaths) <= set(chart.data["time"])
    at_risk = chart.at_risk(np.array([0.0, 1000.0]))
    assert at_risk["at_risk"].to_list() == [115, 108, 90, 63]


def test_default_knots_stay_among_the_people_when_most_have_one_value():
    data = pl.read_csv(sample("melanoma.csv")).with_columns(
        some=(pl.col("thickness") - 2).clip(0).round(),
        few=(pl.col("thickness") - 4).clip(0).round(),
    )
    facts = mdmcli.regress(data, config("melanoma"), spline=["some", "few"]).facts
    assert "some is a natural cubic spline, with knots at 0, 1, 6." in facts
    assert "few is a natural cubic spline, with knots at 0, 2, 4, 10." in facts


def test_a_net_survival_stands_above_its_numbers_at_risk():
    rates = {"reference": sample("national-rates.csv"), "match": "sex"}
    result = mdmcli.estimate(
        sample("register.csv"), config("diagnosis"), quantity="net-survival", at=10, **rates
    )
    texts = [text.get_text() for text in mdmcli.figure(result).axes[0].texts]
    assert {"Number at risk", "2000", f"{result.table['at_risk'].item():.0f}"} <= set(texts)
