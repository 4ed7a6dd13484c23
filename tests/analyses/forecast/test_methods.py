"""The numbers of `forecast`, against worked values and simulation from a known model."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from benchmarks.deaths import deaths, true_rates
from tests.analyses.forecast.countries import STARTS, areas, country, exact, times
from tests.helpers import Z_90, Z_95, close, codes, values

SLOPES = 0.03 - 0.0002 * STARTS
WALK = [0, 2, 2, 5, 4]
"""Its steps have the mean 1 and the variance 10/3."""


def rates(data, to, **options):
    return mdmcli.forecast(data, to=to, quantity="rate", **options)


def at_birth(data, to=2000, **options):
    """The estimate and its limits in the last year."""
    result = mdmcli.forecast(data, to=to, at=0, **options)
    return np.array([values(result, name, year=to) for name in ("estimate", "lower", "upper")])


class TestTheTextbook:
    def test_rates_and_limits_by_hand(self):
        result = rates(exact(WALK), 1958, textbook=True, level=0.9)
        margin = Z_90 * np.sqrt(10 / 3 * (4 + 16 / 4))
        for column, k in (("estimate", 8), ("lower", 8 + margin), ("upper", 8 - margin)):
            close(values(result, column, year=1958), true_rates(STARTS, np.array([k])), 1e-6)

    def test_parameters_have_the_usual_scale(self):
        result = mdmcli.forecast(exact(WALK), to=1955, quantity="parameter", textbook=True)
        close(values(result, parameter="a"), np.log(true_rates(STARTS, np.array([2.6]))), 1e-6)
        close(values(result, parameter="b"), SLOPES / SLOPES.sum(), 1e-6)
        close(values(result, parameter="k"), (2.6 - np.array([*WALK, 5])) * SLOPES.sum(), 1e-6)

    @pytest.mark.parametrize("pace", [1, -1])
    def test_b_adds_up_to_1_whether_rates_fall_or_rise(self, pace):
        result = mdmcli.forecast(country(pace=pace), to=1990, quantity="parameter")
        close(values(result, parameter="b").sum(), 1)

    def test_a_step_over_a_missing_year_has_twice_the_variance(self):
        result = rates(exact(WALK).filter(pl.col("year") != 1952), 1955, textbook=True)
        variance = (1 + 1 / 2 + 4) / 2
        k = 5 + Z_95 * np.sqrt(variance * (1 + 1 / 4))
        close(values(result, "lower", year=1955), true_rates(STARTS, np.array([k])), 1e-6)

    def test_the_limits_of_an_expectancy_are_the_life_tables_of_those_of_the_rates(self):
        data = exact(WALK)
        future = rates(data, 1960, textbook=True).table.filter(year=1960)
        tables = [
            mdmcli.lifetable(future.select(age="start", rate=column), at=0, sex="male")
            for column in ("estimate", "upper", "lower")
        ]
        want = [values(table, state="alive") for table in tables]
        close(at_birth(data, 1960, textbook=True, sex="male"), want)

    def test_an_actual_jump_off_moves_the_last_observed_rates_on(self):
        data = country()
        fitted = rates(data, 1981, textbook=True)
        actual = rates(data, 1981, textbook=True, jump_off="actual")
        yearly = values(fitted, year=1981) / values(fitted, year=1980)
        close(values(actual, year=1980), values(actual, year=1979) * yearly)


class TestTheDefault:
    def test_it_follows_the_pace_of_the_last_15_years(self):
        k = np.append(np.zeros(25), 2.0 * np.arange(15))
        close(values(rates(exact(k), 1999), year=1999), true_rates(STARTS, np.array([48.0])), 1e-4)

    def test_a_steady_past_leaves_the_limits_for_a_change_of_pace(self):
        result = rates(exact(np.arange(20)), 1979)
        elapsed = 11
        pull = 0.25 * (SLOPES - 0.015)
        upwards = np.hypot((elapsed + 2) * (pull + 0.005), elapsed * 0.01)
        ratio = values(result, "upper", year=1979) / values(result, year=1979)
        close(ratio, np.exp(Z_95 * upwards), 1e-3)

    def test_the_limits_lean_towards_the_usual_pace(self):
        estimate, lower, upper = at_birth(exact(0.01 * np.arange(30)))
        assert upper - estimate > 3 * (estimate - lower) > 0

    def test_its_limits_hold_where_the_pace_changes_and_the_textbooks_do_not(self):
        random = np.random.default_rng(1)
        paces = random.normal(0.8, 0.3, (40, 3)).repeat(15, axis=1)
        walks = (paces + random.normal(0, 0.3, paces.shape)).cumsum(axis=1)
        data = areas(**{f"{n:02}": deaths(STARTS, k, 1e5, random) for n, k in enumerate(walks)})
        outcome = mdmcli.lifetable(data, by="area", where="year=1994", at=0)
        truth = values(outcome, state="alive")

        def held(**options):
            _, lower, upper = at_birth(data, 1994, by="area", where="year<1980", **options)
            return np.mean((lower < truth) & (truth < upper))

        assert held() >= 0.9
        assert held(textbook=True) < 0.75

    def test_chance_in_a_small_population_does_not_add_up(self):
        small = areas(**{str(seed): country(births=600, seed=seed) for seed in range(10)})
        _, lower, upper = at_birth(small, by="area")
        _, least, most = at_birth(country())
        assert np.mean(upper - lower) < 2.2 * (most - least)

    def test_few_deaths_at_an_age_do_not_give_it_a_wild_trend(self):
        single = np.arange(96)
        result = rates(country(births=1500, starts=single), 2030)
        ratios = values(result, year=2030) / values(result, year=1980)
        assert ratios.min() > 0.1
        assert ratios.max() < 1


class TestShocks:
    @pytest.mark.parametrize("factor", [1.15, 2, 0.5])
    def test_one_at_the_end_leaves_the_forecast_where_it_was(self, factor):
        data = times(country(), factor, 1978, 1979)
        estimate, lower, upper = at_birth(data)
        before = at_birth(data, where="year<1978")
        close(estimate, before[0])
        assert (lower < before[1] - 0.01) if factor > 1 else (upper > before[2] + 0.01)

    @pytest.mark.parametrize("textbook", [False, True])
    def test_it_gets_a_warning_and_stays_among_the_observed_years(self, textbook):
        data = times(country(), 1.2, 1979)
        result = rates(data, 1985, textbook=textbook)
        assert codes(result) == {"shock-years"}
        last = data.filter(year=1979)
        close(values(result, year=1979, kind="observed"), last["deaths"] / last["exposure"])

    def test_one_may_take_two_years_to_build_up(self):
        data = times(times(exact(np.arange(30)), 1.035, 1978), 1.075, 1979)
        close(at_birth(data)[0], at_birth(data, where="year<1978")[0])

    def test_an_earlier_one_is_left_out_without_a_warning(self):
        data = times(country(), 1.3, 1970)
        assert not mdmcli.forecast(data, to=2000).warnings
        close(at_birth(data), at_birth(data, where="year!=1970"))

    def test_a_lasting_change_and_an_ordinary_series_have_none(self):
        lasting = times(country(), 1.3, *range(1970, 1980))
        data = areas(lasting=lasting, **{str(seed): country(seed=seed) for seed in range(10)})
        result = mdmcli.forecast(data, to=1980, by="area", quantity="parameter")
        assert len(values(result, parameter="k", kind="fitted")) == 11 * 20


class TestLiLee:
    def test_groups_that_were_drifting_apart_settle_at_a_ratio(self):
        data = areas(slow=exact(0.6 * np.arange(21)), fast=exact(1.4 * np.arange(21)))

        def change_in_gap(method):
            result = rates(data, 2170, by="area", method=method)
            early, late = (
                np.log(
                    values(result, year=year, area="slow") / values(result, year=year, area="fast")
                )
                for year in (2120, 2170)
            )
            return np.abs(late - early)

        assert change_in_gap("li-lee").max() < 0.001
        assert change_in_gap("lee-carter").min() > 0.2

    def test_groups_in_a_fixed_ratio_keep_it(self):
        one = exact(WALK)
        data = areas(one=one, other=times(one, 1.5, *range(1950, 1955)))
        result = rates(data, 1958, by="area", method="li-lee", textbook=True)
        want = 1.5 * true_rates(STARTS, np.array([8.0]))
        close(values(result, year=1958, area="other"), want, 1e-6)

    def test_it_needs_groups(self):
        with pytest.raises(mdmcli.UsageError, match="--by"):
            mdmcli.forecast(country(), to=2000, method="li-lee")


def test_the_backtest_is_the_forecasts_of_shorter_files():
    data = times(country(22), 1.2, 1966).filter(pl.col("year") != 1968)
    observed = mdmcli.lifetable(data, by="year", at=0)
    errors, held, widths = [], [], []
    for last in (1959, 1960, 1961, 1962, 1964, 1965, 1966):
        estimate, lower, upper = at_birth(data, last + 5, where=f"year<={last}")
        outcome = values(observed, year=str(last + 5), state="alive")
        errors.append(estimate - outcome)
        held.append(lower <= outcome <= upper)
        widths.append(upper - lower)
    result = mdmcli.forecast(data, to=1976, at=0, quantity="backtest")
    got = [values(result, name, horizon=5) for name in ("n", "bias", "miss", "held", "width")]
    close(got, [7, np.mean(errors), np.abs(errors).mean(), np.mean(held), np.mean(widths)])
    assert 0 < np.mean(held) < 1
