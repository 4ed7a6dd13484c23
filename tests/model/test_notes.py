"""Notes that come for several groups."""

from mdmcli.model.notes import Notes


def test_a_note_that_is_the_same_for_a_few_groups_is_said_once():
    notes = Notes()
    for group, text in [("a=1", "Nobody dies."), ("a=2", "Few die."), ("a=3", "Nobody dies.")]:
        notes.about(group).warn(text, "deaths")
    assert notes.texts == ["a=1: Nobody dies. The same holds for a=3.", "a=2: Few die."]


def test_notes_on_many_groups_are_alike_whatever_their_numbers_and_transitions():
    notes = Notes()
    for group, text in enumerate(["1 gap in a:b.", "2 gaps in a:c, b:c.", *["3 gaps in a:b."] * 3]):
        notes.about(f"a={group}").warn(text, "gaps")
    assert notes.texts == ["a=0: 1 gap in a:b. Such a note comes 4 more times, as for a=1 and a=2."]
