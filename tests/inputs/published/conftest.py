"""Reads typed tables as `lifetable` does, and stops before the life table."""

from pathlib import Path
from typing import NamedTuple

import pytest

from mdmcli.analyses.common.reading.files import Files
from mdmcli.inputs.rates.asked import Asked
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.notes import Notes


class Read(NamedTuple):
    """The rates, and what was said of the file."""

    tables: RateTable
    notes: Notes

    def of(self, *key):
        """The block of one group alone."""
        group = self.tables.keys.index(key)
        [block] = [block for block in self.tables.blocks if group in block.groups]
        return block.take(block.groups == group)

    @property
    def said(self):
        return "\n".join([*self.notes.facts, *self.notes.texts])

    @property
    def warnings(self):
        return "\n".join(self.notes.warnings)


@pytest.fixture
def read(write):
    """A table is a path, or text in which " / " parts the lines."""

    def read_table(
        data,
        spec=None,
        *,
        by=None,
        where=None,
        accept=None,
        exposures=None,
        use_own_ax=True,
        **asked,
    ):
        files = Files(spec, {"by": by, "where": where, "accept": accept})
        notes = files.notes()

        def path(given, name):
            return (
                given if isinstance(given, Path) else write(given.replace(" / ", "\n") + "\n", name)
            )

        second = exposures and path(exposures, "exposures.csv")
        asked = Asked(second=second, use_own_ax=use_own_ax, **asked)
        return Read(files.rate_table(path(data, "data.csv"), asked, notes), notes)

    return read_table
