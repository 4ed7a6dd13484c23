"""What a command asks of a table."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.request import Data

if TYPE_CHECKING:
    from mdmcli.inputs.shaping.effects import Formula

Need = Literal["rates", "regression", "moves", "population", "people", "residents", "migrants"]
"""Rates in any form; counts and exposures, row by row; counts alone; counts with the exposure of
everyone alive; exposures alone; a population by state; its net migrants, who may be negative.
"""

AMOUNTS = ("count", "rate", "q", "l", "probability")
"""The roles that say how many move, the best first. A table is read by just one of them."""

OF_PEOPLE = ("residents", "migrants")


@dataclass(frozen=True)
class Asked:
    """What a command needs of a table, and the options that say how to read it."""

    need: Need = "rates"
    values: str | None = None
    """What the cells hold, or which to use of several: one of AMOUNTS."""
    length: float | None = None
    """It closes an interval that the file leaves open."""
    use_own_ax: bool = False
    second: Data | None = None
    """A file of exposures, for a table of deaths alone."""
    is_january: bool = False
    """The second file counts people on 1 January."""
    pool: tuple[str, ...] = ()
    window: tuple[str, int] | None = None
    """A column of `--by`, and how many of its years make a moving pool."""
    by_year: bool = False
    """The column of calendar years makes groups, also if `--by` does not name it."""
    strata: Sequence[str] = ()
    formula: Formula | None = None
    is_reference: bool = False
    """The file keeps its own unit of time, and may lack columns of `--where`."""
    is_alone: bool = False
    """It is one of several files of a projection, which no option pools or pairs."""

    @property
    def counts_people(self) -> bool:
        """Tells whether the counts are of people, each in a state, and not of moves."""
        return self.need in OF_PEOPLE

    @property
    def is_bare(self) -> bool:
        """Tells whether the counts come without exposures."""
        return self.need == "moves" or self.counts_people

    @property
    def keeps_rows(self) -> bool:
        """Tells whether each row is a cell, as in a regression that adds nothing up."""
        return self.need == "regression" and self.second is None and not self.pool

    @property
    def amount(self) -> str:
        """The one that the options or the command call for, or ""."""
        if self.need == "people":
            return "exposure"
        return self.values or ("count" if self.second is not None or self.need != "rates" else "")


def split_names(given: Iterable[str]) -> list[str]:
    """The names that an option such as `--by` may mean, in the form in which they are compared."""
    return [name_words(name) for text in given for name in (text, *re.split("[,:@]", text))]
