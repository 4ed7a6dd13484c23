"""Intensities when only the total at risk is known: Borgan and Ramlau-Hansen (1985)."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import (
    ILLNESS,
    SEEDS,
    close,
    config,
    frame,
    histories,
    repeated,
    said,
    sample,
    values,
)

SPEC = ILLNESS | {"sets": {"dead": ["dead"]}}
TABLE_1 = pl.read_csv(Path(__file__).with_name("danish-table.csv"))
WOMEN = 32542


def danish(data=None, **options):
    data = sample("danish-women.csv") if data is None else data
    return mdmcli.incidence(data, config("first-marriage"), initial={"single": WOMEN}, **options)


class TestThePaper:
    """Table 1 is per thousand."""

    def test_cumulative_incidence_rates_match_table_1(self):
        result = danish()
        np.testing.assert_allclose(values(result) * 1000, TABLE_1["B"][1:], atol=0.05)
        errors = values(result, "se") * 1000
        np.testing.assert_allclose(errors, TABLE_1["B_sd"][1:], rtol=0.03, atol=0.006)

    def test_intensities_match_table_1(self):
        result, printed = danish(quantity="rate"), TABLE_1[:-1]
        np.testing.assert_allclose(values(result) * 1000, printed["rate"], atol=1.1)
        np.testing.assert_allclose(values(result, "se") * 1000, printed["rate_sd"], rtol=0.035)
        np.testing.assert_allclose(values(result, "efficiency"), printed["efficiency"], atol=0.0015)

    @pytest.mark.parametrize(
        ("age", "printed"),
        [pytest.param(25, -0.425, id="to 25"), pytest.param(39, -0.839, id="to 39")],
    )
    def test_the_rise_after_24_has_the_correlation_of_section_8(self, age, printed):
        covariance = danish(covariance=True, at=[24, age]).covariance
        level, rise = np.array([1, 0]), np.array([-1, 1])
        spreads = np.sqrt((level @ covariance @ level) * (rise @ covariance @ rise))
        assert level @ covariance @ rise / spreads == pytest.approx(printed, abs=0.01)

    @pytest.mark.parametrize(
        ("factor", "printed"),
        [
            pytest.param(2, 0.990, id="2-fold"),
            pytest.param(4, 0.981, id="4-fold"),
            pytest.param(6, 0.972, id="6-fold"),
            pytest.param(8, 0.964, id="8-fold"),
            pytest.param(10, 0.957, id="10-fold"),
        ],
    )
    def test_the_least_efficiency_falls_with_mortality_as_in_section_8(self, factor, printed):
        """The paper does not print its mortality by age: one even loss is fitted to its figures."""
        ages, loss = np.arange(15, 39), 0.0021 * factor
        exposure = WOMEN * np.exp(-loss * (ages - 15)) * -np.expm1(-loss) / loss
        marriages = np.diff(TABLE_1["B"].fill_null(0)) / 1000 * exposure
        parts = [
            pl.DataFrame({"start": ages, "to": target, "count": count, "exposure": exposure})
            for target, count in {"married": marriages, "dead": loss * exposure}.items()
        ]
        efficiency = values(danish(pl.concat(parts), quantity="rate", length=1), "efficiency")
        assert ages[efficiency.argmin()] == 29
        assert efficiency.min() == pytest.approx(printed, abs=0.001)


class TestTenPeople:
    """Six are well and four ill. Two leave at 1, and of the eight, one falls ill at 2 and one at 3.

    The departures make the share of the well drift, with the variance P(1 − P)·2/10².
    """

    MOVES = frame("time,from,to,count 1,,dead,2 2,well,ill,1 3,well,ill,1")
    DRIFT = 0.6 * 0.4 * 2 / 10**2

    def estimated(self, quantity, **options):
        options |= {"initial": "well=6,ill=4", "quantity": quantity}
        return mdmcli.incidence(self.MOVES, SPEC, **options)

    def test_the_incidence_rate_divides_by_everyone_alive(self):
        close(values(self.estimated("incidence", at=3), to="ill"), 2 / 8)

    def test_a_departure_at_the_time_of_a_move_is_still_at_risk(self):
        moves = frame("time,from,to,count 1,,dead,2 1,well,ill,1")
        close(values(mdmcli.incidence(moves, SPEC, initial="well=10", at=1), to="ill"), 1 / 10)

    def test_the_prevalence_gains_the_incidence(self):
        close(values(self.estimated("prevalence", at=3)), [0.6 - 2 / 8, 0.4 + 2 / 8])

    def test_before_any_move_the_prevalence_has_the_initial_variance_and_the_drift(self):
        result = self.estimated("prevalence", at=1.5)
        close(values(result, "se", state="well") ** 2, 0.6 * 0.4 / 10 + self.DRIFT)

    def test_the_hazard_divides_by_the_estimated_number_in_the_state(self):
        close(values(self.estimated("hazard", at=3), to="ill"), 1 / 4.8 + 1 / 3.8)

    def test_the_hazards_variance_adds_the_drift_to_that_of_complete_data(self):
        complete = 1 / 4.8**2 + 1 / 3.8**2
        slope_by_share = 8 / 4.8**2 + 8 / 3.8**2
        variance = complete + slope_by_share**2 * self.DRIFT
        result = self.estimated("hazard", at=3)
        close(values(result, "se_complete", to="ill") ** 2, complete)
        close(values(result, "se", to="ill") ** 2, variance)
        close(values(result, "efficiency", to="ill"), complete / variance)

    def test_a_rates_variance_has_the_drift_over_the_time_lived_after_it(self):
        """(6.4a): after the departures the eight live three more years."""
        exposure = 6 + 4.8 + 3.8 + 2.8
        complete = 2 / exposure**2
        result = self.estimated("rate", breaks="0,4")
        close(values(result, to="ill"), 2 / exposure)
        close(values(result, "se", to="ill") ** 2, complete + complete**2 * 24**2 * self.DRIFT)

    def test_the_drift_moves_the_rates_out_of_two_states_in_opposite_ways(self):
        """(6.4b): the share that one state gains, the other loses."""
        moves = frame("time,from,to,count 1,,dead,2 2,well,ill,1 3,ill,well,1")
        options = {"initial": "well=6,ill=4", "quantity": "rate", "breaks": "0,4"}
        result = mdmcli.incidence(moves, SPEC, covariance=True, **options)
        well, ill = 6 + 4.8 + 3.8 + 4.8, 4 + 3.2 + 4.2 + 3.2
        close(result.covariance[0, 1], -(24**2) * self.DRIFT / well**2 / ill**2)


@pytest.mark.parametrize(
    ("quantity", "want"),
    [("rate", 20 / 90 / 2), ("hazard", 20 / 90)],
    ids=["rate", "hazard"],
)
def test_grouped_counts_use_the_mean_of_the_shares_at_the_intervals_ends(quantity, want):
    """(7.2): over two years the well fall from 100 to 80, so on average 90 are at risk."""
    counts = frame("start,end,from,to,count,exposure 0,2,well,ill,20,200")
    result = mdmcli.incidence(counts, SPEC, initial="well=100", quantity=quantity)
    close(values(result, to="ill"), want)


def test_grouped_counts_are_poisson_however_large():
    """They have no times to be tied at, so a cohort 10,000 times as large has errors of 1/100."""

    def error(size):
        counts = frame(f"start,end,from,to,count,exposure 0,1,well,ill,{0.2 * size},{size}")
        result = mdmcli.incidence(counts, SPEC, initial={"well": size}, quantity="hazard")
        return values(result, "se", to="ill")

    close(error(10**6), error(100) / 100)


def test_moves_out_of_two_states_at_one_time_are_not_tied():
    """Each hazard is a binomial share p of its own state, with the variance p(1 − p)/(Y − 1)."""
    moves = frame("time,from,to,count 1,well,ill,2 1,ill,well,5")
    result = mdmcli.incidence(moves, SPEC, initial="well=3,ill=7", quantity="hazard")
    close(values(result, "se") ** 2, [2 / 3 * 1 / 3 / 2, 5 / 7 * 2 / 7 / 6])


def test_tied_moves_of_more_than_are_thought_at_risk_add_no_variance():
    """After two of four leave, 1.5 are thought to be well, and two fall ill.

    That leaves the variance of the share who are well, times the squared hazard, (2/1.5)².
    """
    moves = frame("time,from,to,count 1,,dead,2 2,well,ill,2")
    result = mdmcli.incidence(moves, SPEC, initial="well=3,ill=1", at=2)
    of_the_share = 0.75 * 0.25 * (1 / 4 + 2 / 4**2)
    close(values(result, "se", to="ill") ** 2, (2 / 1.5) ** 2 * of_the_share)


def test_departures_are_inferred_from_the_exposure():
    result = danish(pl.read_csv(sample("danish-women.csv")).filter(pl.col("to") != "dead"))
    close(values(result, "se"), values(danish(), "se"), 1e-4)
    assert "inferred" in said(result)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"quantity": "hazard", "at": "1,2.6,4"}, id="hazard"),
        pytest.param({"quantity": "rate", "breaks": "0,1.1,4"}, id="rate"),
    ],
)
class TestWithoutDepartures:
    """The number in each state is then known, as it is from complete histories."""

    def check(self, column, seed, options, step):
        rates = frame("from,to,rate well,ill,0.5 ill,well,0.3")
        design = {"size": 80, "end": 5, "initial": "well=2,ill=1", "step": step}
        episodes = mdmcli.simulate(rates, SPEC, seed=seed, **design).table
        complete = mdmcli.estimate(episodes, SPEC, textbook=True, **options).table
        complete = complete.filter(pl.col("to") != "dead")
        close(values(mdmcli.incidence(episodes, SPEC, **options), column), complete[column])

    def test_the_estimates_are_those_from_histories(self, seed, options):
        self.check("estimate", seed, options, step=0.25)

    def test_so_are_the_errors_where_no_moves_are_tied(self, seed, options):
        self.check("se", seed, options, step=None)


def test_episodes_and_their_dated_moves_agree():
    episodes = histories(0, late=0, ties=False)
    leaves = pl.col("to").is_in(["dead", "censored"])
    moves = episodes.select(pl.col("exit").alias("time"), pl.when(~leaves).then("from"), "to")
    initial = dict(episodes.filter(entry=0)["from"].value_counts().rows())
    from_moves = mdmcli.incidence(moves, SPEC, initial=initial)
    close(values(from_moves, "se"), values(mdmcli.incidence(episodes, SPEC), "se"))


EACH_QUANTITY = pytest.mark.parametrize(
    "options",
    [
        pytest.param({"quantity": "incidence", "at": "1.5,3"}, id="incidence"),
        pytest.param({"quantity": "prevalence", "at": "1.5,3"}, id="prevalence"),
        pytest.param({"quantity": "hazard", "at": "1.5,3"}, id="hazard"),
        pytest.param({"quantity": "rate", "breaks": "0,1.5,3"}, id="rate"),
    ],
)
# Moves are repeated, and three in four die by time 4.
CHURN = frame("from,to,rate well,ill,0.6 ill,well,0.4 well,dead,0.35 ill,dead,0.35")
COHORT = {"size": 1000, "end": 4, "initial": "well=3,ill=1"}


@EACH_QUANTITY
def test_the_covariance_is_symmetric_with_the_squared_errors_on_its_diagonal(options):
    episodes = mdmcli.simulate(CHURN, SPEC, **COHORT).table
    result = mdmcli.incidence(episodes, SPEC, covariance=True, **options)
    close(result.covariance.diagonal(), values(result, "se") ** 2)
    close(result.covariance, result.covariance.T)


def test_without_departures_prevalences_covary_as_a_markov_chain():
    """cov(P(1), P(2)) = S(1)·M, where at time 2 one of the five who are well falls ill."""
    moves = frame("time,from,to 1,well,ill 2,well,ill")
    options = {"initial": "well=6,ill=4", "quantity": "prevalence", "covariance": True}
    covariance = mdmcli.incidence(moves, SPEC, **options).covariance
    close(covariance[:2, 2:], covariance[:2, :2] @ [[4 / 5, 1 / 5], [0, 1]])


@pytest.fixture(scope="module")
def trials():
    return mdmcli.simulate(repeated(CHURN, 500), SPEC, by="trial", **COHORT).table


@EACH_QUANTITY
def test_errors_and_correlations_match_the_spread_of_estimates_by_simulation(trials, options):
    """Of 500 trials, a standard deviation is known to 3%, and a correlation to 0.045."""
    result = mdmcli.incidence(trials, SPEC, by="trial", **options)
    estimates = values(result).reshape(500, 4)
    mean_error = values(result, "se").reshape(500, 4).mean(axis=0)
    np.testing.assert_allclose(mean_error, estimates.std(axis=0), rtol=0.1)

    one = mdmcli.incidence(trials.filter(trial="0"), SPEC, covariance=True, **options)
    correlations = one.covariance / np.outer(values(one, "se"), values(one, "se"))
    np.testing.assert_allclose(correlations, np.corrcoef(estimates.T), atol=0.13)
