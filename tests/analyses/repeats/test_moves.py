"""What is about the moves between states comes out as if no event that repeats were recorded."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli import UsageError
from tests.analyses.repeats.data import FALLS, TWO_STATES, with_repeats, without_repeats
from tests.helpers import ILLNESS, RISKS, close, frame, histories, said, same_tables, values

CAUSES = RISKS | {"repeats": {"alive": ["fall"]}}


def with_and_without(command, data, spec, **options):
    return command(data, spec, **options), command(*without_repeats(data, spec), **options)


@pytest.mark.parametrize("spec", [FALLS, TWO_STATES], ids=["one state", "two states"])
@pytest.mark.parametrize("variance", [None, "aalen", "robust"])
@pytest.mark.parametrize("quantity", ["probability", "time-in-state", "quantile"])
def test_curves_of_the_states(spec, quantity, variance):
    data = with_repeats(0, spec)
    options = {"quantity": quantity, "variance": variance}
    same_tables(*with_and_without(mdmcli.estimate, data, spec, **options))


@pytest.mark.parametrize("seed", range(3))
def test_events_between_the_rounds_of_one_day_leave_the_hazards_of_moves_alone(seed):
    # Up to two falls come just before the end of each stay, also of the stays of no length.
    plain = histories(seed, instants=0.4)
    random = np.random.default_rng(seed)
    rows = []
    for stay in plain.iter_rows(named=True):
        for _ in range(random.integers(3)):
            rows.append(stay | {"to": "fall"})
            stay["entry"] = stay["exit"]
        rows.append(stay)
    spec = ILLNESS | {"repeats": {"well": ["fall"], "ill": ["fall"]}}
    options = {"quantity": "hazard", "variance": "robust", "at": [2, 4, 7]}
    found = mdmcli.estimate(pl.DataFrame(rows), spec, textbook=True, **options)
    found.table = found.table.filter(pl.col("to") != "fall")
    same_tables(found, mdmcli.estimate(plain, ILLNESS, textbook=True, **options))


def test_deaths_that_follow_an_event_at_once_stay_tied_with_the_others():
    options = {"covariates": "age", "transition": "dead", "variance": "robust"}
    same_tables(
        *with_and_without(
            mdmcli.regress, with_repeats(1, same_day=0.5), FALLS, textbook=True, **options
        )
    )


@pytest.mark.parametrize(
    ("command", "options"),
    [
        (mdmcli.partial, {"remove": "b"}),
        (mdmcli.regress, {"covariates": "age", "method": "fine-gray"}),
        (
            mdmcli.regress,
            {
                "covariates": "age",
                "quantity": "probability",
                "profile": "age=70",
                "variance": "robust",
            },
        ),
    ],
)
def test_competing_risks(command, options):
    data = with_repeats(2, CAUSES, late=0, gaps=0)
    same_tables(*with_and_without(command, data, CAUSES, **options))


def test_the_summary_counts_the_events_beside_the_same_median():
    data = with_repeats(3)
    found, plain = with_and_without(mdmcli.estimate, data, FALLS, quantity="summary")
    close(values(found, "alive:fall"), (data["to"] == "fall").sum())
    for column in (
        "people",
        "alive:dead",
        "censored",
        "person_time",
        "median",
        "lower",
        "follow_up",
    ):
        close(values(found, column), values(plain, column))


def test_a_state_that_has_only_repeats_is_an_end_for_the_probabilities():
    spec = {
        "states": ["well", "ill"],
        "transitions": {"well": ["ill"]},
        "repeats": {"ill": ["fit"]},
    }
    data = frame("id,time,from,to a,1,well,ill a,2,ill,fit a,9,ill,0 b,3,well,0 c,4,ill,0")
    found = mdmcli.estimate(data, spec, at=[2])
    close(values(found), [1 / 2, 1 / 2])
    assert 'the person starts in "ill", which cannot be left' in said(found)


def test_a_repeat_cannot_be_chosen_where_only_moves_count():
    with pytest.raises(UsageError, match='"fall" is under `repeats`, and this result is only of'):
        mdmcli.partial(with_repeats(0, CAUSES), CAUSES, remove="fall")


def test_without_transitions_there_are_no_probabilities_but_a_summary():
    spec = {"states": ["alive"], "repeats": {"alive": ["fall"]}}
    data = frame("id,time,to a,1,fall a,3,0 b,5,0")
    with pytest.raises(UsageError, match="--quantity mean-count"):
        mdmcli.estimate(data, spec)
    found = mdmcli.estimate(data, spec, quantity="summary")
    assert found.table.select("events", "person_time", "median").row(0) == (1, 8, None)
    close(found.chart().data["estimate"].max(), 1 / 2)
