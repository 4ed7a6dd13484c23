"""Cox's coefficients and tests, and the options that every method shares."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import mdmcli
from mdmcli import DataError, UsageError
from tests.analyses.regress.data import changing_histories, cohort, fit, terms
from tests.helpers import ILLNESS, RISKS, SURVIVAL, Z_90, close, said, same_tables, values

DATA = cohort()
CLUSTERED = SURVIVAL | {"columns": {"cluster": "clinic"}}


def in_clinics(number):
    return DATA.with_columns(clinic=pl.col("id") // 3 % number)


def test_the_columns_are_those_that_scripts_rely_on():
    columns = "from,to,term,estimate,se,lower,upper,z,p_value,ratio,ratio_lower,ratio_upper"
    assert ",".join(fit(DATA).table.columns) == columns
    assert ",".join(fit(DATA, quantity="test").table.columns) == "from,to,term,statistic,df,p_value"


def test_limits_ratios_and_p_values_follow_from_the_estimate_and_its_error():
    result = fit(DATA, level=0.9)
    estimate, se = values(result), values(result, "se")
    close(values(result, "lower"), estimate - Z_90 * se)
    close(values(result, "ratio"), np.exp(estimate))
    close(values(result, "ratio_lower"), np.exp(estimate - Z_90 * se))
    close(values(result, "ratio_upper"), np.exp(estimate + Z_90 * se))
    close(values(result, "p_value"), 2 * stats.norm.sf(abs(estimate / se)))


def test_another_reference_gives_differences_of_the_coefficients():
    _, q, r = values(fit(DATA))
    close(values(fit(DATA, against="arm=q"))[1:], [-q, r - q], 1e-7)


def test_each_cause_is_modelled_with_the_others_as_censoring():
    data = cohort(causes=("a", "b"))
    only_b = data.with_columns(pl.col("to").replace({"a": "censored", "b": "dead"}))
    close(values(fit(data, spec=RISKS), to="b"), values(fit(only_b)))


def test_each_group_has_a_model_of_its_own():
    result = fit(DATA, by="site")
    assert result.table.columns[0] == "site"
    close(values(result, site="south"), values(fit(DATA, where="site=south")))


def test_a_count_is_that_many_rows():
    counted = DATA.drop("id").with_columns(count=pl.int_range(pl.len()) % 3 + 1)
    rows = counted[np.repeat(np.arange(counted.height), counted["count"])].drop("count")
    same_tables(fit(counted), fit(rows))
    assert fit(counted).sections[0][0] == fit(rows).sections[0][0]


def test_a_window_is_late_entry_and_early_censoring():
    cut = DATA.filter(pl.col("exit") > 2).with_columns(
        entry=2,
        exit=pl.col("exit").clip(0, 9),
        to=pl.when(pl.col("exit") > 9).then(pl.lit("censored")).otherwise("to"),
    )
    same_tables(fit(DATA, start=2, end=9), fit(cut))


def test_a_window_after_the_data_is_refused():
    with pytest.raises(DataError, match="--start and --end"):
        fit(DATA, start=1000)


def test_states_keeps_the_transitions_that_touch_them():
    result = fit(changing_histories(0), "x", ILLNESS, states="dead")
    assert result.table["to"].to_list() == ["dead", "dead"]


def test_someone_who_changes_level_is_among_the_people_of_each():
    data = changing_histories(0)
    caption, shown = fit(data, "site", ILLNESS, transition="well:ill").sections[0]
    well = data.filter(pl.col("from") == "well")
    people = well.group_by("site").agg(pl.col("id").n_unique()).sort("site")["id"]
    assert shown["people"].to_list() == people.to_list()
    assert f"{well['id'].n_unique()} people, {(well['to'] == 'ill').sum()} events" in caption


class TestTests:
    def test_there_is_one_for_each_covariate_and_one_for_all(self):
        result = fit(DATA, "x,arm,x:arm", quantity="test")
        assert terms(result) == ["x", "arm", "x:arm", "(all)"]
        close(values(result, "df"), [1, 2, 2, 5])
        close(values(result, "p_value"), stats.chi2.sf(values(result, "statistic"), [1, 2, 2, 5]))

    def test_with_robust_errors_that_of_all_is_walds(self):
        z = values(fit(DATA, "x", variance="robust"), "z")[0]
        close(values(fit(DATA, "x", variance="robust", quantity="test"), "statistic"), [z**2] * 2)


class TestClusters:
    def test_their_members_are_not_taken_for_people(self):
        result = fit(in_clinics(12), spec=CLUSTERED)
        assert "120 units in 12 clusters" in result.facts[0]
        caption, shown = result.sections[0]
        assert "120 units" in caption
        assert shown["units"].sum() == 120

    def test_few_bring_in_students_t(self):
        result = fit(in_clinics(12), spec=CLUSTERED, strict=True, textbook=True)
        margin = stats.t.ppf(0.975, 11) * values(result, "se")
        close(values(result, "upper"), values(result) + margin)
        close(values(result, "p_value"), 2 * stats.t.sf(abs(values(result, "z")), 11))
        assert "Student's t" in " ".join(result.facts)

    def test_with_few_a_test_of_two_terms_has_hotellings_law(self):
        result = fit(in_clinics(12), spec=CLUSTERED, quantity="test", textbook=True)
        statistic = values(result, "statistic", term="arm")
        close(values(result, "p_value", term="arm"), stats.f.sf(statistic * 10 / 22, 2, 10))

    def test_there_is_no_test_of_more_terms_than_the_clusters_allow(self):
        result = fit(in_clinics(3), spec=CLUSTERED, quantity="test", textbook=True)
        assert np.isnan(values(result, "p_value", term="(all)")).all()
        assert "no test of (all)" in said(result)

    def test_one_gives_estimates_without_errors(self):
        result = fit(in_clinics(1), spec=CLUSTERED)
        close(values(result), values(fit(DATA)))
        assert result.table["se"].count() == result.table["p_value"].count() == 0

    def test_the_variance_of_the_model_is_warned_against(self):
        with pytest.raises(DataError, match="no allowance for the `cluster`"):
            fit(in_clinics(40), spec=CLUSTERED, variance="model", strict=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": 5}, "--at does not go with --quantity coefficient"),
        ({"profile": "x=1"}, "--profile does not go"),
        ({"breaks": "0,5"}, "--breaks does not go with --method cox"),
        ({"per": 1000}, "--per does not go"),
        ({"ci": "log"}, "--ci does not go"),
        ({"ties": "average"}, "efron, breslow"),
        ({"cut": "id=5"}, "nothing uses them"),
    ],
)
def test_an_option_that_does_not_apply_is_refused(options, message):
    with pytest.raises(UsageError, match=message):
        fit(DATA, **options)


def test_covariates_are_required():
    with pytest.raises(UsageError, match="--covariates age,sex"):
        mdmcli.regress(DATA, SURVIVAL)
