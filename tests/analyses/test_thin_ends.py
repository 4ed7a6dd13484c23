"""Few at risk at the start or the end of follow-up: a right number, or a note."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.analyses.untied_data import deaths_one_a_day
from tests.helpers import (
    ILLNESS,
    SURVIVAL,
    close,
    codes,
    frame,
    refusal_of,
    said,
    same_tables,
    values,
)
from tests.strict import warnings_of


class TestStartingShares:
    @staticmethod
    def cohort(early, late, late_state="well"):
        """So many enter ill at 50, and so many more at 51."""
        return frame(f"entry,exit,from,to,count 50,70,ill,0,{early} 51,70,{late_state},0,{late}")

    def test_after_a_few_early_entrants_the_curves_start_when_enough_are_observed(self):
        data = self.cohort(early=29, late=100)
        found = mdmcli.estimate(data, ILLNESS, at=55, strict=True)
        same_tables(found, mdmcli.estimate(data, ILLNESS, at=55, start=51))
        assert "From time 51." in " ".join(found.facts)

    def test_each_group_has_its_own_start_but_in_a_contrast(self):
        thin, full = self.cohort(early=5, late=100), self.cohort(early=100, late=5)
        data = pl.concat([thin.with_columns(g=1), full.with_columns(g=2)])
        options = {"quantity": "time-in-state", "at": 55, "by": "g"}
        times = values(mdmcli.estimate(data, ILLNESS, **options))
        close(times.reshape(2, -1).sum(axis=1), [4, 5])
        close(values(mdmcli.estimate(data, ILLNESS, contrast="difference", **options)).sum(), 0)

    def test_a_chosen_start_with_too_few_is_refused(self):
        data = self.cohort(early=5, late=100)
        assert "--start 51" in refusal_of("few-starters", mdmcli.estimate, data, ILLNESS, start=50)
        assert not codes(mdmcli.estimate(data, ILLNESS, start=50, at=55, textbook=True))

    def test_the_suggested_start_mends_it(self):
        """Of the 125 who are there by 51, 100 are well."""
        result = mdmcli.estimate(
            self.cohort(early=25, late=100), ILLNESS, start=51, at=60, strict=True
        )
        close(values(result), [0.8, 0.2, 0])

    def test_thirty_are_enough(self):
        assert "shares" not in said(mdmcli.estimate(self.cohort(early=30, late=100), ILLNESS))

    def test_half_of_a_small_cohort_is_enough(self):
        assert "shares" not in said(mdmcli.estimate(self.cohort(early=5, late=5), ILLNESS))

    def test_entrants_in_one_state_leave_no_doubt(self):
        assert "shares" not in said(
            mdmcli.estimate(self.cohort(early=1, late=100, late_state="ill"), ILLNESS)
        )

    def test_hazards_need_no_shares(self):
        mdmcli.estimate(self.cohort(early=1, late=100), ILLNESS, quantity="hazard", strict=True)


class TestThinEnds:
    @pytest.mark.parametrize(
        ("people", "end"),
        [
            pytest.param(30, 16, id="half of under 40"),
            pytest.param(100, 81, id="20 at risk"),
            pytest.param(500, 451, id="a tenth of the largest"),
        ],
    )
    def test_ks_ends_while_enough_are_at_risk(self, people, end):
        options = {"method": "ks", "rate": 0.01}
        default = mdmcli.test(deaths_one_a_day(people), SURVIVAL, **options)
        same_tables(default, mdmcli.test(deaths_one_a_day(people), SURVIVAL, end=end, **options))
        close(values(default, "end"), end)

    @pytest.mark.parametrize(("textbook", "end"), [(False, 81), (True, 95)])
    def test_an_end_far_beyond_is_kept_only_by_the_textbook(self, textbook, end):
        options = {"method": "ks", "rate": 0.01, "end": 95, "textbook": textbook}
        close(values(mdmcli.test(deaths_one_a_day(100), SURVIVAL, **options), "observed"), end)

    def test_an_end_a_little_beyond_draws_no_remark(self):
        assert not mdmcli.test(
            deaths_one_a_day(100), SURVIVAL, method="ks", rate=0.02, end=85
        ).notes

    # Two enter at 0, and the other 99 at 1.
    LATE = pl.concat(
        [frame("entry,exit,to 0,0.5,dead 0,200,0")]
        + [frame(f"entry,exit,to 1,{day + 1},dead") for day in range(1, 100)]
    )

    def test_ks_starts_once_enough_have_entered(self):
        options = {"method": "ks", "rate": 0.01}
        same_tables(
            mdmcli.test(self.LATE, SURVIVAL, **options),
            mdmcli.test(self.LATE, SURVIVAL, start=1, **options),
        )

    @pytest.mark.parametrize(("textbook", "start"), [(False, 1), (True, 0)])
    def test_a_thin_start_is_kept_only_by_the_textbook(self, textbook, start):
        options = {"method": "ks", "rate": 0.01, "start": 0, "textbook": textbook}
        close(values(mdmcli.test(self.LATE, SURVIVAL, **options), "start"), start)

    @pytest.mark.parametrize("quantity", ["hazard", "probability"])
    def test_a_band_ends_while_enough_are_at_risk(self, quantity):
        options = {"quantity": quantity, "band": True, "at": "40,81,82"}
        default = mdmcli.estimate(deaths_one_a_day(100), SURVIVAL, strict=True, **options)
        chosen = mdmcli.estimate(deaths_one_a_day(100), SURVIVAL, end=81, **options)
        close(values(default, "band_upper"), values(chosen, "band_upper"))
        assert np.isnan(values(default, "band_lower", time=82)).all()
        assert not np.isnan(values(default, time=82)).any()
        assert "The band holds from 0 to 81." in default.facts

    def test_a_band_after_a_thin_start_asks_for_a_later_one(self):
        assert "Give --start 1" in refusal_of(
            "thin-start", mdmcli.estimate, self.LATE, SURVIVAL, band=True
        )

    def test_sampling_weights_do_not_make_a_risk_set_large(self):
        data = deaths_one_a_day(100).with_columns(w=1000)
        result = mdmcli.estimate(data, SURVIVAL | {"columns": {"weight": "w"}}, band=True, at=9)
        assert "The band holds from 0 to 81." in result.facts


class TestEmptiedRiskSet:
    DATA = frame("g,entry,exit,to a,0,0.5,dead b,0,0.7,dead a,1,3,dead b,1,4,dead a,1,5,0")

    @pytest.mark.parametrize("weights", ["fh:1,0", "peto"])
    def test_weights_that_follow_survival_are_refused(self, weights):
        assert "--start 0.7" in refusal_of(
            "thin-start", mdmcli.test, self.DATA, SURVIVAL, by="g", weights=weights
        )

    def test_other_weights_do_not(self):
        mdmcli.test(self.DATA, SURVIVAL, by="g", weights="gehan", strict=True)

    def test_the_last_death_of_a_stratum_empties_nothing_early(self):
        data = frame("g,s,time,to a,1,1,dead b,1,2,dead a,2,3,dead b,2,4,dead")
        mdmcli.test(data, SURVIVAL, by="g", strata="s", weights="peto", strict=True)


class TestAGapInFollowUp:
    """Nobody is at risk between 1 and 5."""

    DATA = frame("entry,exit,to 0,1,0 0,1,dead 5,6,dead 5,7,0")

    def test_a_curve_that_starts_in_it_draws_a_warning(self):
        warned = warnings_of(mdmcli.estimate, self.DATA, SURVIVAL, start=2, at=4)
        assert "nobody is at risk" in warned

    def test_a_test_of_survival_across_it_is_refused(self):
        warned = refusal_of(
            "unobserved-time", mdmcli.test, self.DATA, SURVIVAL, method="point", survival=0.1, at=7
        )
        assert "nobody is at risk" in warned
