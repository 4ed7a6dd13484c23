"""Intensities from moves without exposures: Gill (1985)."""

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

import mdmcli
from mdmcli.estimators.incomplete import gill
from tests.helpers import ILLNESS, SURVIVAL, close, config, frame, repeated, sample, values

# Table 2, in ten-thousandths, without the row of the dead. docs/methods.md lists its misprints.
TABLE_2 = {
    "actuarial": [
        [2584, 7211, 15, 152, 37],
        [0, 9513, 42, 412, 33],
        [0, 5802, 3984, 123, 91],
        [0, 11082, 24, -1158, 53],
    ],
    "approximate": [
        [3077, 6687, 18, 181, 36],
        [0, 9594, 40, 333, 33],
        [0, 5532, 4234, 146, 89],
        [0, 8948, 28, 975, 49],
    ],
    "exact": [
        [2584, 7166, 19, 193, 38],
        [0, 9601, 37, 331, 31],
        [0, 5553, 4216, 143, 88],
        [0, 8810, 26, 1118, 46],
    ],
}


def us_women(**options):
    initial = sample("us-women-initial.csv")
    return mdmcli.aggregate_solve(
        sample("us-women.csv"),
        config("us-women"),
        initial=initial,
        **options,
    )


@pytest.mark.parametrize("method", TABLE_2)
def test_probabilities_match_table_2(method):
    result = us_women(quantity="probability", method=method)
    np.testing.assert_allclose(values(result)[:20] * 1e4, np.ravel(TABLE_2[method]), atol=0.6)


def test_exposures_match_the_paper():
    """The paper counts the five years as one unit of time."""
    printed = [29691.2, 65057.7, 170.7, 1641.3, 3439.1]
    np.testing.assert_allclose(values(us_women(quantity="exposure")) / 5, printed, atol=0.06)


def test_the_transfers_into_each_state_add_up_to_its_final_count():
    transfers = values(us_women(quantity="transfers")).reshape(5, 5)
    close(transfers.sum(axis=0), [14001, 79616, 284, 2494, 3605])


def random_rates(random, size):
    """Sparse rates over three powers of ten, with some absorbing states, and at most 12 a state."""
    rates = random.exponential(1, (size, size)) * 10 ** random.uniform(-2, 1, (size, size))
    rates *= random.random((size, size)) < 0.6
    rates[1:][random.random(size - 1) < 0.3] = 0
    rates[0, 1] += 0.1
    np.fill_diagonal(rates, 0)
    return rates * 12 / np.maximum(rates.sum(axis=1, keepdims=True), 12)


def person_time(rates):
    """(from, in): the expected time in each state over one unit, by scipy's exponential."""
    size = len(rates)
    generator = rates - np.diag(rates.sum(axis=1))
    return expm(np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]]))[:size, size:]


@pytest.mark.parametrize("seed", range(40))
def test_expected_counts_give_their_intensities_back(seed):
    random, size = np.random.default_rng(seed), 2 + seed % 6
    rates = random_rates(random, size)
    initial = np.append(1000, random.integers(2, size=size - 1) * 500.0)
    exposure = initial @ person_time(rates)
    flows = [(i, j) for i, j in np.argwhere(rates > 0) if exposure[i] > 1e-9]
    transitions = {state: [j for i, j in flows if i == state] for state in range(size)}
    spec = {"states": list(range(size)), "transitions": transitions}
    moves = pl.DataFrame(
        [{"from": i, "to": j, "count": exposure[i] * rates[i, j]} for i, j in flows],
    )
    starts = {str(state): count for state, count in enumerate(initial)}
    result = mdmcli.aggregate_solve(moves, spec, initial=starts, length=2)
    close(values(result), [rates[flow] / 2 for flow in flows], 1e-6)


@pytest.mark.parametrize("left", [50_000, 1, 1e-3])
def test_a_nearly_emptied_state_has_its_closed_form(left):
    """The intensity is −log of the share that is left, whose variance is binomial."""
    moves = pl.DataFrame({"count": [1e5 - left]})
    result = mdmcli.aggregate_solve(moves, SURVIVAL, initial="alive=100000")
    close(values(result), np.log(1e5 / left), 1e-6)
    close(values(result, "se"), np.sqrt(1 / left - 1 / 1e5), 1e-6)


def test_fast_churn_reaches_its_equilibrium():
    """700 are well at the end, and with 900 moves each they have been so nearly all along."""
    moves = frame("from,to,count well,ill,900000 ill,well,899700")
    result = mdmcli.aggregate_solve(moves, ILLNESS, initial="well=1000", quantity="exposure")
    well, ill, _ = values(result)
    assert well == pytest.approx(700, abs=0.1)
    assert well + ill == pytest.approx(1000, abs=1e-6)


def test_each_interval_starts_with_the_final_counts_of_the_last():
    """Half die in the first year, and half of the rest in the next two."""
    moves = frame("start,end,count 0,1,50 1,3,25")
    result = mdmcli.aggregate_solve(moves, SURVIVAL, initial="alive=100")
    close(values(result), [np.log(2), np.log(2) / 2])


def test_an_unconverged_answer_is_never_given(monkeypatch):
    monkeypatch.setattr(gill, "_MOST_ITERATIONS", 1)
    with pytest.raises(mdmcli.DataError, match="no solution was found"):
        us_women()


def covariance_of_moves(rates, flows, size):
    """Of the counts of `size` people who start in state 0, with no formula of the package.

    E exp(θ·N) is a row sum of the exponential of the generator with each rate tilted by exp(θ),
    and the covariance is the second derivative of its logarithm.
    """

    def cumulant(tilts):
        tilted = rates - np.diag(rates.sum(axis=1))
        for flow, tilt in zip(flows, tilts):
            tilted[flow] *= np.exp(tilt)
        return size * np.log(expm(tilted)[0].sum())

    def second_derivative(a, b):
        return (cumulant(a + b) - cumulant(a - b) - cumulant(b - a) + cumulant(-a - b)) / 4e-6

    steps = 1e-3 * np.eye(len(flows))
    return np.array([[second_derivative(a, b) for b in steps] for a in steps])


@pytest.mark.parametrize("quantity", ["intensity", "exposure", "probability", "transfers"])
def test_errors_match_numerical_derivatives(quantity):
    rates = np.array([[0, 1.2, 0.2], [2, 0, 0.5], [0, 0, 0]])
    flows = [(0, 1), (0, 2), (1, 0), (1, 2)]
    exposure = 2000 * person_time(rates)[0]
    expected = np.array([exposure[i] * rates[i, j] for i, j in flows])

    def solved(counts):
        moves = frame("from,to well,ill well,dead ill,well ill,dead").with_columns(count=counts)
        options = {"initial": "well=2000", "quantity": quantity, "length": 5}
        return mdmcli.aggregate_solve(moves, ILLNESS, **options)

    rises = [values(solved(expected + h)) - values(solved(expected - h)) for h in 0.1 * np.eye(4)]
    gradient = np.array(rises) / 0.2
    covariance = gradient.T @ covariance_of_moves(rates, flows, 2000) @ gradient
    close(values(solved(expected), "se"), np.sqrt(covariance.diagonal()), 1e-4)


@pytest.fixture(scope="module")
def simulated_moves():
    rates = frame("from,to,rate well,ill,1.2 well,dead,0.2 ill,well,2 ill,dead,0.5")
    people = mdmcli.simulate(repeated(rates, 400), ILLNESS, size=2000, end=1, by="trial").table
    return people.filter(pl.col("to") != "censored").group_by("trial", "from", "to").len("count")


@pytest.mark.parametrize("quantity", ["intensity", "exposure", "probability"])
def test_errors_match_the_spread_of_estimates_by_simulation(simulated_moves, quantity):
    """A standard deviation of 400 trials is itself known to 3.5%."""
    options = {"initial": "well=2000", "by": "trial", "quantity": quantity}
    result = mdmcli.aggregate_solve(simulated_moves, ILLNESS, **options)
    spread = values(result).reshape(400, -1).std(axis=0)
    mean_error = values(result, "se").reshape(400, -1).mean(axis=0)
    np.testing.assert_allclose(mean_error, spread, rtol=0.1, atol=1e-9)
