"""`--contrast` for `estimate` and `partial`."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import mdmcli
from mdmcli import DataError, UsageError
from tests.analyses.nudging import nudged_influences
from tests.helpers import ILLNESS, RISKS, SURVIVAL, Z_95, close, frame, histories, said, values

DATA = histories(1, size=90, late=0, mixed=False)
SWITCHING = DATA.with_columns(
    arm=pl.when((pl.col("entry") > 0) ^ (pl.col("id") % 2 == 0))
    .then(pl.lit("y"))
    .otherwise(pl.lit("x"))
)
"""Everyone changes arm after their first stay."""
SAMPLED = ILLNESS | {"columns": {"weight": "w", "cluster": "family"}}
QUANTITIES = [
    {"quantity": "probability", "at": [3, 5]},
    {"quantity": "hazard", "at": [4, 6]},
    {"quantity": "time-in-state", "at": [4.5, 6]},
]
RATES = {"quantity": "rate", "breaks": [0, 3.5, 8]}
SMALL = frame("""
    arm,exit,to
    a,1,dead a,2,dead a,6,censored a,6,censored
    b,3,dead b,4,censored b,5,dead b,9,dead b,10,censored
""")


@pytest.mark.parametrize("options", [*QUANTITIES, RATES], ids=lambda one: one["quantity"])
def test_independent_groups_add_their_variances(options):
    apart = mdmcli.estimate(DATA, ILLNESS, by="arm", **options)
    result = mdmcli.estimate(DATA, ILLNESS, by="arm", contrast="difference", **options)
    close(values(result, arm="z"), values(apart, arm="z") - values(apart, arm="x"))
    se = np.hypot(values(apart, "se", arm="z"), values(apart, "se", arm="x"))
    close(values(result, "se", arm="z"), se)
    assert result.table.columns == [*apart.table.columns, "against", "p_value"]


def test_a_rate_ratio_has_the_textbook_limits():
    """2 deaths in 15 against 3 in 31."""
    result = mdmcli.estimate(SMALL, SURVIVAL, by="arm", quantity="rate", contrast="ratio")
    ratio = (3 / 31) / (2 / 15)
    close(values(result, "upper"), ratio * np.exp(Z_95 * np.sqrt(1 / 2 + 1 / 3)))


@pytest.mark.parametrize("contrast", ["difference", "ratio"])
@pytest.mark.parametrize("options", QUANTITIES, ids=lambda one: one["quantity"])
def test_groups_that_share_weighted_clusters_have_the_error_of_their_influences(options, contrast):
    options = options | {"by": "site", "contrast": contrast}
    influences = nudged_influences(DATA, ILLNESS, "family", weight="w", **options)
    result = mdmcli.estimate(DATA, SAMPLED, textbook=True, **options)
    close(values(result, "se"), np.sqrt((influences**2).sum(axis=0)), 1e-4)
    assert "The groups share clusters" in " ".join(result.facts)


@pytest.mark.parametrize("options", [QUANTITIES[1], RATES], ids=lambda one: one["quantity"])
def test_groups_that_share_people_get_robust_errors_unasked(options):
    options = options | {"by": "arm", "contrast": "difference"}
    influences = nudged_influences(SWITCHING, ILLNESS, "id", **options)
    result = mdmcli.estimate(SWITCHING, ILLNESS, textbook=True, **options)
    close(values(result, "se"), np.sqrt((influences**2).sum(axis=0)), 1e-4)


def test_a_partial_contrast_allows_for_shared_clusters_too():
    data = histories(2, RISKS, size=60, late=0)
    options = {"by": "site", "contrast": "difference", "remove": "b", "at": 3}
    influences = nudged_influences(data, RISKS, "family", mdmcli.partial, **options)
    result = mdmcli.partial(
        data, RISKS | {"columns": {"cluster": "family"}}, textbook=True, **options
    )
    close(values(result, "se"), np.sqrt((influences**2).sum(axis=0)), 1e-4)


def test_the_crude_curve_beside_a_partial_contrast_is_contrasted_too():
    options = {"by": "site", "contrast": "ratio", "at": 4}
    result = mdmcli.partial(DATA, ILLNESS, remove="well:dead", **options)
    close(values(result, "crude"), values(mdmcli.estimate(DATA, ILLNESS, **options)))


def test_few_shared_clusters_bring_in_students_t():
    data = DATA.with_columns(family=pl.col("id") // 3 % 12)
    result = mdmcli.estimate(data, SAMPLED, by="arm", contrast="difference", at=4, textbook=True)
    t = np.abs(values(result) / values(result, "se"))
    close(values(result, "p_value"), 2 * stats.t.sf(t, 11))


def test_few_clusters_in_each_group_have_welchs_degrees_of_freedom():
    data = DATA.with_columns(family=pl.col("id") % 18)  # six in each arm
    options = {"by": "arm", "at": 4, "states": "ill", "where": "arm=x,y", "textbook": True}
    variances = values(mdmcli.estimate(data, SAMPLED, **options), "se") ** 2
    result = mdmcli.estimate(data, SAMPLED, contrast="difference", **options)
    df = variances.sum() ** 2 / (variances**2 / 5).sum()
    t = np.abs(values(result)) / variances.sum() ** 0.5
    close(values(result, "p_value"), 2 * stats.t.sf(t, df))


class TestCommonTimes:
    def times(self, **options):
        result = mdmcli.estimate(SMALL, SURVIVAL, by="arm", contrast="difference", **options)
        return values(result, "time", state="alive").tolist()

    def test_they_are_the_events_of_either_group_while_both_are_followed(self):
        assert self.times() == [1, 2, 3, 5]

    def test_time_in_state_goes_on_to_the_common_horizon(self):
        assert self.times(quantity="time-in-state") == [1, 2, 3, 5, 6]

    def test_a_horizon_beyond_one_groups_follow_up_is_blank_with_a_warning(self):
        options = {"by": "arm", "contrast": "difference", "quantity": "time-in-state", "at": 8}
        assert mdmcli.estimate(SMALL, SURVIVAL, **options).table["estimate"].count() == 0
        with pytest.raises(DataError, match="arm=a: There is no estimate at 8"):
            mdmcli.estimate(SMALL, SURVIVAL, **options, strict=True)

    def test_a_third_group_changes_nothing_for_the_other_two(self):
        data = histories(3, SURVIVAL, ties=False, late=0)
        options = {"by": "arm", "contrast": "ratio"}
        of_all = mdmcli.estimate(data, SURVIVAL, **options).table.filter(arm="y")
        assert of_all.equals(mdmcli.estimate(data, SURVIVAL, where="arm=x,y", **options).table)


def test_at_the_start_there_is_a_difference_but_no_p_value():
    result = mdmcli.estimate(SMALL, SURVIVAL, by="arm", contrast="difference", at=0)
    assert result.table.select("estimate", "p_value").rows() == [(0, None), (0, None)]
    assert "where the contrast has no variance" in said(result)


def test_a_p_value_is_never_zero():
    spec = SURVIVAL | {"columns": {"count": "n"}}
    result = mdmcli.estimate(SMALL.with_columns(n=1e6), spec, by="arm", contrast="ratio", at=3)
    assert values(result, "p_value").tolist() == [1e-300] * 2
    assert "is given as 1e-300" in said(result)


def test_the_textbook_has_no_ratio_with_a_zero():
    result = mdmcli.estimate(SMALL, SURVIVAL, by="arm", contrast="ratio", at=2, textbook=True)
    assert result.table["estimate"].to_list() == [2, None]
    assert "The ratio is blank in 1 row (the first has arm=b, time=2, state=dead)" in said(result)


def test_per_scales_a_rate_difference_but_not_its_p_value():
    options = {"by": "arm", "quantity": "rate", "contrast": "difference"}
    plain = mdmcli.estimate(SMALL, SURVIVAL, **options)
    result = mdmcli.estimate(SMALL, SURVIVAL, per=1000, **options)
    close(values(result, "lower"), 1000 * values(plain, "lower"))
    close(values(result, "p_value"), values(plain, "p_value"))
    assert result.table.columns[-3:] == ["per", "against", "p_value"]


def test_a_landmark_contrast_is_that_of_the_landmark_curves():
    options = {"by": "site", "landmark": True, "from_state": "ill", "start": 3, "at": 5}
    apart = mdmcli.estimate(DATA, ILLNESS, **options)
    result = mdmcli.estimate(DATA, ILLNESS, contrast="ratio", **options)
    close(values(result), values(apart, site="q") / values(apart, site="p"))


def test_a_listed_level_without_rows_is_not_the_reference():
    spec = SURVIVAL | {"levels": {"arm": ["none", "b", "a"]}}
    result = mdmcli.estimate(SMALL, spec, by="arm", contrast="difference", at=5)
    assert result.table.select("arm", "against").unique().rows() == [("a", "b")]


@pytest.mark.parametrize(
    "options",
    [
        {"band": True},
        {"ci": "log"},
        {"covariance": True},
        {"quantity": "quantile"},
        {"quantity": "summary"},
        {"quantity": "intensity"},
        {"quantity": "rate", "per": 1000},
    ],
    ids=str,
)
def test_what_has_no_meaning_with_a_ratio_is_refused(options):
    with pytest.raises(UsageError, match="does not go with"):
        mdmcli.estimate(SMALL, SURVIVAL, by="arm", contrast="ratio", **options)


def test_a_variance_that_would_ignore_shared_people_is_refused():
    with pytest.raises(UsageError, match="The groups share people"):
        mdmcli.estimate(SWITCHING, ILLNESS, by="arm", contrast="ratio", variance="greenwood")


@pytest.mark.parametrize(("contrast", "baseline"), [("difference", 0), ("ratio", 1)])
def test_the_plot_shows_the_contrast_round_its_baseline(contrast, baseline):
    result = mdmcli.estimate(SMALL, SURVIVAL, by="arm", contrast=contrast, states="dead")
    [axes] = mdmcli.figure(result).axes
    bottom, top = axes.get_ylim()
    assert bottom < min(value for value in values(result) if value) < baseline < top
    assert [baseline, baseline] in [list(line.get_ydata()) for line in axes.lines]
