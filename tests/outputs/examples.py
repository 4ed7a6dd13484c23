"""Command lines and data that the tests of every output share."""

import io

import polars as pl

from mdmcli import Result
from mdmcli.outputs.formats import FORMATS
from mdmcli.outputs.writers.record import Call

MELANOMA = "sample_data/melanoma.csv -s configs/melanoma.yaml"
"""205 patients, three states, and 70 times of death. The first is day 10, the last exit 5565."""

AWKWARD_LABELS = """\
days,outcome,arm
1,other,=1+1
2,other,-5
3,other,"$x^$ \x1b[2J"
4,other,_low
"""
"""For the melanoma spec. Its arms mean something to a spreadsheet, a terminal or matplotlib."""


def written(format, columns, title="A title", **more):
    """The text of a made-up result in a format."""
    file = io.BytesIO()
    FORMATS[format].write(Result(pl.DataFrame(columns), title, **more), file, Call("test", {}))
    return file.getvalue().decode()
