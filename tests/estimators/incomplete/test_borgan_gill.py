"""Forces of morbidity from cases and controls: Borgan and Gill (1982)."""

from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.analyses.case_control_data import LEVELS, SPEC
from tests.helpers import close, config, frame, repeated, same_tables, sample, values

FALLS_ILL = pl.col("to").str.starts_with("ill")


@cache
def simulated_study(seed, size=60, ratio=2.0, trials=1, step=None):
    """Cases, and `size` controls from the whole population. Exposure starts and stops."""
    rates = frame(f"from,to,rate no,yes,0.15 yes,no,0.1 no,ill-no,0.02 yes,ill-yes,{0.02 * ratio}")
    rates = repeated(rates, trials)
    options = {"end": 10, "initial": "no=3,yes=2", "by": "trial", "step": step}
    people = mdmcli.simulate(rates, SPEC, size=4 * size, seed=2 * seed, **options).table
    controls = mdmcli.simulate(rates, SPEC, size=size, seed=2 * seed + 1, **options).table
    return people.filter(FALLS_ILL.any().over("id")), controls


class Sums(NamedTuple):
    """The paper's terms, for n cases and m controls."""

    times: np.ndarray
    dN: np.ndarray  # (times, levels): the share of the cases who fall ill
    inside: np.ndarray  # (controls, times, levels): how far each control counts in each level
    n: int
    m: int

    @property
    def Y(self):
        return self.inside.mean(axis=0)

    @property
    def pairs(self):
        """(times, levels) squared: the share of controls in both."""
        return np.einsum("cuh,cvk->uhvk", self.inside, self.inside) / self.m


def membership(history, level, time):
    """A control who changes level at the time of an onset counts half in each level.

    One who falls ill then, or is last seen then, is still in their last level.
    """
    before = next((stay["from"] for stay in history if stay["entry"] < time <= stay["exit"]), None)
    after = before
    for stay in history:
        if stay["exit"] == time and stay["to"] in LEVELS:
            after = stay["to"]
    return ((before == level) + (after == level)) / 2


def sums_of(cases, controls):
    onsets = cases.filter(FALLS_ILL).select("exit", "from").rows()
    times = sorted({time for time, _ in onsets})
    counts = np.array([[onsets.count((time, level)) for level in LEVELS] for time in times])
    inside = []
    for control in controls.partition_by("id"):
        history = control.rows(named=True)
        inside.append([[membership(history, level, time) for level in LEVELS] for time in times])
    return Sums(np.array(times), counts / len(onsets), np.array(inside), len(onsets), len(inside))


@pytest.mark.parametrize(
    ("seed", "step"),
    [
        pytest.param(0, None, id="exact ages"),
        pytest.param(1, 1, id="whole years"),
        pytest.param(2, 0.5, id="half years"),
    ],
)
class TestAgainstTheDoubleSums:
    def test_the_covariance_is_that_of_3_15(self, seed, step):
        cases, controls = simulated_study(seed, step=step)
        sums = sums_of(cases, controls)
        times, n, m, Y = sums.times, sums.n, sums.m, sums.Y
        dB = sums.dN / Y

        def block(x, y):
            first, second = dB * (times <= x)[:, None], dB * (times <= y)[:, None]
            own = np.diag((dB / Y)[times <= min(x, y)].sum(axis=0))
            product = np.outer(first.sum(axis=0), second.sum(axis=0))
            double = np.einsum("uhvk,uh,vk->hk", sums.pairs, first / Y, second / Y)
            return (own - (1 + n / m) * product + n / m * double) / n

        want = np.block([[block(4, 4), block(4, 10)], [block(10, 4), block(10, 10)]])
        result = mdmcli.case_control(cases, SPEC, controls=controls, at="4,10", covariance=True)
        close(values(result, time=10), dB.sum(axis=0))
        close(result.covariance, want)
        close(values(result, "se") ** 2, want.diagonal())

    @pytest.mark.parametrize("weights", ["logrank", "gehan"])
    def test_the_test_is_that_of_3_16_and_3_17(self, seed, step, weights):
        cases, controls = simulated_study(seed, step=step)
        sums = sums_of(cases, controls)
        healthy, onsets = sums.Y.sum(axis=1), sums.dN.sum(axis=1)
        L = healthy if weights == "gehan" else np.ones(len(healthy))
        exposed = sums.Y[:, 1] / healthy
        score = np.sqrt(sums.n) * L @ (sums.dN[:, 1] - exposed * onsets)
        contrast = (np.array([0, 1]) - exposed[:, None]) * (L * onsets / healthy)[:, None]
        from_cases = (L**2 * exposed * (1 - exposed)) @ onsets
        from_controls = np.einsum("uhvk,uh,vk", sums.pairs, contrast, contrast)
        result = mdmcli.case_control(
            cases,
            SPEC,
            controls=controls,
            quantity="test",
            weights=weights,
        )
        close(values(result, "z"), score / np.sqrt(from_cases + sums.n / sums.m * from_controls))


class TestPustulosis:
    def analysed(self, **options):
        options |= {"prevalence": sample("menopause.csv"), "cases": 66}
        return mdmcli.case_control(sample("pustulosis.csv"), config("menopause"), **options)

    def test_z_is_the_papers(self):
        assert values(self.analysed(quantity="test"), "z") == pytest.approx([2.45], abs=0.005)

    def test_an_onset_adds_its_share_of_the_cases_over_the_prevalence_of_its_level(self):
        close(values(self.analysed(at=41), from_="after"), 1 / 66 / 0.076)


class TestOneAge:
    """With all onsets at one age, the study is a table of two by two."""

    CASES = frame("time,from,to,count 1,no,ill-no,6 1,yes,ill-yes,4")
    CONTROLS = frame("time,from,to,count 2,no,0,16 2,yes,0,4")

    def test_known_prevalences_leave_only_the_cases_error(self):
        known = frame("time,state,prevalence 0,yes,0.2")
        result = mdmcli.case_control(self.CASES, SPEC, prevalence=known, quantity="ratio")
        close(values(result), (4 / 0.2) / (6 / 0.8))
        close(values(result, "se") / values(result), np.sqrt(1 / 4 + 1 / 6))

    def test_a_prevalence_holds_from_its_own_time_on(self):
        known = frame("time,state,prevalence 0,yes,0.5 1,yes,0.2")
        close(
            values(mdmcli.case_control(self.CASES, SPEC, prevalence=known)),
            [0.6 / 0.8, 0.4 / 0.2],
        )

    def test_controls_give_the_odds_ratio_with_woolfs_error(self):
        result = mdmcli.case_control(self.CASES, SPEC, controls=self.CONTROLS, quantity="ratio")
        close(values(result), (4 / 4) / (6 / 16))
        close(values(result, "se") / values(result), np.sqrt(1 / 4 + 1 / 6 + 1 / 4 + 1 / 16))

    def test_strata_give_the_ratio_of_mantel_and_haenszel(self):
        """Each level's onsets are weighted by the other level's share of the stratum's controls."""
        cases = frame("""
            site,time,from,to,count
            p,1,no,ill-no,6 p,1,yes,ill-yes,4
            q,1,no,ill-no,1 q,1,yes,ill-yes,9
        """)
        controls = frame("site,time,from,to,count p,2,no,0,8 p,2,yes,0,2 q,2,no,0,4 q,2,yes,0,6")
        result = mdmcli.case_control(
            cases,
            SPEC,
            controls=controls,
            quantity="ratio",
            strata="site",
        )
        close(values(result), (4 * 0.8 + 9 * 0.4) / (6 * 0.2 + 1 * 0.6))

    def test_an_absolute_curve_has_the_error_of_the_controls_share_with_the_disease(self):
        """Of 25 controls, 5 are unexposed and fall ill later, and 15 more are unexposed.

        The curve of the unexposed is 0.6 × 5/20: a product of two independent binomial shares.
        """
        controls = frame("time,from,to,count 1.5,no,ill-no,5 2,no,0,15 2,yes,0,5")
        options = {"controls": controls, "quantity": "absolute", "at": 1, "covariance": True}
        result = mdmcli.case_control(self.CASES, SPEC, **options)
        variance = 0.25**2 * 0.6 * 0.4 / 10 + 0.6**2 * 0.25 * 0.75 / 20
        close(values(result, from_="no"), 0.6 * 0.25)
        close(values(result, "se", from_="no") ** 2, variance)
        close(result.covariance[0, 0], variance)


def test_two_equal_strata_double_the_statistic():
    def twice(people):
        return pl.concat([people, people.with_columns(pl.col("id") + 10**6, trial=pl.lit("1"))])

    cases, controls = simulated_study(3)
    one = mdmcli.case_control(cases, SPEC, controls=controls, quantity="test")
    options = {"controls": twice(controls), "quantity": "test", "strata": "trial"}
    two = mdmcli.case_control(twice(cases), SPEC, **options)
    close(values(two, "statistic"), 2 * values(one, "statistic"))


@pytest.mark.parametrize("quantity", ["relative", "absolute", "test", "ratio"])
def test_a_count_stands_for_that_many_controls(quantity):
    cases, controls = simulated_study(3)
    counted = controls.with_columns(count=pl.col("id") % 2 + 1)
    copies = counted.filter(count=2).drop("count").with_columns(pl.col("id") + 1000)
    same_tables(
        mdmcli.case_control(cases, SPEC, controls=counted, quantity=quantity),
        mdmcli.case_control(cases, SPEC, controls=pl.concat([controls, copies]), quantity=quantity),
    )


class TestErrorRates:
    """Of 400 studies, 5% should miss. The bounds are three standard errors from that."""

    def analysed(self, ratio, **options):
        cases, controls = simulated_study(7, size=250, ratio=ratio, trials=400)
        return mdmcli.case_control(cases, SPEC, controls=controls, by="trial", **options)

    def check_coverage(self, result, truth):
        missed = (values(result, "lower") > truth) | (values(result, "upper") < truth)
        assert 0.02 < missed.mean() < 0.085

    def test_the_size_of_the_test_by_simulation(self):
        p_values = values(self.analysed(ratio=1, quantity="test"), "p_value")
        assert 0.02 < (p_values < 0.05).mean() < 0.085

    def test_the_coverage_of_the_ratio_by_simulation(self):
        self.check_coverage(self.analysed(ratio=2, quantity="ratio"), 2)

    def test_the_coverage_of_relative_curves_by_simulation(self):
        """The force is 0.02 a year, and the prevalence is the share who are ill after ten."""
        prevalence = 1 - np.exp(-0.02 * 10)
        self.check_coverage(self.analysed(ratio=1, at=8), 0.02 * 8 / prevalence)

    def test_the_coverage_of_absolute_curves_by_simulation(self):
        truth = np.tile([0.02 * 8, 0.04 * 8], 400)
        self.check_coverage(self.analysed(ratio=2, quantity="absolute", at=8), truth)
