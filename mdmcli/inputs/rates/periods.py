"""The groups of a table as spans of calendar years, or of another time scale."""

from __future__ import annotations

import re

import numpy as np

from mdmcli.inputs.values.ages import parse_label
from mdmcli.inputs.values.cells import as_number
from mdmcli.model.arrays import Floats
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.words import quoted

_YEARS = re.compile(r"X?(\d{4})(?: ?(?:[-–/_.]|to) ?(\d{4}|\d\d))?[-+]?")


def years_of(text: str, column: str) -> tuple[float, float]:
    """The start and end of `2019`, `1959+`, `2015-2019` or `2015-20`.

    A span of a multiple of five years is taken to end where it says, and any other a year later.
    """
    found = _YEARS.fullmatch(text.upper().replace("TO", "to"))
    if not found:
        raise DataError(
            f"{quoted(text)} in column {quoted(column)} is no year. Write one such as 2019, or a "
            "span such as 2015-2019."
        )
    first = int(found[1])
    last = int(found[1][: 4 - len(found[2])] + found[2]) if found[2] else first
    last += 100 * (last < first)
    return first, last + (last == first or (last - first) % 5 != 0)


def spans_of(labels: list[str], column: str, *, are_years: bool) -> Floats:
    """(labels, 2): the start and end of each, or NaN for one that names none.

    A number runs to the next. But years have the step of the closest two, so that a lost one is a
    hole, and the last is not open.
    """
    texts, index = np.unique_inverse(labels)
    spans = np.full((len(texts), 2), np.nan)
    for at, text in enumerate(texts.tolist()):
        if not np.isnan(as_number(text)):
            spans[at, 0] = as_number(text)
        elif are_years and _YEARS.fullmatch(text):
            spans[at] = years_of(text, column)
        else:
            label = parse_label(text)
            spans[at] = label.start, label.end + label.is_range
    starts = np.unique(spans[~np.isnan(spans[:, 0]), 0])
    next_start = np.append(starts, [np.inf, np.nan])[np.searchsorted(starts, spans[:, 0], "right")]
    step = np.inf if not are_years else np.diff(starts).min() if len(starts) > 1 else 1.0
    end = np.where(np.isnan(spans[:, 1]), spans[:, 0] + step, spans[:, 1])
    # 2015-2017 beside 2016-2018 overlaps it, but 0-5 beside 5-10 only names its end.
    names_its_end = (end == next_start + 1) & (not are_years) | np.isnan(spans[:, 1])
    return np.column_stack([spans[:, 0], np.where(names_its_end, np.fmin(end, next_start), end)])[
        index
    ]
