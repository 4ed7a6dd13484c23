"""The columns that a regression adjusts for, and the effects that `--covariates` makes of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from mdmcli.model.scales.definitions import Split

Effect: TypeAlias = tuple[int, ...]
"""One item of `--covariates`: a column, or those of a product, by position in `Covariates`."""


@dataclass(frozen=True)
class Covariate:
    """A number or a category in each row of a file. A row that is not used holds 0."""

    name: str
    values: NDArray[Any]
    """(rows,): the number, or a position in `levels`."""
    levels: tuple[str, ...] = ()
    """Empty for a number."""
    value_labels: Mapping[str, str] = field(default_factory=dict)
    """The label of each code, in a file of Stata or SPSS. An option may give either."""
    reference: int | None = None
    """The level that `--against` names."""
    split: Split | None = None
    """If its levels are the intervals of `--split`, which gives it its values."""

    @property
    def level_names(self) -> tuple[str, ...]:
        """The levels as a person reads them."""
        return self.levels if self.split is None else self.split.names

    @property
    def is_categorical(self) -> bool:
        """Whether each level has a coefficient of its own."""
        return bool(self.levels)


@dataclass(frozen=True)
class Covariates:
    """The values stay in the order of the file, so that taking some stays copies none of them."""

    columns: tuple[Covariate, ...]
    effects: tuple[Effect, ...]

    @property
    def names(self) -> list[str]:
        """Those of the columns."""
        return [column.name for column in self.columns]

    def name(self, effect: Effect) -> str:
        """`age`, `trt:karno`"""
        return ":".join(self.columns[column].name for column in effect)
