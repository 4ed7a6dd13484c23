"""The figures of life tables: by age, and as trends over the years."""

import warnings

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.outputs.plots.drawn import legend

YEARS = list(range(2001, 2010))


def rate(year, sex):
    """The same at all ages, so that the expectancy at any age is its reciprocal."""
    return (40 - (year - 2000) + 10 * (sex == "Men")) / 1000


def by_year(years=YEARS):
    rows = [
        (year, sex, age, round(1000 * rate(year, sex)), 1000)
        for year in reversed(years)
        for sex in ("Men", "Women")
        for age in (0, 30, 65)
    ]
    return pl.DataFrame(rows, ["year", "sex", "age", "deaths", "exposure"], orient="row")


def table(data=None, **options):
    data = by_year() if data is None else data
    return mdmcli.lifetable(data, **{"by": "year,sex", "ax": "constant"} | options)


def single_years(deaths):
    return pl.DataFrame({"age": range(len(deaths)), "deaths": deaths, "exposure": 100})


def notes_of(result, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = mdmcli.figure(result, **options)
    return figure, " ".join(str(warning.message) for warning in caught)


class TestTrends:
    def test_each_age_has_a_panel_and_each_sex_a_line(self):
        figure = mdmcli.figure(table(at="0,65"))
        assert [axes.get_title() for axes in figure.axes] == ["At birth", "At age 65"]
        assert legend(figure) == ["Men", "Women", "95% pointwise limits"]
        for axes in figure.axes:
            assert axes.get_xlabel() == "Year"
            assert axes.get_ylim()[0] > 10
            for line, sex in zip(axes.lines, ("Men", "Women"), strict=True):
                assert line.get_xdata().tolist() == YEARS
                assert line.get_ydata() == pytest.approx([1 / rate(year, sex) for year in YEARS])

    def test_a_gap_between_the_sexes_has_its_trend(self):
        [axes] = mdmcli.figure(table(at=0, contrast="difference", against="sex=Men")).axes
        gaps = [1 / rate(year, "Women") - 1 / rate(year, "Men") for year in YEARS]
        assert axes.lines[0].get_ydata() == pytest.approx(gaps)

    def test_a_few_years_keep_their_curves_by_age(self):
        figure = mdmcli.figure(table(by_year(YEARS[:2]), at=0))
        assert [axes.get_xlabel() for axes in figure.axes] == ["Age (years)"] * 3

    def test_the_note_on_too_many_curves_leads_to_the_trend(self):
        _, notes = notes_of(table())
        assert "16 of 18 curves" in notes
        assert "For the trend by year, name up to 6 ages with --at." in notes

    def test_probabilities_can_be_stacked(self):
        figure = mdmcli.figure(table(at=30, quantity="probability"), stacked=True)
        assert [axes.get_title() for axes in figure.axes] == ["Men, at age 30", "Women, at age 30"]
        assert figure.axes[0].get_xlim() == (2001, 2009)

    def test_standardised_rates_have_a_trend_by_year_but_not_by_the_code_of_an_area(self):
        options = {"quantity": "standardised", "standard": "who2000"}
        [axes] = mdmcli.figure(mdmcli.lifetable(by_year(), by="year,sex", **options)).axes
        assert axes.lines[0].get_ydata() == pytest.approx([rate(year, "Men") for year in YEARS])
        areas = by_year().with_columns(area=pl.col("year") - 1900).drop("year")
        [axes] = mdmcli.figure(mdmcli.lifetable(areas, by="area,sex", **options)).axes
        assert axes.get_yticklabels()[0].get_text() == "area = 101, Men"


class TestByAge:
    def test_many_rates_go_through_the_middles_and_the_rest_ends_at_the_open_age(self):
        result = mdmcli.lifetable(single_years(range(1, 51)), open_age=40)
        rates, survivors, expectancy = (axes.lines[0] for axes in mdmcli.figure(result).axes)
        assert rates.get_xdata().tolist() == [age + 0.5 for age in range(41)]
        assert rates.get_ydata() == pytest.approx([*(np.arange(1, 41) / 100), 0.455])
        assert rates.get_linewidth() < survivors.get_linewidth()
        assert survivors.get_xdata()[-1] == expectancy.get_xdata()[-1] == 40

    def test_a_few_rates_are_level_over_their_intervals(self):
        [axes] = mdmcli.figure(table(where="year=2001", by="sex"), panels="A").axes
        assert axes.lines[0].get_xdata().tolist() == [0, 30, 30, 65, 65, 100]

    def test_ages_without_deaths_have_a_note_and_a_rate_between_them_a_dot(self):
        result = mdmcli.lifetable(single_years([5, 4, 0, 1, 0, *range(1, 40)]), open_age=40)
        figure, notes = notes_of(result)
        assert "gaps where a death rate is 0" in notes
        assert figure.axes[0].lines[1].get_xydata().tolist() == [[3.5, 0.01]]
        figure, notes = notes_of(result, log=False)
        assert figure.axes[0].lines[0].get_ydata()[2] == 0
        assert "--no-log" not in notes

    @pytest.mark.parametrize(("start", "whom"), [(None, "born"), (30, "at age 30")])
    def test_the_survivors_are_of_those_at_the_first_age(self, start, whom):
        [axes] = mdmcli.figure(table(where="year=2001", by="sex", start=start), panels="B").axes
        assert axes.get_ylabel() == f"Survivors per 100,000 {whom}"


@pytest.mark.parametrize(("width", "slant"), [("180mm", 0), ("85mm", 45)])
def test_the_ages_of_a_decomposition_stay_on_one_line(width, slant):
    ages = single_years(range(1, 96))
    data = pl.concat(ages.with_columns(pl.col("deaths") / n, area=n) for n in (1, 2))
    result = table(data, by="area", quantity="decomposition", breaks="0:90:10", open_age=90)
    label = mdmcli.figure(result, plot_size=width).axes[0].get_xticklabels()[1]
    assert (label.get_text(), label.get_rotation()) == ("10–19", slant)


def test_a_window_stands_at_its_middle_year():
    figure = mdmcli.figure(
        mdmcli.lifetable(by_year(range(2001, 2013)), by="sex", window="year=3", at=0)
    )
    assert figure.axes[0].lines[0].get_xdata().tolist() == list(range(2002, 2012))


def test_blank_groups_among_many_have_no_curve(tmp_path):
    is_withheld = (pl.col("year") >= 2005) & (pl.col("sex") == "Women")
    data = by_year().with_columns(deaths=pl.when(~is_withheld).then("deaths"))
    result = mdmcli.lifetable(data, by="year,sex", contrast="difference")
    with pytest.warns(UserWarning, match="no curve where every|leaves out the confidence"):
        figure = mdmcli.figure(result)
    figure.savefig(tmp_path / "figure.svg")
    drawn = [line.get_ydata() for axes in figure.axes for line in axes.lines]
    assert drawn and all(np.isfinite(heights).any() for heights in drawn)


def areas(count):
    """Area 1 has the highest rates."""
    rows = [(f"a{area}", age, 700 - area, 9000) for area in range(1, count + 1) for age in (0, 65)]
    return pl.DataFrame(rows, ["area", "age", "deaths", "exposure"], orient="row")


def test_areas_at_one_age_are_ranked_dots():
    (axes,) = mdmcli.figure(table(areas(20), by="area", at=0)).axes
    names = [label.get_text().split()[-1] for label in axes.get_yticklabels()]
    assert names == [f"a{area}" for area in range(20, 0, -1)]
    np.testing.assert_allclose(axes.lines[0].get_xdata(), 9000 / np.arange(680, 700))
    assert axes.get_xlim()[0] > 0


def test_hundreds_of_areas_are_all_drawn():
    figure, notes = notes_of(table(areas(300), by="area", at=0))
    np.testing.assert_allclose(figure.axes[0].lines[0].get_xdata(), 9000 / np.arange(400, 700))
    assert not notes


def test_smoothed_rates_are_drawn_among_the_observed():
    result = mdmcli.lifetable(single_years([0, 2, 0, 4, 9, 7]), smooth=True, quantity="rate")
    figure = mdmcli.figure(result)
    fitted, *_, observed, _ = figure.axes[0].lines
    np.testing.assert_allclose(fitted.get_ydata()[1:], result.table["estimate"][1:])
    np.testing.assert_allclose(observed.get_ydata(), [np.nan, 0.02, np.nan, 0.04, 0.09, 0.07])
    assert {"fitted", "observed", "no events"} <= set(legend(figure))


def test_a_surface_has_the_years_across_and_leaves_a_missing_one_white():
    years = [2001, 2002, 2004]
    panel = mdmcli.figure(table(by_year(years), where="sex=Men", by="year"), surface=True).axes[0]
    cells = panel.collections[0].get_array().filled(np.nan)
    np.testing.assert_allclose(cells[0], [0.049, 0.048, np.nan, 0.046])


def test_a_surface_needs_years():
    with pytest.raises(mdmcli.UsageError, match="--by its years"):
        mdmcli.figure(table(areas(3), by="area"), surface=True)
