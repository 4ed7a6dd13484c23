"""Predictions of Poisson models, and their contrasts, against a dense fit and scipy's `expm`."""

from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from scipy.linalg import block_diag, expm

import mdmcli
from tests.analyses.regress.data import changing_histories, fit
from tests.estimators.regression import literal as of_regression
from tests.helpers import ILLNESS, SURVIVAL, close, codes, frame, values

DATA = changing_histories(1)
STATES = ILLNESS["states"]
MOVES = [(source, to) for source, targets in ILLNESS["transitions"].items() for to in targets]
BREAKS = [0, 2.5, 5.5, np.inf]
START = 1.0
TIMES = [2, 2.5, 4, 9]
QUANTITIES = ["probability", "time-in-state", "hazard"]


def pieces(source, to, data=DATA):
    """The events, exposures, design and people of one transition."""
    rows = []
    for stay in data.filter(pl.col("from") == source).iter_rows(named=True):
        for interval, (low, high) in enumerate(pairwise(BREAKS)):
            exposure = min(high, stay["exit"]) - max(low, stay["entry"])
            if exposure > 0:
                event = stay["to"] == to and stay["exit"] <= high
                rows.append([event, exposure, stay["id"], *np.eye(3)[interval], stay["x"]])
    rows = np.array(rows, float)
    return rows[:, 0], rows[:, 1], rows[:, 3:], rows[:, 2].astype(int)


def dense_fit():
    """All transitions' parameters, with the model's covariance and the sandwich by person."""
    parameters, inverses, influences = [], [], []
    for move in MOVES:
        events, exposure, design, person = pieces(*move)
        own = np.zeros(4)
        for _ in range(30):
            expected = exposure * np.exp(design @ own)
            inverse = np.linalg.inv(design.T * expected @ design)
            own += inverse @ design.T @ (events - expected)
        scores = design * (events - expected)[:, None]
        influences.append(np.eye(DATA["id"].max() + 1)[person].T @ scores @ inverse)
        parameters.append(own)
        inverses.append(inverse)
    on_all = np.hstack(influences)
    return np.array(parameters), {"model": block_diag(*inverses), "robust": on_all.T @ on_all}


def literally(quantity, parameters, x):
    rates = np.exp(parameters[:, :3] + x * parameters[:, 3:])
    rows = []
    for time in TIMES:
        lengths = np.diff(np.clip(BREAKS, START, time))
        vector = np.eye(6)[0]
        for interval, length in enumerate(lengths):
            generator = np.zeros((6, 6))
            for (source, to), rate in zip(MOVES, rates[:, interval]):
                generator[STATES.index(source), STATES.index(to)] = rate
            generator -= np.diag(generator.sum(axis=1))
            generator[:3, 3:] = np.eye(3)
            vector = vector @ expm(generator * length)
        rows.append(dict(zip(QUANTITIES, [vector[:3], vector[3:], rates @ lengths]))[quantity])
    return np.ravel(rows)


def predicted(quantity, data=DATA, **options):
    if quantity != "hazard":
        options["from_state"] = STATES[0]
    options = {"profile": "x=0.5", "breaks": BREAKS, "start": START, "at": TIMES} | options
    return fit(data, "x", ILLNESS, method="poisson", quantity=quantity, textbook=True, **options)


def agrees(result, function, variance):
    parameters, covariances = dense_fit()
    gradient = of_regression.gradient(function, parameters)
    close(values(result), function(parameters), 1e-7)
    close(values(result, "se") ** 2, np.diag(gradient.T @ covariances[variance] @ gradient), 1e-5)


@pytest.mark.parametrize("variance", ["model", "robust"])
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_a_prediction_and_its_error_are_those_of_the_delta_method(quantity, variance):
    result = predicted(quantity, variance=variance)
    agrees(result, lambda parameters: literally(quantity, parameters, 0.5), variance)


@pytest.mark.parametrize("variance", ["model", "robust"])
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_a_difference_of_profiles_allows_for_the_fit_that_they_share(quantity, variance):
    profiles = ["x=-1", "x=0.5"]
    result = predicted(quantity, variance=variance, profile=profiles, contrast="difference")
    agrees(
        result, lambda one: literally(quantity, one, 0.5) - literally(quantity, one, -1), variance
    )
    assert set(result.table.select("profile", "against").rows()) == {("x=0.5", "x=-1")}


def test_a_table_of_counts_predicts_as_its_histories_do():
    data = DATA.with_columns(x=(pl.col("x") > 0).cast(int))
    rows = [
        (BREAKS[design[:3].argmax()], *move, design[3], event, exposure)
        for move in MOVES
        for event, exposure, design, _ in zip(*pieces(*move, data))
    ]
    keys = ["start", "from", "to", "x"]
    table = pl.DataFrame(rows, [*keys, "count", "exposure"], orient="row").group_by(keys).sum()
    of_table = predicted("probability", table, profile="x=1", breaks=None)
    of_histories = predicted("probability", data, profile="x=1")
    assert of_table.table.columns == ["time", "state", "estimate", "se", "lower", "upper"]
    for column in ("estimate", "se"):
        close(values(of_table, column), values(of_histories, column), 1e-7)


def test_without_ids_the_stays_in_different_states_are_different_people():
    alone = DATA.with_columns(id=pl.int_range(pl.len()))
    with_ids = predicted("probability", alone, variance="robust")
    without = predicted("probability", alone.drop("id"), variance="robust")
    close(values(without, "se"), values(with_ids, "se"))


COUNTS = frame(
    "start,end,site,x,count,exposure 0,1,p,0,10,100 0,1,p,1,20,100 1,2,p,0,15,50 1,2,p,1,30,50 "
    "0,1,q,0,4,10 0,1,q,1,8,10"
)


def of_counts(**options):
    options = {"quantity": "hazard", "strata": "site", "at": [0.5, 1.5]} | options
    return mdmcli.regress(COUNTS, SURVIVAL, covariates="x", method="poisson", **options)


def test_each_stratum_has_its_own_rates_and_none_where_nobody_is_at_risk():
    result = of_counts(profile=["x=1,site=p", "x=1,site=q"])
    close(values(result), [0.1, 0.5, 0.4, np.nan])
    assert "no-prediction" in codes(result)


def test_there_is_no_prediction_beyond_the_last_interval():
    result = of_counts(profile="x=0,site=p", at=[2, 3])
    close(values(result), [0.4, np.nan])
    assert codes(result) == {"no-estimate"}


def test_the_baselines_of_two_strata_err_independently():
    """The ratio is that of 12 events in 30 years, at the risk of x=0, to 30 in 300."""
    result = of_counts(profile=["x=0,site=p", "x=0,site=q"], at=1, contrast="ratio")
    close(values(result), 4)
    close(values(result, "se"), 4 * np.sqrt(1 / 12 + 1 / 30), 1e-7)
