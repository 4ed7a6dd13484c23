"""`simulate`: its options, columns and refusals."""

import numpy as np
import pytest

import mdmcli
from tests.helpers import ILLNESS, SURVIVAL, close, config, frame, values

RATE = frame("rate 0.5")
ILLNESS_RATES = frame("from,to,rate well,dead,0.1 ill,dead,0.2")


def simulated(rates=RATE, spec=SURVIVAL, size=50, end=4, **options):
    return mdmcli.simulate(rates, spec, size=size, end=end, **options).table


def test_the_same_seed_gives_the_same_people():
    assert simulated(seed=3).equals(simulated(seed=3))


def test_another_seed_gives_other_people():
    assert not simulated(seed=3).equals(simulated(seed=4))


def test_people_are_followed_from_the_start_to_the_end():
    people = simulated(start=3, end=4)
    assert set(people["entry"]) == {3}
    assert set(people.filter(to="censored")["exit"]) == {4}


def test_everyone_starts_in_the_state_that_is_named():
    assert set(simulated(ILLNESS_RATES, ILLNESS, from_state="ill")["from"]) == {"ill"}


def test_initial_counts_are_the_chances_of_each_starting_state():
    """The share of 4,000 has a standard error of 0.007."""
    people = simulated(ILLNESS_RATES, ILLNESS, size=4000, initial="well=3,ill=1")
    assert (people["from"] == "ill").mean() == pytest.approx(1 / 4, abs=0.03)


def test_ids_run_on_from_group_to_group():
    people = simulated(frame("arm,rate x,0.5 y,1"), size=3, by="arm")
    assert people["id"].to_list() == [1, 2, 3, 4, 5, 6]


def test_a_duration_column_runs_from_the_entry():
    people = simulated(spec=SURVIVAL | {"columns": {"duration": "years"}}, start=2)
    close(people["years"], people["exit"] - 2)


@pytest.mark.parametrize(
    ("name", "rates"),
    [
        pytest.param("mstate", "from,to,rate remission,dead,0.5", id="mstate"),
        pytest.param("lexis", "from,to,rate remission,dead,0.5", id="lexis"),
        pytest.param("stset", "rate 0.5", id="stset"),
        pytest.param("adtte", "rate 0.5", id="adtte"),
    ],
)
def test_any_spec_reads_its_own_simulation(name, rates):
    people = simulated(frame(rates), config(name), size=2000, end=2)
    result = mdmcli.estimate(people, config(name), at=1, strict=True)
    assert values(result)[0] == pytest.approx(np.exp(-0.5), abs=0.04)


def test_estimated_rates_pipe_in_and_the_columns_are_the_specs(run):
    spec = "-s configs/melanoma.yaml"
    rates = run(
        f"estimate sample_data/melanoma.csv {spec} --quantity rate --breaks 0,2000,inf -f csv",
    )
    people = run(f"simulate - {spec} --size 3 --end 9000", input=rates.stdout)
    assert people.stdout.startswith("id,entry,days,from,outcome\n")


def test_rates_must_cover_the_window():
    with pytest.raises(mdmcli.DataError, match="--end 20 is outside the rates"):
        simulated(frame("start,end,rate 0,10,0.1"), end=20)


def test_a_length_ends_the_rates():
    with pytest.raises(mdmcli.DataError, match="run from 0 to 10"):
        simulated(frame("start,rate 0,0.1"), length=10, end=20)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        pytest.param({"size": 0}, "--size", id="nobody"),
        pytest.param({"step": 0}, "--step", id="a step of no length"),
        pytest.param({"censor_rate": -1}, "--censor-rate", id="a negative rate"),
        pytest.param({"entry_max": 9}, "--entry-max", id="entry after the end"),
    ],
)
def test_an_impossible_option_is_refused_by_name(options, named):
    with pytest.raises(mdmcli.UsageError, match=named):
        simulated(**options)
