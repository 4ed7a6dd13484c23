"""What the strata of a survey change in a robust variance."""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.robust.codes import Codes
from mdmcli.model.arrays import Floats, Ints, divide
from mdmcli.model.data.survey import Survey


class Strata:
    """Those of some units, which may be in groups side by side.

    A *cell* is a stratum in which a group has units. Without groups every stratum is a cell, so
    that the sums of different rows of a file line up.
    """

    def __init__(self, survey: Survey, group: Ints | None, n_groups: int) -> None:
        """`survey` and `group` are by unit."""
        n_strata = len(survey.sizes)
        keys, cell = np.arange(n_strata), survey.stratum
        if group is not None:
            keys, cell = np.unique(group * np.int64(n_strata) + cell, return_inverse=True)
        self.group, stratum = np.divmod(keys, n_strata)
        """(cells,)"""
        self._survey = survey
        self._n_groups = n_groups
        self._cells = Codes(cell)
        self._groups = Codes(self.group)
        self._sizes = survey.sizes[stratum, None]
        self._is_lone = survey.is_lone[stratum, None]

    @property
    def factor(self) -> Floats:
        """(units,): n/(n − 1), on each square."""
        survey = self._survey
        return np.where(survey.is_lone, 1, divide(survey.sizes, survey.sizes - 1))[survey.stratum]

    def sums(self, by_unit: Floats) -> Floats:
        """(cells, columns) from (units, columns)"""
        return self._cells.table(by_unit, len(self.group))

    def total(self, by_cell: Floats) -> Floats:
        """(groups, columns) from (cells, columns)"""
        return self._groups.table(by_cell, self._n_groups)

    def degrees_of_freedom(self, copies: Floats) -> Floats:
        """(groups, 1): a stratum gives one less than its units, but no more than have rows."""
        return self.total(np.minimum(self.sums(copies[:, None]), np.maximum(self._sizes - 1, 0)))

    def centring(self, by_cell: Floats) -> Floats:
        """(cells, estimates): C, where centring takes Σ C·Y over the cells off a sum of products.

        X and Y are a stratum's totals for two estimates. One of n units takes off XY/(n − 1). With
        x and y the means of all units, a lone one takes off XY − (X − x)(Y − y) = xY + (X − x)y.
        """
        centring = by_cell * np.where(self._is_lone, 0, divide(1, self._sizes - 1))
        n_lone, n_units = self._survey.is_lone.sum(), self._survey.sizes.sum()
        if n_lone:
            mean = self.total(by_cell) / n_units
            of_lone = (self.total(by_cell * self._is_lone) - n_lone * mean) / n_units
            centring += self._is_lone * mean[self.group] + of_lone[self.group]
        return centring
