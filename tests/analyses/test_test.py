"""`test`: its options, notes and refusals."""

import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, frame, histories, values

ARMS = frame("arm,time,to x,1,a x,2,a x,6,b y,3,a y,4,a y,5,0")


def test_every_transition_is_tested_by_default():
    assert mdmcli.test(ARMS, RISKS, by="arm").table["to"].to_list() == ["a", "b"]


def test_one_transition_can_be_chosen():
    assert mdmcli.test(ARMS, RISKS, by="arm", transition="b").table["to"].to_list() == ["b"]


def test_the_window_leaves_out_moves_at_its_start_and_holds_those_at_its_end():
    result = mdmcli.test(ARMS, RISKS, by="arm", quantity="counts", start=1, end=3)
    close(values(result, "observed", to="a"), [1, 1])


def test_the_head_says_which_group_the_sign_of_z_is_about():
    result = mdmcli.test(ARMS, RISKS, by="arm", transition="a")
    assert values(result, "z") < 0
    assert "z is positive when the risk is higher in arm=y." in result.facts


@pytest.mark.parametrize("method", ["logrank", "gray"])
def test_one_group_is_refused(method):
    with pytest.raises(mdmcli.DataError, match="one group only"):
        mdmcli.test(frame("arm,time,to x,2,a"), RISKS, by="arm", method=method)


def test_reference_rates_must_cover_the_time_at_risk():
    reference = frame("start,end,rate 0,3,0.1")
    with pytest.raises(mdmcli.DataError, match="no rate for the time from 3 on"):
        mdmcli.test(frame("time,to 4,dead"), SURVIVAL, method="smr", reference=reference)


def test_a_point_after_the_last_exit_is_refused():
    with pytest.raises(mdmcli.DataError, match="5 is after the last exit, 4"):
        mdmcli.test(frame("time,to 4,dead"), SURVIVAL, method="point", hazard=1, at=5)


def test_grays_test_needs_competing_risks():
    with pytest.raises(mdmcli.UsageError, match="for competing risks"):
        mdmcli.test(histories(0), ILLNESS, by="arm", method="gray")


@pytest.mark.parametrize("role", ["weight", "cluster", "stratum"])
def test_grays_test_refuses_a_survey_design(role):
    with pytest.raises(mdmcli.MdmError, match=f"`{role}` column"):
        mdmcli.test(histories(0, RISKS), RISKS | {"columns": {role: "w"}}, by="arm", method="gray")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        pytest.param({}, "--by", id="no groups"),
        pytest.param({"by": "arm", "rate": 1}, "--rate", id="a rate for the log-rank test"),
        pytest.param({"by": "arm", "weights": "fh:1"}, "--weights", id="one exponent"),
        pytest.param({"method": "gray", "trend": True}, "--trend", id="a trend for gray"),
        pytest.param({"method": "smr"}, "--rate or --reference", id="no null hypothesis"),
        pytest.param({"method": "smr", "rate": 1}, "--transition", id="one rate for two causes"),
        pytest.param({"method": "point", "survival": 80}, "--survival", id="survival in percent"),
        pytest.param({"method": "transitions", "compare": "a,b"}, "--compare", id="one source"),
    ],
)
def test_a_wrong_or_missing_option_is_refused_by_name(options, named):
    with pytest.raises(mdmcli.UsageError, match=named):
        mdmcli.test(ARMS, RISKS, **options)


def test_a_cohort_has_the_ratio_1_against_its_own_rates_piped_in(run):
    melanoma = "sample_data/melanoma.csv -s configs/melanoma.yaml"
    rates = run(f"estimate {melanoma} --quantity rate --breaks 0,2000,inf -f csv")
    fit = run(f"test {melanoma} --method smr --reference - -f csv", input=rates.stdout)
    close(pl.read_csv(fit.stdout.encode())["ratio"], [1, 1])


def test_a_reference_interval_without_exposure_has_no_rate():
    data = frame("entry,exit,to 0,1,0 0,1,dead 5,6,dead 5,7,0")
    reference = frame("start,count,exposure 0,1,9 6,0,0")
    with pytest.raises(mdmcli.DataError, match="no rate for the time from 6 on"):
        mdmcli.test(data, SURVIVAL, method="smr", reference=reference)
