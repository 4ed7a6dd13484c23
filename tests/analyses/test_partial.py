"""`partial`: its options, columns, notes and refusals."""

import numpy as np
import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, close, frame, histories, said, same_tables, values
from tests.strict import warnings_of

DATA = histories(0, RISKS)


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"quantity": "time-in-state"}, id="quantity"),
        pytest.param({"at": "2,4"}, id="at"),
        pytest.param({"start": 2}, id="start"),
        pytest.param({"end": 4}, id="end"),
        pytest.param({"from_state": "ill"}, id="from_state"),
        pytest.param({"from_state": "ill", "start": 2, "landmark": True}, id="landmark"),
        pytest.param({"variance": "aalen"}, id="variance"),
        pytest.param({"level": 0.8}, id="level"),
        pytest.param({"ci": "logit"}, id="ci"),
        pytest.param({"band": True, "end": 4}, id="band"),
    ],
)
def test_with_every_cause_kept_an_option_acts_as_in_estimate(options):
    data = histories(0)
    result = mdmcli.partial(data, ILLNESS, keep="well,ill,dead", **options)
    same_tables(result, mdmcli.estimate(data, ILLNESS, **options))


def test_keeping_one_of_two_causes_is_removing_the_other():
    same_tables(mdmcli.partial(DATA, RISKS, keep="a"), mdmcli.partial(DATA, RISKS, remove="b"))


def test_a_removed_cause_has_no_rows():
    assert mdmcli.partial(DATA, RISKS, keep="a", at=3).table["state"].to_list() == ["alive", "a"]


def test_crude_is_the_estimate_with_all_causes_acting():
    result = mdmcli.partial(DATA, RISKS, keep="a", at=3)
    close(values(result, "crude"), values(mdmcli.estimate(DATA, RISKS, at=3))[:2])


def test_the_reader_is_told_that_the_risks_must_be_independent():
    assert "independently" in said(mdmcli.partial(DATA, RISKS, keep="a", strict=True))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        pytest.param({}, "--keep or --remove", id="no causes"),
        pytest.param({"keep": "a", "remove": "b"}, "--keep does not go with", id="both lists"),
        pytest.param({"remove": "a,b"}, "leaves no transition", id="every cause removed"),
        pytest.param(
            {"keep": "a", "method": "constant", "band": True},
            "--band",
            id="a band for constant intensities",
        ),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, words):
    with pytest.raises(mdmcli.UsageError, match=words):
        mdmcli.partial(DATA, RISKS, **options)


def test_nothing_is_gained_before_the_first_move_after_the_start():
    data = frame("time,to 4,a 5,b")
    result = mdmcli.partial(data, RISKS, keep="a", quantity="time-in-state", start=1, at=3)
    close(values(result, "crude"), [3 - 1, 0])
    close(values(result, "gained"), [0, 0])


@pytest.mark.parametrize("spec", [RISKS, ILLNESS], ids=["risks", "illness"])
def test_constant_rates_apply_from_a_groups_own_first_entry(spec):
    """Group y has one kept move in 3 units of time, so 2 after its entry e^(−2/3) stay."""
    kept, removed = spec["states"][1:]
    data = frame(f"g,entry,exit,to x,0,9,0 y,5,6,{kept} y,5,9,0")
    options = {"remove": removed, "method": "constant", "by": "g", "at": 7}
    first = spec["states"][0]
    close(values(mdmcli.partial(data, spec, **options), g="y", state=first), np.exp(-2 / 3))
    lived = mdmcli.partial(data, spec, quantity="time-in-state", **options)
    close(values(lived, g="y", state=first), 5 + 3 * (1 - np.exp(-2 / 3)))


def test_crude_is_reported_at_the_removed_causes_times_too():
    """One of four moves to a at 1, and one of two to b at 3."""
    result = mdmcli.partial(frame("time,to 1,a 2,0 3,b 4,0"), RISKS, remove="b")
    close(values(result, "crude", state="alive"), [3 / 4, 3 / 8])
    close(values(result, state="alive"), [3 / 4, 3 / 4])


def test_a_crude_probability_after_follow_up_is_blank_with_a_warning():
    """With its ways out removed, `ill` is absorbing, so only the crude curve ends at 3."""
    data = frame("id,time,to 1,1,ill 1,3,0")
    warned = warnings_of(mdmcli.partial, data, ILLNESS, remove="ill:dead,ill:well", at=9)
    assert "`crude`, with all causes acting, is blank" in warned


def test_a_state_that_the_removed_move_cannot_affect_gains_no_error():
    spec = ILLNESS | {
        "states": ["well", "ill", "dead"],
        "transitions": {"well": ["ill", "dead"], "ill": ["dead"]},
    }
    data = histories(1, spec, size=200, ties=False).drop("w", "family")
    result = mdmcli.partial(data, spec, remove="ill:dead", quantity="time-in-state", at="1,2,4")
    assert (values(result, "gained_se", state="well") == 0).all()
    assert (values(result, "gained_se", state="ill") > 0).all()


def test_rounding_in_a_variance_of_zero_makes_no_efficiency():
    """The only move to a empties its risk set, and takes all that is left. So the time in a has
    no variance by Aalen's formula.
    """
    spec = {
        "times": "exact",
        "states": ["well", "ill", "a", "b"],
        "transitions": {"well": ["ill", "a", "b"], "ill": ["well", "b"]},
    }
    data = frame(
        "id,exit,to 0,2,b 1,2,ill 1,3,censored 2,3,ill 2,5,well 2,7,a 3,4,censored 4,3,ill 4,4,b"
    )
    options = {"remove": "b", "method": "constant", "quantity": "time-in-state", "at": "8:12:1"}
    result = mdmcli.partial(data, spec, **options)
    assert np.isnan(values(result, "efficiency", state="a")).all()
    assert np.isfinite(values(result, "efficiency", state="ill")).all()
