"""What `--covariates`, `--categorical` and `--against` ask of a file's columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.shaping.groups.classes import cut_of
from mdmcli.inputs.shaping.groups.levels import levels_of
from mdmcli.inputs.values.cells import is_number
from mdmcli.model.arrays import Bools
from mdmcli.model.data.covariates import Effect
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.words import quoted
from mdmcli.model.scales.definitions import Split, named
from mdmcli.model.spec import Spec

_OUTCOME = "It is known only when the stay is over, and so cannot predict how it ends."
_UNFIT_ROLES = {
    "id": (
        "the people's ids",
        "An id says nothing of a person's risk. To allow for rows that belong together, give "
        "--variance robust.",
    ),
    "exit": ("the times at which stays end", _OUTCOME),
    "duration": ("the lengths of the stays", _OUTCOME),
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

    products = [_factors(table, name, find) for name in _names(table, formula.covariates)]
    used = tuple(dict.fromkeys(column for product in products for column in product))
    if not used:
        raise UsageError("Name what to adjust for, as in --covariates age,sex.")
    for role, (holds, reason) in _UNFIT_ROLES.items():
        if unfit.get(role) in used:
            raise DataError(
                f"{table.name}: --covariates names {quoted(table.header[unfit[role]])}, which "
                f"holds {holds}.\n{reason} Leave it out of --covariates."
            )
    effects: dict[Effect, Effect] = {}  # a:b and b:a are one effect, spelt as it first was
    for product in products:
        effect = tuple(map(used.index, product))
        effects.setdefault(tuple(sorted(effect)), effect)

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
    categorical = frozenset([*against, *declared, *classed])
    return CovariateColumns(used, tuple(effects.values()), categorical, against, splits)


def _names(table: Table, given: Sequence[str]) -> list[str]:
    """Commas part the names, unless the whole text is that of a column."""
    return [name for name in table.names_in(given) if name.strip()]


def _factors(table: Table, text: str, find: Callable[[str, str, str], int]) -> list[int]:
    remedy = "Mend --covariates."
    if "*" in text or "+" in text:
        remedy = "Put commas between the covariates, and write a product as in a,b,a:b."
    elif "(" in text or "^" in text:
        remedy = "Make it a column under `derive` in the spec, as in `log_dose: ln(dose)`."
    names = table.names_in([text], ":")
    if not all(name.strip() for name in names):
        raise UsageError(f"--covariates: {quoted(text)} lacks a name. Write a product as in a:b.")
    return [find(name, "which --covariates names", remedy) for name in names]
