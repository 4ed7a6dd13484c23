"""What `forecast` makes of awkward tables, and what it hands on."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.analyses.forecast.countries import areas, country, exact
from tests.helpers import RISKS, close, codes, refusal_of, same_tables, sample, values

SINGLE = np.arange(101)
AGE = pl.col("age").str.strip_chars("+").cast(int)


def at_birth(data, **options):
    return values(mdmcli.forecast(data, to=2000, at=0, **options), year=2000)


def test_the_rates_pipe_into_lifetable(tmp_path):
    options = {"to": 2030, "by": "sex", "where": "year>2000"}
    future = mdmcli.forecast(sample("deaths-by-year.csv"), quantity="rate", per=1000, **options)
    future.table.write_csv(tmp_path / "future.csv")
    tables = mdmcli.lifetable(tmp_path / "future.csv", by="sex,year", at=[0, 65], strict=True)
    direct = mdmcli.forecast(sample("deaths-by-year.csv"), **options)
    close(values(direct), values(tables, state="alive"))
    assert direct.table.columns == [
        "sex",
        "year",
        "time",
        "state",
        "estimate",
        "lower",
        "upper",
        "kind",
    ]


def test_the_year_may_be_named_in_by():
    data = areas(north=country())
    same_tables(*(mdmcli.forecast(data, to=1990, by=by) for by in ("year,area", "area")))


def test_a_missing_year_is_interpolated():
    whole = exact(np.arange(30))
    data = whole.filter(pl.col("year") != 1975)
    result = mdmcli.forecast(data, to=1990, quantity="rate")
    between = (values(result, year=1974) + values(result, year=1976)) / 2
    close(values(result, year=1975, kind="interpolated"), between)
    close(at_birth(data), at_birth(whole), 1e-6)


def test_two_rows_of_one_year_add_up():
    data = country().cast({"year": pl.String, "deaths": pl.Float64})
    half = data.filter(year="1970").with_columns(pl.col("deaths", "exposure") / 2)
    halves = [half.with_columns(year=pl.lit(label)) for label in ("1970-", "1970+")]
    close(at_birth(pl.concat([data.filter(pl.col("year") != "1970"), *halves])), at_birth(data))


def test_spans_of_years_stand_at_their_middle():
    data = country(60).filter(pl.col("year") % 5 == 2, pl.col("year") < 2000)
    spans = data.with_columns(year=pl.format("{}-{}", pl.col("year") - 2, pl.col("year") + 2))
    close(at_birth(spans), at_birth(data))


class TestOldAges:
    def test_those_with_few_deaths_are_pooled(self):
        data = country(births=5000, starts=np.arange(126))
        result = mdmcli.forecast(data, to=1990, quantity="rate")
        open_age = result.table["start"].max()
        assert open_age < 125
        same_tables(result, mdmcli.forecast(data, to=1990, quantity="rate", open_age=open_age))
        assert result.table["estimate"].null_count() == 0

    @pytest.mark.parametrize("nothing", [None, 0])
    def test_empty_cells_hardly_matter(self, nothing):
        whole = country(starts=SINGLE)
        is_empty = 98 + pl.col("year") % 4 <= AGE
        data = whole.with_columns(
            pl.when(is_empty).then(nothing).otherwise(name).alias(name)
            for name in ("deaths", "exposure")
        )
        assert at_birth(data) == pytest.approx(at_birth(whole), abs=0.1)

    def test_years_with_different_open_ages_share_the_lowest(self):
        whole = country(starts=SINGLE)
        age = pl.when(pl.col("year") < 1965, AGE >= 90).then(pl.lit("90+")).otherwise("age")
        data = whole.group_by("year", age=age).agg(pl.col("deaths", "exposure").sum())
        close(at_birth(data), at_birth(whole, open_age=90))

    def test_a_table_that_stops_early_has_rates_but_no_expectancy(self):
        data = country(starts=SINGLE).filter(AGE.is_between(55, 79))
        assert mdmcli.forecast(data, to=1990, quantity="rate").table["end"][-1] == 80
        refusal_of("open-age", mdmcli.forecast, data, to=1990)
        refusal_of("open-age", mdmcli.forecast, data, to=1990, quantity="rate", open_age=70)

    def test_a_young_open_age_has_no_expectancy(self):
        refusal_of("open-age", mdmcli.forecast, country(), to=1990, open_age=60)

    def test_a_stray_row_does_not_join_the_ages_of_all(self):
        data = areas(north=country(), nort=country().head(1))
        with pytest.raises(mdmcli.DataError, match="area=nort, year=1950 stop at 0"):
            mdmcli.forecast(data, to=1990, by="area", quantity="rate")

    def test_an_open_interval_without_deaths_names_the_remedy(self):
        data = country(starts=SINGLE).with_columns(pl.col("deaths") * (AGE < 100))
        with pytest.raises(mdmcli.DataError, match="lower --open-age"):
            mdmcli.forecast(data, to=1990, open_age=100)


@pytest.mark.parametrize("column", ["mx", "qx"])
def test_published_rates_give_nearly_the_forecast_of_the_counts(column):
    data = country(starts=SINGLE)
    rate = pl.col("deaths") / pl.col("exposure")
    published = {"mx": rate, "qx": pl.when(AGE < 100).then(rate / (1 + rate / 2)).otherwise(1)}
    table = data.select("year", "age", published[column].alias(column))
    assert at_birth(table) == pytest.approx(at_birth(data), abs=0.15)


class TestRefusals:
    def test_too_few_years(self):
        refusal_of("short-series", mdmcli.forecast, country(9), to=1990)
        assert not mdmcli.forecast(country(10), to=1990).warnings
        with pytest.raises(mdmcli.DataError, match="in 2 years"):
            mdmcli.forecast(country(2), to=1990, accept="short-series")
        with pytest.raises(mdmcli.DataError, match="No earlier year"):
            mdmcli.forecast(country(10), to=1990, quantity="backtest")

    def test_too_few_deaths(self):
        refusal_of("thin-table", mdmcli.forecast, country(births=100), to=1990)

    @pytest.mark.parametrize("quantity", ["expectancy", "rate", "parameter", "backtest"])
    def test_one_short_group_is_blank_and_the_others_go_on(self, quantity):
        data = areas(long=country(14), short=country(5))
        result = mdmcli.forecast(data, to=1970, by="area", quantity=quantity)
        assert codes(result) == {"no-table" if quantity == "backtest" else "short-series"}
        alone = mdmcli.forecast(country(14), to=1970, quantity=quantity)
        assert result.table.filter(area="long").drop("area").equals(alone.table)

    @pytest.mark.parametrize(
        ("options", "words"),
        [
            ({"to": 1979}, "from 1980 to"),
            ({"to": 9999}, "from 1980 to"),
            ({"to": 1990, "at": -1}, "do not cover"),
            ({"to": 1990, "open_age": 85}, "80, 90"),
            ({"to": 1990, "per": 1000}, "--per does not go"),
            ({"to": 1990, "spec": RISKS}, "all causes"),
        ],
    )
    def test_options_that_cannot_be_met(self, options, words):
        with pytest.raises(mdmcli.MdmError, match=words):
            mdmcli.forecast(country(), **options)

    def test_a_file_without_years(self):
        with pytest.raises(mdmcli.DataError, match="calendar years"):
            mdmcli.forecast(country(1).drop("year"), to=1990)


class TestFigures:
    def test_the_fan_has_the_past_and_two_bands(self):
        result = mdmcli.forecast(country(), to=2000, at=0)
        [axes] = mdmcli.figure(result).axes
        close(axes.lines[0].get_ydata(), values(result))
        outer, inner = (band.get_paths()[0].vertices[:, 1].max() for band in axes.collections)
        assert outer == values(result, "upper")[-1] > inner > values(result)[-1]

    def test_a_and_b_are_drawn_by_age_and_k_by_year(self):
        result = mdmcli.forecast(country(), to=2000, quantity="parameter")
        panels = mdmcli.figure(result).axes
        drawn = [(axes.get_ylabel(), axes.get_xlabel(), axes.get_xlim()[0]) for axes in panels]
        assert drawn == [("a", "Age", 0), ("b", "Age", 0), ("k", "Year", 1960)]
        with pytest.raises(mdmcli.UsageError, match="--panels"):
            mdmcli.figure(result, xlim="1970,2000")

    @pytest.mark.parametrize(("quantity", "n_panels"), [("rate", 6), ("backtest", 2)])
    def test_the_others_have_a_panel_for_each_age(self, quantity, n_panels):
        result = mdmcli.forecast(country(14), to=1970, quantity=quantity)
        assert len(mdmcli.figure(result).axes) == n_panels
