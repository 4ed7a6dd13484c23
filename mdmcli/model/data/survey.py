"""The strata of a sample survey."""

from __future__ import annotations

from typing import NamedTuple

from mdmcli.model.arrays import Bools, Floats, Ints

SAMPLING_ROLES = ("weight", "cluster", "stratum")
"""The columns that describe how a sample was drawn. Any of them calls for robust errors."""


class Survey(NamedTuple):
    """Units, which are clusters or else people, were drawn from each stratum by itself."""

    stratum: Ints
    """(stays,): a position in `sizes`."""
    sizes: Floats
    """(strata,): the units of each in the whole file, whichever of them these stays have."""

    @property
    def is_lone(self) -> Bools:
        """(strata,): those with a single unit, which shows nothing of how units vary."""
        return self.sizes < 2

    def take(self, stays: Ints | slice) -> Survey:
        """The whole design, for some of the stays."""
        return self._replace(stratum=self.stratum[stays])
