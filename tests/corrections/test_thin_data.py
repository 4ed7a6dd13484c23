"""Few early entrants, thin tails, few clusters and coarse times: a right number, or a note."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, frame, said, same_tables, values


def warns(analysis, *arguments, **options):
    """The warnings of a call, which `strict` turns into an error."""
    with pytest.raises(mdmcli.DataError, match="--strict") as refusal:
        analysis(*arguments, strict=True, **options)
    return str(refusal.value)


def deaths_one_a_day(people):
    """At day k there are people + 1 − k at risk."""
    return pl.DataFrame({"time": np.arange(1, people + 1), "to": "dead"})


class TestStartingShares:
    @staticmethod
    def cohort(early, late, late_state="well"):
        return frame(f"entry,exit,from,to,count 50,70,ill,0,{early} 51,70,{late_state},0,{late}")

    def test_a_few_early_entrants_draw_a_warning_with_a_better_start(self):
        assert "--start 51, when 129 are" in warns(mdmcli.estimate, self.cohort(29, 100), ILLNESS)

    def test_the_suggested_start_mends_it(self):
        result = mdmcli.estimate(self.cohort(25, 100), ILLNESS, start=51, at=60, strict=True)
        close(values(result), [0.8, 0.2, 0])

    def test_thirty_are_enough(self):
        assert "shares" not in said(mdmcli.estimate(self.cohort(30, 100), ILLNESS))

    def test_half_of_a_small_cohort_is_enough(self):
        assert "shares" not in said(mdmcli.estimate(self.cohort(5, 5), ILLNESS))

    def test_entrants_in_one_state_leave_no_doubt(self):
        assert "shares" not in said(mdmcli.estimate(self.cohort(1, 100, "ill"), ILLNESS))

    def test_hazards_need_no_shares(self):
        mdmcli.estimate(self.cohort(1, 100), ILLNESS, quantity="hazard", strict=True)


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

    def test_an_end_far_beyond_is_kept_with_a_remark(self):
        result = mdmcli.test(deaths_one_a_day(100), SURVIVAL, method="ks", rate=0.01, end=95, strict=True)
        close(values(result, "observed"), 95)
        assert "20 or more are at risk only up to 81" in said(result)

    def test_an_end_a_little_beyond_draws_no_remark(self):
        assert not mdmcli.test(deaths_one_a_day(100), SURVIVAL, method="ks", rate=0.02, end=85).notes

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

    def test_a_thin_start_that_was_chosen_is_kept_with_a_remark(self):
        result = mdmcli.test(self.LATE, SURVIVAL, method="ks", rate=0.01, start=0)
        close(values(result, "start"), 0)
        assert "only from 1 on" in said(result)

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
        assert "Give --start 1" in warns(mdmcli.estimate, self.LATE, SURVIVAL, band=True)

    def test_sampling_weights_do_not_make_a_risk_set_large(self):
        data = deaths_one_a_day(100).with_columns(w=1000)
        result = mdmcli.estimate(data, SURVIVAL | {"columns": {"weight": "w"}}, band=True, at=9)
        assert "The band holds from 0 to 81." in result.facts


class TestEmptiedRiskSet:
    DATA = frame("g,entry,exit,to a,0,0.5,dead b,0,0.7,dead a,1,3,dead b,1,4,dead a,1,5,0")

    @pytest.mark.parametrize("weights", ["fh:1,0", "peto"])
    def test_weights_that_follow_survival_draw_a_warning(self, weights):
        assert "--start 0.7" in warns(mdmcli.test, self.DATA, SURVIVAL, by="g", weights=weights)

    def test_other_weights_do_not(self):
        mdmcli.test(self.DATA, SURVIVAL, by="g", weights="gehan", strict=True)

    def test_the_last_death_of_a_stratum_empties_nothing_early(self):
        data = frame("g,s,time,to a,1,1,dead b,1,2,dead a,2,3,dead b,2,4,dead")
        mdmcli.test(data, SURVIVAL, by="g", strata="s", weights="peto", strict=True)


class TestFewClusters:
    SPEC = SURVIVAL | {"columns": {"cluster": "c"}}

    @staticmethod
    def data(clusters):
        return deaths_one_a_day(300).with_columns(c=pl.col("time") // 7 % clusters)

    @pytest.mark.parametrize(("clusters", "quantile"), [(5, 2.776445), (29, 2.048407), (30, 1.959964)])
    @pytest.mark.parametrize("quantity", ["probability", "hazard", "time-in-state"])
    def test_limits_use_students_t_under_thirty(self, clusters, quantile, quantity):
        """The quantiles are from a table of t with 4 and 28 degrees of freedom, and of z."""
        result = mdmcli.estimate(self.data(clusters), self.SPEC, quantity=quantity, at=150, ci="plain")
        close(values(result, "upper") - values(result), quantile * values(result, "se"), 1e-6)

    def test_nine_draw_a_warning(self):
        assert "only 9 clusters" in warns(mdmcli.estimate, self.data(9), self.SPEC, at=150)

    def test_ten_draw_a_remark(self):
        result = mdmcli.estimate(self.data(10), self.SPEC, at=150, strict=True)
        assert "9 degrees of freedom" in said(result)

    def test_the_limits_of_a_median_are_read_off_those_of_the_curve(self):
        curve = mdmcli.estimate(self.data(5), self.SPEC).table.filter(state="alive")
        median = mdmcli.estimate(self.data(5), self.SPEC, quantity="quantile", probs=0.5)
        close(values(median, "upper")[0], curve.filter(pl.col("upper") <= 0.5)["time"][0])


class TestQuantileLimits:
    def test_a_limit_is_not_read_where_the_curve_has_no_variance(self):
        data = frame("time,to 1,0 2,0 3,dead")
        result = mdmcli.estimate(data, SURVIVAL, quantity="quantile", probs=0.5)
        assert result.table.select("estimate", "lower", "upper").rows() == [(3, None, None)] * 2

    def test_alive_and_dead_give_one_interval(self):
        result = mdmcli.estimate(deaths_one_a_day(40), SURVIVAL, quantity="quantile")
        alive, dead = (part.drop("state") for part in result.table.partition_by("state"))
        assert alive.equals(dead) and alive["upper"].count() == 3


class TestPartial:
    @pytest.mark.parametrize("spec", [RISKS, ILLNESS], ids=["risks", "illness"])
    def test_constant_rates_apply_from_a_groups_own_first_entry(self, spec):
        """Group y has one kept move in 3 units of time, so 2 units after its entry e^(−2/3) stay."""
        kept, removed = spec["states"][1:]
        data = frame(f"g,entry,exit,to x,0,9,0 y,5,6,{kept} y,5,9,0")
        options = {"remove": removed, "method": "constant", "by": "g", "at": 7}
        first = spec["states"][0]
        close(values(mdmcli.partial(data, spec, **options), g="y", state=first), np.exp(-2 / 3))
        lived = mdmcli.partial(data, spec, quantity="time-in-state", **options)
        close(values(lived, g="y", state=first), 5 + 3 * (1 - np.exp(-2 / 3)))

    def test_crude_is_reported_at_the_removed_causes_times_too(self):
        result = mdmcli.partial(frame("time,to 1,a 2,0 3,b 4,0"), RISKS, remove="b")
        close(values(result, "crude", state="alive"), [3 / 4, 3 / 8])
        close(values(result, state="alive"), [3 / 4, 3 / 4])


class TestCoarseTimes:
    YEARS = frame("time,to,count 1,a,300 1,b,100 2,a,180 2,b,60 2,0,360")
    DAYS = deaths_one_a_day(200)

    def test_a_hazard_says_how_far_it_falls_short(self):
        """Twice 0.3, where moves one by one would give twice 0.3/(1 − 0.2)."""
        result = mdmcli.estimate(self.YEARS, RISKS, quantity="hazard", strict=True)
        assert "alive:a at 2, by about 0.15" in said(result)

    @pytest.mark.parametrize(
        ("analysis", "options"),
        [
            pytest.param(mdmcli.estimate, {"quantity": "rate"}, id="rate"),
            pytest.param(mdmcli.estimate, {"quantity": "time-in-state"}, id="time in state"),
            pytest.param(mdmcli.estimate, {"quantity": "quantile"}, id="quantile"),
            pytest.param(mdmcli.test, {"method": "smr", "rate": 0.4}, id="smr"),
            pytest.param(mdmcli.test, {"method": "point", "hazard": 0.4, "at": 2}, id="point"),
            pytest.param(mdmcli.test, {"method": "ks", "rate": 0.4}, id="ks"),
        ],
    )
    def test_only_heavy_ties_draw_a_note(self, analysis, options):
        chosen = {"transition": "a"} if analysis is mdmcli.test else {}
        assert "tied" in said(analysis(self.YEARS, RISKS, **options, **chosen))
        assert "tied" not in said(analysis(self.DAYS, SURVIVAL, **options))

    def test_ks_is_wrong_on_them_so_its_note_is_a_warning(self):
        options = {"method": "ks", "rate": 0.4, "transition": "a"}
        assert "--method smr" in warns(mdmcli.test, self.YEARS, RISKS, **options)

    def test_grays_test_is_too_liberal_on_them(self):
        arms = pl.concat([self.YEARS.with_columns(arm=arm) for arm in (1, 2)])
        assert "Gray's variance" in warns(mdmcli.test, arms, RISKS, by="arm", method="gray")
        fine = self.DAYS.with_columns(arm=pl.col("time") % 2)
        assert not mdmcli.test(fine, SURVIVAL, by="arm", method="gray").notes

    SECOND_MOVES = frame("id,exit,to,arm,count 1,1,ill,x,20 1,1,dead,x,20 2,1,ill,y,90 2,2,dead,y,90 3,2,dead,x,50")

    def test_many_second_moves_spoil_a_comparison_of_transitions(self):
        options = {"method": "transitions", "compare": "dead"}
        assert "110 moves ill:dead, 20" in warns(mdmcli.test, self.SECOND_MOVES, ILLNESS, **options)

    def test_many_second_moves_may_spoil_a_comparison_of_groups(self):
        result = mdmcli.test(self.SECOND_MOVES, ILLNESS, by="arm", transition="ill:dead", strict=True)
        assert "how fast they reach that state" in said(result)

    def test_the_incidence_method_is_biased_by_departures_tied_with_moves(self):
        spec, options = ILLNESS | {"sets": {"dead": ["dead"]}}, {"initial": "well=1000"}
        tied = frame("time,from,to,count 1,well,ill,300 1,,dead,200")
        assert "tied with departures" in warns(mdmcli.incidence, tied, spec, **options)
        all_censored = frame("time,from,to,count 1,well,ill,300 1,,censored,1000")
        mdmcli.incidence(all_censored, spec, strict=True, **options)

    def test_the_product_limit_allows_for_its_own_ties(self):
        data = frame("time,to,count 1,dead,400 2,0,600")
        assert not mdmcli.test(data, SURVIVAL, method="point", survival=0.6, at=1).notes


def test_limits_of_zero_for_a_cause_never_seen_draw_a_remark():
    result = mdmcli.estimate(frame("time,to 1,a 2,0"), RISKS, at=2, strict=True)
    assert 'no event is seen for "b"' in said(result)
