"""The women's file of the Demographic and Health Surveys, whose standard names need no spec."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from mdmcli.inputs.files.table import Table, is_in_run
from mdmcli.inputs.shaping.roles import first_values
from mdmcli.inputs.spec.reader import read_spec
from mdmcli.inputs.values.cells import as_number
from mdmcli.model.arrays import Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Groups
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed
from mdmcli.model.spec import Spec

SPEC_NAME = "the spec of a DHS file"
_WEIGHT_OF_ONE = 1e6
_FACTOR_OF_ONE = 100
"""The file writes its weights and its all-women factors without their decimal points."""
SCALES = {"period": "calendar", "survey": {"since": "v008", "unit": "months"}}

_BIRTHS = "b3_*"
_STRATA = ("v022", "v023", "v024")
"""The last holds the regions. Those join several strata, and so make the errors a little larger."""
_FACTORS = {
    "v024": "awfactr",
    "v101": "awfactr",
    "v025": "awfactu",
    "v102": "awfactu",
    "v106": "awfacte",
    "v190": "awfactw",
}
"""The all-women factor that goes with the groups of a column."""


def is_dhs(table: Table) -> bool:
    """Tells whether it has the dates of a woman's births, and of her own or her interview."""
    names = set(map(fold, table.header))
    return bool({"v008", "v011"} & names) and any(is_in_run(name, _BIRTHS) for name in names)


def refuse_file_of_births(table: Table) -> None:
    """The survey's other files have the mother's dates too."""
    if {"v008", "b3"} <= set(map(fold, table.header)):
        raise DataError(
            f"{table.name} is a DHS file with a row for each child, so it lacks the women who have "
            "none.\nGive the women's file, which has IR in its name."
        )


def keys_of_spec(table: Table) -> dict[str, Any]:
    """Gives the spec, as a user would write it. Older surveys leave some design columns blank."""
    # A Stata or SPSS file keeps the columns that it has read, and needs a pass for each request.
    design = [table.find(name) for name in ("v001", "v020", "v021", "awfactt", *_STRATA)]
    next(table.batches([column for column in design if column is not None] or [0]), None)
    columns = {"origin": "v011", "exit": "v008", "weight": "v005"}
    cluster = next(
        (name for name in ("v021", "v001") if first_values(table, name) - {"", "0"}), None
    )
    columns["cluster"] = cluster = cluster or "v021"
    for name in columns.values():
        remedy = "Keep v005, v008, v011, v021, v022 and all of b3 in the extract, or give a spec."
        table.need(name, "which a DHS women's file has", remedy)
    if stratum := _stratum(table, cluster):
        columns["stratum"] = stratum
    return {
        "time_unit": "months",
        "date_format": "cmc",
        "states": ["woman"],
        "repeats": {"woman": ["birth"]},
        "columns": columns,
        "wide": {"birth": {"time": _BIRTHS}},
        "scales": SCALES,
    }


def _stratum(table: Table, cluster: str) -> str | None:
    """Chooses the first of _STRATA in which no cluster is alone, or else the first there is."""
    there = [name for name in _STRATA if first_values(table, name) - {"", "0"}]
    for name in there if len(there) > 1 else ():
        columns = [table.need(one, "", "") for one in (name, cluster)]
        keys = list(map(str, columns))
        pairs = (batch.select(keys).unique().cast(pl.String) for batch in table.batches(columns))
        if pl.concat(pairs).unique()[keys[0]].is_duplicated().all():
            return name
    return next(iter(there), None)


def with_dhs_keys(options: Spec, table: Table) -> Spec:
    """Adds the keys of the file's spec to what the options say."""
    own = read_spec(keys_of_spec(table))
    return replace(
        options,
        path=SPEC_NAME,
        space=own.space,
        time_unit=own.time_unit,
        date_format=own.date_format,
        columns=own.columns,
        wide=own.wide,
        scales=own.scales,
        ignored_roles=frozenset({"id", "entry", "from", "count"}),
    )


def with_plain_weights(episodes: Episodes) -> Episodes:
    """Gives the weights their decimal point, unless an extract has done so. No rate changes."""
    assert episodes.weight is not None
    is_plain = episodes.weight.mean() < _WEIGHT_OF_ONE**0.5
    return episodes if is_plain else replace(episodes, weight=episodes.weight / _WEIGHT_OF_ONE)


def note_strata(table: Table, spec: Spec, notes: Notes) -> None:
    """Says so, if the errors do not get all the credit of the design."""
    if spec.columns.get("stratum") in (None, _STRATA[-1]):
        used = "the regions stand in" if "stratum" in spec.columns else "none are used"
        notes.remark(
            f"{table.name}: the strata in v022 are missing, or one has a single cluster, so "
            f"{used}. That makes the errors a little larger."
        )


def all_women_factor(table: Table, grouping: Iterable[str], notes: Notes) -> str | None:
    """Names the column by which a sample of ever-married women stands for all, if it is one.

    `grouping` are the columns that choose or divide the women. Each needs a factor of its own.
    """
    factors = {as_number(text) for text in first_values(table, "awfactt") if text}
    samples = first_values(table, "v020")
    if not factors - {_FACTOR_OF_ONE}:
        if not factors and any(re.match("1$|ever", fold(text)) for text in samples):
            notes.refuse(
                f"{table.name}: by v020 only ever-married women were interviewed, so the rates "
                "would be far too high. Keep awfactt and the other all-women factors in the file.",
                "ever-married",
            )
        return None
    names = sorted(set(map(fold, grouping)) - {"v000"})
    wanted = {_FACTORS.get(name, "") for name in names} or {"awfactt"}
    if len(wanted) == 1 and all(wanted) and first_values(table, min(wanted)):
        return min(wanted)
    there = [name for name, factor in _FACTORS.items() if table.find(factor) is not None]
    notes.refuse(
        f"{table.name}: only ever-married women were interviewed, and the file has no all-women "
        f"factor for groups of {listed(names)}. That of the whole country would bias them. Use no "
        f"groups{f', or just one of {listed(there)}' if there else ''}.",
        "ever-married",
    )
    return "awfactt"


def factors_of(strata: Groups, file: str) -> Floats:
    """Gives each row its all-women factor, from that column read as groups."""
    factors = np.array([as_number(text) for (text,) in strata.keys]) / _FACTOR_OF_ONE
    if not (factors >= 1).all():
        raise DataError(
            f"{file}: {strata.columns[0]} holds {strata.keys[np.argmin(factors >= 1)][0]}, but an "
            f"all-women factor is {_FACTOR_OF_ONE} or more. Use the survey's own values."
        )
    return strata.of_rows(factors)
