"""`--spline`: the knots of each covariate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mdmcli.analyses.regress.checks import FEWEST_KNOTS
from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.shaping.effects import Formula
from mdmcli.model.arrays import Floats, percentiles, sum_by
from mdmcli.model.data.covariates import Covariate, Covariates
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, quoted, suggestion
from mdmcli.model.times import distinct

_USUAL_KNOTS = (0.05, 0.35, 0.65, 0.95)
"""Harrell's (2015) percentiles."""


def place_of(name: str, covariates: Covariates, option: str = "") -> int:
    """That of the covariate which an option names."""
    names = list(map(name_words, covariates.names))
    if name_words(name) not in names:
        raise UsageError(
            f"{option}: {quoted(name)} is not among --covariates. "
            f"{suggestion(name, covariates.names)}Add it there."
        )
    return names.index(name_words(name))


def with_knots(
    covariates: Covariates,
    formula: Formula,
    seen: Callable[[int], tuple[Floats, Floats]],
    notes: Notes,
) -> Covariates:
    """`seen` gives the values of a column that its default knots go by, and the count of each."""
    for name, given in formula.splines.items():
        place = place_of(name, covariates)
        column = covariates.columns[place]
        _refuse_unfit(column, place, covariates)
        knots = given or _default_knots(*seen(place))
        if len(knots) < FEWEST_KNOTS:
            notes.remark(f"{column.name} has under three values, so its spline is a straight line.")
            continue
        digits = next(n for n in range(6, 18) if len({f"{k:.{n}g}" for k in knots}) == len(knots))
        levels = tuple(f"{knot:.{digits}g}" for knot in knots)
        covariates = covariates.changed(place, knots=knots, levels=levels)
        notes.fact(f"{column.heading} is a natural cubic spline, with knots at {listed(levels)}.")
    return covariates


def _refuse_unfit(column: Covariate, place: int, covariates: Covariates) -> None:
    if column.is_categorical:
        raise UsageError(
            f"--spline needs numbers, and {quoted(column.name)} is a category. Leave it out of "
            "--categorical, --cut and `levels`; or make a number of it under `derive`."
        )
    if any(effect.count(place) > 1 for effect in covariates.effects):
        raise UsageError(f"--spline {column.name} takes the place of its square. Leave that out.")


def _default_knots(values: Floats, counts: Floats) -> tuple[float, ...]:
    """Ties may leave too few. The others then go by those who lack the commonest value."""
    if not len(values):
        return ()
    knots = distinct(percentiles(values, counts, _USUAL_KNOTS))
    if len(knots) < FEWEST_KNOTS:
        each, place = np.unique(values, return_inverse=True)
        sizes = sum_by(place, counts)
        others = np.arange(len(each)) != sizes.argmax()
        if len(each) <= len(_USUAL_KNOTS):
            return tuple(each.tolist())
        of_others = percentiles(each[others], sizes[others], _USUAL_KNOTS[1:])
        knots = distinct(np.append(of_others, each[~others]))
        if len(knots) < FEWEST_KNOTS:
            knots = each[[0, len(each) // 2, -1]]
    return tuple(knots.tolist())
