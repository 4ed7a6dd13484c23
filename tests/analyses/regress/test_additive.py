"""`--method aalen`"""

import polars as pl
import pytest

import mdmcli
from mdmcli import DataError
from tests.analyses.regress.data import blanks, cohort, fit
from tests.helpers import RISKS, SURVIVAL, close, frame, said, values

DATA = cohort()


def aalen(data=DATA, covariates="site", spec=SURVIVAL, **options):
    return fit(data, covariates, spec, method="aalen", **options)


def test_one_category_gives_the_differences_of_nelson_aalen_curves():
    result = aalen(at=[3, 8])
    assert ",".join(result.table.columns) == "time,from,to,term,estimate,se,lower,upper"
    hazards = mdmcli.estimate(DATA, SURVIVAL, quantity="hazard", by="site", at=[3, 8])
    north, south = values(hazards, site="north"), values(hazards, site="south")
    close(values(result, term="(baseline)"), north)
    close(values(result, term="site=south"), south - north)


def test_a_later_start_subtracts_what_came_before():
    at_3, at_8 = values(aalen(at=[3, 8])).reshape(2, 2)
    close(values(aalen(start=3, at=8)), at_8 - at_3)


class TestRank:
    """Level b is at risk only in (1, 3], where a has one death among 3, and b one among 2."""

    DATA = frame(
        "entry,exit,to,site 0,1,dead,a 0,2,dead,a 0,4,dead,a 0,5,censored,a "
        "1,3,dead,b 1,3,censored,b"
    )

    def test_only_the_times_at_which_the_terms_can_be_told_apart_have_rows(self):
        result = aalen(self.DATA, start=1)
        close(values(result, "time", term="site=b"), [2, 3])
        close(values(result, term="site=b"), [-1 / 3, 1 / 2 - 1 / 3])
        assert "stop before time 4" in said(result)

    def test_a_later_time_that_was_asked_for_is_blank_with_a_warning(self):
        assert blanks(aalen(self.DATA, start=1, at=4)) == ["(baseline)", "site=b"]
        with pytest.raises(DataError, match="stop before time 4"):
            aalen(self.DATA, start=1, at=4, strict=True)

    def test_events_that_come_too_early_are_warned_of(self):
        with pytest.raises(DataError, match=r"only from time 2\..* leave out 1 event"):
            aalen(self.DATA, at=3, strict=True)


def test_a_term_that_others_determine_is_blank():
    result = aalen(DATA.with_columns(twice=2 * pl.col("x")), "x,twice", at=5)
    assert blanks(result) == ["twice"]
    close(values(result)[:2], values(aalen(covariates="x", at=5)))
    assert '"twice" is blank: among those at risk' in said(result)


def test_no_other_level_stands_in_for_a_reference_that_a_group_lacks():
    data = DATA.filter((pl.col("site") == "north") | (pl.col("arm") != "p"))
    result = aalen(data, "arm", by="site", at=3)
    assert result.table.filter(site="south")["estimate"].count() == 0
    assert "reference level arm=p has nobody at risk" in said(result)


def test_a_transition_without_events_does_not_stop_the_other():
    result = aalen(cohort(causes=("a",)), spec=RISKS, at=3)
    close(values(result, to="a"), values(aalen(at=3)))
    assert "alive:b: There are no events" in said(result)


def test_slow_robust_errors_ask_for_times(monkeypatch):
    monkeypatch.setattr("mdmcli.analyses.common.size_limits.MOST_INFLUENCES", 1000)
    with pytest.raises(DataError, match="--at"):
        aalen(variance="robust")
    assert aalen(variance="robust", at=3).table["se"].count() == 2
