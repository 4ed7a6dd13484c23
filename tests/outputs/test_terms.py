"""The tables and plots of a regression, as a reader sees them."""

import re

import pytest

from mdmcli.outputs.terms import ratio_text
from tests.outputs.examples import MELANOMA as DATA
from tests.outputs.examples import written

MELANOMA = "regress sample_data/melanoma.csv -s configs/melanoma.yaml --covariates age,ulcer"


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ((1.5416, 0.9127, 2.6037), ("1.54", "0.91 to 2.60")),
        ((1.01227, 0.99594, 1.02887), ("1.012", "0.996 to 1.029")),
        ((1.00000051, 1.00000032, 1.00000070), ("1.00000051", "1.00000032 to 1.00000070")),
        ((0.031, 0.00042, 2.3), ("0.031", "0.00042 to 2.30")),
        ((3e8, 20.0, 4.5e15), ("3e+08", "20.00 to 4.5e+15")),
        ((2.0, None, None), ("2.00", "")),
        ((None, None, None), ("", "")),
    ],
)
def test_a_ratio_has_the_digits_that_tell_its_limits_apart(numbers, expected):
    assert ratio_text(*numbers) == expected


def test_the_terminal_leads_with_the_ratio_and_shows_the_reference(run):
    text = re.sub(" +", " ", run(MELANOMA).stdout)
    assert "From alive to melanoma: 205 people, 57 events.\nterm people events hazard ratio" in text
    assert "ulcer: absent 115 16 1 reference" in text


@pytest.mark.parametrize(
    ("format", "small"), [("table", " <0.001"), ("markdown", "&lt;0.001"), ("latex", "less{}0.001")]
)
def test_a_small_p_value_is_escaped_as_the_format_needs(run, format, small):
    assert small in run(f"{MELANOMA} -f {format}").stdout


def test_the_forest_plot_has_each_ratio_in_words(run, tmp_path):
    table = run(f"{MELANOMA} --transition melanoma --decimals 2 --plot forest.svg").stdout
    ratio, limits = re.search(r"ulcer: present +90 +41 +(\S+) +(\S+ to \S+)", table).groups()
    svg = (tmp_path / "forest.svg").read_text()
    assert f"{ratio} ({limits.replace(' to ', '–')})" in svg
    assert "reference" in svg


def test_a_covariate_on_a_small_scale_keeps_its_decimals_to_itself(run):
    text = run(f"{MELANOMA} --transition melanoma --columns ratio,limits").stdout
    table = text.partition("-----\n")[2]
    assert [len(digits) for digits in re.findall(r"\.(\d+)", table)] == [3, 3, 3, 2, 2, 2]


def test_a_term_in_a_tiny_unit_does_not_lengthen_the_others():
    ratios = {"ratio": [1.5416, 1.000051], "ratio_lower": [0.9127, 1.000032]}
    text = written("table", ratios | {"ratio_upper": [2.6037, 1.00007]}, headings={"ratio": "HR"})
    assert " 0.91 to 2.60\n" in text
    assert "1.000032 to 1.000070" in text


@pytest.mark.parametrize("more", ["--covariates age", "--covariates age --method aalen --at 999"])
def test_a_class_below_a_bound_does_not_read_as_at_most(run, more):
    line = f"regress {DATA} --cut age=50,60 --against age=60+ --transition melanoma {more}"
    text = run(line).stdout
    assert "\nage: <50 " in text
    assert "\nage: 50-<60 " in text
    assert ",age=<50," in run(f"{line} -f csv").stdout
