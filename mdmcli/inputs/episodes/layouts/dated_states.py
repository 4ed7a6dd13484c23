"""A row for each state that a person comes into, with its time; and one for the end of follow-up.

Visits have the same columns, so this layout is taken only if the rows show that they are none.
"""

from __future__ import annotations

import numpy as np

from mdmcli.inputs.episodes.columns import EventColumns
from mdmcli.inputs.episodes.histories.forms import Stays
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.clock import read_times
from mdmcli.inputs.values.ids import read_ids
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import BLANK, only_changes, read_states
from mdmcli.model.arrays import changes, last_of_runs
from mdmcli.model.messages.notes import Notes
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import Spec


def read_dated_states(
    rows: Rows, columns: EventColumns, spec: Spec, rejects: Rejects, notes: Notes
) -> Stays:
    """A stay runs from a row to the person's next, and has the covariates of the earlier one."""
    cells = rows.by_role(columns.roles)
    person = np.arange(len(rows)) if rows.one_row_each else read_ids(cells["id"], rejects)
    timed = [cells["time"], *rows.select(columns.since)]
    times = read_times(
        timed, spec, rejects, notes, origin=cells.get("origin"), entry=cells["time"], person=person
    )
    time = times.of(cells["time"])
    rejects.require(np.isnan(time), cells["time"])
    state = read_states(cells["state"], spec, rejects, may_censor=True, otherwise=notes)
    rejects.require(state == BLANK, cells["state"])

    order = np.lexsort([time, person])
    if not only_changes(person[order], state[order]):
        notes.refuse(
            f"{rows.places.file}: with the roles `time` and `state`, each row may be a visit, and "
            "the moves between visits are not dated. Use `mdmcli panel`.",
            "visits-as-moves",
        )
    has_next = np.flatnonzero(~last_of_runs(changes(person[order])))
    earlier, later = order[has_next], order[has_next + 1]
    rejects.refuse(
        earlier[state[earlier] == NO_MOVE],
        "this row ends the person's follow-up, but another comes after it",
        "Name the state that the person was in, or remove one of the rows.",
    )
    rejects.drop(earlier[rejects.dropped[later]])
    return Stays(
        row=earlier,
        entry=time[earlier],
        exit=time[later],
        source=state[earlier],
        target=state[later],
        person=person[earlier],
        times=times,
    )
