"""`--states` and `--per`, which change what is shown and no estimate."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, frame, histories, values

DATA = histories(0)
FLOWS = frame("from,to,count well,ill,30 well,dead,10 ill,dead,8")
COUNTS = frame("start,count,exposure 0,10,100 5+,20,200")
MOVES = frame("time,from,to 1,well,ill 2,ill,well 3,,dead")
WITH_DEAD = ILLNESS | {"sets": {"dead": ["dead"]}}

BY_STATE = {
    "estimate": lambda **more: mdmcli.estimate(DATA, ILLNESS, by="arm", **more),
    "quantile": lambda **more: mdmcli.estimate(DATA, ILLNESS, quantity="quantile", **more),
    "partial": lambda **more: mdmcli.partial(DATA, ILLNESS, remove="ill:well", **more),
    "lifetable": lambda **more: mdmcli.lifetable(COUNTS, SURVIVAL, quantity="probability", **more),
    "aggregate-solve": lambda **more: mdmcli.aggregate_solve(
        FLOWS, ILLNESS, initial="well=100", length=2, quantity="exposure", **more
    ),
}
RATES = {
    "estimate": lambda **more: mdmcli.estimate(DATA, ILLNESS, quantity="rate", **more),
    "aggregate-solve": lambda **more: mdmcli.aggregate_solve(
        FLOWS, ILLNESS, initial="well=100", length=2, **more
    ),
    "incidence": lambda **more: mdmcli.incidence(
        MOVES, WITH_DEAD, initial="well=6,ill=4", quantity="rate", **more
    ),
}


@pytest.mark.parametrize("analysis", BY_STATE.values(), ids=BY_STATE)
def test_states_keeps_their_rows_as_they_are(analysis):
    whole = analysis().table
    assert analysis(states="DEAD").table.equals(whole.filter(pl.col("state") == "dead"))


def test_states_keeps_the_transitions_that_leave_or_enter_them():
    table = mdmcli.estimate(DATA, ILLNESS, quantity="hazard", at=3, states="dead").table
    assert table.select("from", "to").rows() == [("well", "dead"), ("ill", "dead")]


def test_states_holds_for_the_plot_too():
    chart = mdmcli.estimate(DATA, ILLNESS, states="ill,dead").chart()
    assert set(chart.data["state"]) == {"ill", "dead"}


def test_a_state_with_a_comma_in_its_name_can_be_chosen():
    spec = {"states": ["alive", "dead, other"], "transitions": {"alive": ["dead, other"]}}
    data = pl.DataFrame({"exit": [1, 2], "to": ["dead, other", "censored"]})
    assert set(mdmcli.estimate(data, spec, states="dead, other").table["state"]) == {"dead, other"}


def test_a_misspelt_state_gets_a_suggestion():
    with pytest.raises(mdmcli.UsageError, match='Did you mean "dead"'):
        mdmcli.estimate(DATA, ILLNESS, states="ded")


def test_a_state_with_no_rows_is_refused():
    spec = RISKS | {"sums": {"any": ["a", "b"]}}
    with pytest.raises(mdmcli.UsageError, match="has rows for: a, alive, b"):
        mdmcli.estimate(histories(0, RISKS), spec, quantity="hazard", states="any")


@pytest.mark.parametrize("analysis", RATES.values(), ids=RATES)
def test_per_multiplies_the_rates_and_not_the_counts(analysis):
    plain, scaled = analysis(), analysis(per=1000)
    assert scaled.table.columns == [*plain.table.columns, "per"]
    assert set(scaled.table["per"]) == {1000}
    for column in ("estimate", "se", "lower", "upper"):
        close(values(scaled, column), 1000 * values(plain, column))
    close(values(scaled, "count"), values(plain, "count"))


def test_per_scales_only_the_rate_of_a_classic_life_table():
    plain = mdmcli.lifetable(COUNTS, SURVIVAL)
    scaled = mdmcli.lifetable(COUNTS, SURVIVAL, per=1000)
    close(values(scaled, "m", state="alive"), [100, 100])
    assert scaled.table.drop("m", "per").equals(plain.table.drop("m"))


@pytest.mark.parametrize("per", [0, -1, float("inf"), float("nan")])
def test_per_must_be_positive(per):
    with pytest.raises(mdmcli.UsageError, match="--per"):
        RATES["estimate"](per=per)


def test_per_is_refused_where_there_is_no_rate():
    with pytest.raises(mdmcli.UsageError, match="--per does not go with"):
        mdmcli.estimate(DATA, ILLNESS, per=1000)


@pytest.mark.parametrize("shown", ["--per 1000", "--unit years", "--unit months --per 100"])
@pytest.mark.parametrize(
    "columns", [None, ["from", "to", "estimate", "per", "unit"]], ids=["all", "rates"]
)
def test_rates_that_are_piped_on_keep_their_meaning(run, shown, columns):
    """There are 71 deaths in 441,324 days."""
    spec = "-s configs/melanoma.yaml -f csv"
    written = run(f"estimate sample_data/melanoma.csv {spec} --quantity rate {shown}").stdout
    rates = pl.read_csv(written.encode())
    if columns:
        rates = rates.select(name for name in columns if name in rates.columns)
    table = pl.read_csv(
        run(f"lifetable - {spec} --end 5000", input=rates.write_csv()).stdout.encode()
    )
    close(table.filter(state="alive")["estimate"], -np.expm1(-5000 * 71 / 441_324) * 441_324 / 71)
