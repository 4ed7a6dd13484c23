"""`covariance=True` for `estimate`, `partial` and `aggregate_solve`."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli import DataError, UsageError
from tests.analyses.nudging import nudged_influences
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, config, frame, histories, sample, values

DATA = histories(4, size=70)
CURVES = ["probability", "hazard", "time-in-state"]


@pytest.mark.parametrize("variance", ["greenwood", "aalen", "robust"])
@pytest.mark.parametrize("quantity", CURVES)
def test_the_diagonal_holds_the_squared_errors(quantity, variance):
    spec = ILLNESS | {"sums": {"alive": ["well", "ill"]}}
    options = {"quantity": quantity, "variance": variance, "by": "site", "at": [2, 3.5, 6, 99]}
    result = mdmcli.estimate(DATA, spec, covariance=True, **options)
    close(result.covariance.diagonal(), values(result, "se") ** 2)
    close(result.covariance, result.covariance.T)


def test_without_censoring_probabilities_covary_as_binomial_shares():
    """For the events "in state i at s" and "in state j at t", the covariance of one person's."""
    data = histories(0, RISKS, late=0).filter(pl.col("to") != "censored")
    result = mdmcli.estimate(data, RISKS, at=[1, 3], covariance=True)
    is_in = [
        np.where(data["exit"] > time, "alive", data["to"]) == state
        for time in (1, 3)
        for state in RISKS["states"]
    ]
    close(result.covariance, np.cov(is_in, bias=True) / data.height)


def test_without_censoring_times_in_state_covary_as_means():
    data = histories(0, RISKS, late=0).filter(pl.col("to") != "censored")
    options = {"quantity": "time-in-state", "at": [1.5, 3], "states": "alive"}
    result = mdmcli.estimate(data, RISKS, covariance=True, **options)
    lived = [np.minimum(data["exit"].to_numpy(), time) for time in (1.5, 3)]
    close(result.covariance, np.cov(lived, bias=True) / data.height)


def test_tied_causes_make_greenwoods_hazards_covary():
    data = frame("exit,to 1,a 1,b 1,b 2,a 3,censored")
    options = {"quantity": "hazard", "variance": "greenwood", "at": [1, 2]}
    covariance = mdmcli.estimate(data, RISKS, covariance=True, **options).covariance
    close(covariance[0], np.array([4, -2, 4, -2]) / 125)  # a at 1, with a and b at 1 and at 2


@pytest.mark.parametrize("quantity", CURVES)
def test_a_robust_one_is_that_of_the_influences_also_between_groups(quantity):
    options = {"quantity": quantity, "by": "site", "at": [3, 5]}
    influences = nudged_influences(DATA, ILLNESS, "family", **options)
    spec = ILLNESS | {"columns": {"cluster": "family"}}
    result = mdmcli.estimate(DATA, spec, covariance=True, textbook=True, **options)
    np.testing.assert_allclose(result.covariance, influences.T @ influences, atol=2e-6)


def test_that_of_a_partial_chain_leaves_out_the_removed_cause():
    data = histories(1, RISKS)
    result = mdmcli.partial(data, RISKS, remove="b", at=[2, 4], covariance=True)
    alive = values(result, state="alive")
    variance = values(result, "se", state="alive")[0] ** 2
    close(result.covariance[0], variance * np.kron([1, alive[1] / alive[0]], [1, -1]))


def test_rates_are_uncorrelated_and_follow_per():
    result = mdmcli.estimate(
        DATA, ILLNESS, quantity="rate", per=100, covariance=True, textbook=True
    )
    close(result.covariance, np.diag(values(result, "se") ** 2))


def test_gills_intensities_have_their_covariance_in_the_files_unit():
    files = sample("us-women.csv"), config("us-women")
    initial = sample("us-women-initial.csv")
    result = mdmcli.aggregate_solve(*files, initial=initial, covariance=True)
    close(result.covariance.diagonal() * 1e6, values(result, "se") ** 2 * 1e6)
    assert np.count_nonzero(np.triu(result.covariance, 1)) > 0


def test_gills_rival_causes_add_up_to_the_variance_of_their_total():
    """Without returns, the total is −log of a binomial share: of 1,000, 600 are left."""
    moves = frame("from,to,count alive,a,100 alive,b,300")
    result = mdmcli.aggregate_solve(moves, RISKS, initial={"alive": 1000}, covariance=True)
    close(result.covariance.sum(), 0.4 / 600)


def test_a_matrix_that_is_too_large_is_refused():
    with pytest.raises(DataError, match="Choose fewer times"):
        mdmcli.estimate(frame("exit,to 1,dead"), SURVIVAL, at="0:1:0.00001", covariance=True)


def test_a_quantity_without_one_is_refused():
    with pytest.raises(UsageError, match="--quantity quantile"):
        mdmcli.estimate(DATA, ILLNESS, quantity="quantile", covariance=True)
