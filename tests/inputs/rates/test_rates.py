"""Rates: given, or from counts and exposures."""

import pytest

import mdmcli
from tests.helpers import ILLNESS, SURVIVAL, frame, refusal_of, said, same_tables

PER_100000 = frame("start,rate 0,500 1,20 60,5000")


@pytest.mark.parametrize("per", [100000, "100,000", "1e5"])
def test_per_divides_the_rates(per):
    same_tables(
        mdmcli.lifetable(PER_100000, SURVIVAL | {"per": per}, strict=True),
        mdmcli.lifetable(frame("start,rate 0,0.005 1,0.0002 60,0.05"), SURVIVAL),
    )


def test_reference_rates_that_look_scaled_point_to_per():
    data = frame("time,to 1,dead 2,dead 3,dead 4,0 5,dead 6,0")
    refusal = refusal_of(
        "rate-scale", mdmcli.test, data, SURVIVAL, method="smr", reference=PER_100000
    )
    assert "`per: 100000`" in refusal


def test_one_deadly_state_does_not_make_rates_look_scaled():
    spec = ILLNESS | {"transitions": {"well": ["ill", "dead"], "ill": ["dead"]}}
    rates = frame("start,from,to,rate 0,well,dead,0.01 0,ill,dead,9 5,well,dead,0.1 5,ill,dead,9")
    assert "`per" not in said(mdmcli.lifetable(rates, spec))


@pytest.mark.parametrize("name", ["qx", "q(x)", "nqx", "5qx", "qx_male", "death_probability"])
def test_a_column_of_probabilities_named_as_rates_is_refused(name):
    data = frame(f"start,{name} 0,0.1 5,1")
    spec = SURVIVAL | {"columns": {"rate": name}}
    assert "holds probabilities" in refusal_of("wrong-values", mdmcli.lifetable, data, spec)


class TestRefusals:
    def test_deaths_without_exposure(self):
        with pytest.raises(mdmcli.DataError, match="has no exposure"):
            mdmcli.lifetable(frame("start,count,exposure 0,1,0"), SURVIVAL)

    def test_a_negative_rate(self):
        with pytest.raises(mdmcli.DataError, match="negative"):
            mdmcli.lifetable(frame("start,rate 0,-1"), SURVIVAL)

    def test_counts_alone(self):
        with pytest.raises(mdmcli.DataError, match='(?s)no column "exposure".*--exposures FILE'):
            mdmcli.lifetable(frame("start,count 0,1"), SURVIVAL)
