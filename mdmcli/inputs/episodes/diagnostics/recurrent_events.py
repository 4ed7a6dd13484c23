"""Files of events that repeat which lack the people, or the ends of their follow-up."""

from __future__ import annotations

from mdmcli.model.arrays import Bools, changes, previous
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted
from mdmcli.model.space import names_birth
from mdmcli.model.spec import Spec

_FEWEST_PEOPLE = 5
_BY_CHANCE = 0.01
"""So small a share of the events may fall on the day of another."""
_TWINS = 0.05
"""And so large a share of births."""
_MOST = 0.9
"""A few are last seen on the day of an event by chance, or since a study counts only so many."""


def note_doubtful_repeats(
    episodes: Episodes, roles: dict[str, int], file: str, spec: Spec, notes: Notes
) -> None:
    """Either fault gives a result that looks sound."""
    stays = episodes.without_waiting()
    repeats = stays.target >= spec.space.n_states
    if spec.wide or not repeats.any():
        return
    if "id" not in roles:
        if "cluster" not in roles:
            notes.refuse(
                f"{file} has no `id` column, so each row is another person, and nobody has an "
                "event of `repeats` twice. If rows belong together, the errors are too small: add "
                f"`columns: {{id: COLUMN}}` to {spec.path}.",
                "repeats-without-ids",
            )
        return
    _note_copies(stays, repeats, notes)
    with_events = stays.frequency[stays.last & stays.of_people(repeats)].sum()
    ends_on_event = stays.last & repeats
    n_cut_short = stays.frequency[ends_on_event].sum()
    if n_cut_short >= max(_FEWEST_PEOPLE, _MOST * with_events):
        notes.refuse(
            f"{stays.locate(stays.row[ends_on_event])}: for "
            f"{counted(n_cut_short, 'person', 'people')}, follow-up ends with an event of "
            "`repeats`. If they were seen for longer, the time without events is missing, and "
            "every estimate is too high. Add a row for the end of each person's follow-up, also "
            "for those who had no event.",
            "follow-up-ends-at-event",
        )


def _note_copies(stays: Episodes, repeats: Bools, notes: Notes) -> None:
    """Twins are born at one time, so a second event may be real."""
    same_time = stays.times[stays.exit] == previous(stays.times[stays.exit], 0)
    copies = repeats & ~stays.first & same_time & ~changes(stays.target)
    if not copies.any():
        return
    text = (
        f"{stays.locate(stays.row[copies])}: the person has this event twice at one time, and both "
        "count. If one row is a copy of the other, remove it."
    )
    usual = _TWINS if any(map(names_birth, stays.space.events)) else _BY_CHANCE
    if stays.total(copies) > usual * stays.total(repeats):
        notes.warn(text, "duplicate-rows")
    else:
        notes.remark(text)
