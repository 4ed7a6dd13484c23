"""Splines, effects that change, covariates of one transition and subgroups, on hard data too."""

import numpy as np
import polars as pl
import pytest
from scipy.interpolate import CubicSpline

import mdmcli
from mdmcli.estimators.regression.concordance import concordance
from mdmcli.model.splines import spline_basis
from tests.analyses.regress.data import (
    ONE_WAY,
    blanks,
    cohort,
    fit,
    onsets,
    terms,
    without_events_in,
)
from tests.estimators.regression.data import simulated, weighted
from tests.helpers import RISKS, SURVIVAL, close, codes, config, said, same_tables, sample, values


@pytest.mark.parametrize("knots", [(0, 1), (-1, 0, 5), (0.01, 0.02, 3, 4, 900)])
def test_the_basis_is_the_natural_spline_through_each_unit_vector(knots):
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = np.linspace(knots[0], knots[-1], 41)
    np.testing.assert_allclose(spline_basis(inside, knots).T, spline(inside), atol=1e-7)
    np.testing.assert_allclose(
        spline_basis(inside, knots, of_slope=True).T, spline(inside, 1), atol=1e-7
    )
    beyond = spline(knots[-1]) + 7 * spline(knots[-1], 1)
    np.testing.assert_allclose(
        spline_basis(np.array([knots[-1] + 7.0]), knots)[:, 0], beyond, atol=1e-7
    )


def test_a_splines_terms_are_its_ratios_at_the_knots_in_any_unit():
    data = cohort(0, 300)
    ratios = fit(data, "site", spline="x=-1,0,2")
    assert terms(ratios) == ["site=south", "x=0", "x=2"]
    curve = fit(data, "site", spline="x=-1,0,2", quantity="effect", at=[0, 2], against="x=-1")
    close([values(curve), values(curve, "se")], [values(ratios)[1:], values(ratios, "se")[1:]])
    large = fit(
        data.with_columns(x=1e7 * pl.col("x") + 1e9), "site", spline={"x": [0.99e9, 1e9, 1.02e9]}
    )
    close(values(large), values(ratios), 1e-7)


def test_knots_beyond_the_data_leave_their_terms_blank_but_not_the_curve_within():
    data = cohort(1, 200)
    assert blanks(ratios := fit(data, "site", spline="x=10,20,30")) == ["x=20", "x=30"]
    assert codes(ratios) == {"collinear-terms"} and '"x"' in said(ratios)
    curve = fit(data, "site", spline="x=10,20,30", quantity="effect", at=[1, 25], against="x=0")
    close(values(curve), [values(fit(data, "site,x"), term="x")[0], np.nan], 1e-7)


def test_tied_default_knots_go_by_the_distinct_values():
    data = cohort(2, 300).with_columns(pl.col("x").clip(0.6, None) - 0.6)
    result = fit(data, "site", spline="x")
    assert len(terms(result)) == 4 and not blanks(result)
    binary = data.with_columns((pl.col("x") > 0).cast(int))
    same_tables(fit(binary, "site", spline="x"), fit(binary, "site,x"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spline": "x=1,1,2"}, "needs 3 to 50 different knots"),
        ({"spline": "arm"}, '"arm" is a category'),
        ({"spline": "time"}, "is for --method poisson"),
        ({"spline": "x", "against": "x=1"}, "give --quantity effect"),
        ({"quantity": "effect"}, "as in --effect age"),
        ({"quantity": "effect", "effect": "arm"}, "is a category"),
        ({"varying": "x"}, "as in --varying x=1,5"),
        ({"subgroups": "x"}, "Put the treatment or the exposure first"),
        ({"shared": "dead"}, "two transitions or more"),
        ({"method": "cox,weibull"}, "only with --quantity fit"),
        (
            {"method": "cox,weibull", "quantity": "fit", "strata": "site"},
            "does not go with --method weibull",
        ),
        ({"clock": "reset", "quantity": "probability", "start": 1}, "--start does not go"),
        (
            {"standardise": "arm", "quantity": "probability", "profile": "x=1"},
            "--profile does not go",
        ),
    ],
)
def test_options_that_make_no_sense_say_what_to_give(options, message):
    with pytest.raises(mdmcli.UsageError, match=message):
        fit(cohort(), **options)


def test_an_effect_has_a_curve_for_each_level_that_multiplies_it():
    data = cohort(3, 400)
    options = {"spline": "x=-1,0,1", "quantity": "effect", "at": [-1, 2], "against": "x=0"}
    together = fit(data, "x:site", strata="site", **options)
    close(
        values(together, term="x:site=south"),
        values(fit(data, "x", where="site=south", **options)),
        1e-7,
    )


@pytest.mark.parametrize("method", ["cox", "poisson", "exponential"])
def test_an_effect_that_changes_is_a_product_with_the_phase(method):
    data = cohort(4, 200)
    early = data.with_columns(entry=0.0, exit=pl.col("exit").clip(None, 4), late=0)
    early = early.with_columns(
        to=pl.when(data["exit"] > 4).then(pl.lit("censored")).otherwise("to")
    )
    late = data.filter(pl.col("exit") > 4).with_columns(entry=4.0, late=1)
    is_south = (pl.col("site") == "south").cast(int)
    rows = pl.concat([early, late]).with_columns(
        a=is_south * (1 - pl.col("late")), b=is_south * pl.col("late")
    )
    found = fit(data, "site", varying="site=4", method=method)
    assert terms(found)[-2:] == ["site=south:t=0", "site=south:t=4"]
    by_hand = fit(rows, "a,b", method=method)
    close([values(found), values(found, "se")], [values(by_hand), values(by_hand, "se")], 1e-6)


def test_a_phase_without_events_is_blank_by_name():
    data = cohort(5).with_columns(
        to=pl.when(pl.col("exit") > 10).then(pl.lit("censored")).otherwise("to")
    )
    result = fit(data, "x", varying="x=10")
    assert blanks(result) == ["x:t=10"] and '"x:t=10"' in said(result)


def test_fine_and_gray_predict_with_an_effect_that_changes():
    """Up to the change, that is the model of the follow-up until then."""
    data = cohort(6, 300, causes=("a", "b"))
    options = {"method": "fine-gray", "transition": "a"}
    whole = fit(data, "x", RISKS, varying="x=5", **options)
    close(values(whole)[0], values(fit(data, "x", RISKS, end=5, **options)), 1e-8)
    cut = data.with_columns(to=pl.when(pl.col("exit") > 5).then(pl.lit("censored")).otherwise("to"))
    options |= {"quantity": "probability", "profile": "x=1", "at": 4}
    early = cut.with_columns(pl.col("exit").clip(None, 5.5))
    same_tables(
        *(
            one
            for one in (
                fit(data, "x", RISKS, varying="x=5", **options),
                fit(early, "x", RISKS, **options),
            )
        ),
        1e-7,
    )


def test_a_covariate_of_one_transition_is_needed_only_in_its_state_and_predicts():
    data = onsets(0).with_columns(stage=pl.when(pl.col("from") == "ill").then("site"))
    result = fit(data, "x,stage@ill:dead", ONE_WAY)
    assert terms(result) == ["x", "x", "x", "stage=q"] and not result.warnings
    options = {"quantity": "hazard", "at": 5}
    found = fit(data, "x,stage@ill:dead", ONE_WAY, profile="x=1,stage=q", **options)
    ill = fit(data, "x,stage", ONE_WAY, profile="x=1,stage=q", transition="ill:dead", **options)
    well = fit(data, "x", ONE_WAY, profile="x=1", transition="well:ill,well:dead", **options)
    close(values(found, "se"), [*values(well, "se"), *values(ill, "se")])
    with pytest.raises(mdmcli.DataError, match='"stage" is missing'):
        fit(data, "x,stage@ill:dead", ONE_WAY, standardise="x=1", **options)


def test_transitions_without_any_term_still_predict():
    found = fit(onsets(1), "x@ill:dead", ONE_WAY, quantity="hazard", profile="x=1", at=5)
    plain = mdmcli.estimate(onsets(1), ONE_WAY, quantity="hazard", at=5)
    close(values(found, from_="well"), values(plain, from_="well"))


def test_panel_holds_a_covariate_to_its_transitions():
    """Nothing else then tells the sexes apart, so the others are as without covariates."""
    options = {"quantity": "coefficient"}
    data = sample("waves.csv"), config("waves")
    everywhere = mdmcli.panel(*data, covariates="sex", **options).table
    labels = [
        f"{a}:{b}" for a, b in everywhere.select("from", "to").unique(maintain_order=True).rows()
    ]
    each = mdmcli.panel(*data, covariates=[f"sex@{one}" for one in labels], **options)
    close(values(each), everywhere["estimate"], 1e-6)
    one = mdmcli.panel(*data, covariates=f"sex@{labels[0]}", **options)
    assert one.table.filter(pl.col("term") != "(baseline)").height == 1
    parameters = [int(fact.split()[-2]) for fact in one.facts if "log likelihood" in fact]
    assert parameters == [len(labels) + 1]


def test_subgroups_are_fits_of_their_own_and_ignore_blanks_among_the_adjustments():
    data = cohort(7, 300).filter((pl.col("site") == "north") | (pl.col("arm") != "p"))
    result = fit(data, "x,arm", subgroups="site,arm")
    assert not result.warnings
    close(values(result, level="south"), values(fit(data, "x,arm", where="site=south"), term="x"))
    close(values(result, level="q"), values(fit(data, "x", where="arm=q")))
    close(values(result, level="(all)"), values(fit(data, "x,arm"), term="x"))


def test_a_subgroup_without_events_is_blank_and_out_of_the_test():
    data = without_events_in(cohort(8, 300), "q")
    result = fit(data, "x", subgroups="arm")
    assert np.isnan(values(result, level="q")).all()
    assert codes(result) == {"no-events"} and "arm=q" in said(result)
    others = fit(data.filter(pl.col("arm") != "q"), "x", subgroups="arm")
    close(values(result, "p_interaction", level="p"), values(others, "p_interaction", level="p"))


def test_a_level_that_nobody_in_a_subgroup_has_is_blank_by_name():
    data = cohort(9, 300).filter((pl.col("site") == "north") | (pl.col("arm") != "r"))
    result = fit(data, "arm", subgroups="site")
    assert (
        blanks(result) == ["arm=r"] and "site=south" in said(result) and '"arm=r"' in said(result)
    )


def test_subgroups_that_share_clusters_are_tested_as_one_model_would_be():
    data = cohort(10, 400).with_columns(family=pl.col("id") // 4)
    spec = SURVIVAL | {"columns": {"cluster": "family"}}
    apart = fit(data, "x", spec, subgroups="site", textbook=True)
    joint = fit(data, "x,x:site", spec, strata="site", textbook=True)
    close(
        values(apart, "p_interaction", level="north"),
        values(joint, "p_value", term="x:site=south"),
        1e-7,
    )


def test_a_table_of_counts_takes_a_spline_of_its_ages_and_subgroups():
    data = sample("deaths-by-smoking.csv"), config("smoking")
    options = {"method": "poisson", "covariates": "smoker,sex"}
    by_interval = mdmcli.regress(*data, **options)
    through_each = mdmcli.regress(*data, **options, spline="age=45,55,65,75,85")
    close(values(through_each, term="sex=male"), values(by_interval, term="sex=male"), 1e-7)
    rate = {"quantity": "rate", "profile": "smoker=never,sex=female", "at": 65}
    smooth = mdmcli.regress(*data, **options, spline="age=45,55,65,75,85", **rate)
    close(values(smooth), values(by_interval, "ratio", term="(baseline) 60 to 70"), 1e-6)
    subgroups = mdmcli.regress(*data, **options, subgroups="sex")
    men = mdmcli.regress(*data, method="poisson", covariates="smoker", where="sex=male")
    close(values(subgroups, level="male"), values(men)[-2:])


@pytest.mark.parametrize("seed", range(3))
def test_the_concordance_is_that_of_all_pairs(seed):
    one = weighted(simulated(seed, 150, ticks=6, strata=2))
    risk = one.design[:, 0].round(1)
    at_risk = (one.entry < one.exit[:, None]) & (one.exit[:, None] < one.exit + ~one.event)
    pairs = (
        one.event[:, None]
        * at_risk
        * (one.stratum == one.stratum[:, None])
        * np.outer(one.mass, one.mass)
    )
    agree = (np.sign(risk[:, None] - risk) + 1) / 2
    close(concordance(one, risk), (pairs * agree).sum() / pairs.sum())
