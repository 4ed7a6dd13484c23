"""`--method fine-gray`"""

import numpy as np
import polars as pl
import pytest

from mdmcli import DataError, UsageError
from tests.analyses.regress.data import cohort, fit
from tests.helpers import RISKS, close, said, same_tables, values

DATA = cohort(causes=("a", "b"))
ONWARD = {
    "states": ["well", "ill", "dead"],
    "transitions": {"well": ["ill", "dead"], "ill": "dead"},
}


def fine_gray(data=DATA, spec=RISKS, covariates="x", **options):
    return fit(data, covariates, spec, method="fine-gray", **options)


def in_two_rows(data):
    """Each stay is split at time 0.5."""
    first = data.with_columns(entry=0.0, exit=0.5, to=pl.lit("censored"))
    return pl.concat([first, data.with_columns(entry=0.5)])


def test_without_censoring_it_is_cox_with_the_other_cause_kept_at_risk():
    data = DATA.filter(pl.col("to") != "censored")
    kept = data.with_columns(
        exit=pl.when(to="b").then(1000).otherwise("exit"),
        to=pl.col("to").replace({"a": "dead", "b": "censored"}),
    )
    options = {"variance": "robust"}
    got, want = fine_gray(data, transition="alive:a"), fit(kept, "x", **options)
    close([values(got), values(got, "se")], [values(want), values(want, "se")], 1e-7)

    asked = {"quantity": "probability", "profile": "x=1", "at": [2, 9]}
    got, want = fine_gray(data, **asked), fit(kept, "x", **options, **asked)
    close(values(got, state="a"), values(want, state="dead"), 1e-7)


def test_an_incidence_comes_with_those_who_are_at_risk_of_it():
    result = fine_gray(quantity="probability", profile="x=0", at=4)
    close(values(result, "at_risk"), [(DATA["exit"] >= 4).sum()] * 2)
    close(values(result, "events", state="b"), DATA.filter(pl.col("exit") <= 4, to="b").height)


def test_incidences_that_exceed_1_together_are_remarked_on():
    result = fine_gray(quantity="probability", profile="x=2", at=DATA["exit"].max())
    assert values(result).sum() > 1
    assert "add up to more than 1" in said(result)


def test_rows_that_only_split_a_stay_are_joined():
    same_tables(fine_gray(in_two_rows(DATA)), fine_gray())


def test_a_covariate_that_changes_is_refused():
    data = in_two_rows(DATA).with_columns(pl.col("x") + pl.col("entry"))
    with pytest.raises(DataError, match="a covariate that changes"):
        fine_gray(data)


def test_delayed_entry_is_refused():
    with pytest.raises(DataError, match="delayed entry"):
        fine_gray(DATA.with_columns(entry=pl.col("id") % 2 / 2))


def test_start_is_a_landmark():
    later = DATA.filter(pl.col("exit") > 2).with_columns(pl.col("exit") - 2)
    same_tables(fine_gray(start=2), fine_gray(later))


def test_a_state_that_is_entered_later_does_not_stop_the_first():
    well = DATA.with_columns(pl.col("to").replace({"a": "ill", "b": "dead"}), entry=0.0)
    ill = well.filter(to="ill").with_columns(
        entry="exit", exit=pl.col("exit") + 1, to=pl.lit("dead")
    )
    result = fine_gray(pl.concat([well, ill]), ONWARD)
    close(values(result), values(fine_gray()))
    assert 'leaves out the moves from "ill"' in said(result)


def test_a_prediction_needs_one_starting_state():
    data = DATA.with_columns(
        pl.col("to").replace({"a": "dead", "b": "dead"}),
        pl.Series("from", np.resize(["well", "ill"], DATA.height)),
    )
    with pytest.raises(UsageError, match="People start in well, ill"):
        fine_gray(data, ONWARD, quantity="probability", profile="x=0")


def test_small_strata_share_their_censoring_with_a_remark():
    data = DATA.with_columns(ward=pl.col("id") % 10)
    assert "censoring is taken to be the same in all" in said(fine_gray(data, strata="ward"))
    assert not fine_gray(strata="site").notes


@pytest.mark.parametrize("options", [{"variance": "model"}, {"quantity": "proportionality"}])
def test_what_it_does_not_have_is_refused(options):
    with pytest.raises(UsageError, match="does not go with --method fine-gray"):
        fine_gray(**options)
