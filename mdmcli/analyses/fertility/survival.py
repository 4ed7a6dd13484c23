"""`--mortality`: the years that a newborn girl can expect to live at each age of childbearing."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.reading.files import Files
from mdmcli.estimators.life_tables.one_state import Mortality, OneStateTable
from mdmcli.estimators.life_tables.time_lived import Rule, rates_from_risks
from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.published.sexes import NAMES_OF_SEX, columns_of_sex
from mdmcli.inputs.published.shape import name_columns
from mdmcli.inputs.published.titles import role_in_title
from mdmcli.inputs.rates.asked import Asked, split_names
from mdmcli.inputs.rates.reader import read_rate_table
from mdmcli.inputs.request import Data, Request
from mdmcli.inputs.spec.reader import default_spec
from mdmcli.model.arrays import Bools, Floats, running
from mdmcli.model.data.groups import Key, label
from mdmcli.model.data.rate_table import Rates, RateTable
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, number


class Survival(NamedTuple):
    """The death rates of females, in groups by those columns of `--by` that their file has."""

    name: str
    columns: tuple[str, ...]
    rates: dict[Key, Rates]
    """Each is a block of one group."""

    def years_lived(self, block: Rates, notes: GroupNotes) -> Floats:
        """(groups, intervals): L for a block of fertility rates, or NaN without a life table."""
        places = [
            list(map(name_words, notes.columns)).index(name_words(one)) for one in self.columns
        ]
        keys = [tuple(fold(notes.keys[group][at]) for at in places) for group in block.groups]
        lived = {key: _years_lived(self.rates.get(key), block.edges) for key in set(keys)}
        found = np.array([lived[key] for key in keys])

        def text(member: int) -> str:
            whose = label(self.columns, keys[member]) or "females"
            return (
                f"{self.name} lacks death rates of {whose} at some ages from birth to "
                f"{number(block.edges[-1])}, so there is no NRR. Add them."
            )

        is_lacking = np.isnan(found).any(axis=1)
        if is_lacking.sum() == len(notes.keys):
            raise DataError(text(0))
        notes.warn(block.groups, text, "no-table", where=is_lacking)
        return found


def _years_lived(block: Rates | None, edges: Floats) -> Floats:
    """By the life table's standard rule, or the file's own a."""
    unknown = np.full(len(edges) - 1, np.nan)
    if block is None or block.edges[0] > 0 or block.edges[-1] < edges[-1]:
        return unknown
    rates = np.where(block.is_unobserved, np.nan, block.rate)
    if np.isnan(rates[0, block.edges[:-1] < edges[-1]]).any():
        return unknown
    rates, rule = np.nan_to_num(rates), Rule("standard", np.zeros((1, 1)), block.time_lived)
    if block.risk is not None:
        n_closed = block.n_intervals - block.is_open
        risks = np.nan_to_num(block.risk[:, :n_closed, 0])
        rates[:, :n_closed, 0], own = rates_from_risks(rule, block.edges[: n_closed + 1], risks)
        rule = replace(rule, own=own)
    cuts = np.union1d(block.edges[block.edges < edges[-1]], edges)
    table = OneStateTable(Mortality(block.edges, rates, None, rule), cuts, np.ones(1, bool))
    lived = running(table.survivors[0, :-1] * table.pieces.person_time[0])
    return np.diff(lived[np.searchsorted(cuts, edges)])


def read_survival(files: Files, data: Data, births: Table, asked: Asked, notes: Notes) -> Survival:
    """Reads the file as `lifetable` does with no spec, by those options whose columns it has.

    A condition of `--where` on a column that only this file has is taken out of the call's.
    """
    request = files.request
    spec = replace(default_spec(), accept=request.spec.accept, shown_unit="years")
    file = files.open(data, notes, of_rates=True)
    named = name_columns(file, spec, notes.unheard())
    table, roles = named.table, {*named.candidates(), role_in_title(file)}
    if "count" in roles and not roles & {"exposure", "rate", "q", "l"}:
        raise DataError(
            f"--mortality needs death rates, but {file.name} has only deaths. Give a file that "
            "has their exposures too, or a life table."
        )
    sexes = [table.header[column] for column in columns_of_sex(table)]
    own = set(map(name_words, table.header)) - {"age", "start"}
    of_births = name_columns(births, request.spec, notes.unheard()).table.header
    only_own = own - set(map(name_words, of_births))
    shared = own - set(NAMES_OF_SEX)
    where = tuple(one for one in request.where if name_words(one.column) in shared | only_own)
    others = (one for one in request.where if name_words(one.column) not in only_own)
    files.request = replace(request, where=tuple(others))

    by = [name for name in dict.fromkeys(split_names(request.by)) if name in shared]
    cuts = tuple(cut for cut in request.spec.cuts if name_words(cut.column) in shared)
    own_asked = Asked(
        use_own_ax=True,
        pool=tuple(name for name in split_names(asked.pool) if name in shared),
        window=asked.window if asked.window and name_words(asked.window[0]) in shared else None,
    )
    own_request = Request(replace(spec, cuts=cuts), request.reading, (*by, *sexes[:1]), where)
    rates = read_rate_table(file, own_request, own_asked, notes.aside())
    if len(by) < len(births.names_in(request.by)):
        notes.remark(f"{file.name} lacks a column of --by, and so serves every such group alike.")
    is_used = _are_of_females(rates, notes)
    return Survival(
        rates.name,
        rates.columns[: len(by)],
        {
            tuple(map(fold, rates.keys[group][: len(by)])): block.take(slice(member, member + 1))
            for block in rates.blocks
            for member, group in enumerate(block.groups)
            if is_used[group]
        },
    )


def _are_of_females(rates: RateTable, notes: Notes) -> Bools:
    """(groups,)"""
    if "female" in rates.sexes:
        return rates.sexes == "female"
    place = [at for at, name in enumerate(rates.columns) if name_words(name) in NAMES_OF_SEX]
    if place and len({key[place[0]] for key in rates.keys}) > 1:
        raise DataError(
            f"{rates.name} has several sexes, and none is known to mean females. Keep theirs with "
            "--where, as in --where sex=2."
        )
    if any(rates.sexes):
        notes.refuse(
            f"{rates.name} has the death rates of males or of both sexes, but the NRR is of "
            "daughters. Give those of females.",
            "not-women",
        )
    else:
        notes.fact(f"The death rates of {rates.name} are taken to be those of females.")
    return np.ones(len(rates.keys), bool)
