"""Notes that come for several groups."""

import pytest

from mdmcli import DataError
from mdmcli.model.messages.notes import Notes


def test_a_note_that_is_the_same_for_a_few_groups_is_said_once():
    notes = Notes()
    for group, text in [("a=1", "Nobody dies."), ("a=2", "Few die."), ("a=3", "Nobody dies.")]:
        notes.about(group).remark(text, "deaths")
    assert notes.texts == ["a=1: Nobody dies. The same holds for a=3.", "a=2: Few die."]


def test_notes_on_many_groups_are_alike_whatever_their_numbers_and_transitions():
    notes = Notes()
    for group, text in enumerate(["1 gap in a:b.", "2 gaps in a:c, b:c.", *["3 gaps in a:b."] * 3]):
        notes.about(f"a={group}").remark(text, "gaps")
    assert notes.texts == ["a=0: 1 gap in a:b. Such a note comes 4 more times, as for a=1 and a=2."]


def test_a_warning_ends_in_its_code_and_an_accepted_one_is_only_recorded():
    notes = Notes(accept=frozenset({"gaps", "footnotes"}))
    notes.warn("A gap.", "gaps")
    notes.warn("A row is dropped.", "dropped-rows")
    notes.remark("It is a remark.")
    assert notes.texts == ["A row is dropped. [dropped-rows]", "It is a remark."]
    assert notes.warnings == ["A row is dropped. [dropped-rows]"]
    assert notes.accepted == ["gaps"]


def test_a_refusal_stops_the_call_but_only_blanks_one_of_its_groups():
    notes = Notes()
    with pytest.raises(DataError, match="give --accept coarse-times"):
        notes.refuse("Tied.", "coarse-times")
    assert notes.about("a=1").refuse("Tied.", "coarse-times")
    assert notes.warnings[0].startswith("a=1: Tied.")
    assert not Notes(accept=frozenset({"coarse-times"})).refuse("Tied.", "coarse-times")
