"""`--quantity rate`, which other commands read back; and `--cohort`."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.analyses.lifetable.literal import ABRIDGED, town
from tests.helpers import SURVIVAL, close, codes, config, frame, refusal_of, sample, values

SHORT = town(1e5, ABRIDGED[:9])
"""It is open at 35, so only a name can tell that its intervals are ages."""


def rates_of(table, **options):
    return mdmcli.lifetable(table, quantity="rate", **options)


class TestReadingBack:
    @pytest.mark.parametrize("options", [{}, {"per": 1000}, {"open_age": 30}])
    def test_observed_rates_keep_their_errors(self, options, tmp_path):
        rates_of(SHORT, **options).table.write_csv(tmp_path / "rates.csv")
        direct = mdmcli.lifetable(SHORT, open_age=options.get("open_age"))
        again = mdmcli.lifetable(tmp_path / "rates.csv")
        for column in ("estimate", "se"):
            close(values(again, column), values(direct, column))

    @pytest.mark.parametrize("fit", [{"smooth": True}, {"close": "kannisto"}])
    def test_fitted_rates_go_before_the_counts(self, fit):
        table = town(1e5, ABRIDGED)
        rates = rates_of(table, **fit, per=1000).table.rename(str.upper)
        close(values(mdmcli.lifetable(rates)), values(mdmcli.lifetable(table, **fit)))

    def test_the_counts_beside_them_can_be_asked_for(self):
        rates = rates_of(town(1e5), smooth=True).table
        close(values(mdmcli.lifetable(rates, values="count")), values(mdmcli.lifetable(town(1e5))))

    def test_a_table_of_q_gives_the_rates_that_give_its_q(self):
        table = frame("age,qx,ex 0,0.02,70 1,0.01,70 5,0.3,67 70+,1,12")
        close(values(mdmcli.lifetable(rates_of(table).table)), values(mdmcli.lifetable(table)))

    def test_simulate_and_a_reference_take_the_fitted_rates(self):
        rates = rates_of(town(1e5, ABRIDGED), smooth=True).table
        bare = rates.select(age=pl.Series([*map(str, range(85)), "85+"]), mx="estimate")
        draw = {"size": 50, "end": 120, "seed": 1}
        assert mdmcli.simulate(rates, SURVIVAL, **draw).table.equals(
            mdmcli.simulate(bare, SURVIVAL, **draw).table
        )
        expected = [
            mdmcli.test(sample("register.csv"), config("register"), method="smr", reference=one)
            for one in (rates, bare)
        ]
        close(*(values(one, "expected") for one in expected))


def test_the_columns_and_the_exact_limits_of_observed_rates():
    found = rates_of(frame("start,count,exposure 0,0,10 1,0,0 2,4,8"))
    assert (
        ",".join(found.table.columns)
        == "start,end,from,to,count,exposure,observed,estimate,se,lower,upper"
    )
    close(values(found), [0, np.nan, 0.5])
    close(values(found, "upper")[0], -np.log(0.025) / 10)
    assert codes(found) == {"no-estimate"}


def test_a_contrast_of_smoothed_rates():
    table = pl.concat(town(1e5, seed=seed).with_columns(area=seed) for seed in (0, 1))
    each = values(rates_of(table, by="area", smooth=True, start=1)).reshape(2, -1)
    found = rates_of(table, by="area", smooth=True, start=1, contrast="ratio")
    close(values(found), each[1] / each[0])


def surface(ages=range(60, 64), years=range(2000, 2008), **labels):
    """Each cell has its own count and exposure."""
    rows = [
        labels
        | {
            "year": year,
            "age": age,
            "deaths": 3 * age - year % 100,
            "exposure": 900 + 50 * (year % 7),
        }
        for year in years
        for age in ages
    ]
    return pl.DataFrame(rows).with_columns(
        age=pl.format("{}{}", "age", pl.when(age=ages[-1]).then(pl.lit("+")).otherwise(pl.lit("")))
    )


def cell(year, age):
    """The rate, and its variance."""
    deaths, exposure = 3 * age - year % 100, 900 + 50 * (year % 7)
    return np.array([deaths / exposure, deaths / exposure**2])


class TestCohorts:
    def test_each_age_has_the_mean_of_two_years(self):
        found = rates_of(surface(), cohort=[1940, 1942])
        pairs = np.array(
            [cell(c + x, x) + cell(c + x + 1, x) for c in (1940, 1942) for x in range(60, 64)]
        )
        assert found.table["cohort"].unique().sort().to_list() == ["1940", "1942"]
        close(values(found), pairs[:, 0] / 2)
        close(values(found, "se"), np.sqrt(pairs[:, 1]) / 2)

    def test_wide_ages_and_periods_count_by_the_years_spent_in_them(self):
        found = rates_of(surface([60, 65, 70], [2000, 2005, 2010]), cohort=1942)
        # From 60 to 65, in 2002 to 2007: half of the time is before 2005.
        close(values(found)[0], (cell(2000, 60)[0] + cell(2005, 60)[0]) / 2)
        close(values(found, "se")[0], np.sqrt(cell(2000, 60)[1] + cell(2005, 60)[1]) / 2)

    def test_the_table_is_that_of_those_rates_in_each_group(self):
        table = pl.concat([surface(sex="F"), surface(sex="M").with_columns(pl.col("deaths") * 2)])
        found = mdmcli.lifetable(table, by="sex", cohort=1941)
        rates = rates_of(table, by="sex", cohort=1941).table
        assert found.table.columns[:3] == ["sex", "cohort", "time"]
        close(values(found), values(mdmcli.lifetable(rates, by="sex")))
        close(
            values(rates_of(rates, by="sex"), sex="M"), 2 * values(rates_of(surface(), cohort=1941))
        )

    def test_years_may_head_the_columns(self):
        long = surface().select("age", "year", mx=pl.col("deaths") / pl.col("exposure"))
        wide = long.pivot("year", index="age", aggregate_function="first")
        found = mdmcli.lifetable(wide, values="rate", cohort=1941)
        close(values(found), values(mdmcli.lifetable(surface(), cohort=1941)))

    def test_an_unfinished_one_has_probabilities_and_no_expectancy(self):
        found = mdmcli.lifetable(surface(), cohort=[1940, 1945], at=60, states="alive")
        assert np.isnan(values(found)).tolist() == [False, True]
        assert codes(found) == {"no-table"}
        for options in ({"end": 62}, {"quantity": "probability"}):
            assert not np.isnan(
                values(mdmcli.lifetable(surface(), cohort=1945, strict=True, **options))
            ).any()

    def test_one_that_has_all_but_died_out_has_an_expectancy(self):
        table = surface(range(95, 111), range(2000, 2015)).with_columns(exposure=400)
        assert not np.isnan(values(mdmcli.lifetable(table, cohort=1905, at=95, strict=True))).any()

    def test_neighbours_share_deaths_and_cannot_be_contrasted(self):
        refusal_of(
            "overlapping-groups", mdmcli.lifetable, surface(), cohort=[1940, 1941], contrast="ratio"
        )
        mdmcli.lifetable(surface(), cohort=[1940, 1942], contrast="ratio", strict=True)

    def test_years_with_other_open_ages_need_one(self):
        table = pl.concat(
            [surface(years=range(2000, 2003)), surface(range(60, 65), range(2003, 2008))]
        )
        with pytest.raises(mdmcli.DataError, match="--open-age"):
            mdmcli.lifetable(table, cohort=1940)
        assert not np.isnan(values(mdmcli.lifetable(table, cohort=1940, open_age=63))).any()

    @pytest.mark.parametrize(
        ("table", "cohort", "words"),
        [
            (SHORT, 1940, "calendar years"),
            (surface(), 1800, "not have the years"),
            (surface(), 1940.5, "whole"),
        ],
    )
    def test_refusals(self, table, cohort, words):
        with pytest.raises((mdmcli.DataError, mdmcli.UsageError), match=words):
            mdmcli.lifetable(table, cohort=cohort)
