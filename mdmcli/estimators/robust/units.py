"""The independent units of some rows, and the variances of the influences on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Spread
from mdmcli.estimators.robust.codes import Codes
from mdmcli.estimators.robust.strata import Strata
from mdmcli.model.arrays import Bools, Floats, Ints, divide, products_within, sum_by
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import ONE_GROUP, Groups
from mdmcli.model.data.survey import Survey

if TYPE_CHECKING:
    from numpy.typing import NDArray

_ROUNDING = 1e-13
"""If centring leaves no more than this share of a sum of squares, it leaves nothing."""
MANY_DEGREES = 100
"""From so many on, the normal law serves."""
_MANY_IN_TEXTBOOK = 29
"""The same without a correction. They are those of 30 clusters without strata."""
FEWEST_UNITS = 4
_FEWEST_DEGREES_OF_TERM = 2.5
"""A level that only two clusters have has fewer, and limits that do not hold."""
_LITTLE_LEVERAGE = 0.05
_MOST_LEVERAGE = 0.99
_FITTED_EXACTLY = 0.9
_MOST_UNSEEN = 0.1
"""A unit with that leverage shows next to nothing of its error. Such units may have this share."""


class Correction(NamedTuple):
    """For a variance from few units."""

    factor: Floats | None
    """(units, estimates): on each unit's influence. None stands for 1."""
    df: Floats | float
    """(estimates,): as in `Spread`."""


class SparseCovariances(NamedTuple):
    """Of estimates that each rest on rows of their own."""

    variances: Floats
    """(estimates,)"""
    with_others: Floats
    """(estimates, others)"""


@dataclass(frozen=True, eq=False)
class Units:
    """The independent units of some rows. The arrays are (rows,), and named as in `Episodes`."""

    n_rows: int
    count: Floats | None = None
    person: Ints | None = None
    cluster: Ints | None = None
    survey: Survey | None = None
    weight: Floats | None = None
    group: Ints | None = None
    """For groups side by side, which share no unit. Variances and degrees of freedom are then
    (groups, estimates).
    """
    n_groups: int = 1

    @staticmethod
    def of(episodes: Episodes, groups: Groups = ONE_GROUP) -> Units:
        """With a row for each stay. A cluster that is in two of the `groups` counts as two."""
        cluster = episodes.cluster
        if cluster is not None and groups.index is not None:
            cluster = groups.index * (np.int64(cluster.max()) + 1) + cluster
        design = episodes.person, cluster, episodes.survey, episodes.weight
        return Units(len(episodes), episodes.count, *design, groups.index, len(groups.keys))

    @staticmethod
    def joined(parts: Sequence[Units]) -> Units:
        """The rows of several parts of one file, end to end. No row may be in two of them."""

        def end_to_end(arrays: Sequence[NDArray[Any] | None]) -> Any:
            present = [array for array in arrays if array is not None]
            return np.concatenate(present) if present else None

        surveys = [part.survey for part in parts if part.survey is not None]
        strata = end_to_end([survey.stratum for survey in surveys])
        return Units(
            n_rows=sum(part.n_rows for part in parts),
            count=end_to_end([part.count for part in parts]),
            person=end_to_end([part.person for part in parts]),
            cluster=end_to_end([part.cluster for part in parts]),
            survey=Survey(strata, surveys[0].sizes) if surveys else None,
            weight=end_to_end([part.weight for part in parts]),
        )

    @cached_property
    def copies(self) -> Floats:
        """(units,): a person with the count c is c units, each with 1/c of the influence."""
        if self.count is None or self.cluster is not None:
            return np.ones(self.n_rows if self._runs is None else len(self._runs.codes))
        return self._of_units(self.count)

    @property
    def size(self) -> Floats:
        """The number of units that have a row: (1,), or (groups, 1)."""
        return self.total(self.copies[:, None])

    @property
    def n_distinct(self) -> int:
        """The same, with those who share a `count` as one."""
        return len(self.copies)

    @property
    def degrees_of_freedom(self) -> Floats:
        """Those of the variance, shaped as `size`: units less strata, if all units have rows.

        A subgroup that lies in a few clusters of a large survey has few. One is lost in any case,
        as the influences add up to 0.
        """
        degrees = self.size - 1
        if self.strata is None:
            return degrees
        within_strata = self.strata.degrees_of_freedom(self.copies).reshape(degrees.shape)
        # Where all units are alone in their strata, they are compared as those of one stratum are.
        return np.where(within_strata > 0, np.minimum(within_strata, degrees), degrees)

    @cached_property
    def uncorrected(self) -> Correction:
        """The textbook's: Student's t for under 30 clusters, and no variance from a lone unit."""
        degrees = self.degrees_of_freedom
        if self.cluster is None and self.survey is None:
            has_several_rows = self.total(self.sums(np.ones((self.n_rows, 1)))) > 1
            df = np.where(has_several_rows & (degrees == 0), 0, np.inf)
        else:
            df = np.where(degrees < _MANY_IN_TEXTBOOK, degrees, np.inf)
        return Correction(None, df.item() if self.group is None else df)

    def correction(
        self, shares: Floats, leverage: Floats | None = None, concentration: Floats | None = None
    ) -> Correction:
        """From each row's information on each estimate: (rows, estimates), on any scale.

        With h a unit's share of it, there are ν = (G − S)/(G·Σh²) degrees of freedom, for G units
        in S strata. If ν < 100, each influence is divided by 1 − h, as a jackknife would have it.
        With strata, n/(n − 1) does half of that, and the divisor is √(1 − h).

        A model fits other terms too, and so takes more than h out of a unit's residuals: its
        (units, estimates) `leverage` l. Then √(1 − l) takes the place of one √(1 − h), and ν
        shrinks by (1 − Σhl)/(1 − Σh²). A test of several terms has a `concentration` for Σh².
        """
        copies = self.copies[:, None]
        share = self._as_shares(shares)
        if concentration is None:
            # A weight counts once in an estimate, but twice in its variance.
            weight = self.weight
            of_variance = share if weight is None else self._as_shares(shares * weight[:, None])
            concentration = self.total(of_variance**2 / copies)
        n_units = self.total((share > 0) * copies)
        free = divide(n_units - 1, n_units)
        if self.survey is not None:
            free = divide(self.degrees_of_freedom, self.size)
        alone = np.minimum(share / copies, _MOST_LEVERAGE)
        fitted = alone if leverage is None else np.minimum(leverage / copies, _MOST_LEVERAGE)
        mean_leverage = self.total(share * fitted)
        left = (1 - mean_leverage) / (1 - self.total(share * alone))
        df = divide(free * left, concentration, otherwise=np.inf)

        is_unknown = np.where(n_units > 0, n_units, self.total(copies)) < FEWEST_UNITS
        if leverage is not None:
            is_unknown |= df < _FEWEST_DEGREES_OF_TERM
            is_unknown |= self.total(share * (fitted > _FITTED_EXACTLY)) > _MOST_UNSEEN
        applies = _are_few(df) | (mean_leverage > _LITTLE_LEVERAGE)
        df = np.where(is_unknown, 0, np.where(_are_few(df), df, np.inf))
        if not applies.any():
            return Correction(None, df)
        shown = (1 - fitted) * (1 - alone) if self.survey is None else 1 - fitted
        return Correction(np.where(self._for_each_unit(applies), shown**-0.5, 1), df)

    def for_score_test(self, correction: Correction) -> Correction:
        """A score's influences are not fitted to the data, and so only centring calls for one."""
        if (np.asarray(correction.df) < _FEWEST_DEGREES_OF_TERM).any():
            return Correction(None, 0)
        return self.uncorrected if self.survey is None else correction

    def sums(self, values: Floats) -> Floats:
        """(units, columns) from (rows, columns)"""
        return values if self._runs is None else self._runs.sums(values)

    def total(self, by_unit: Floats) -> Floats:
        """(columns,) or (groups, columns), from (units, columns)"""
        if self.group is None:
            return by_unit.sum(axis=0)
        return self._groups.table(by_unit, self.n_groups)

    def totals(self, influences: Floats, correction: Correction | None = None) -> Totals:
        """From (rows, estimates) influences."""
        return self.totals_from_units(self.sums(influences), correction)

    def corrected(self, influences: Floats, correction: Correction) -> Floats:
        """The (rows, estimates) influences, each times the factor of its unit."""
        factor = correction.factor
        return influences if factor is None else influences * factor[self.unit_of_row()]

    def unit_of_row(self) -> Ints:
        """(rows,): the position of each row's unit, among `n_distinct`."""
        return np.arange(self.n_rows) if self._runs is None else self._runs.of_rows()

    def totals_from_units(self, by_unit: Floats, correction: Correction | None = None) -> Totals:
        """From (units, estimates) influences."""
        if correction is not None and correction.factor is not None:
            by_unit = by_unit * correction.factor
        by_stratum = by_unit[:0] if self.strata is None else self.strata.sums(by_unit)
        if self._scale is not None:
            by_unit = by_unit * self._scale[:, None]
        return Totals(self, by_unit, by_stratum)

    def variances(self, influences: Floats) -> Floats:
        """(estimates,) from (rows, estimates) influences."""
        return self.totals(influences).variances()

    def spread(self, influences: Floats, correction: Correction) -> Spread:
        """The variances of (rows, estimates) influences, with their degrees of freedom."""
        variances = self.totals(influences, correction).variances()
        return Spread(variances, np.full(variances.shape, correction.df, float))

    def covariance(self, influences: Floats, correction: Correction | None = None) -> Floats:
        """(estimates, estimates) from (rows, estimates) influences: the sandwich."""
        totals = self.totals(influences, correction)
        return totals.covariance(totals)

    def sparse(
        self, influence: Floats, estimate: Ints, n_estimates: int, others: Totals
    ) -> SparseCovariances:
        """Where each row has an `influence` on just one `estimate`, at the cost of the rows."""
        unit = self.unit_of_row()
        pairs, pair = np.unique(unit * n_estimates + estimate, return_inverse=True)
        unit_of_pair, estimate_of_pair = np.divmod(pairs, max(n_estimates, 1))
        own = sum_by(pair, influence) * (1 if self._scale is None else self._scale[unit_of_pair])
        variances = sum_by(estimate_of_pair, own**2, n_estimates)
        with_others = np.zeros((n_estimates, others.by_unit.shape[1]))
        for column, other in enumerate(others.by_unit.T):
            with_others[:, column] = sum_by(
                estimate_of_pair, own * other[unit_of_pair], n_estimates
            )
        if self.survey is not None and self.strata is not None:
            n_strata = len(self.survey.sizes)
            cell = self.survey.stratum.astype(np.int64) * n_estimates + estimate
            by_stratum = sum_by(cell, influence, n_strata * n_estimates).reshape(n_strata, -1)
            centring = self.strata.centring(by_stratum)
            variances -= np.einsum("hi,hi->i", centring, by_stratum)
            with_others -= centring.T @ others.by_stratum
        return SparseCovariances(variances, with_others)

    def shared_with(self, other: Units) -> tuple[Ints | slice, Ints | slice]:
        """The units that have rows in both: their positions here, and there."""
        if other is self:
            return slice(None), slice(None)
        if self._runs is None or other._runs is None:
            return slice(0), slice(0)
        _, here, there = np.intersect1d(
            self._runs.codes, other._runs.codes, assume_unique=True, return_indices=True
        )
        return here, there

    @cached_property
    def group_of_unit(self) -> Ints | None:
        """(units,)"""
        return None if self.group is None else self._of_units(self.group)

    @cached_property
    def strata(self) -> Strata | None:
        """Those of a survey."""
        if self.survey is None:
            return None
        by_unit = self.survey._replace(stratum=self._of_units(self.survey.stratum))
        return Strata(by_unit, self.group_of_unit, self.n_groups)

    @property
    def _codes(self) -> Any:
        return self.person if self.cluster is None else self.cluster

    @cached_property
    def _runs(self) -> Codes | None:
        return None if self._codes is None else Codes(self._codes)

    def _of_units(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self._runs is None else values[self._runs.first_rows]

    def _as_shares(self, amounts: Floats) -> Floats:
        by_unit = self.sums(amounts)
        return by_unit * self._for_each_unit(divide(1, self.total(by_unit)))

    def _for_each_unit(self, totals: NDArray[Any]) -> NDArray[Any]:
        return totals if self.group is None else totals[self.group_of_unit]

    @cached_property
    def _groups(self) -> Codes:
        assert self.group_of_unit is not None
        return Codes(self.group_of_unit)

    @cached_property
    def _scale(self) -> Floats | None:
        """(units,): the root of the factor that each square has. None stands for 1."""
        if self.strata is None:
            is_plain = self.count is None or self.cluster is not None
            return None if is_plain else np.sqrt(divide(1, self.copies))
        return np.sqrt(divide(self.strata.factor, self.copies))


class Totals(NamedTuple):
    """Influences on some estimates, added up."""

    units: Units
    by_unit: Floats
    """(units, estimates): scaled, so that the squares add up to the variance before centring."""
    by_stratum: Floats
    """(cells of `Strata`, estimates)"""

    @staticmethod
    def side_by_side(parts: Sequence[Totals]) -> Totals:
        """The estimates of several, which have the same units."""
        return Totals(
            parts[0].units,
            by_unit=np.hstack([part.by_unit for part in parts]),
            by_stratum=np.hstack([part.by_stratum for part in parts]),
        )

    def plus(self, other: Totals) -> Totals:
        """The influences on the sums of two sets of estimates, which rest on the same rows."""
        return Totals(self.units, self.by_unit + other.by_unit, self.by_stratum + other.by_stratum)

    def times(self, matrix: Floats) -> Totals:
        """The influences on (estimates, combinations) of the estimates."""
        return Totals(self.units, self.by_unit @ matrix, self.by_stratum @ matrix)

    def variances(self) -> Floats:
        """(estimates,), or (groups, estimates)"""
        units, strata = self.units, self.units.strata
        if units.group is None:
            squares = np.einsum("ui,ui->i", self.by_unit, self.by_unit)
        else:
            squares = units.total(self.by_unit**2)
        if strata is None:
            return squares
        taken_off = strata.total(strata.centring(self.by_stratum) * self.by_stratum)
        variances = squares - taken_off.reshape(squares.shape)
        return np.where(variances <= _ROUNDING * squares, 0, variances)

    def covariances_within(self) -> Floats:
        """(groups, estimates, estimates)"""
        units, strata = self.units, self.units.strata
        products = products_within(self.by_unit, self.by_unit, units.group_of_unit, units.n_groups)
        if strata is None:
            return products
        centring = strata.centring(self.by_stratum)
        return products - products_within(centring, self.by_stratum, strata.group, units.n_groups)

    def paired(self, other: Totals) -> Floats:
        """(estimates,): the diagonal of `covariance`."""
        here, there = self.units.shared_with(other.units)
        products = np.einsum("ui,ui->i", self.by_unit[here], other.by_unit[there])
        if self.units.strata is None:
            return products
        centring = self.units.strata.centring(self.by_stratum)
        return products - np.einsum("hi,hi->i", centring, other.by_stratum)

    def covariance(self, other: Totals) -> Floats:
        """(these estimates, the other's). The other's may rest on other rows of the same file."""
        here, there = self.units.shared_with(other.units)
        products = self.by_unit[here].T @ other.by_unit[there]
        if self.units.strata is None:
            return products
        return products - self.units.strata.centring(self.by_stratum).T @ other.by_stratum


def larger(of_model: Floats, robust: Spread) -> Spread:
    """The larger of a model's variance and the robust one.

    Only the excess over the model's is learnt from how units differ, so only that is uncertain:
    Satterthwaite (1946).
    """
    variance = np.maximum(of_model, robust.variance)
    df = divide(robust.df, divide(variance - of_model, variance) ** 2, otherwise=np.inf)
    return Spread(variance, np.where(robust.df == 0, 0, np.where(_are_few(df), df, np.inf)))


def _are_few(df: Floats) -> Bools:
    """Equal shares can give just `MANY_DEGREES`, and then rounding must not decide."""
    return df < MANY_DEGREES - 1e-9
