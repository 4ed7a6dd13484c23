"""`--method poisson`, from histories and from a table of counts."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli import DataError, UsageError
from tests.analyses.regress.data import blanks, changing_histories, cohort, fit, terms
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, frame, said, same_tables, values

DATA = cohort()
TABLE = frame("start,site,count,exposure 0,north,10,100 0,south,30,100 5,north,20,50 5,south,60,50")
"""In each interval the south has three times the rate of the north."""


def poisson(data=TABLE, covariates="site", spec=SURVIVAL, **options):
    return fit(data, covariates, spec, method="poisson", **options)


class TestTables:
    def test_the_ratio_and_the_baseline_rates(self):
        result = poisson()
        assert terms(result) == ["(baseline) 0 to 5", "(baseline) from 5", "site=south"]
        close(values(result, "ratio"), [10 / 100, 20 / 50, 3])
        close(values(result, "se", term="site=south"), np.sqrt(1 / 30 + 1 / 90))
        assert "Deviance 0.0 on 1 df" in result.sections[0][0]

    def test_per_scales_only_the_baseline(self):
        close(values(poisson(per=1000), "ratio"), [100, 400, 3])

    def test_unit_converts_the_exposures_and_the_intervals(self):
        result = poisson(spec=SURVIVAL | {"time_unit": "years"}, unit="months")
        assert terms(result)[0] == "(baseline) 0 to 60"
        close(values(result, "ratio"), [0.1 / 12, 0.4 / 12, 3])

    def test_breaks_pool_intervals_but_do_not_cut_them(self):
        close(values(poisson(breaks="0,inf"), "ratio"), [30 / 150, 3])
        with pytest.raises(UsageError, match="cannot be cut at 2"):
            poisson(breaks="0,2,inf")

    def test_start_leaves_out_the_earlier_intervals(self):
        close(values(poisson(start=5), "ratio"), [20 / 50, 3])

    def test_a_table_needs_no_intervals(self):
        close(values(poisson(TABLE.drop("start")), "ratio"), [30 / 150, 3])

    def test_causes_that_are_one_state_share_their_exposure(self):
        causes = pl.concat(TABLE.with_columns(to=pl.lit(cause)) for cause in ("heart", "lung"))
        spec = SURVIVAL | {"codes": {"heart": "dead", "lung": "dead"}}
        close(values(poisson(causes, spec=spec), "ratio"), [20 / 100, 40 / 50, 3])

    def test_rows_that_one_cause_lacks_are_warned_of(self):
        rows = [TABLE.with_columns(to=pl.lit("a")), TABLE.head(3).with_columns(to=pl.lit("b"))]
        with pytest.raises(DataError, match="with a count of 0"):
            poisson(pl.concat(rows), spec=RISKS, strict=True)

    def test_counts_that_vary_too_much_are_allowed_for(self):
        crossed = TABLE.with_columns(count=pl.Series([10, 90, 90, 10]))
        assert "overdispersion" in " ".join(poisson(crossed, strict=True).facts)
        assert "overdispersion" not in " ".join(poisson().facts)

    def test_moves_without_exposure_are_refused(self):
        with pytest.raises(DataError, match="the exposure is 0"):
            poisson(TABLE.with_columns(exposure=pl.Series([0, 1, 1, 1])))

    def test_the_count_is_no_covariate(self):
        with pytest.raises(DataError, match="holds the outcome"):
            poisson(covariates="count")

    def test_another_method_points_to_this_one(self):
        with pytest.raises(DataError, match="give --method poisson"):
            fit(TABLE, "site")


class TestHistories:
    def test_they_give_what_their_table_of_rates_gives(self):
        data = changing_histories(0)
        breaks = "1,3,6,12"
        table = mdmcli.estimate(
            data, ILLNESS, quantity="rate", by="site", breaks=breaks, textbook=True
        ).table
        from_table = poisson(
            table.drop("estimate", "se", "lower", "upper"), spec=ILLNESS, textbook=True
        )
        same_tables(poisson(data, spec=ILLNESS, breaks=breaks, textbook=True), from_table, 1e-7)

    def test_without_breaks_the_baseline_is_the_crude_rate_of_the_reference(self):
        north = DATA.filter(site="north")
        rate = (north["to"] == "dead").sum() / north["exit"].sum()
        close(values(poisson(DATA), "ratio", term="(baseline)"), rate)

    def test_a_move_at_the_origin_counts(self):
        data = frame("exit,to,site 0,dead,a 4,dead,a 2,dead,b")
        close(values(poisson(data, breaks="0,9"), "ratio"), [2 / 4, 1])

    def test_each_stratum_has_its_own_baseline(self):
        result = poisson(DATA, "x", strata="site")
        assert terms(result) == ["(baseline) site=north", "(baseline) site=south", "x"]
        close(values(result, term="x"), values(poisson(DATA, "x,site"), term="x"), 1e-7)

    def test_an_interval_without_events_has_a_blank_baseline(self):
        result = poisson(DATA, breaks="0,0.5,inf", strict=True)
        assert blanks(result) == ["(baseline) 0 to 0.5"]
        assert "without events (0 to 0.5)" in said(result)
