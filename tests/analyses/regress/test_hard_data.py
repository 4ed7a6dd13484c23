"""Each gives the right answer, or a blank with a warning that names the term."""

import polars as pl
import pytest

from mdmcli import DataError
from tests.analyses.regress.data import blanks, cohort, fit, without_events_in
from tests.helpers import RISKS, close, said, values

DATA = cohort()


@pytest.fixture(params=["cox", "fine-gray", "poisson"])
def method(request):
    return request.param


def slope(result):
    return values(result, term="x")


def test_a_level_without_events_is_blank_and_the_rest_is_the_fit_without_it(method):
    result = fit(without_events_in(DATA, "r"), method=method)
    assert blanks(result) == ["arm=r"]
    assert 'Those with "arm=r" have no events' in said(result)
    close(slope(result), slope(fit(DATA, where="arm!=r", method=method)), 1e-6)


def test_a_reference_without_events_blanks_its_column_and_suggests_another(method):
    result = fit(without_events_in(DATA, "p"), method=method)
    assert [term for term in blanks(result) if term != "(baseline)"] == ["arm=q", "arm=r"]
    assert "reference level arm=p has no events" in said(result)
    assert "--against arm=" in said(result)
    close(slope(result), slope(fit(DATA, where="arm!=p", method=method)), 1e-6)


def test_where_a_group_lacks_the_reference_no_other_level_stands_in_for_it(method):
    data = DATA.filter((pl.col("site") == "north") | (pl.col("arm") != "p"))
    table = fit(data, "x,arm,x:arm", by="site", method=method).table
    assert table.filter(site="south")["estimate"].count() == 0
    assert table.filter(site="north")["estimate"].null_count() == 0


def test_a_level_that_a_group_lacks_is_blank_there():
    data = DATA.filter((pl.col("site") == "north") | (pl.col("arm") != "r"))
    result = fit(data, by="site")
    assert blanks(result) == ["arm=r"]
    assert 'site=south, alive:dead: Nobody at risk has "arm=r"' in said(result)


def test_a_copy_of_the_exit_time_separates():
    result = fit(DATA.with_columns(late=pl.col("exit") * 2), "x,late")
    assert "late" in blanks(result)
    assert '"late" runs to infinity' in said(result)


def test_a_term_that_others_determine_is_blank(method):
    result = fit(DATA.with_columns(twice=2 * pl.col("x") + 1), "x,twice,arm", method=method)
    assert blanks(result) == ["twice"]
    assert '"twice" is blank: among those at risk, its value follows' in said(result)
    close(slope(result), slope(fit(DATA, method=method)), 1e-7)


def test_a_covariate_that_is_also_the_stratum_is_blank():
    assert blanks(fit(DATA, "x,site", strata="site")) == ["site=south"]


@pytest.mark.parametrize(("value", "term"), [(pl.lit(7), "same"), (pl.lit("a"), "same=a")])
def test_a_constant_is_blank(value, term):
    result = fit(DATA.with_columns(same=value), "x,same")
    assert blanks(result) == [term]
    assert 'the same value of "same"' in said(result)


def test_a_covariate_in_the_millions_has_the_same_test(method):
    result = fit(DATA.with_columns(x=pl.col("x") * 1e6 + 5e7), method=method)
    close(values(result, "z", term="x"), values(fit(DATA, method=method), "z", term="x"), 1e-6)


def test_a_ratio_too_large_to_write_is_explained():
    result = fit(DATA.with_columns(pl.col("x") / 1e6), strict=True)
    assert blanks(result, "ratio") == ["x"]
    assert "One unit of x" in said(result)


def test_a_transition_without_events_does_not_stop_the_other(method):
    result = fit(cohort(causes=("a",)), spec=RISKS, method=method)
    assert result.table.filter(to="b")["estimate"].count() == 0
    assert result.table.filter(to="a")["estimate"].null_count() == 0
    assert "alive:b: There are no events" in said(result)


def test_a_blank_fails_strict():
    with pytest.raises(DataError, match="arm=r"):
        fit(without_events_in(DATA, "r"), strict=True)


def test_with_few_events_each_further_term_uses_up_one_of_them():
    """13 events and 3 terms."""
    found, plain = fit(DATA.head(15), strict=True), fit(DATA.head(15), textbook=True)
    close(values(found), values(plain))
    close(values(found, "se"), values(plain, "se") * (13 / 11) ** 0.5)
    found, plain = (fit(DATA.head(15), quantity="test", textbook=one) for one in (False, True))
    close(values(found, "statistic"), values(plain, "statistic") * 11 / 13)


def test_a_fit_that_does_not_converge_prints_nothing(monkeypatch):
    monkeypatch.setattr("mdmcli.estimators.numerics.newton._MOST_STEPS", 1)
    result = fit(DATA)
    assert blanks(result) == ["x", "arm=q", "arm=r"]
    assert "does not converge" in said(result)


def test_breslow_s_rule_on_heavy_ties_draws_a_remark():
    data = cohort(size=600)
    in_years = data.with_columns((pl.col("exit") / pl.col("exit").median()).ceil())
    assert "pulls the ratios toward 1" in said(fit(in_years, ties="breslow"))
    assert "pulls the ratios toward 1" not in said(fit(in_years))
    untied = data.with_columns(pl.col("exit") + pl.int_range(pl.len()) * 1e-6)
    assert "pulls the ratios toward 1" not in said(fit(untied, ties="breslow"))
