"""`estimate --quantity intensity`"""

import re

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli import DataError, UsageError
from tests.analyses.nudging import nudged_influences
from tests.helpers import ILLNESS, RISKS, SURVIVAL, Z_95, close, frame, histories, said, values

COUNTED = SURVIVAL | {"columns": {"count": "n"}}


def smooth(data, spec=SURVIVAL, **options):
    return mdmcli.estimate(data, spec, quantity="intensity", **options)


def bandwidth_of(result):
    return float(re.search(r"The bandwidth is ([\d.]+\d|\d+)", said(result))[1])


def exact_cohort(hazard, times, size=1e6, entry=0.0):
    """Fractions of people, whose share that dies at each time is `hazard` there."""
    left = size * np.cumprod(np.append(1, 1 - hazard))
    return pl.DataFrame(
        {
            "entry": entry,
            "exit": np.append(times, times[-1]),
            "to": ["dead"] * len(times) + ["censored"],
            "n": np.append(left[:-1] * hazard, left[-1]),
        }
    )


def sampled(cumulative_hazard, size, seed):
    """Deaths up to time 10."""
    grid = np.linspace(0, 10, 5000)
    exit = np.interp(
        np.random.default_rng(seed).exponential(size=size), cumulative_hazard(grid), grid
    )
    return pl.DataFrame({"exit": exit, "to": np.where(exit < 10, "dead", "censored")})


def literal_terms(data, source, target):
    """The time of each move, and the number then at risk."""
    stays = data.filter(pl.col("from") == source)
    times = stays.filter(to=target)["exit"].to_numpy()
    entry, exit = stays.select("entry", "exit").to_numpy().T
    return times, np.array([((entry < s) & (s <= exit)).sum() for s in times])


def test_inside_follow_up_it_is_the_papers_sum_with_delayed_entry():
    data = histories(0, size=200, ties=False)
    times, at_risk = literal_terms(data, "ill", "dead")
    weights = 0.75 * np.maximum(1 - ((times - 3) / 1.5) ** 2, 0) / 1.5 / at_risk
    result = smooth(data, ILLNESS, bandwidth=1.5, at=3)
    close(values(result, from_="ill", to="dead"), weights.sum())
    close(values(result, "se", from_="ill", to="dead"), np.sqrt((weights**2).sum()))


def test_near_the_start_it_has_gasser_and_muellers_kernel():
    """For t = qb the kernel is K(x)(α + βx), with x = (t − s)/b and these closed forms."""
    data = histories(0, size=200, ties=False)
    times, at_risk = literal_terms(data, "well", "ill")
    q = 0.25
    scale = (1 + q) ** 4 * (19 - 18 * q + 3 * q**2)
    alpha = 64 * (2 - 4 * q + 6 * q**2 - 3 * q**3) / scale
    beta = 240 * (1 - q) ** 2 / scale
    x = (0.5 - times) / 2
    weights = 0.75 * np.maximum(1 - x**2, 0) * (alpha + beta * x) / 2 / at_risk
    result = smooth(data, ILLNESS, bandwidth=2, at=0.5)
    close(values(result, from_="well", to="ill"), weights.sum())
    close(values(result, "se", from_="well", to="ill"), np.sqrt((weights**2).sum()))


def test_a_straight_line_has_no_bias_at_the_ends_or_beside_a_gap():
    early, late = np.arange(1, 401) / 100, np.arange(501, 1001) / 100
    data = pl.concat(
        [
            exact_cohort((0.1 + 0.02 * early) / 100, early),
            exact_cohort((0.1 + 0.02 * late) / 100, late, entry=5.0),
        ]
    )
    result = smooth(data, COUNTED, bandwidth=2, at=[0, 1, 4, 4.5, 5, 6, 10])
    close(values(result), [0.1, 0.12, 0.18, np.nan, 0.2, 0.22, 0.3], 1e-4)
    assert 'nobody is at risk, as in "alive" at 4.5' in said(result)


@pytest.mark.parametrize("first", [0, 0.5, 1], ids=["rounded down", "to the middle", "rounded up"])
def test_whole_years_give_the_yearly_share_also_at_the_ends(first):
    data = exact_cohort(np.full(20, 0.05), first + np.arange(20))
    close(values(smooth(data, COUNTED, bandwidth=5, at=[0, 1, 10, 19])), [0.05] * 4, 0.06)


def test_exact_times_that_repeat_are_not_taken_for_rounded_ones():
    data = histories(0, SURVIVAL, ties=False)
    options = {"bandwidth": 2, "at": [0, 1, 3]}
    thrice = smooth(data.with_columns(n=3), COUNTED, **options)
    close(values(thrice), values(smooth(data, **options)))


def test_a_bandwidth_finer_than_the_clock_draws_a_warning():
    data = exact_cohort(np.full(20, 0.05), 1 + np.arange(20))
    with pytest.raises(DataError, match="Give --bandwidth 3 or more"):
        smooth(data, COUNTED, bandwidth=1, strict=True)
    assert bandwidth_of(smooth(data, COUNTED)) >= 3


def test_without_events_the_upper_limit_is_still_positive():
    """The dispersion is ∫K²/(bY), and ∫K² is 3/5."""
    result = smooth(frame("exit,to,n 10,censored,50"), COUNTED, bandwidth=2, at=5)
    row = result.table.select("estimate", "se", "lower", "upper").row(0)
    close(row, [0, 0, 0, Z_95**2 * 0.6 / (2 * 50)])


def test_among_many_events_the_limits_are_nearly_log_limits():
    result = smooth(sampled(lambda t: 0.1 * t, 20_000, 0), bandwidth=2, at=5)
    log_margin = Z_95 * values(result, "se") / values(result)
    close(np.log(values(result, "upper") / values(result)), log_margin, 0.03)
    close(np.log(values(result) / values(result, "lower")), log_margin, 0.03)


def test_a_negative_estimate_is_shown_as_zero_with_a_remark():
    data = frame("exit,to,n 1.8,dead,1 10,censored,50")
    result = smooth(data, COUNTED, bandwidth=2, at=0, strict=True)
    assert values(result) == 0 and values(result, "upper") > 0
    assert "would be negative" in said(result)


def test_robust_errors_are_those_of_the_influences():
    data = histories(1, RISKS, size=60, ties=False)
    options = {"quantity": "intensity", "bandwidth": 2, "at": [0.5, 2, 3], "end": 4}
    influences = nudged_influences(data, RISKS, "family", weight="w", **options)
    spec = RISKS | {"columns": {"weight": "w", "cluster": "family"}}
    result = mdmcli.estimate(data, spec, textbook=True, **options)
    close(values(result, "se"), np.sqrt((influences**2).sum(axis=0)), 1e-4)


def test_the_scale_of_the_weights_changes_nothing():
    data = histories(1, RISKS, size=150, ties=False)
    spec = RISKS | {"columns": {"weight": "w"}}
    result = smooth(data, spec)
    scaled = smooth(data.with_columns(w=pl.col("w") * 1000), spec)
    close(values(scaled, "upper"), values(result, "upper"), 1e-6)


class TestTheChosenBandwidth:
    def test_it_is_near_the_one_with_the_smallest_true_error(self):
        data = sampled(lambda t: 0.1 * t + 0.03 * np.sin(2 * t), 10_000, 1)
        times = np.linspace(0, 10, 201)

        def error(result):
            return ((values(result) - 0.1 - 0.06 * np.cos(2 * times)) ** 2).mean()

        best = min(error(smooth(data, bandwidth=b, at=times)) for b in np.geomspace(0.1, 3, 12))
        assert error(smooth(data, at=times, textbook=True)) < 1.3 * best

    def test_the_default_is_half_of_that_one(self):
        data = sampled(lambda t: 0.1 * t + 0.03 * np.sin(2 * t), 1000, 1)
        whole, half = (
            float(re.search(r"bandwidth is ([\d.]+),", said(smooth(data, at=5, textbook=one)))[1])
            for one in (True, False)
        )
        close(half, whole / 2, 0.05)  # both have two digits

    def test_typing_it_gives_the_same_table(self):
        data = histories(2, size=150, ties=False)
        result = smooth(data, ILLNESS, by="site")
        typed = smooth(data, ILLNESS, by="site", bandwidth=bandwidth_of(result))
        assert typed.table.equals(result.table)


def test_per_scales_it():
    data = histories(0, SURVIVAL, ties=False)
    close(values(smooth(data, per=1000), "upper"), 1000 * values(smooth(data), "upper"))


def test_a_bandwidth_that_makes_no_sense_is_refused():
    data = frame("exit,to 1,dead 2,dead")
    with pytest.raises(UsageError, match="above 0"):
        smooth(data, bandwidth=0)
    with pytest.raises(DataError, match="out of scale"):
        smooth(data, bandwidth=365.25)
    with pytest.raises(UsageError, match="--bandwidth does not go with --quantity probability"):
        mdmcli.estimate(data, SURVIVAL, bandwidth=1)
