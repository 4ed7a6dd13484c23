"""`--prevalence`: the known share of the population in each state, by age."""

from __future__ import annotations

import numpy as np

from mdmcli.inputs.context import Context
from mdmcli.inputs.counts.initial import read_by_state
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.values.ages import read_ages
from mdmcli.inputs.values.numbers import read_numbers
from mdmcli.model.arrays import last_marked
from mdmcli.model.counts import Prevalences
from mdmcli.model.errors import DataError
from mdmcli.model.groups import Grouped
from mdmcli.model.times import merge
from mdmcli.model.words import counted, listed, number

_ROUNDING = 0.02
"""By so much may published shares add up to more than 1."""


def read_prevalences(context: Context, table: Table) -> Grouped[Prevalences]:
    space, healthy = context.spec.space, context.spec.members("healthy")
    rows, columns, state, groups = read_by_state(context, table, "time", "prevalence")
    time, _, _, total = read_ages(rows, columns["time"])
    rows.refuse(total, "this is a total, not an age", "Remove the row.")
    share = read_numbers(rows, columns["prevalence"])
    rows.require(np.isnan(share), columns["prevalence"])
    rows.refuse(
        (share < 0) | (share > 1),
        lambda row: f"the prevalence {number(share[row])} at {number(time[row])} is outside [0, 1]",
        "Give shares, not percentages.",
    )
    used, found = np.flatnonzero(~rows.dropped), {}
    for key, index in groups.take(used).split():
        row = used[index]
        times, step = merge(time[row])
        again = np.delete(row, np.unique(step * space.n_states + state[row], return_index=True)[1])
        rows.refuse(again, "an earlier row has the same time and state", "Keep one, or give --by, --strata or --where.")
        shares = np.full((len(times), space.n_states), np.nan)
        shares[step, state[row]] = share[row]
        given = np.bincount(state[row], minlength=space.n_states) > 0
        for column in np.flatnonzero(given):
            shares[:, column] = shares[np.maximum(last_marked(~np.isnan(shares[:, column])), 0), column]
        absent = healthy & ~given
        if absent.sum() > 1:
            raise DataError(
                f"{table.name}: no prevalence is given for {listed(space.names(absent))}. "
                "Only one healthy state may be left out, as the remainder."
            )
        whole = shares[:, given].sum(axis=1)
        rows.refuse(
            row[(whole > 1 + (1e-9 if absent.any() else _ROUNDING))[step]],
            lambda at: f"the prevalences at {number(time[at])} add up to more than 1",
            "Give each state's share of the whole population.",
        )
        shares[:, absent] = np.maximum(1 - whole, 0).round(14)[:, None]
        found[key] = Prevalences(times, shares)
    context.facts.append(f"{table.name}: known prevalences, {counted(len(rows), 'row')}.")
    return Grouped(table.name, groups.columns, found)
