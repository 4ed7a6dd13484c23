"""`--prevalence`: the known share of the population in each state, by age."""

from __future__ import annotations

import numpy as np

from mdmcli.inputs.counts.by_state import read_by_state, repeated_rows
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.grouping import sound_rows
from mdmcli.inputs.units import conversion_of
from mdmcli.inputs.values.ages import read_ages
from mdmcli.inputs.values.numbers import read_numbers
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Floats, Ints, last_marked
from mdmcli.model.counts import Prevalences
from mdmcli.model.errors import DataError
from mdmcli.model.groups import Grouped
from mdmcli.model.notes import Notes
from mdmcli.model.spec import Spec
from mdmcli.model.times import merge
from mdmcli.model.words import counted, listed, number

_ROUNDING = 0.02
"""By so much may published shares add up to more than 1, if none is left as the remainder."""


def read_prevalences(table: Table, request: Request, notes: Notes) -> Grouped[Prevalences]:
    """Each group's shares, from a file of `state`, `time` and `prevalence`."""
    file = read_by_state(table, ["time", "prevalence"], request, notes)
    rejects = file.rejects
    ages = read_ages(file.cells["time"], rejects, notes)
    rejects.refuse(ages.is_total, "this is a total, not an age", "Remove the row.")
    time = ages.start
    share = read_numbers(file.cells["prevalence"], rejects, notes)
    rejects.require(np.isnan(share), file.cells["prevalence"])
    rejects.refuse(
        (share < 0) | (share > 1),
        lambda row: f"the prevalence {number(share[row])} at {number(time[row])} is outside [0, 1]",
        "Give shares, not percentages.",
    )
    conversion = conversion_of(table.name, request.spec, notes)
    prevalences_of = {}
    for key, rows in sound_rows(file.groups, rejects):
        found = _prevalences(rows, time, file.state, share, request.spec, rejects)
        prevalences_of[key] = Prevalences(conversion.times(found.times), found.shares)
    notes.fact(f"{table.name}: known prevalences, {counted(len(share), 'row')}.")
    return Grouped(table.name, file.groups.columns, prevalences_of)


def _prevalences(
    rows: Ints, time: Floats, state: Ints, share: Floats, spec: Spec, rejects: Rejects
) -> Prevalences:
    """Those of one group's `rows`. A share holds until the state's next one."""
    space = spec.space
    times, step = merge(time[rows])
    rejects.refuse(
        repeated_rows(rows, step * space.n_states + state[rows]),
        "an earlier row has the same time and state",
        "Keep one, or give --by, --strata or --where.",
    )
    shares = np.full((len(times), space.n_states), np.nan)
    shares[step, state[rows]] = share[rows]
    is_given = np.bincount(state[rows], minlength=space.n_states) > 0
    for given in np.flatnonzero(is_given):
        latest = np.maximum(last_marked(~np.isnan(shares[:, given])), 0)
        shares[:, given] = shares[latest, given]

    is_remainder = spec.members("healthy") & ~is_given
    if is_remainder.sum() > 1:
        raise DataError(
            f"{rejects.places.file}: no prevalence is given for "
            f"{listed(space.names(is_remainder))}. "
            "Only one healthy state may be left out, as the remainder."
        )
    total = shares[:, is_given].sum(axis=1)
    slack = 1e-9 if is_remainder.any() else _ROUNDING
    rejects.refuse(
        rows[(total > 1 + slack)[step]],
        lambda row: f"the prevalences at {number(time[row])} add up to more than 1",
        "Give each state's share of the whole population.",
    )
    shares[:, is_remainder] = np.maximum(1 - total, 0).round(14)[:, None]
    return Prevalences(times, shares)
