"""Events that repeat, as values of `to` in each layout."""

import pytest

import mdmcli
from mdmcli import DataError, UsageError
from tests.helpers import codes, frame

SPEC = {
    "states": ["alive", "dead"],
    "transitions": {"alive": ["dead"]},
    "repeats": {"alive": ["fall"]},
}
ONLY_FALLS = {"states": ["alive"], "repeats": {"alive": ["fall"]}}


def counted(text, spec=SPEC):
    """The count of each row of `check`, and the time at risk."""
    result = mdmcli.check(frame(text), spec)
    assert not result.errors
    return dict(result.table.select("to", "count").rows()), result.table["exposure"][0]


# Ann falls on day 2, twice on day 5, and is last seen on day 9. Bo falls and dies on day 4.
@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (
            "id,entry,exit,to a,0,2,fall a,2,5,fall a,5,5,fall a,5,9,0 b,0,4,fall b,4,4,dead",
            {},
        ),
        ("id,time,to b,4,dead a,9,0 a,5,fall b,4,fall a,2,fall a,5,fall", {}),
        (
            "id,days,to a,2,1 a,3,1 a,0,1 a,4,0 b,4,1 b,0,2",
            {"columns": {"duration": "days"}, "codes": {1: "fall", 2: "dead"}},
        ),
        (
            "id,entry,exit,from,to a,0,2,alive,x a,2,5,alive,y a,5,5,alive,x a,5,9,alive,alive "
            "b,0,4,alive,y b,4,4,alive,dead",
            {"otherwise": "fall"},
        ),
        (
            "id,entry,exit,to,status a,0,2,fall,1 a,0,2,dead,0 a,2,5,fall,1 a,2,5,dead,0 "
            "a,5,5,fall,1 a,5,5,dead,0 a,5,9,fall,0 a,5,9,dead,0 b,0,4,dead,1 b,0,4,fall,1",
            {"columns": {"status": "status"}},
        ),
        (
            "id,time,to,status a,2,fall,1 a,5,fall,1 a,5,fall,1 a,9,dead,0 b,4,dead,1 b,4,fall,1",
            {"columns": {"status": "status"}},
        ),
    ],
    ids=["start-stop", "dated", "durations", "lexis", "mstate", "stacked"],
)
def test_each_layout_gives_the_same_events(text, keys):
    assert counted(text, SPEC | keys) == ({"dead": 1, "fall": 4, "(censored)": 1}, 13)


def test_a_status_is_enough_for_the_only_event():
    spec = ONLY_FALLS | {"columns": {"status": "fell"}}
    assert counted("id,time,fell a,2,1 a,5,1 a,9,0", spec) == ({"fall": 2, "(censored)": 1}, 9)


def test_many_events_on_the_day_of_a_death_come_before_it():
    assert counted("id,time,to a,4,dead " + "a,4,fall " * 8)[0]["fall"] == 8


def test_a_table_of_counts_has_rows_of_events():
    text = "start,to,count,exposure 0,fall,7,100 0,dead,2,100"
    assert counted(text) == ({"dead": 2, "fall": 7}, 100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,time,to a,4,dead a,6,fall", 'the event "fall" happens in "dead"'),
        ("id,time,from,to a,4,fall,dead b,4,alive,0", "It is an event of `repeats`"),
        ("id,time,to a,4,trip b,4,0", "The events of `repeats` are: fall"),
        ("id,entry,exit,to a,0,4,fall a,0,4,fall", "has that time as its entry and its exit"),
    ],
)
def test_impossible_rows_are_refused(text, message):
    assert message in " ".join(mdmcli.check(frame(text), SPEC).errors)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"repeats": {"alive": ["Dead"]}}, "cannot be told from a state"),
        ({"repeats": {"alive": ["fall", "FALL"]}}, "listed twice"),
        ({"repeats": {"alive": []}}, "`repeats` lists none"),
        ({"repeats": {"ill": ["fall"]}}, "is not a state"),
        ({"transitions": {"alive": ["fall"]}}, "`transitions` takes only states"),
        ({"censored": ["fall"]}, "Keep one meaning"),
        ({"sums": {"fall": ["dead"]}}, "a name of its own"),
        ({"wide": {"dead": {"time": "t"}}}, "`wide` does not say when"),
        ({"repeats": {"dead": ["fall"]}, "sets": {"dead": ["dead"]}}, "would happen to the dead"),
    ],
)
def test_specs_that_make_no_sense_are_refused(keys, message):
    with pytest.raises(DataError, match=message):
        mdmcli.check(frame("id,time,to a,4,fall"), SPEC | keys)


def test_rows_without_ids_draw_a_warning():
    result = mdmcli.check(frame("entry,exit,to 0,2,fall 2,5,0"), SPEC, strict=True)
    assert "nobody has an event of `repeats` twice" in " ".join(result.errors)


def test_a_list_of_events_without_the_ends_of_follow_up_is_refused():
    events = "id,time,to " + " ".join(f"{person},{person + 1},fall" for person in range(6))
    assert (
        "for 6 people, follow-up ends with an event" in mdmcli.check(frame(events), SPEC).errors[0]
    )
    assert not mdmcli.check(frame(f"{events} 0,9,0 1,9,0"), SPEC).notes


@pytest.mark.parametrize(
    ("command", "options"),
    [
        (mdmcli.lifetable, {}),
        (mdmcli.incidence, {}),
        (mdmcli.case_control, {}),
        (mdmcli.aggregate_solve, {"initial": "alive=9"}),
        (mdmcli.simulate, {"size": 5, "end": 1}),
    ],
)
def test_commands_without_a_use_for_repeats_refuse_them(command, options):
    with pytest.raises(UsageError, match='has `repeats` \\("fall"\\), which this command cannot'):
        command(frame("start,to,count,exposure 0,fall,7,100"), SPEC, **options)


def test_an_event_that_stands_twice_is_warned_of():
    assert codes(mdmcli.check(frame("id,time,to 1,2,fall 1,2,fall 1,5,0"), SPEC)) == {
        "duplicate-rows"
    }
    assert not mdmcli.check(frame("id,time,to 1,2,fall 2,2,fall 1,5,0 2,5,0"), SPEC).warnings


def test_an_event_on_the_day_of_a_repeat_and_of_a_change_of_group_is_in_the_old_group():
    rows = "id,entry,exit,to,g 1,0,2,fall,x 1,2,2,dead,y 2,0,3,0,y"
    counts = mdmcli.estimate(frame(rows), SPEC, quantity="rate", by="g").table
    assert counts.filter(to="dead")["count"].to_list() == [1, 0]
