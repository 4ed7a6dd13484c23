"""Which column of an event file holds what."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mdmcli.inputs.files.table import Table, is_in_run
from mdmcli.inputs.shaping.roles import find_grouping, find_role, those_found, without_roles
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, quoted
from mdmcli.model.scales.definitions import Scale
from mdmcli.model.space import StateSpace
from mdmcli.model.spec import Spec

if TYPE_CHECKING:
    from mdmcli.inputs.shaping.effects import CovariateColumns, Formula

_FOUND_BY_NAME = ("id", "entry", "exit", "from", "to", "count")
_ONLY_IF_IN_SPEC = (
    "duration",
    "origin",
    "weight",
    "cluster",
    "stratum",
    "status",
    "measured",
    "last_seen",
)
"""Columns of these names often hold something else."""


@dataclass(frozen=True)
class EventColumns:
    """Positions in the file's header."""

    roles: dict[str, int]
    wide: dict[int, dict[str, int]]
    """For a state, its `time` column and perhaps its `status` column."""
    by: list[int]
    strata: list[int]
    covariates: CovariateColumns | None = None
    scales: dict[Scale, int | None] = field(default_factory=dict)
    """Those that the call uses, each with its column if it has one."""
    runs: dict[int, list[int]] = field(default_factory=dict)
    """For an event that repeats, the columns of its times under `wide`."""

    @property
    def is_wide(self) -> bool:
        """Tells whether a row is a whole history."""
        return bool(self.wide or self.runs)

    @property
    def in_runs(self) -> list[int]:
        """The columns of all runs."""
        return [column for run in self.runs.values() for column in run]

    @property
    def all_but_id(self) -> list[int]:
        """Each column, as often as it is used."""
        in_wide = [column for roles in self.wide.values() for column in roles.values()]
        in_wide += self.in_runs
        of_scales = [column for column in self.scales.values() if column is not None]
        return [*without_roles(self.roles, "id").values(), *in_wide, *self.traits, *of_scales]

    @property
    def traits(self) -> list[int]:
        """The columns that make groups, strata and covariates."""
        return [*self.by, *self.strata, *(self.covariates.in_file if self.covariates else ())]

    @property
    def times(self) -> list[int]:
        """The columns that say when a stay starts and ends."""
        return self._of_roles("entry", "exit", "duration", "measured", "last_seen", "time")

    @property
    def moments(self) -> list[int]:
        """The columns that are compared as points in time, and so may hold dates."""
        named = self._of_roles("entry", "exit", "origin", "measured", "last_seen", "time")
        of_states = [roles["time"] for roles in self.wide.values()]
        return [*named, *of_states, *self.in_runs, *self.since]

    @property
    def kept_times(self) -> list[int]:
        """The columns whose times are needed also when the stays have been made."""
        of_states = [roles["time"] for roles in self.wide.values()]
        return [*of_states, *self.since, *self._of_roles("last_seen")]

    @property
    def since(self) -> list[int]:
        """The columns from whose times the scales count."""
        of_scales = (column for scale, column in self.scales.items() if scale.kind == "since")
        return [column for column in of_scales if column is not None]

    @property
    def has_row_for_each_transition(self) -> bool:
        """As in mstate: `to` names a possible move, and `status` says whether it happened."""
        return "status" in self.roles and "to" in self.roles

    def _of_roles(self, *roles: str) -> list[int]:
        return [self.roles[role] for role in roles if role in self.roles]

    def named(self, space: StateSpace) -> dict[str, int]:
        """The roles, with those of `wide` under names such as `dead time`."""
        return self.roles | {
            f"{space.states[state]} {role}": column
            for state, roles in self.wide.items()
            for role, column in roles.items()
        }


def find_event_columns(
    table: Table,
    spec: Spec,
    notes: Notes,
    *,
    by: Sequence[str],
    strata: Sequence[str],
    formula: Formula | None = None,
    scales: Sequence[Scale] = (),
) -> EventColumns:
    """Finds the columns, and refuses a file that lacks one which its layout needs."""
    roles = _find_roles(table, spec)
    if "measured" in roles and "id" not in roles:
        raise DataError(f"{spec.path}: `measured` needs an `id`. Name it under `columns`.")
    if "last_seen" in roles:
        from mdmcli.inputs.episodes.layouts.last_seen import need_fit_spec

        need_fit_spec(spec)
    if "origin" in roles and not (spec.wide or {"entry", "exit", "time", "measured"} & set(roles)):
        raise table.lacks(
            '"entry", from which to subtract the `origin`',
            f"Name it in {spec.path}, or remove `origin`.",
        )
    if spec.wide:
        roles = without_roles(roles, "to", "status")
    elif "state" not in roles:
        _need_exit_and_target(roles, table, spec)
    purpose = f"which `wide` names in {spec.path}"
    wide = {
        state: {role: table.need(name, purpose, "Mend the spec.") for role, name in names.items()}
        for state, names in spec.wide.items()
        if state < spec.space.n_states
    }
    unfit = without_roles(roles, "count", "time", "state")
    return EventColumns(
        roles=roles,
        wide=wide,
        by=find_grouping(table, by, "--by", notes),
        strata=find_grouping(table, strata, "--strata", notes),
        covariates=None if formula is None else formula.find(table, spec, unfit),
        scales={scale: _column_of_scale(scale, table, spec) for scale in scales},
        runs={
            event: _columns_of_run(names["time"], table, spec)
            for event, names in spec.wide.items()
            if event not in wide
        },
    )


def _columns_of_run(run: str, table: Table, spec: Spec) -> list[int]:
    columns = [column for column, name in enumerate(table.header) if is_in_run(name, run)]
    if not columns:
        raise table.lacks(
            f"{quoted(run)}, which `wide` names in {spec.path}",
            "Mend the spec. A * stands for a number.",
        )
    # Of two columns with one name, one would be a copy, and its events would count twice.
    return [table.need(table.header[column], "", "") for column in columns]


def _column_of_scale(scale: Scale, table: Table, spec: Spec) -> int | None:
    if not scale.column:
        return None
    return table.need(scale.column, f"which `scales` names in {spec.path}", "Mend the spec.")


def _find_roles(table: Table, spec: Spec) -> dict[str, int]:
    found = {role: find_role(table, spec, role) for role in _FOUND_BY_NAME}
    found |= {role: find_role(table, spec, role, usual_names=()) for role in _ONLY_IF_IN_SPEC}
    in_wide = {fold(name) for names in spec.wide.values() for name in names.values()}
    if found["duration"] is not None:
        overruled = "duration" if "exit" in spec.columns else "exit"
        found[overruled] = None
    elif found["exit"] is None and found["entry"] is None and "time" not in in_wide:
        # Beside an entry, "time" could be an exit or a duration.
        found["exit"] = find_role(table, spec, "time")
    has_outcome = spec.wide or found["to"] is not None or found["status"] is not None
    if not has_outcome and found["id"] is not None and found["entry"] is None:
        dated = {role: find_role(table, spec, role) for role in ("time", "state")}
        if None not in dated.values():
            found |= dated | {"exit": None}
    return those_found(found)


def _need_exit_and_target(roles: dict[str, int], table: Table, spec: Spec) -> None:
    if "exit" not in roles and "duration" not in roles:
        if table.find("time") is None:
            remedy = f"Name it in {spec.path}, as in `columns: {{exit: COLUMN}}`."
        else:
            remedy = (
                f'Say in {spec.path} what "time" is: '
                "`columns: {exit: time}` or `columns: {duration: time}`."
            )
        raise table.lacks('"exit", for the time at which a stay ends', remedy)
    status_is_enough = "status" in roles and spec.space.n_transitions == 1
    if "to" not in roles and not status_is_enough and "last_seen" not in roles:
        remedy = f"Name it in {spec.path}: `columns: {{to: COLUMN}}`."
        if find_role(table, spec, "state", strict=False) is not None:
            remedy += " If each row is a visit, with the state seen at it, use `mdmcli panel`."
        raise table.lacks('"to", for the state that was reached', remedy)
