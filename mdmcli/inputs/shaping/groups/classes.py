"""A column of numbers as the labels of its `--cut`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.shaping.measures import Measurer
from mdmcli.inputs.values.cells import plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.cut import Cut
from mdmcli.model.spec import Spec
from mdmcli.model.times import count_until


def cut_of(column_name: str, spec: Spec) -> Cut | None:
    """The classes of a column, if `--cut` gives any."""
    for cut in spec.cuts:
        if name_words(cut.column) == name_words(column_name):
            return cut
    return None


def in_classes(column: Column, cut: Cut, measurer: Measurer, rejects: Rejects) -> Column:
    """Null where the number is missing. A cell that holds a label, as in a result, keeps it."""
    if column.cells.dtype.is_temporal():
        column = replace(column, cells=column.cells.cast(pl.String))
    values, unreadable = measurer.numbers(column)
    labels = pl.Series(cut.labels).gather(count_until(np.array(cut.breaks), values))
    labels = labels.set(pl.Series(np.isnan(values)), None)
    if unreadable.any():
        texts = plain_texts(column.cells)
        is_label = texts.is_in(cut.labels)
        labels = texts.zip_with(is_label, labels)
        remedy = "Mend it, or leave its rows out with --where."
        if measurer.holds_dates(column):
            remedy = "Make a number of the dates under `derive`, as with YEAR(a), and cut that."
        bad = unreadable & ~is_label.to_numpy()
        rejects.refuse_values(bad, column, "is not a number, which --cut needs", remedy)
    return replace(column, cells=labels, value_labels={})
