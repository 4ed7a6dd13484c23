"""Parametric models, against scipy's distributions in a literal likelihood, and closed forms."""

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats
from scipy.interpolate import CubicSpline
from scipy.special import gamma

import mdmcli
from tests.helpers import EXACT, SURVIVAL, close, codes, config, said, same_tables, sample, values

SPEC = SURVIVAL | {"columns": {"status": "died"}}
BETWEEN = SURVIVAL | {"columns": {"status": "died", "last_seen": "seen"}}
KNOTS = [0.05, 2, 5, 25]
REFERENCE_RATE = 0.03
REFERENCE = pl.DataFrame({"start": [0.0], "end": [100.0], "rate": [REFERENCE_RATE]})


def _spline(time, x, effect, *at_knots):
    return np.exp(
        -np.exp(CubicSpline(np.log(KNOTS), at_knots, bc_type="natural")(np.log(time)) + effect * x)
    )


def _gengamma(time, x, effect, mu, log_sigma, q):
    sigma = np.exp(log_sigma)
    scale = np.exp(mu + effect * x) * (q**2) ** (sigma / q)
    return stats.gengamma.sf(time, q**-2, q / sigma, scale=scale)


LAWS = {
    "exponential": lambda t, x, b, a: np.exp(-np.exp(a + b * x) * t),
    "weibull": lambda t, x, b, a, k: np.exp(-np.exp(a + b * x) * t ** np.exp(k)),
    "gompertz": lambda t, x, b, a, c: np.exp(-np.exp(a + b * x) * np.expm1(c * t) / c),
    "spline": _spline,
    "lognormal": lambda t, x, b, m, s: stats.lognorm.sf(t, np.exp(s), scale=np.exp(m + b * x)),
    "loglogistic": lambda t, x, b, m, s: stats.fisk.sf(t, np.exp(-s), scale=np.exp(m + b * x)),
    "gengamma": _gengamma,
}
"""The survival, by the coefficient of x and then the law's parameters as they are reported."""


def survival_by(method, time, x, parameters):
    """A table has the coefficient last."""
    return LAWS[method](time, x, *np.roll(parameters, 1))


def cohort(size=300, seed=0, shape=1.4):
    """All enter late. A third of the deaths have an earlier time at which they were last `seen`."""
    random = np.random.default_rng(seed)
    x, entry = random.integers(0, 2, size), random.uniform(0.1, 1, size)
    death = (entry**shape + random.exponential(size=size) * 6**shape / np.exp(0.6 * x)) ** (
        1 / shape
    )
    end = entry + random.uniform(1, 12, size)
    exit, died = np.minimum(death, end), death < end
    seen = np.where(died & (random.random(size) < 1 / 3), (entry + 2 * exit) / 3, exit)
    more = {"n": random.integers(1, 4, size), "site": random.integers(0, 40, size)}
    return pl.DataFrame({"entry": entry, "seen": seen, "exit": exit, "died": died, "x": x, **more})


def fitted(data, method, spec=SPEC, **options):
    knots = {"knots": KNOTS} if method == "spline" else {}
    return mdmcli.regress(data, spec, method=method, **knots, **options)


def literal_parts(method, data, parameters, known):
    """Each person's part of the log likelihood."""
    entry, seen, exit, died, x = data["entry", "seen", "exit", "died", "x"].to_numpy().T

    def net(time):
        return survival_by(method, time, x, parameters)

    hazard = np.log(net(exit * (1 - 1e-4)) / net(exit * (1 + 1e-4))) / (2e-4 * exit)
    between = 1 - net(exit) / net(seen) * np.exp(-known * (exit - seen))
    move = np.where(seen < exit, between, hazard + known)
    return np.log(net(seen) / net(entry)) + died * np.log(move)


def slopes(function, point, step=1e-3):
    steps = step * np.eye(len(point))
    return np.array([function(point + one) - function(point - one) for one in steps]) / (2 * step)


@pytest.mark.parametrize("known", [0, REFERENCE_RATE])
@pytest.mark.parametrize("method", LAWS)
def test_each_law_is_at_the_top_of_the_literal_likelihood(method, known):
    data = cohort()
    options = {"covariates": "x", "reference": REFERENCE if known else None}
    result = fitted(data, method, BETWEEN, covariance=True, **options)
    estimate = values(result)

    def total(parameters):
        return literal_parts(method, data, parameters, known).sum()

    covariance = np.linalg.inv(-slopes(lambda point: slopes(total, point), estimate))
    np.testing.assert_allclose(result.covariance, covariance, rtol=3e-3, atol=1e-6)
    close(values(result, "se"), np.sqrt(covariance.diagonal()), 2e-3)
    assert (np.abs(covariance @ slopes(total, estimate, 1e-4)) < 1e-3 * values(result, "se")).all()
    fit = fitted(data, method, BETWEEN, quantity="fit", **options)
    close(values(fit, "loglik"), total(estimate), 1e-7)
    close(values(fit, "aic"), 2 * len(estimate) - 2 * total(estimate), 1e-7)


@pytest.mark.parametrize("method", LAWS)
def test_a_prediction_past_the_follow_up_is_the_formula_with_the_delta_method(method):
    data = cohort()
    law = fitted(data, method, covariates="x", covariance=True)

    def survival(parameters):
        return survival_by(method, 16.0, 1, parameters) / survival_by(method, 2.0, 1, parameters)

    found = fitted(
        data, method, covariates="x", quantity="probability", profile="x=1", start=2, at=16
    )
    gradient = slopes(survival, values(law), 1e-6)
    close(values(found, state="alive"), survival(values(law)), 1e-6)
    close(values(found, "se", state="alive"), np.sqrt(gradient @ law.covariance @ gradient), 1e-4)


@pytest.mark.parametrize("method", LAWS)
def test_the_unit_of_time_and_of_a_covariate_change_nothing(method):
    data = cohort()
    stretched = data.with_columns(pl.col("entry", "exit") * 365.25, x=5e6 + 1e6 * pl.col("x"))
    plain, other = (
        mdmcli.regress(one, SPEC, method=method, covariates="x") for one in (data, stretched)
    )
    for column in ("estimate", "se"):
        close(values(other, column, term="x") * 1e6, values(plain, column, term="x"), 1e-5)


def test_gompertz_starts_well_at_ages_near_100():
    random = np.random.default_rng(1)
    entry = random.uniform(95, 103, 4000)
    exit = 10 * np.log(np.exp(entry / 10) + random.exponential(size=4000) * 0.1 / 2e-5)
    data = pl.DataFrame({"entry": entry, "exit": exit, "died": 1})
    result = mdmcli.regress(data, SPEC, method="gompertz")
    assert (np.abs(values(result) - [np.log(2e-5), 0.1]) < 2.5 * values(result, "se")).all()


@pytest.mark.parametrize("method", ["weibull", "gompertz", "lognormal"])
def test_two_deaths_close_together_are_fitted_as_if_they_were_tied(method):
    ends = np.linspace(1, 10, 50)
    near, tied = (
        fitted(pl.DataFrame({"exit": np.r_[5, other, ends], "died": np.arange(52) < 2}), method)
        for other in (5.00001, 5)
    )
    assert not near.warnings
    same_tables(near, tied, 1e-4)


def test_weights_and_clusters_give_the_literal_sandwich():
    data = cohort()
    sampled = BETWEEN | {"columns": BETWEEN["columns"] | {"weight": "n", "cluster": "site"}}
    result = fitted(data, "weibull", sampled, covariates="x", textbook=True, covariance=True)

    def scores(point):
        weight = data["n"].to_numpy()
        return slopes(lambda at: literal_parts("weibull", data, at, 0) * weight, point, 2e-4)

    bread = np.linalg.inv(slopes(lambda point: scores(point).sum(axis=1), values(result), 2e-4))
    by_site = bread @ [np.bincount(data["site"], one) for one in scores(values(result))]
    np.testing.assert_allclose(result.covariance, by_site @ by_site.T, rtol=1e-4, atol=1e-6)


def test_a_count_is_so_many_rows():
    data = cohort()
    counted = BETWEEN | {"columns": BETWEEN["columns"] | {"count": "n"}}
    rows = data[np.repeat(np.arange(len(data)), data["n"])]
    same_tables(
        mdmcli.regress(data, counted, method="spline", covariates="x"),
        mdmcli.regress(rows, BETWEEN, method="spline", covariates="x"),
        1e-5,
    )


def test_the_whole_mean_and_its_share_beyond_the_data():
    data = cohort().drop("entry")
    level, log_shape = values(fitted(data, "weibull"))
    shape = np.exp(log_shape)
    mean = np.exp(-level / shape) * gamma(1 + 1 / shape)
    tail, _ = integrate.quad(LAWS["weibull"], data["exit"].max(), np.inf, (0, 0, level, log_shape))
    found = fitted(data, "weibull", quantity="time-in-state", at="inf", states="alive")
    close(values(found), mean, 1e-4)
    close(values(found, "beyond"), tail / mean, 2e-3)


def test_a_gompertz_whose_hazard_dies_away_has_no_mean():
    data = cohort(shape=0.5).drop("entry")
    found = fitted(data, "gompertz", quantity="time-in-state", at="10,inf", states="alive")
    assert codes(found) == {"infinite-mean"}
    assert np.isnan(values(found)).tolist() == [False, True]


def test_transitions_combine_into_discounted_years():
    arguments = sample("trial.csv"), config("trial")
    parameters = values(mdmcli.regress(*arguments, method="gompertz")).reshape(3, 2)

    def forward(time, p):
        to_ill, to_dead, ill_to_dead = np.exp(parameters @ [1, time])
        moves = [-p[0] * (to_ill + to_dead), p[0] * to_ill - p[1] * ill_to_dead]
        return [*moves, *p[:2] * 1.035**-time]

    want = integrate.solve_ivp(forward, (0, 30), [1, 0, 0, 0], rtol=1e-9, atol=1e-12).y[2:, -1]
    options = {"quantity": "time-in-state", "at": 30, "discount": 0.035}
    close(values(mdmcli.regress(*arguments, method="gompertz", **options))[:2], want, 1e-4)


def test_a_poisson_excess_is_the_rate_less_the_reference():
    data, breaks = cohort(), [0, 2, 5, 20]
    rates = mdmcli.estimate(data, SPEC, quantity="rate", breaks=breaks)
    excess = values(rates) - REFERENCE_RATE
    found = mdmcli.regress(data, SPEC, method="poisson", breaks=breaks, reference=REFERENCE)
    close(np.exp(values(found)), excess, 1e-6)
    close(
        values(found, "se"),
        np.sqrt(values(rates, "count")) / values(rates, "exposure") / excess,
        1e-5,
    )


@pytest.mark.parametrize("method", ["exponential", "weibull", "lognormal"])
def test_fewer_deaths_than_the_reference_expects_give_no_fit(method):
    found = fitted(cohort(), method, reference=REFERENCE.with_columns(rate=5.0))
    assert codes(found) == {"no-fit"}
    assert "no excess" in said(found)
    assert np.isnan(values(found)).all()


def test_a_move_at_the_time_0_is_refused_with_a_remedy_that_works():
    data = cohort().select("died", exit=(pl.col("exit") * 3).floor())
    with pytest.raises(mdmcli.DataError, match=r"(?s)at the time 0.*times: completed"):
        fitted(data, "weibull")
    assert np.isfinite(values(fitted(data, "weibull", SPEC | {"times": "completed"}))).all()


@pytest.mark.parametrize("method", ["weibull", "lognormal", "gengamma"])
def test_deaths_that_all_have_one_time_settle_no_shape(method):
    found = fitted(pl.DataFrame({"exit": [2.5] * 9, "died": 1}), method, quantity="fit")
    assert codes(found) == {"no-fit"}
    assert np.isnan(values(found, "loglik")).all()


def test_a_spline_whose_hazard_turns_negative_is_blank():
    random = np.random.default_rng(0)
    data = pl.DataFrame(
        {"exit": np.r_[random.uniform(1, 2, 50), random.uniform(40, 50, 50)], "died": 1}
    )
    found = mdmcli.regress(data, SPEC, method="spline", knots=[1, 2, 40, 50])
    assert codes(found) == {"no-fit"}
    assert "negative" in said(found)
    assert np.isnan(values(found)).all()


@pytest.mark.parametrize("method", ["weibull", "loglogistic"])
def test_a_level_without_events_is_blank_and_leaves_the_others_alone(method):
    data = cohort().with_columns(rare=pl.col("died").not_() & (pl.col("n") == 1))
    found = fitted(data.cast({"rare": int}), method, covariates="x,rare")
    assert codes(found) == {"infinite-ratio"}
    assert np.isnan(values(found, term="rare")).all()
    without = fitted(data.filter(pl.col("rare").not_()), method, covariates="x")
    close(values(found, term="x"), values(without, term="x"), 1e-5)


def test_the_figure_of_fits_has_kaplan_meier_and_each_law():
    data = cohort().drop("entry")
    result = mdmcli.regress(data, SPEC | EXACT, method="exponential,cox", quantity="fit")
    hazards = result.chart()
    (survival,) = hazards.beside
    rate = data["died"].sum() / data["exit"].sum()
    close(hazards.data.filter(method="Exponential")["estimate"].unique().mean(), rate, 1e-6)
    assert survival.data["time"].max() == pytest.approx(2 * data["exit"].max())
    observed = survival.data.filter(method="Observed")[::100]
    curve = mdmcli.estimate(data, SPEC, at=observed["time"].to_list(), states="alive")
    close(observed["estimate"], values(curve))
    assert set(hazards.data["method"]) == {"Observed", "Exponential", "Cox"}
