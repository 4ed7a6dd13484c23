"""`--by`: the names of the groups and their order."""

import polars as pl
import pytest

import mdmcli
from tests.helpers import RISKS, SURVIVAL, frame, refusal_of, said

DATA = frame("time,to,arm,state 1,a,10,x 2,a,9,X 3,a,9.0,y 4,a,2,y")


def groups_of(result, column):
    return result.table[column].unique(maintain_order=True).to_list()


def one_death_in_each(labels):
    """The groups come in the reverse of this order."""
    return pl.DataFrame({"g": labels[::-1], "time": range(1, len(labels) + 1), "to": "dead"})


def test_numbers_sort_as_numbers_in_a_column_named_in_any_case():
    assert groups_of(mdmcli.estimate(DATA, RISKS, by="ARM"), "arm") == ["2", "9", "10"]


def test_a_column_whose_name_the_result_uses_is_renamed():
    result = mdmcli.estimate(DATA, RISKS, by="state", accept="similar-groups")
    assert result.table.columns[:3] == ["by_state", "time", "state"]


def test_groups_that_differ_only_in_letter_case_are_refused():
    words = refusal_of("similar-groups", mdmcli.estimate, DATA, RISKS, by="state")
    assert "letter case" in words
    assert 'separate groups: "X", "x". If' in words  # and not "y"


@pytest.mark.parametrize(
    "labels",
    [
        ["<50", "50-59", "70+"],
        ["5-9", "10-14", ">=70"],
        ["(-Inf,-5]", "(-5,50]", "(50,1e+03]"],
        ["≤5 mg", "5 to <10 mg", ">10 mg"],
        ["0", "1-2", "3 or more"],
        ["under 5 years", "5-14 years", "over 14"],
        ["<$5,000", "$5,000-$19,999", "$20,000+"],
        ["<18.5 kg/m2", "18.5-24.9 kg/m2", "25+ kg/m2"],
        ["Q2", "Q9", "Q10"],
        ["stage IV", "stage V", "stage IX"],
        ["2019-12", "2020-01", "2020-02"],
    ],
    ids=" ".join,
)
def test_ranges_sort_by_their_ends_and_a_trend_can_rest_on_that(labels):
    data = one_death_in_each(labels)
    assert groups_of(mdmcli.estimate(data, SURVIVAL, by="g"), "g") == labels
    mdmcli.test(data, SURVIVAL, by="g", trend=True, strict=True)


@pytest.mark.parametrize(
    "labels", [["2 years", "6 months"], ["<50", "unknown"], ["A1", "B2"]], ids=" ".join
)
def test_labels_on_no_one_scale_sort_as_text_and_a_trend_says_so(labels):
    data = one_death_in_each(labels)
    assert groups_of(mdmcli.estimate(data, SURVIVAL, by="g"), "g") == labels
    assert "only the sign" in said(mdmcli.test(data, SURVIVAL, by="g", trend=True))
