"""What `--covariates`, and the options that go with it, ask of a file's columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.shaping.groups.classes import cut_of
from mdmcli.inputs.shaping.groups.levels import levels_of
from mdmcli.inputs.values.cells import is_number
from mdmcli.model.arrays import Bools
from mdmcli.model.data.covariates import Effect
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.words import quoted
from mdmcli.model.scales.definitions import Split, named
from mdmcli.model.space import StateSpace
from mdmcli.model.spec import Spec

_Item: TypeAlias = tuple[list[int], frozenset[str] | None]
"""The columns of a product, and the labels of the transitions that it is kept to, if any."""
_Finder: TypeAlias = Callable[[str, str, str], int]

_OUTCOME = "It is known only when the stay is over, and so cannot predict how it ends."
_UNFIT_ROLES = {
    "id": (
        "the people's ids",
        "An id says nothing of a person's risk. To allow for rows that belong together, give "
        "--variance robust.",
    ),
    "exit": ("the times at which stays end", _OUTCOME),
    "duration": ("the lengths of the stays", _OUTCOME),
    "last_seen": ("the times at which people were last seen", _OUTCOME),
    "to": ("the outcome", _OUTCOME),
    "status": ("the outcome", _OUTCOME),
    "count": ("the outcome", _OUTCOME),
    "time": (
        "the times of the visits",
        "To let intensities change with it, give --method gompertz or --breaks.",
    ),
    "state": ("the states", "Each state has intensities of its own anyway."),
}
"""For a role, what its column holds, and why that is no covariate."""


@dataclass(frozen=True)
class Formula:
    """The options as they were given."""

    covariates: tuple[str, ...]
    categorical: tuple[str, ...]
    against: Mapping[str, str]
    """The reference level of some columns."""
    states: Bools
    """(states,): those whose transitions are modelled. No other row needs covariates."""
    splits: tuple[Split, ...] = ()
    """Any of these may be named as if it were a column."""
    splines: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """The knots of each column or scale; none for the default ones."""
    varying: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """The times at which the effect of each changes."""
    subgroups: tuple[str, ...] = ()
    may_be_empty: bool = False
    """Whether the model does without covariates."""
    is_for_everyone: bool = False
    """Whether a covariate of one transition is needed in the stays of all states."""

    @property
    def names(self) -> list[str]:
        """The texts that may name columns."""
        return [*self.covariates, *self.splines, *self.varying, *self.subgroups]

    def with_splits(self, splits: Sequence[Split]) -> Formula:
        """With these as well."""
        return replace(self, splits=(*self.splits, *splits))

    def find(self, table: Table, spec: Spec, unfit: Mapping[str, int]) -> CovariateColumns:
        """Finds the columns. `unfit` has the column of each role that can be no covariate."""
        return _find_covariates(table, self, spec, unfit)


@dataclass(frozen=True)
class CovariateColumns:
    """Columns are positions in the file's header, and effects positions in `used`.

    The splits are taken to follow the header's last column.
    """

    used: tuple[int, ...]
    effects: tuple[Effect, ...]
    categorical: frozenset[int]
    """Those that the options or the spec make categories of, whatever they hold."""
    against: Mapping[int, str]
    splits: Mapping[int, Split]
    scopes: Mapping[Effect, frozenset[str]]
    """As in `Covariates`."""
    states: Mapping[int, Bools]
    """For a column that only some transitions have, the (states,) in which it is needed."""

    @property
    def in_file(self) -> list[int]:
        """Those of `used` that are no splits."""
        return [column for column in self.used if column not in self.splits]

    def likely_numbers(self, table: Table) -> list[int]:
        """Those that the first rows of a text file show to be worth parsing as they are read."""

        def holds_numbers(column: int) -> bool:
            cells = (row[column].strip() for row in table.sample if column < len(row))
            return all(is_number(cell) for cell in cells if cell)

        return [one for one in self.in_file if one not in self.categorical and holds_numbers(one)]


def _find_covariates(
    table: Table, formula: Formula, spec: Spec, unfit: Mapping[str, int]
) -> CovariateColumns:
    splits = dict(enumerate(formula.splits, start=len(table.header)))

    def find(name: str, purpose: str, remedy: str) -> int:
        of_splits = (column for column, split in splits.items() if named(name, [split]))
        column = next(of_splits, None)
        return table.need(name, purpose, remedy) if column is None else column

    items = [_item(table, text, spec, find) for text in _names(table, formula.covariates)]
    for option, names in (("--spline", formula.splines), ("--varying", formula.varying)):
        columns = [find(name, f"which {option} names", f"Mend {option}.") for name in names]
        named_already = {column for product, _ in items for column in product}
        items += [([column], None) for column in columns if column not in named_already]
    if not items and not formula.may_be_empty:
        raise UsageError("Name what to adjust for, as in --covariates age,sex.")
    in_effects = [column for product, _ in items for column in product]
    subgroups = [
        find(name, "which --subgroups names", "Mend --subgroups.")
        for name in _names(table, formula.subgroups)
    ]
    used = tuple(dict.fromkeys([*in_effects, *subgroups]))
    for role, (holds, reason) in _UNFIT_ROLES.items():
        if unfit.get(role) in used:
            raise DataError(
                f"{table.name}: --covariates names {quoted(table.header[unfit[role]])}, which "
                f"holds {holds}.\n{reason} Leave it out of --covariates."
            )
    effects, scopes = _effects(items, used)

    def covariate(name: str, option: str) -> int:
        column = find(name, f"which {option} names", f"Mend {option}.")
        if column not in used:
            raise UsageError(
                f"{option} names {quoted(name)}, which is not among --covariates. Add it there."
            )
        return column

    against = {covariate(name, "--against"): value for name, value in formula.against.items()}
    declared = [covariate(name, "--categorical") for name in _names(table, formula.categorical)]
    classed = [
        column
        for column in used
        if column in splits
        or cut_of(table.header[column], spec)
        or levels_of(table.header[column], {}, spec)
    ]
    categorical = frozenset([*against, *declared, *classed, *(set(subgroups) - set(in_effects))])
    states = {
        column: _states_left(scope, spec.space)
        for column in set(in_effects) - set(subgroups)
        if (scope := _scope_of(column, items)) and not formula.is_for_everyone
    }
    return CovariateColumns(used, effects, categorical, against, splits, scopes, states)


def _item(table: Table, text: str, spec: Spec, find: _Finder) -> _Item:
    product, at, transition = text.rpartition("@")
    if not at or table.find(text) is not None:
        return _factors(table, text, find), None
    transitions = spec.space.select([transition], f"--covariates {text}")
    return _factors(table, product, find), frozenset(map(spec.space.label, transitions))


def _effects(
    items: list[_Item], used: tuple[int, ...]
) -> tuple[tuple[Effect, ...], dict[Effect, frozenset[str]]]:
    """Also gives their scopes. a:b and b:a are one effect, spelt as it first was."""
    spelt: dict[Effect, Effect] = {}
    scopes: dict[Effect, list[frozenset[str] | None]] = {}
    for product, scope in items:
        effect = tuple(map(used.index, product))
        scopes.setdefault(spelt.setdefault(tuple(sorted(effect)), effect), []).append(scope)
    kept_to = {effect: _joined(own) for effect, own in scopes.items()}
    return tuple(scopes), {effect: scope for effect, scope in kept_to.items() if scope}


def _scope_of(column: int, items: list[_Item]) -> frozenset[str] | None:
    return _joined([scope for product, scope in items if column in product])


def _joined(scopes: list[frozenset[str] | None]) -> frozenset[str] | None:
    return None if None in scopes else frozenset().union(*filter(None, scopes))


def _states_left(scope: frozenset[str], space: StateSpace) -> Bools:
    return space.left_by(np.array([space.label(k) in scope for k in range(space.n_transitions)]))


def _names(table: Table, given: Sequence[str]) -> list[str]:
    """Commas part the names, unless the whole text is that of a column."""
    return [name for name in table.names_in(given) if name.strip()]


def _factors(table: Table, text: str, find: _Finder) -> list[int]:
    remedy = "Mend --covariates."
    if "*" in text or "+" in text:
        remedy = "Put commas between the covariates, and write a product as in a,b,a:b."
    elif "(" in text or "^" in text:
        remedy = (
            "Make it a column under `derive` in the spec, as in `log_dose: ln(dose)`; or give it "
            "to --spline."
        )
    names = table.names_in([text], ":")
    if not all(name.strip() for name in names):
        raise UsageError(f"--covariates: {quoted(text)} lacks a name. Write a product as in a:b.")
    return [find(name, "which --covariates names", remedy) for name in names]
