import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import close, config, frame, said, sample, values

LEVELS = ["no", "yes"]
SPEC = {
    "states": ["no", "yes", "ill-no", "ill-yes", "dead"],
    "transitions": {"no": ["yes", "ill-no"], "yes": ["no", "ill-yes"], "ill-no": ["dead"], "ill-yes": ["dead"]},
    "sets": {"healthy": LEVELS, "diseased": ["ill-no", "ill-yes"], "dead": ["dead"]},
}


def study(seed, size=60, ratio=2.0, trials=1, step=None):
    """Cases, and as many controls from the whole population. Exposure starts and stops."""
    rates = frame(f"from,to,rate no,yes,0.15 yes,no,0.1 no,ill-no,0.02 yes,ill-yes,{0.02 * ratio}")
    rates = pl.DataFrame({"trial": range(trials)}).join(rates, how="cross")
    people, controls = (
        mdmcli.simulate(
            rates, SPEC, size=count, end=10, seed=2 * seed + at, initial="no=3,yes=2", by="trial", step=step
        ).table
        for at, count in enumerate([size * 4, size])
    )
    return people.filter(pl.col("to").str.starts_with("ill").any().over("id")), controls


def tables(cases, controls):
    """Onsets by time and level, and for each control whether they are at that level just before."""
    onsets = cases.filter(pl.col("to").str.starts_with("ill"))
    times = sorted(set(onsets["exit"]))
    counts = np.array(
        [[onsets.filter((pl.col("exit") == u) & (pl.col("from") == h)).height for h in LEVELS] for u in times]
    )
    inside = [
        [
            [any(row["from"] == h and row["entry"] < u <= row["exit"] for row in own.rows(named=True)) for h in LEVELS]
            for u in times
        ]
        for _, own in controls.group_by("id", maintain_order=True)
    ]
    return np.array(times), counts / onsets.height, np.array(inside, float), onsets.height


def test_pustulosis():
    options = {"prevalence": sample("menopause.csv"), "cases": 66}
    result = mdmcli.case_control(sample("pustulosis.csv"), config("menopause"), quantity="test", **options)
    assert round(values(result, "z")[0], 2) == 2.45
    curves = mdmcli.case_control(sample("pustulosis.csv"), config("menopause"), at=41, **options)
    close(values(curves, from_="after"), 1 / 66 / 0.076)


@pytest.mark.parametrize(("seed", "step"), [(0, None), (1, 1), (2, 0.5)])
def test_against_the_papers_double_sums(seed, step):
    cases, controls = study(seed, step=step)
    times, dN, inside, n = tables(cases, controls)
    m, Y = len(inside), inside.mean(axis=0)
    pairs, dB = np.einsum("cuh,cvk->uhvk", inside, inside) / m, dN / Y
    want = np.zeros((2, 2, 2, 2))
    for a, x in enumerate([4, 10]):
        for b, y in enumerate([4, 10]):
            first, second = dB * (times <= x)[:, None], dB * (times <= y)[:, None]
            double = np.einsum("uhvk,uh,vk->hk", pairs, first / Y, second / Y)
            own = np.diag((dB / Y)[times <= min(x, y)].sum(axis=0))
            want[a, :, b] = (own - (1 + n / m) * np.outer(first.sum(0), second.sum(0)) + n / m * double) / n  # (3.15)
    result = mdmcli.case_control(cases, SPEC, controls=controls, at="4,10", covariance=True)
    close(result.covariance, want)
    close(values(result, "se") ** 2, want.reshape(4, 4).diagonal())
    for weights, L in (("logrank", np.ones(len(Y))), ("gehan", Y.sum(axis=1))):
        share, total = Y[:, 1] / Y.sum(axis=1), dN.sum(axis=1)
        contrast = (np.array([0, 1]) - share[:, None]) * (L * total / Y.sum(axis=1))[:, None]
        variance = (L**2 * share * (1 - share)) @ total + n / m * np.einsum(
            "uhvk,uh,vk", pairs, contrast, contrast
        )  # (3.17)
        test = mdmcli.case_control(cases, SPEC, controls=controls, quantity="test", weights=weights)
        close(values(test, "z"), np.sqrt(n) * L @ (dN[:, 1] - share * total) / np.sqrt(variance))


@pytest.mark.parametrize(("quantity", "ratio"), [("test", 1), ("ratio", 2), ("relative", 1), ("absolute", 2)])
def test_size_and_coverage_by_simulation(quantity, ratio):
    cases, controls = study(7, size=250, ratio=ratio, trials=400)
    options = {"at": 8} if quantity in ("relative", "absolute") else {}
    result = mdmcli.case_control(cases, SPEC, controls=controls, by="trial", quantity=quantity, **options)
    if quantity == "test":
        missed = values(result, "p_value") < 0.05
    else:
        truth = {"ratio": 2, "relative": 0.16 / -np.expm1(-0.2), "absolute": np.tile([0.16, 0.32], 400)}[quantity]
        missed = (values(result, "lower") > truth) | (values(result, "upper") < truth)
    assert 0.02 < missed.mean() < 0.085  # three standard errors round 0.05


def test_strata_add_scores_and_covariances():
    cases, controls = study(3)
    one = mdmcli.case_control(cases, SPEC, controls=controls, quantity="test")
    doubled = [
        pl.concat([part, part.with_columns(pl.col("id") + 10**6, trial=pl.lit("1"))]) for part in (cases, controls)
    ]
    two = mdmcli.case_control(doubled[0], SPEC, controls=doubled[1], quantity="test", strata="trial")
    close(values(two, "statistic"), 2 * values(one, "statistic"))


def test_a_ratio_by_hand():
    result = mdmcli.case_control(
        frame("time,from,to,count 1,no,ill-no,6 1,yes,ill-yes,4"),
        SPEC,
        prevalence=frame("time,state,prevalence 0,yes,0.2"),
        quantity="ratio",
    )
    close([values(result), values(result, "se") / values(result)], [(4 / 0.2) / (6 / 0.8), np.sqrt(1 / 4 + 1 / 6)])


CASES = "id,entry,exit,from,to 1,0,3,no,ill-no 2,0,5,yes,ill-yes"
CONTROLS = "id,entry,exit,from,to a,0,9,no,0 b,0,9,yes,0"


@pytest.mark.parametrize(
    ("cases", "controls", "design", "words"),
    [
        (CASES + " p3,0,4,no,0", CONTROLS, "prevalent", '"p3".*no onset'),
        (CASES + " 2,6,7,no,ill-no", CONTROLS, "prevalent", '"2".*second onset'),
        (CASES, "id,entry,exit,from,to a,0,9,no,0", "prevalent", '(?s)no control is in "yes" at 5.*--start 5'),
        (CASES, CONTROLS + " c,0,4,no,0", "prevalent", '(?s)"c".*only to 4.*--end 4'),
        (CASES, CONTROLS + " c,4,9,no,0", "prevalent", '(?s)"c".*--start 4'),
        (CASES, CONTROLS + " c,0,2,no,0 c,4,9,no,0", "clinic", '"c".*just before 4'),
        (CASES + " 2,5,7,ill-yes,dead", CONTROLS, "prevalent", '"2".*is dead'),
        (CASES + " 2,5,7,ill-yes,dead", CONTROLS, "deceased", '"1".*is not dead'),
        (CASES, CONTROLS + " c,0,2,no,ill-no", "differential", '"c".*has the disease'),
        (CASES, CONTROLS + " c,0,2,no,ill-no", "ever-diseased", '"c".*has the disease'),
    ],
)
def test_refusals(cases, controls, design, words):
    with pytest.raises(mdmcli.DataError, match=words):
        mdmcli.case_control(frame(cases), SPEC, controls=frame(controls), design=design)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("0,yes,20", "20 at 0 is outside"),
        ("4,yes,0.2", 'not given in "no" at 3'),
        ("0,yes,0.6 0,no,0.6", "more than 1"),
    ],
)
def test_bad_prevalences(rows, words):
    with pytest.raises(mdmcli.DataError, match=words):
        mdmcli.case_control(frame(CASES), SPEC, prevalence=frame(f"time,state,prevalence {rows}"))


def test_absolute_needs_a_prevalence():
    options = {"controls": frame(CONTROLS), "quantity": "absolute", "at": 5}
    with pytest.raises(mdmcli.DataError, match="--disease-prevalence"):
        mdmcli.case_control(frame(CASES), SPEC, **options)
    result = mdmcli.case_control(frame(CASES), SPEC, disease_prevalence=0.01, **options)
    close(values(result), [0.01, 0.01])
    assert "Design prevalent" in said(result)
