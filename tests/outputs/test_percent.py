"""`--percent` in a table."""

import pytest

from tests.outputs.test_layout import CURVE, SURVIVAL, cells


@pytest.mark.parametrize("plot", ["", "--plot curve.svg"])
def test_probabilities_are_in_per_cent_and_counts_are_not(run, plot):
    columns = "--columns time,estimate+limits,se,at_risk --decimals 1"
    assert cells(run(f"{CURVE} {columns} --percent {plot} -f markdown"))[:2] == [
        ["time", "estimate, % (95% CI)", "se (%)", "at_risk"],
        ["5", "88.3 (80.7–93.0)", "3.1", "78"],
    ]


def test_a_difference_is_in_percentage_points(run):
    line = f"{CURVE} --contrast difference --columns estimate --decimals 0 --percent -f markdown"
    assert cells(run(line)) == [["estimate (% points)"], ["-34"]]


def test_of_a_quantile_only_the_probability_is_in_per_cent(run):
    line = f"estimate {SURVIVAL} --where ulcer=present --quantity quantile --probs 0.5 --percent"
    assert cells(run(f"{line} --columns prob,estimate -f markdown"))[:2] == [
        ["prob (%)", "estimate"],
        ["50", "2256"],
    ]


@pytest.mark.parametrize("line", [f"{CURVE} -f json", f"test {SURVIVAL} --by ulcer"])
def test_beside_a_figure_other_tables_stay_as_they_are(run, line):
    assert run(f"{line} --percent --plot curve.svg").stdout == run(line).stdout


@pytest.mark.parametrize(
    ("more", "advice"),
    [
        ("-f csv", "csv always has proportions"),
        ("--contrast ratio", "is for probabilities"),
        ("--quantity hazard", "is for probabilities"),
    ],
)
def test_it_is_refused_where_it_would_do_nothing(run, more, advice):
    assert advice in run(f"{CURVE} --percent {more}", status=2).stderr
