"""Reads typed tables as `lifetable` does, and stops before the life table."""

from pathlib import Path
from typing import NamedTuple

import pytest

from mdmcli.inputs.files.folder import data_source
from mdmcli.inputs.files.table import Reading
from mdmcli.inputs.published.reader import read_rate_tables
from mdmcli.inputs.request import Request, open_data
from mdmcli.inputs.shaping.where import parse_where
from mdmcli.inputs.spec.reader import default_spec, read_spec
from mdmcli.model.notes import Notes
from mdmcli.model.rate_tables import RateTables


class Read(NamedTuple):
    """The rates, and what was said of the file."""

    tables: RateTables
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

    def read_table(data, spec=None, *, by=None, where=None, exposures=None, **options):
        spec = default_spec() if spec is None else read_spec(spec)
        request = Request(spec, Reading(), (by,) if by else (), parse_where(where))
        notes = Notes()

        def table(given, name):
            if not isinstance(given, Path):
                given = write(given.replace(" / ", "\n") + "\n", name)
            return open_data(data_source(given), request, notes)

        first = table(data, "data.csv")
        second = exposures and table(exposures, "exposures.csv")
        return Read(read_rate_tables(first, request, notes, exposures=second, **options), notes)

    return read_table
