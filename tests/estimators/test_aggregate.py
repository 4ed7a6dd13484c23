import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

import mdmcli
from mdmcli.analyses import aggregate as analysis
from mdmcli.estimators import aggregate
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, config, frame, said, sample, values

# Gill (1985), Table 2, without the row of the dead. Its misprints are mended as in docs/methods.md.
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
    "exact": [[2584, 7166, 19, 193, 38], [0, 9601, 37, 331, 31], [0, 5553, 4216, 143, 88], [0, 8810, 26, 1118, 46]],
}


def gill(**options):
    return mdmcli.aggregate_solve(
        sample("us-women.csv"), config("us-women"), initial=sample("us-women-initial.csv"), **options
    )


@pytest.mark.parametrize("method", TABLE_2)
def test_gills_table_2(method):
    result = gill(quantity="probability", method=method)
    np.testing.assert_allclose(values(result)[:20] * 1e4, np.ravel(TABLE_2[method]), atol=0.6)
    assert ("start in divorced" in said(result)) == (method != "approximate")


def test_gills_exposures_and_final_counts():
    np.testing.assert_allclose(
        values(gill(quantity="exposure")) / 5, [29691.2, 65057.7, 170.7, 1641.3, 3439.1], atol=0.06
    )
    close(values(gill(quantity="transfers")).reshape(5, 5).sum(axis=0), [14001, 79616, 284, 2494, 3605])


@pytest.mark.parametrize("seed", range(40))
def test_expected_counts_give_their_generator_back(seed):
    random, size = np.random.default_rng(seed), 2 + seed % 6
    rates = (
        random.exponential(1, (size, size))
        * 10 ** random.uniform(-2, 1, (size, size))
        * (random.random((size, size)) < 0.6)
    )
    rates[1:][random.random(size - 1) < 0.3] = 0
    rates[0, 1] += 0.1
    np.fill_diagonal(rates, 0)
    rates *= np.minimum(1, 12 / np.maximum(rates.sum(axis=1, keepdims=True), 1e-9))
    initial = np.append(1000, random.integers(2, size=size - 1) * 500.0)
    spent = (
        initial
        @ expm(np.block([[rates - np.diag(rates.sum(axis=1)), np.eye(size)], [np.zeros((size, 2 * size))]]))[
            :size, size:
        ]
    )
    pairs = [(i, j) for i, j in np.argwhere(rates > 0) if spent[i] > 1e-9]
    spec = {"states": list(range(size)), "transitions": {i: [j for k, j in pairs if k == i] for i in range(size)}}
    moves = pl.DataFrame([{"from": i, "to": j, "count": spent[i] * rates[i, j]} for i, j in pairs])
    result = mdmcli.aggregate_solve(moves, spec, initial={str(at): count for at, count in enumerate(initial)}, length=2)
    close(values(result), [rates[pair] / 2 for pair in pairs], 1e-6)


@pytest.mark.parametrize("left", [50_000, 1, 1e-3])
def test_a_nearly_emptied_state_in_closed_form(left):
    result = mdmcli.aggregate_solve(pl.DataFrame({"count": [1e5 - left]}), SURVIVAL, initial="alive=100000")
    close([values(result), values(result, "se")], [np.log(1e5 / left), np.sqrt(1 / left - 1e-5)], 1e-6)


def test_fast_churn_reaches_its_equilibrium():
    result = mdmcli.aggregate_solve(
        frame("from,to,count well,ill,900000 ill,well,899700"), ILLNESS, initial="well=1000"
    )
    exposure = values(result, "exposure")
    assert abs(exposure[0] - 700) < 0.1 and abs(exposure[0] + exposure[2] - 1000) < 1e-6


def test_standard_errors_against_simulation():
    rates, options = frame("from,to,rate well,ill,1.2 well,dead,0.2 ill,well,2 ill,dead,0.5"), {"initial": "well=2000"}
    repeats = pl.DataFrame({"trial": range(400)}).join(rates, how="cross")
    paths = mdmcli.simulate(repeats, ILLNESS, size=2000, end=1, by="trial")
    moves = paths.table.filter(pl.col("to") != "censored").group_by("trial", "from", "to").len("count")
    for quantity, columns in (("intensity", 4), ("exposure", 3), ("probability", 9)):
        result = mdmcli.aggregate_solve(moves, ILLNESS, by="trial", quantity=quantity, **options)
        estimate, se = (values(result, name).reshape(400, columns) for name in ("estimate", "se"))
        np.testing.assert_allclose(se.mean(axis=0), estimate.std(axis=0), rtol=0.1, atol=1e-9)


def test_intervals_chain():
    result = mdmcli.aggregate_solve(frame("start,end,count 0,1,50 1,3,25"), SURVIVAL, initial="alive=100")
    close(values(result), [np.log(2), np.log(2) / 2])


def test_an_unused_state_is_set_aside():
    result = mdmcli.aggregate_solve(frame("from,to,count well,dead,50"), ILLNESS, initial="well=100")
    close(values(result), [0, np.log(2), np.nan, np.nan])
    assert "Nobody is ever in ill" in said(result)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("from,to,count alive,a,70 alive,b,40", '"alive" would end with -10'),
        ("from,to,count alive,a,70 alive,b,30", '"alive" ends with nobody'),
        ("from,to,count alive,a,-1", "row 1.*negative"),
        ("from,to,count a,b,1", 'from "a" to "b"'),
        ("start,to,count 0,a,1 5,a,1", "no end"),
    ],
)
def test_impossible_data(rows, words):
    with pytest.raises(mdmcli.DataError, match=words):
        mdmcli.aggregate_solve(frame(rows), RISKS, initial="alive=100")


def test_an_unconverged_answer_is_never_given(monkeypatch):
    monkeypatch.setattr(aggregate, "_MOST_ITERATIONS", 1)
    with pytest.raises(mdmcli.DataError, match="no solution was found"):
        gill()


def test_errors_are_left_out_past_the_limit(monkeypatch):
    monkeypatch.setattr(analysis, "MOST_FLOWS", 8)
    result = gill()
    assert result.table["se"].count() == 0 and result.table["se_complete"].count() == 9
    assert "the limit is 8" in said(result)
