"""Columns of labels: states, statuses, groups and ids."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from mdmcli.inputs.values.cells import MISSING, as_number, distinct, plain, plain_texts
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import Bools, Ints, changes, last_marked
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import Spec
from mdmcli.model.words import fold, listed, quoted, suggestion

BLANK, UNKNOWN, TOTAL = -2, -3, -4
DEFAULT_CENSORED = ("0", "cens", "censored")
TOTALS = re.compile(r"(grand |sub)?totals?\b.*|sum|all|all (ages|causes|states|deaths)|i alt|ialt|insgesamt|gesamt")
STATUSES: dict[str | float, int] = {0: 0, "false": 0, "no": 0, 1: 1, "true": 1, "yes": 1}


class Vocabulary:
    """What the values of a file mean: a state, NO_MOVE, BLANK, TOTAL or UNKNOWN."""

    def __init__(self, spec: Spec, ends: bool) -> None:
        """`ends`: the values end a stay, and so may mean censoring."""
        self.known = {fold(state): at for at, state in enumerate(spec.space.states)}
        self.known |= dict.fromkeys(spec.censored or (), NO_MOVE) if ends else {}
        self.known |= spec.codes
        self.known = {plain(key): value for key, value in self.known.items()} | self.known
        self.defaults = DEFAULT_CENSORED if ends and spec.censored is None else ()

    def meanings(self, texts: Sequence[str], labels: dict[str, str] | None = None) -> Ints:
        spelt = {fold(plain(text)) for text in texts}
        unused = [key for key in self.known if key not in spelt]
        return np.array([self._meaning(text, (labels or {}).get(plain(text)), unused) for text in texts], np.int32)

    def _meaning(self, text: str, label: str | None, unused: list[str]) -> int:
        keys = [fold(text), fold(plain(text)), fold(text).removeprefix("'"), *([fold(label)] if label else [])]
        for key in keys:
            if key in self.known:
                return self.known[key]
        if text in MISSING:
            return next((NO_MOVE for key in MISSING if self.known.get(fold(key)) == NO_MOVE), BLANK)
        value = as_number(text)  # a spreadsheet turns 01 into 1, and 1.10 into 1.1
        alike = {self.known[key] for key in unused if as_number(key) == value} if value == value else set()
        if len(alike) == 1:
            return alike.pop()
        if set(keys) & set(self.defaults) or (self.defaults and value == 0):
            return NO_MOVE
        return TOTAL if TOTALS.fullmatch(keys[0]) else UNKNOWN


def read_states(rows: Rows, column: int, ends: bool = False, totals: bool = False, needed: Bools | bool = True) -> Ints:
    """The state in each row, or BLANK; with `ends` also NO_MOVE, and with `totals` also TOTAL."""
    spec = rows.spec
    texts, index = distinct(rows.cells(column))
    meanings = Vocabulary(spec, ends).meanings(texts, rows.table.value_labels(column))
    unknown = (meanings == UNKNOWN) | ((meanings == TOTAL) & (not totals))
    meanings[unknown] = UNKNOWN
    if unknown.any():

        def remedy(row: int) -> str:
            others = [quoted(texts[at]) for at in np.flatnonzero(unknown) if at != index[row]]
            near = suggestion(rows.text(column, row), spec.space.states)
            return (
                f"{near or f'The states are: {listed(spec.space.states)}. '}"
                f"Other values can be mapped under `codes`{' or `censored`' if ends else ''} in {spec.path}."
                + (f" Also unknown: {listed(others, 6)}." if others else "")
            )

        rows.refuse_values(unknown[index] & needed, column, "is not a state", remedy)
    return meanings[index]


def _status(text: str) -> int:
    return STATUSES.get(fold(text), STATUSES.get(as_number(text), UNKNOWN))


def read_status(rows: Rows, column: int) -> Ints:
    """1, 0 or BLANK."""
    texts, index = distinct(rows.cells(column))
    status = np.array([BLANK if text in MISSING else _status(text) for text in texts])[index]
    remedy = (
        "A status is 0/1, false/true or no/yes. Recode it; or, outside `wide`, use it as `to`, "
        "with `codes` and `censored`."
    )
    rows.refuse_values(status == UNKNOWN, column, "is not a status", remedy)
    return status


def read_ids(rows: Rows, column: int) -> Ints:
    """For each row, the first row that has the same id."""
    ids = rows.cells(column)
    if not ids.dtype.is_integer() or ids.null_count():
        ids = plain_texts(ids)
        rows.require(ids.is_in(MISSING).to_numpy(), column)
    elif ids.is_sorted():
        return last_marked(changes(ids.to_numpy())).astype(np.int32)
    first = pl.DataFrame({"id": ids}).with_row_index().select(pl.col("index").min().over("id"))
    return first.to_series().cast(pl.Int32).to_numpy()
