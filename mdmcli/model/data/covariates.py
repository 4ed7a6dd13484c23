"""The columns that a regression adjusts for, and the effects that `--covariates` makes of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from mdmcli.model.arrays import Ints
    from mdmcli.model.scales.definitions import Split

Effect: TypeAlias = tuple[int, ...]
"""One item of `--covariates`: a column, or those of a product, by position in `Covariates`."""
BASELINE = "(baseline)"
"""The name of the effect that has no column."""
REFERENCE = "(reference)"
"""The name of a column that holds what the reference's hazard adds to each move."""


@dataclass(frozen=True)
class Covariate:
    """A number or a category in each row of a file. A row that is not used holds any value."""

    name: str
    values: NDArray[Any]
    """(rows,): the number, or a position in `levels`."""
    levels: tuple[str, ...] = ()
    """Empty for a number, unless it is a spline: those are its knots."""
    value_labels: Mapping[str, str] = field(default_factory=dict)
    """The label of each code, in a file of Stata or SPSS. An option may give either."""
    reference: int | None = None
    """The level that `--against` names."""
    split: Split | None = None
    """If it has one value in each interval of a scale."""
    label: str = ""
    """What the spec's `labels` call it."""
    knots: tuple[float, ...] = ()
    pace: float = 0.0
    """For a scale that goes on in a prediction, how much it rises in one unit of time."""

    def take(self, rows: Ints) -> Covariate:
        """For a file of these rows."""
        return replace(self, values=self.values[rows])

    @property
    def heading(self) -> str:
        """The name as a person reads it."""
        return self.label or self.name

    @property
    def level_names(self) -> tuple[str, ...]:
        """The levels as a person reads them."""
        return self.levels if self.split is None or self.knots else self.split.names

    @property
    def is_categorical(self) -> bool:
        """Whether each row has one of the levels."""
        return bool(self.levels) and not self.knots

    @property
    def is_time(self) -> bool:
        """Whether it is the main time, or a phase of it, and so is the same for everyone."""
        return self.split is not None and self.split.scale.kind == "main"


@dataclass(frozen=True)
class Covariates:
    """The values stay in the order of the file, so that taking some stays copies none of them."""

    columns: tuple[Covariate, ...]
    effects: tuple[Effect, ...]
    scopes: Mapping[Effect, frozenset[str]] = field(default_factory=dict)
    """For an effect that is kept to some transitions, their labels."""

    @property
    def names(self) -> list[str]:
        """Those of the columns."""
        return [column.name for column in self.columns]

    @property
    def in_effects(self) -> list[int]:
        """The columns that some effect has. Others only make subgroups."""
        return sorted({column for effect in self.effects for column in effect})

    def name(self, effect: Effect) -> str:
        """`age`, `trt:karno`"""
        return ":".join(self.columns[column].name for column in effect) or BASELINE

    def heading(self, effect: Effect) -> str:
        """The same for reading."""
        return " × ".join(self.columns[column].heading for column in effect) or BASELINE

    def is_product(self, effect: Effect) -> bool:
        """Whether it multiplies several covariates. The phases of `--varying` are none."""
        is_phase = [
            self.columns[one].is_time and self.columns[one].is_categorical for one in effect
        ]
        return is_phase.count(False) > 1

    def acts_on(self, effect: Effect, transition: str) -> bool:
        """Whether the model of the transition with this label has the effect."""
        return transition in self.scopes.get(effect, (transition,))

    def with_columns(self, columns: Sequence[Covariate]) -> Covariates:
        """The same effects, of other values."""
        return replace(self, columns=tuple(columns))

    def changed(self, place: int, **fields: Any) -> Covariates:
        """With other fields in one column."""
        columns = list(self.columns)
        columns[place] = replace(columns[place], **fields)
        return self.with_columns(columns)

    def take(self, rows: Ints) -> Covariates:
        """For a file of these rows."""
        return self.with_columns([one.take(rows) for one in self.columns])
