"""Which column of a table of counts or rates holds what."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.shaping.roles import find_role, lacks_role, those_found, without_roles
from mdmcli.inputs.values.states import TOTAL, Vocabulary
from mdmcli.model.spec import Spec
from mdmcli.model.words import fold

Need = Literal["moves", "rates", "population"]
"""Counts alone; rates, or counts with exposures; counts with the exposure of everyone alive."""

AMOUNTS = ("count", "rate", "q", "l")
"""The roles that say how many move. A table is read by just one of them."""

_AGE_NAMES = ("age", "age group", "age_group", "agegroup", "ages")


@dataclass(frozen=True)
class CountColumns:
    """Positions in the file's header."""

    roles: dict[str, int]
    targets: dict[int, int]
    """In a table with a column for each target: the state of each such column, or TOTAL."""
    by: list[int]

    @property
    def used(self) -> list[int]:
        """All of them."""
        return [*self.roles.values(), *self.targets, *self.by]

    @property
    def amount(self) -> str:
        """What the table's numbers are: one of AMOUNTS."""
        return next((role for role in AMOUNTS if role in self.roles), "count")


def find_count_columns(
    table: Table, spec: Spec, need: Need, by: list[int], *, known: dict[str, int] | None = None
) -> CountColumns:
    """Finds the columns that serve the need, and refuses a file that lacks one.

    `known` has the columns of some roles, where the caller has other ways to find them.
    """
    roles = _find_roles(table, spec, by, known or {})
    several_transitions = spec.space.n_transitions > 1
    targets = {}
    if "to" not in roles and (several_transitions or not ("count" in roles or "rate" in roles)):
        taken = [*by, *roles.values()]
        targets = target_columns(table, spec, taken)
        first_is_free = 0 not in (*targets, *taken)
        if targets and "from" not in roles and first_is_free and _is_matrix(table, spec, targets):
            roles["from"] = 0
    if targets:
        roles = without_roles(roles, "count", "rate")
    elif "to" not in roles and several_transitions:
        raise lacks_role(table, spec, "to", nor="one for each state")

    has_counts = bool(targets) or "count" in roles
    has_exposures = "exposure" in roles
    if need == "rates" and "rate" in roles and not (has_counts and has_exposures):
        return CountColumns(without_roles(roles, "count", "exposure"), {}, by)
    alternative = '"rate"' if need == "rates" else ""
    if not has_counts:
        raise lacks_role(table, spec, "count", nor=alternative)
    if need == "moves":
        return CountColumns(without_roles(roles, "rate", "exposure"), targets, by)
    if not has_exposures:
        raise lacks_role(table, spec, "exposure", nor=alternative)
    return CountColumns(without_roles(roles, "rate"), targets, by)


def target_columns(table: Table, spec: Spec, taken: Sequence[int]) -> dict[int, int]:
    """The columns that are headed by a state or by `Total`, with what each means."""
    meanings = Vocabulary(spec, may_censor=False).meanings(table.header).tolist()
    targets = {
        column: meaning
        for column, meaning in enumerate(meanings)
        if column not in taken and (meaning >= 0 or meaning == TOTAL)
    }
    return targets if any(meaning != TOTAL for meaning in targets.values()) else {}


def _find_roles(table: Table, spec: Spec, by: list[int], known: dict[str, int]) -> dict[str, int]:
    by_names = {fold(table.header[column]) for column in by}
    usual_names = {
        "start": ["start", *(name for name in _AGE_NAMES if name not in by_names)],
        "rate": ["rate", "estimate"],
    }
    found: dict[str, int | None] = {}
    for role in ("start", "end", "from", "to", "count", "exposure", "rate"):
        if role in known:
            found[role] = known[role]
            continue
        # The spec's other roles may be meant for an event file, but `start` and `end` never are.
        strict = role in ("start", "end") and table.find(role) is None
        found[role] = find_role(table, spec, role, usual_names=usual_names.get(role), strict=strict)
    return those_found(found)


def _is_matrix(table: Table, spec: Spec, targets: dict[int, int]) -> bool:
    """Whether the first column holds the states that are left, whatever its heading."""
    if set(targets.values()) & set(spec.space.sources.tolist()):
        return True
    first_cells = [row[0].strip() for row in table.sample if row]
    return bool((Vocabulary(spec, may_censor=False).meanings(first_cells) >= 0).any())
