"""Each row's share of the information on a model's estimates, for `Units.correction`.

Near its maximum a model is weighted least squares, in which a row has its expected events w for a
weight, and each baseline a mean of its own. An estimate is then Σ w·a·residual, for a *direction*
a over the rows, and a row has the information w·a². With H the hat matrix, a unit's leverage is the
part of its own w·a that the fit takes up: aᵀHa/aᵀa over its rows, in the metric of w.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from mdmcli.estimators.regression.likelihood.partial import weighted_products
from mdmcli.estimators.robust.units import MANY_DEGREES, Correction, Units
from mdmcli.model.arrays import Floats, Ints, divide, sum_by

_SINGULAR = 1e-10
_UNITS_A_PARAMETER = 50
"""With more, the leverage matters only to an estimate that rests on few of them."""


class TermShares:
    """The corrections of a robust fit. If there is one to use `instead`, every estimate has that.

    `design` is (terms, rows), and 0 for aliased terms. `information` and `baseline` are (rows,).
    """

    def __init__(
        self,
        units: Units,
        design: Floats,
        information: Floats,
        baseline: Ints | None,
        instead: Correction | None = None,
    ) -> None:
        self.units = units
        self.instead = instead
        if instead is not None:
            return
        self.information = np.maximum(information, 0)
        self.baseline = np.zeros(units.n_rows, np.intp) if baseline is None else baseline
        self.totals = sum_by(self.baseline, self.information)
        """(baselines,)"""
        sums = [sum_by(self.baseline, self.information * term) for term in design]
        self.means = divide(np.reshape(sums, (len(design), len(self.totals))), self.totals)
        centred = design - self.means[:, self.baseline]
        self.root = _inverse_root(weighted_products(centred, self.information))
        """(rank, terms): its square is the inverse of the information."""
        self.whitened = self.root @ centred
        """(rank, rows)"""

    def of_terms(self, with_baseline_at: Floats | None = None) -> Correction:
        """For each coefficient; and before them, for the mean baseline at these terms."""
        if self.instead:
            return self.instead
        directions = self.root.T @ self.whitened
        if with_baseline_at is not None:
            directions = np.vstack([self._toward(with_baseline_at, self.totals), directions])
        return self._of(directions)

    def of_profile(self, terms: Floats, by_baseline: Floats) -> Correction:
        """For a sum of the log hazards of someone with these terms, with these factors."""
        return self.instead or self._of(self._toward(terms, by_baseline)[None])

    def of_test(self, terms: Ints) -> Correction:
        """For q terms together. With B a unit's part of their information, scaled to add up to I,
        Σ (tr B² + tr² B)/(q(q + 1)) takes the place of Σh², which it is for one term.
        """
        if self.instead:
            return self.instead
        units = self.units
        weights = self.information * (1 if units.weight is None else units.weight)
        directions = self.root[:, terms].T @ self.whitened
        directions = _inverse_root(weighted_products(directions, weights)) @ directions
        q = len(directions)
        squares = units.sums((weights * (directions**2).sum(axis=0))[:, None]) ** 2
        for one in directions:
            squares += (units.sums((directions * (weights * one)).T) ** 2).sum(1, keepdims=True)
        concentration = divide(units.total(squares / units.copies[:, None]), q * (q + 1))
        shares = (self.information * (directions**2).sum(axis=0))[:, None]
        return units.correction(shares, concentration=concentration)

    def degrees_of_baselines(self, n_baselines: int) -> Floats:
        """(baselines,): those that each has from its own rows, if the coefficients were known."""
        if self.instead:
            return np.full(n_baselines, np.inf)
        pair = self._pairs[0]
        units = self.units
        apart = replace(units, person=pair, cluster=None if units.cluster is None else pair)
        apart = replace(apart, survey=None, group=self.baseline, n_groups=n_baselines)
        return np.ravel(apart.correction(self.information[:, None]).df)

    def mean_information(self) -> tuple[Floats, Floats]:
        """(terms,) and (baselines,): that of the rows, each weighted by its share."""
        w = self.information
        shares = w * (self.root.T @ self.whitened) ** 2
        of_baselines = divide(sum_by(self.baseline, w**2), self.totals)
        return divide(shares @ w, shares.sum(axis=1)), of_baselines

    def _toward(self, terms: Floats, by_baseline: Floats) -> Floats:
        """(rows,): the direction of a profile."""
        by_baseline = np.pad(by_baseline, (0, len(self.totals)))[: len(self.totals)]
        gradient = np.nan_to_num(terms) * by_baseline.sum() - self.means @ by_baseline
        direction = divide(by_baseline, self.totals)[self.baseline]
        return direction + self.root @ gradient @ self.whitened

    def _of(self, directions: Floats) -> Correction:
        """For (estimates, rows) directions."""
        units = self.units
        shares = (self.information * directions**2).T
        if units.size > _UNITS_A_PARAMETER * (len(self.root) + len(self.totals)):
            found = units.correction(shares)
            if np.all(np.asarray(found.df) >= MANY_DEGREES):
                return found
        return units.correction(shares, divide(self._taken_up(directions), units.sums(shares)))

    def _taken_up(self, directions: Floats) -> Floats:
        """(units, estimates): aᵀHa, from the terms and from the baselines."""
        units = self.units
        pair, unit_of_pair, baseline_of_pair = self._pairs
        found = np.zeros((units.n_distinct, len(directions)))
        for column, weighted in enumerate(directions * self.information):
            by_baselines = divide(sum_by(pair, weighted) ** 2, self.totals[baseline_of_pair])
            by_terms = units.sums((self.whitened * weighted).T) ** 2
            found[:, column] = sum_by(unit_of_pair, by_baselines) + by_terms.sum(axis=1)
        return found

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints, Ints]:
        """Each row's pair of a unit and a baseline; and each pair's unit, and its baseline."""
        n_baselines = len(self.totals)
        codes = self.units.unit_of_row() * n_baselines + self.baseline
        codes, pair = np.unique(codes, return_inverse=True)
        return pair, codes // n_baselines, codes % n_baselines


def _inverse_root(information: Floats) -> Floats:
    """(rank, terms): R, where RᵀR is a generalised inverse, whatever the scales of the terms."""
    scale = divide(1, np.sqrt(information.diagonal()))
    values, vectors = np.linalg.eigh(information * scale * scale[:, None])
    kept = values > _SINGULAR
    return (vectors[:, kept] / np.sqrt(values[kept])).T * scale
