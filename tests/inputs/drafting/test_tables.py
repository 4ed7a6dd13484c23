"""Tables of counts or rates."""

import pytest

from tests.helpers import frame, sample


def test_deaths_and_populations_go_to_a_life_table_for_each_group(draft):
    found = draft(frame("sex,age,deaths,pop f,0,3,100 f,60,9,50 m,0,4,100 m,60,12,50"))
    assert found.columns == {"start": "age", "exposure": "pop", "count": "deaths"}
    assert "alive -> dead: 28" in found.text
    assert found.text.endswith("mdmcli lifetable DATA -s SPEC.yaml --by sex\n")


def test_columns_that_add_up_to_a_total_are_causes(draft):
    found = draft(sample("deaths-by-cause.csv"))
    assert found.spec["transitions"] == {"alive": ["cancer", "heart", "other"]}


def test_high_rates_ask_what_they_are_per(draft):
    assert draft(frame("age,rate 0,450 60,1900")).asks == ["per"]
    assert draft(frame("age,rate 0,0.0045 60,0.019")).asks == []


def test_probabilities_are_not_taken_for_rates(draft):
    assert "rate" in draft(frame("age,qx 0,0.004 1,0.001")).asks


def test_rates_between_states_that_can_all_be_entered_ask_for_the_start(draft):
    assert draft(frame("start,from,to,rate 0,ill,well,0.2 0,well,ill,0.1")).asks == ["initial"]


def test_moves_without_exposures_go_to_aggregate_solve(draft):
    found = draft(frame("start,end,from,to,count 0,5,well,ill,7 0,5,ill,dead,2"))
    assert found.moves() == {("well", "ill"): 7, ("ill", "dead"): 2}
    assert "mdmcli aggregate-solve" in found.text


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Deaths_1x1.txt", "--by Year --by sex --exposures EXPOSURES"),
        ("national-life-table.csv", "--by sex"),
        ("wonder-download.txt", "--by Gender --by County"),
    ],
)
def test_a_published_table_gets_the_call_that_needs_no_spec(draft, name, options):
    assert f"{name} {options}\n" in draft(sample(name)).text


def test_a_table_of_causes_needs_its_spec(draft):
    assert "no spec" not in draft(sample("deaths-by-cause.csv")).text
