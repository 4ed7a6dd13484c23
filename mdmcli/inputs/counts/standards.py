"""`--standard`: the usual standard populations, or a file of ages and weights."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.inputs.counts.small_files import AGE_NAMES, read_small_file
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.units import conversion_of
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.model.data.counts import Standard
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes

_WEIGHT_NAMES = ("weight", "weights", "population", "standard", "pop", "count", "exposure", "w")

# fmt: off
_BUILT_IN = {
    # Eurostat (2013), Revision of the European Standard Population
    "esp2013": (
        "the European Standard Population of 2013",
        [0, 1, *range(5, 100, 5)],
        [1000, 4000, 5500, 5500, 5500, 6000, 6000, 6500, 7000, 7000, 7000, 7000, 6500, 6000, 5500,
         5000, 4000, 2500, 1500, 800, 200],
    ),
    # Ahmad and others (2001), Age standardization of rates: a new WHO standard
    "who2000": (
        "the WHO World Standard Population, 2000-2025",
        [*range(0, 105, 5)],
        [8.86, 8.69, 8.60, 8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37, 4.55, 3.72, 2.96, 2.21,
         1.52, 0.91, 0.44, 0.15, 0.04, 0.005],
    ),
    # The standard million of the National Center for Health Statistics, in 19 age groups
    "us2000": (
        "the US Standard Population of 2000",
        [0, 1, *range(5, 90, 5)],
        [13818, 55317, 72533, 73032, 72169, 66478, 64529, 71044, 80762, 81851, 72118, 62716, 48454,
         38793, 34264, 31773, 26999, 17842, 15508],
    ),
}
# Corazziari, Quinn and Capocaccia (2004), the International Cancer Survival Standards
_OF_PATIENTS = {
    "icss1": ("the cancer survival standard ICSS 1", [15, 45, 55, 65, 75], [7, 12, 23, 29, 29]),
    "icss2": ("the cancer survival standard ICSS 2", [15, 45, 55, 65, 75], [28, 17, 21, 20, 14]),
    "icss3": ("the cancer survival standard ICSS 3", [15, 45, 55, 65, 75], [60, 10, 10, 10, 10]),
}
# fmt: on
STANDARDS = tuple(_BUILT_IN)
SURVIVAL_STANDARDS = tuple(_OF_PATIENTS)


def built_in_standard(name: str, year: float) -> Standard:
    """One of either kind. `year` is the length of a year in the unit of the result."""
    title, starts, weights = (_BUILT_IN | _OF_PATIENTS)[name]
    return Standard(title, year * np.append(starts, np.inf), np.array(weights, float))


def read_standard(table: Table, request: Request, notes: Notes) -> Standard:
    """A file of `age` and `weight`. It serves all groups, so that they can be compared."""
    needed = {"time": AGE_NAMES, "standard": _WEIGHT_NAMES}
    for_all = replace(request, by=(), where=())
    file = read_small_file(table, needed, {"end": ("end",)}, for_all, notes)
    weight = read_amounts(file.cells["standard"], file.rejects, notes)
    rows = np.flatnonzero(~file.rejects.dropped)
    if not weight[rows].sum() > 0:
        raise DataError(f"{table.name}: the standard population has nobody in it. Fill it in.")
    edges, interval = file.intervals(rows)
    file.refuse_repeats(rows, interval, "age")
    edges = conversion_of(table.name, request.spec, notes).times(edges)
    return Standard(table.name, edges, weight[rows][np.argsort(interval)])
