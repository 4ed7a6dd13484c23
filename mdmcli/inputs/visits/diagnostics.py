"""Files of visits that can be read, but may not mean what they are taken to mean."""

from __future__ import annotations

import numpy as np

from mdmcli.inputs.values.column import Column, Places
from mdmcli.model.arrays import Ints, changes, last_marked
from mdmcli.model.data.visits import ALIVE, Pairs
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, quoted
from mdmcli.model.spec import Spec

_FEWEST_LATE_DEATHS = 5
_LEAST_SHARE_OF_LATE_DEATHS = 0.05
_FEWEST_DEATHS_TO_JUDGE = 20
_ABSURD_GAP = 30
"""Times as long as the gap that nine in ten do not exceed."""
_NEARLY_ALL = 0.95
_SHORT_GAPS = 0.05
"""The quantile of the gaps between visits that counts as the shortest."""


def note_unknown_states(rows: Ints, column: Column, spec: Spec, notes: Notes) -> None:
    """A 0 means censored by default, but may be a state that `codes` has left out."""
    if not len(rows):
        return
    text = (
        f"In {counted(len(rows), 'row')} the person is alive in an unknown state, as with "
        f"{quoted(column.text(rows[0]))} in {column.places.line(rows[0])}."
    )
    if spec.censored is not None:
        notes.detail(text)
    else:
        notes.remark(f"{text} If that value is a state, add it to `codes` in {spec.path}.")


def note_doubts(pairs: Pairs, spec: Spec, places: Places, notes: Notes, *, cut: str) -> None:
    """`cut` says of whom `--where` keeps only some rows, if of anyone."""
    if cut:
        notes.warn(
            f"{cut} The visits that remain are taken to follow each other. If it drops deaths, or "
            "visits by their state, the intensities are biased. To choose a span of time, give "
            "--breaks; to compare groups, --by.",
            "partial-visits",
        )
    _note_long_gaps(pairs, places, notes)
    _note_undated_ends(pairs, spec, notes)
    _note_deaths_at_visits(pairs, spec, notes)
    _note_late_deaths(pairs, places, notes)


def _note_long_gaps(pairs: Pairs, places: Places, notes: Notes) -> None:
    lengths = pairs.end - pairs.start
    if lengths.max() > _ABSURD_GAP * np.quantile(lengths, 0.9, method="lower"):
        longest = lengths.argmax()
        notes.refuse(
            f"{places.one(pairs.row[longest])}: the person's next row is at time "
            f"{pairs.end[longest]:.6g}, though the usual gap is {np.median(lengths):.6g}. So long "
            "a life lowers the intensities. Mend the time if it is a code for unknown.",
            "long-gap",
        )


def _note_undated_ends(pairs: Pairs, spec: Spec, notes: Notes) -> None:
    ends = spec.space.names(~pairs.living & ~pairs.dated)
    if ends:
        notes.remark(
            f"A move to {listed(map(quoted, ends))} is taken to happen at an unknown time before "
            "its row. If the row has the date of a death, add "
            f"`sets: {{dead: [{', '.join(ends)}]}}` to {spec.path}."
        )


def _note_deaths_at_visits(pairs: Pairs, spec: Spec, notes: Notes) -> None:
    """A true death comes at any time between two waves, and so mostly sooner than a visit."""
    lengths = np.round(pairs.end - pairs.start, 6)
    dies = pairs.ends_in_death
    between_visits = lengths[~dies & (pairs.target != ALIVE)]
    if dies.sum() < _FEWEST_DEATHS_TO_JUDGE or not len(between_visits):
        return
    shortest, usual = np.quantile(between_visits, [_SHORT_GAPS, 0.5])
    if shortest > usual / 2 and (lengths[dies] >= 0.9 * shortest).mean() >= _NEARLY_ALL:
        notes.refuse(
            "Nearly every death comes a whole gap between visits after the last one, as if it had "
            "the time of the wave at which it was found out. It is taken as the date of death, "
            f"which biases the intensities. If so, remove `dead` from `sets` in {spec.path}.",
            "deaths-at-visits",
        )


def _note_late_deaths(pairs: Pairs, places: Places, notes: Notes) -> None:
    """Registers often report deaths for years after the last wave."""
    followed = pairs.end - pairs.start[last_marked(changes(pairs.person))]
    dies = pairs.ends_in_death
    if dies.all():
        return
    longest = followed[~dies].max()
    late = dies & (followed > longest)
    if late.sum() >= max(_FEWEST_LATE_DEATHS, _LEAST_SHARE_OF_LATE_DEATHS * dies.sum()):
        notes.refuse(
            f"{places.one(pairs.row[late].min())}: this person is one of {late.sum():,} who die "
            f"later after their first visit than anyone is known to be alive ({longest:.6g}). If "
            "deaths were traced after the last visit, mortality comes out too high. Add a row for "
            "each survivor at the end of the tracing, with a `censored` value as the state.",
            "late-deaths",
        )


def note_changes_of_group(pairs: Pairs, group: Ints, places: Places, notes: Notes) -> None:
    """`group` is that of each pair. A change may be real, or a slip in typing a sex."""
    changed = 1 + np.flatnonzero((np.diff(pairs.person) == 0) & (np.diff(group) != 0))
    if len(changed):
        n_people = len(np.unique(pairs.person[changed]))
        notes.remark(
            f"{places.one(pairs.row[changed].min())}: the group of --by is not that of the "
            f"person's previous visit. It changes for {counted(n_people, 'person', 'people')}. The "
            "time between two visits counts in the group of the earlier one. If the value cannot "
            "change, mend it."
        )
