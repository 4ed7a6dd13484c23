"""The design matrix: a column of numbers for each term that the covariates give rise to.

A category has an indicator for each level but its reference, and a product multiplies the terms
of its columns. A spline is coded in the same way, with its knots for levels and the functions of
its basis for indicators. There is no intercept, since every model has a baseline of its own.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.data.covariates import BASELINE, Covariate, Covariates, Effect
from mdmcli.model.messages.errors import DataError
from mdmcli.model.splines import spline_basis

MOST_TERMS = 1_000


class Factor(NamedTuple):
    """What a term multiplies: a column's number, or the indicator of one of its levels."""

    column: int
    level: int | None


class Term(NamedTuple):
    """One column of the matrix, and so one coefficient."""

    name: str
    """`age`, `sex=M`, `trt=2:karno`"""
    effect: Effect
    factors: tuple[Factor, ...]


@dataclass(frozen=True)
class Design:
    """The terms of a model. They are the same for all groups."""

    covariates: Covariates
    levels: tuple[tuple[int, ...], ...]
    """For each column, the levels that occur, in their order."""
    terms: tuple[Term, ...]

    @staticmethod
    def make(covariates: Covariates, rows: Ints, baselines: Ints | None = None) -> Design:
        """The terms for these rows of the file. A level that none of them has gets no term.

        `baselines` has one number for the rows that share a baseline, as a stratum's do.
        """
        levels = tuple(
            tuple(np.flatnonzero(np.bincount(column.values[rows])).tolist())
            if column.is_categorical
            else tuple(range(len(column.knots)))
            for column in covariates.columns
        )
        bare = Design(covariates, levels, terms=())
        in_baseline = {
            place
            for place, column in enumerate(covariates.columns)
            if _is_phase(column)
            or (baselines is not None and _is_constant_within(column.values[rows], baselines))
        }
        choices = {effect: bare._choices(effect, in_baseline) for effect in covariates.effects}
        _refuse_many_terms(covariates, choices)
        terms = [
            Term(":".join(map(bare.name, factors)), effect, factors)
            for effect in covariates.effects
            for factors in itertools.product(*choices[effect])
            if factors != bare.reference_cell(effect) or bare._has_one_level(effect)
        ]
        return Design(covariates, levels, tuple(terms))

    def only(self, effects: Iterable[Effect]) -> Design:
        """With no terms but those of these effects."""
        kept = tuple(effects)
        terms = tuple(term for term in self.terms if term.effect in kept)
        return replace(self, covariates=replace(self.covariates, effects=kept), terms=terms)

    def of(self, transition: str) -> Design:
        """With the terms that act on the transition with this label."""
        covariates = self.covariates
        return self.only(one for one in covariates.effects if covariates.acts_on(one, transition))

    def reference(self, column: int) -> int:
        """The level that the others of a category are compared with: by default, the first."""
        chosen = self.covariates.columns[column].reference
        return self.levels[column][0] if chosen is None else chosen

    def reference_cell(self, effect: Effect) -> tuple[Factor, ...]:
        """The levels that the baseline stands for, if the effect is only of categories."""
        if not all(self.levels[column] for column in effect):
            return ()
        return tuple(Factor(column, self.reference(column)) for column in effect)

    def compares_cells(self, effect: Effect) -> bool:
        """Whether a product of categories has a term for each cell but that of the references."""
        n_cells = math.prod(len(self.levels[column]) for column in effect)
        return n_cells > 2 and len(self.terms_of(effect)) == n_cells - 1

    def resting_on(self, reference: Factor) -> Bools:
        """(terms,): those that compare with this reference level, or that hold only within it."""
        effects = set()
        for effect in self.covariates.effects:
            factors = {one for term in self.terms_of(effect) for one in self.terms[term].factors}
            if reference.column in effect and (
                reference not in factors or self.compares_cells(effect)
            ):
                rest = sorted(column for column in effect if column != reference.column)
                effects |= {tuple(sorted(effect)), tuple(rest)}
        return np.array([tuple(sorted(term.effect)) in effects for term in self.terms], bool)

    def name(self, factor: Factor) -> str:
        """`age`, `sex=M`"""
        column = self.covariates.columns[factor.column]
        if factor.level is None:
            return column.name
        return f"{column.name}={column.levels[factor.level]}"

    def caption(self, factors: Sequence[Factor]) -> str:
        """A term's name for reading: `sex: female`, `arm: drug × age`."""
        captions = []
        for factor in factors:
            column = self.covariates.columns[factor.column]
            level = "" if factor.level is None else f": {column.level_names[factor.level]}"
            captions.append(column.heading + level)
        return " × ".join(captions) or BASELINE

    def terms_of(self, effect: Effect) -> Ints:
        """The positions of an effect's terms."""
        return np.flatnonzero([term.effect == effect for term in self.terms])

    def matrix(self, rows: Ints, instead: Mapping[int, Any] | None = None) -> Floats:
        """(rows, terms), for these rows of the file. Each column is contiguous.

        `instead` has values for some of the covariates, which take the place of the file's.
        """
        matrix = np.empty((len(rows), len(self.terms)), order="F")
        rows = rows.astype(np.intp, copy=False)  # else numpy converts them for each column
        for effect in self.covariates.effects:
            values = {}
            for place in effect:
                column = self.covariates.columns[place]
                own = instead[place] if instead and place in instead else column.values[rows]
                values[place] = _ByLevel(column, own)
            for position in self.terms_of(effect):
                factors = [values[place][level] for place, level in self.terms[position].factors]
                matrix[:, position] = math.prod(factors[1:], start=factors[0]) if factors else 1
        return matrix

    def row(self, values: Sequence[float]) -> Floats:
        """(terms,), for someone with this number or level in each column."""
        return self.matrix(np.zeros(1, np.intp), dict(enumerate(values)))[0]

    def _has_one_level(self, effect: Effect) -> bool:
        """Such an effect keeps its one constant term, so that a result shows it as a blank."""
        return all(len(self.levels[column]) == 1 for column in effect)

    def _choices(self, effect: Effect, in_baseline: set[int]) -> list[list[Factor]]:
        """For each column of an effect, the factors that its terms choose from.

        A category leaves out its reference only where the rest of the product is in the model, and
        stands in for it. So `age,sex:age` gives a difference in slope, and `sex:age` a slope for
        each sex: the rule of Wilkinson and Rogers (1973), which R follows too. The columns
        `in_baseline`, such as a stratum or a function of time, count as in the model.
        """
        choices = []
        for place, column in enumerate(effect):
            levels: Sequence[int | None] = self.levels[column] or [None]
            rest = effect[:place] + effect[place + 1 :]
            is_spanned = in_baseline.issuperset(rest) or self._spans(rest, effect)
            if len(levels) > 1 and is_spanned and not _is_phase(self.covariates.columns[column]):
                levels = [level for level in levels if level != self.reference(column)]
            choices.append([Factor(column, level) for level in levels])
        return choices

    def _spans(self, columns: Effect, before: Effect) -> bool:
        """Whether an effect that is coded earlier has these columns, and else only categories."""
        in_order = sorted(self.covariates.effects, key=len)
        for other in in_order[: in_order.index(before)]:
            further = Counter(other) - Counter(columns)
            if Counter(columns) <= Counter(other) and all(self.levels[one] for one in further):
                return True
        return False


def _is_constant_within(values: Floats | Ints, sets: Ints) -> bool:
    of_set = np.zeros(sets.max(initial=0) + 1, values.dtype)
    of_set[sets] = values
    return bool((of_set[sets] == values).all())


def _is_phase(column: Covariate) -> bool:
    """Each phase of `--varying` has terms of its own, and no effect on the baseline."""
    return column.is_time and column.is_categorical


class _ByLevel:
    """What a column's values add to a product, for each level; for None, themselves."""

    def __init__(self, column: Covariate, values: Any) -> None:
        self.values = values
        self.basis = spline_basis(np.atleast_1d(values), column.knots) if column.knots else None

    def __getitem__(self, level: int | None) -> Any:
        if level is None:
            return self.values
        return self.values == level if self.basis is None else self.basis[level]


def _refuse_many_terms(covariates: Covariates, choices: dict[Effect, list[list[Factor]]]) -> None:
    sizes = {effect: math.prod(map(len, factors)) for effect, factors in choices.items()}
    if sum(sizes.values()) > MOST_TERMS:
        largest = max(sizes, key=lambda effect: sizes[effect])
        raise DataError(
            f"--covariates makes {sum(sizes.values()):,} terms, {sizes[largest]:,} of them for "
            f"{covariates.name(largest)}, and the limit is {MOST_TERMS:,}.\n"
            "Pool some levels with `levels` or --cut, or give a column of many to --strata."
        )
