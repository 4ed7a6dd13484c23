"""Results that have one right value on awkward data, or else none."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, codes, config, frame, sample, values
from tests.outputs.plots.drawn import curves


def test_the_median_follow_up_counts_from_entry():
    """Lengths 1 (a death), 2, 3 and 4: a third are lost at 2, and two thirds by 3."""
    data = frame("entry,exit,to 50,51,dead 60,62,0 40,43,0 70,74,0")
    close(values(mdmcli.estimate(data, SURVIVAL, quantity="summary"), "follow_up"), 3)


def test_a_quantile_has_no_limit_from_after_the_curve_has_touched_zero():
    """All fall ill at 1, and some recover and fall ill again."""
    rows = [f"{one},1,ill {one},2,well {one},{3 + one},ill {one},30,0" for one in range(10)]
    data = frame(f"id,exit,to {' '.join(rows)}")
    found = mdmcli.estimate(data, ILLNESS, quantity="quantile", probs=0.5, states="well")
    assert found.table.select("estimate", "lower", "upper").rows() == [(1, None, None)]


def test_plain_survival_is_not_called_net():
    options = {"method": "point", "survival": 0.5, "at": 2}
    plain = mdmcli.test(frame("exit,to 1,dead 3,0 4,dead"), SURVIVAL, **options)
    assert plain.table["hypothesis"][0] == "the survival at 2 is 0.5"
    competing = mdmcli.test(frame("exit,to 1,a 3,b 4,a"), RISKS, transition="a", **options)
    assert "alive:a as the only way out" in competing.table["hypothesis"][0]


def test_the_plot_of_a_weighted_curve_has_its_real_steps():
    random = np.random.default_rng(0)
    data = pl.DataFrame({"exit": random.exponential(size=600), "w": random.uniform(1, 3, 600)})
    spec = SURVIVAL | {"columns": {"weight": "w"}}
    result = mdmcli.estimate(data.with_columns(to=pl.lit("dead")), spec, states="alive")
    [curve] = curves(mdmcli.figure(result).axes[0])
    close(curve.get_xdata()[1:], values(result, "time"))
    close(curve.get_ydata()[1:], values(result))
    drawn = result.chart().data.filter(pl.col("time") > 0)
    assert np.abs(drawn["se"] - result.table["se"]).max() < 0.002


def test_each_person_has_one_visit_in_a_prevalence():
    states = ["well", "ill", "ill", "well", "ill"]
    visits = " ".join(
        f"{one},0,well {one},0.2,{states[one % 5]} {one},3,{states[one % 3]}" for one in range(40)
    )
    spec = {"states": ["well", "ill"], "transitions": {"well": ["ill"], "ill": ["well"]}}
    found = mdmcli.panel(frame(f"id,time,state {visits}"), spec, quantity="prevalence", at=[0, 3])
    close(values(found, "visits", time=0), [40, 40])
    close(values(found, "observed", time=0), [1, 0])


def test_a_missing_covariate_at_a_visit_is_said_to_drop_a_pair():
    data = pl.read_csv(sample("waves.csv"), infer_schema=False).head(2000)
    data[0, "sex"] = None
    found = mdmcli.panel(data, config("waves"), covariates="sex", drop_missing=True)
    assert "the time from this visit to the person's next is dropped" in found.warnings[0]


def test_a_far_profile_is_blamed_and_no_coefficient():
    options = {"covariates": "age", "quantity": "hazard", "profile": "age=100000", "at": 1000}
    found = mdmcli.regress(sample("melanoma.csv"), config("melanoma"), **options)
    assert codes(found) == {"outside-the-data", "no-prediction"}
    assert "coefficient" not in " ".join(found.warnings)


def test_any_positive_cnsr_is_a_censoring():
    data = frame("USUBJID,AVAL,CNSR a,1,0 b,2,4 c,3,17")
    close(values(mdmcli.estimate(data, config("adtte"), at=3), state="event"), 1 / 3)


def test_body_weight_is_not_taken_for_a_sampling_weight():
    def notes_with(name):
        return mdmcli.check(frame(f"exit,to,{name} 1,dead,70 2,0,80"), SURVIVAL).notes

    assert not notes_with("weight")
    assert notes_with("sampling_weight")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "id"}, "--by id makes"),
        ({"method": "gompertz", "quantity": "probability", "at": 1e5}, "too far from the visits"),
    ],
)
def test_panel_refuses_a_slip_before_the_fit(options, message):
    with pytest.raises(mdmcli.MdmError, match=message):
        mdmcli.panel(sample("waves.csv"), config("waves"), **options)


def test_regress_refuses_a_model_for_each_person():
    data = pl.DataFrame({"id": range(1001), "exit": 1, "to": "dead", "x": range(1001)})
    with pytest.raises(mdmcli.DataError, match="--by id makes 1,001 groups"):
        mdmcli.regress(data, SURVIVAL, covariates="x", by="id")


def test_a_split_that_runs_out_of_memory_is_named(monkeypatch):
    def run_out(*_):
        raise MemoryError

    monkeypatch.setattr("mdmcli.analyses.common.reading.splits.pieces_of", run_out)
    with pytest.raises(mdmcli.DataError, match="--split"):
        mdmcli.estimate(sample("register.csv"), config("register"), split="since=0,1,5")
