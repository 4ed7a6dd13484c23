"""Curves for a `--profile`."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli import DataError, UsageError
from tests.analyses.regress.data import changing_histories, cohort, fit, without_events_in
from tests.estimators.regression.literal import gradient
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, said, same_tables, values

DATA = cohort()
HISTORIES = changing_histories(0)


def predict(data=DATA, covariates="x,arm", spec=SURVIVAL, **options):
    defaults = {"quantity": "probability", "profile": "x=0.5,arm=q", "at": [3, 8]}
    return fit(data, covariates, spec, **defaults | options)


def in_illness(data=HISTORIES, spec=ILLNESS, **options):
    return predict(data, "x", spec, profile="x=0.5", **options)


@pytest.mark.parametrize("quantity", ["probability", "hazard", "time-in-state"])
def test_the_columns_are_those_of_estimate(quantity):
    plain = mdmcli.estimate(DATA, SURVIVAL, quantity=quantity, at=[3, 8]).table
    predicted = predict(quantity=quantity).table
    assert predicted.columns == plain.columns
    numbers = ("estimate", "se", "lower", "upper")
    assert predicted.drop(numbers).equals(plain.drop(numbers))


def test_the_hazard_is_breslows_sum():
    beta = values(fit(DATA, "x", ties="breslow"))[0]
    exit, x = DATA["exit"].to_numpy(), DATA["x"].to_numpy()
    deaths = exit[(DATA["to"] == "dead").to_numpy() & (exit <= 8)]
    want = sum(np.exp(0.5 * beta) / np.exp(beta * x[exit >= time]).sum() for time in deaths)
    got = predict(covariates="x", profile="x=0.5", quantity="hazard", ties="breslow", at=8)
    close(values(got), want)


@pytest.mark.parametrize(
    "options", [{}, {"start": 2}, {"strata": "site", "profile": "x=0,arm=p,site=south"}]
)
def test_survival_is_the_exponential_of_the_hazard(options):
    hazard = predict(quantity="hazard", **options)
    survival = np.exp(-values(hazard))
    result = predict(**options)
    close(values(result, state="alive"), survival)
    close(values(result, "se", state="alive"), survival * values(hazard, "se"))


def test_time_in_state_is_the_area_under_the_probabilities():
    curves = values(in_illness(at=range(6))).reshape(6, 3)  # moves are at whole times
    close(values(in_illness(quantity="time-in-state", at=6)), curves.sum(axis=0))


def test_a_later_start_conditions_on_being_alive_then():
    at_3, at_8 = values(predict(), state="alive")
    close(values(predict(start=3, at=8), state="alive"), at_8 / at_3)


def test_from_state_says_where_the_person_starts():
    close(values(in_illness(from_state="ill", at=0)), [0, 1, 0])


def test_where_people_start_in_several_states_the_chosen_one_is_named():
    result = in_illness(at=0)
    close(values(result), [1, 0, 0])
    assert 'for someone in "well"' in said(result)


def test_robust_errors_add_up_a_persons_influences_on_all_transitions():
    data = changing_histories(1, size=18).with_columns(w=1.0)
    spec = ILLNESS | {"columns": {"weight": "w"}}
    step = 1e-6
    influences = []
    for person in range(18):
        nudged = data.with_columns(w=1 + step * (pl.col("id") == person))
        influences.append(values(in_illness(nudged, spec, at=4, ties="breslow")))
    result = in_illness(data, spec, at=4, ties="breslow")
    gradient = (np.array(influences) - values(result)) / step
    close(values(result, "se"), np.sqrt((gradient**2).sum(axis=0)), 1e-4)


def test_rows_without_ids_are_people():
    data = HISTORIES.unique("id", keep="first", maintain_order=True)
    same_tables(in_illness(data.drop("id"), variance="robust"), in_illness(data, variance="robust"))


def test_slow_robust_errors_ask_for_times(monkeypatch):
    monkeypatch.setattr("mdmcli.analyses.common.size_limits.MOST_INFLUENCES", 1000)
    with pytest.raises(DataError, match="--at"):
        predict(variance="robust", at=None)
    assert predict(variance="robust").table.height == 4
    assert predict(at=None).table.height > 4


def test_a_time_after_the_last_exit_is_blank():
    result = predict(at=1000)
    assert result.table["estimate"].count() == 0
    assert "after the last exit" in said(result)


def test_a_start_after_the_last_exit_is_refused():
    with pytest.raises(DataError, match="Choose a --start from 0 and before"):
        predict(start=1000, at=2000)


class TestHardData:
    def test_a_profile_in_a_level_without_events_is_blank(self):
        result = predict(without_events_in(DATA, "q"))
        assert result.table["estimate"].count() == 0
        assert "x=0.5,arm=q is blank" in said(result)

    def test_one_in_another_level_is_as_if_that_level_were_not_there(self):
        got = predict(without_events_in(DATA, "r"))
        close(values(got), values(predict(where="arm!=r")), 1e-6)

    def test_a_group_that_lacks_the_level_does_not_borrow_anothers(self):
        data = DATA.filter((pl.col("site") == "north") | (pl.col("arm") != "p"))
        table = predict(data, by="site", profile="x=0,arm=p").table
        assert table.filter(site="south")["estimate"].count() == 0
        assert table.filter(site="north")["estimate"].null_count() == 0

    def test_a_cause_without_events_has_the_probability_0(self):
        result = predict(cohort(causes=("a",)), spec=RISKS)
        close(values(result, state="b"), [0, 0])
        close(values(result, state="a"), values(predict(), state="dead"))
        assert "takes this hazard as 0" in said(result)


class TestProfiles:
    def test_several_are_told_apart_by_a_column(self):
        result = predict(profile=["x=0,arm=p", {"x": 0.5, "arm": "q"}], by="site")
        assert result.table.columns[:3] == ["site", "profile", "time"]
        got = values(result, site="north", profile="x=0.5,arm=q")
        close(got, values(predict(where="site=north")))

    def test_a_stratum_has_its_own_baseline_and_numbers(self):
        result = predict(strata="site", profile="x=0,arm=p,site=south", quantity="hazard", at=1)
        south = DATA.filter(site="south")
        close(values(result, "at_risk"), south.height)
        north = predict(strata="site", profile="x=0,arm=p,site=north", quantity="hazard", at=1)
        assert values(result) != values(north)

    def test_a_number_finds_its_class(self):
        options = {"covariates": "x", "cut": "x=0,1"}
        same_tables(predict(profile="x=0.4", **options), predict(profile="x=0-<1", **options))

    def test_a_value_just_beyond_the_data_is_remarked_on_and_a_far_one_warned_of(self):
        assert "the data run only from" in said(predict(profile="x=3,arm=p", strict=True))
        with pytest.raises(DataError, match="unit of the column"):
            predict(profile="x=60,arm=p", strict=True)

    @pytest.mark.parametrize(
        ("profile", "message"),
        [
            (None, "is a prediction for someone"),
            ("x=1", "has no value of arm"),
            ("x=1,arm=s", "nobody has arm=s"),
            ("x=high,arm=p", "is not a number"),
            ("x=1,000,arm=p", "is not a number"),
            ("x=1,arm=p,site=north", "is not among --covariates"),
            ("x=1,x=2,arm=p", "twice"),
            ("x", "is not COLUMN=VALUE"),
        ],
    )
    def test_a_faulty_one_is_refused(self, profile, message):
        with pytest.raises(UsageError, match=message):
            predict(profile=profile)


@pytest.mark.parametrize("variance", ["model", "robust"])
def test_the_ratio_of_two_profiles_hazards_is_the_models_own_with_its_limits(variance):
    profiles = ["x=2,arm=p", "x=2,arm=q"]
    ratio = predict(quantity="hazard", profile=profiles, contrast="ratio", variance=variance)
    own = fit(DATA, variance=variance)
    for column, of_model in [("estimate", "ratio"), ("lower", "ratio_lower"), ("p_value",) * 2]:
        close(values(ratio, column), [*values(own, of_model, term="arm=q")] * 2, 1e-7)


@pytest.mark.parametrize("method", ["cox", "fine-gray"])
def test_a_difference_of_probabilities_has_the_error_of_nudging_each_clusters_weight(method):
    """Censoring comes last, so that Fine and Gray's influences are exact."""
    data = cohort(3, size=90, causes=("a", "b")).with_columns(
        exit=pl.when(to="censored").then(99).otherwise("exit"), family=pl.col("id") % 7
    )
    spec = RISKS | {"columns": {"weight": "w", "cluster": "family"}}

    def difference(weights):
        weighted = data.with_columns(w=weights[data["family"].to_numpy()])
        profiles = ["x=0,site=north", "x=1,site=south"]
        options = {"method": method, "strata": "site", "contrast": "difference"}
        return predict(weighted, "x", spec, profile=profiles, textbook=True, **options)

    nudged = gradient(lambda weights: values(difference(weights)), np.ones(7), step=1e-4)
    close(values(difference(np.ones(7)), "se"), np.linalg.norm(nudged, axis=0), 1e-5)


def test_the_contrast_of_survival_follows_from_the_covariance_of_the_hazards():
    """With two states S = exp(−A), so the log ratio of survival is a difference of hazards."""
    profiles = ["x=-1,arm=p", "x=1,arm=r"]
    ratio = predict(profile=profiles, contrast="ratio", states="alive")
    difference = predict(quantity="hazard", profile=profiles, contrast="difference")
    close(np.log(values(ratio)), -values(difference))
    close(values(ratio, "se") / values(ratio), values(difference, "se"), 1e-7)


def test_a_contrast_needs_two_profiles_and_draws_against_the_first():
    with pytest.raises(UsageError, match="Give two or more"):
        predict(contrast="ratio")
    chart = predict(profile=["x=0,arm=p", "x=0,arm=q"], contrast="difference").chart()
    assert chart.against == "x=0,arm=p"
    assert chart.data["profile"].unique().to_list() == ["x=0,arm=q"]
