"""What weighs more in a log-rank test: some times, by `--weights`, or some groups, by `--trend`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.significance.logrank import Weights
from mdmcli.inputs.values.cells import as_number
from mdmcli.model.arrays import Floats
from mdmcli.model.data.groups import Groups, Order
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, quoted

_TITLES = {"logrank": "log-rank", "gehan": "Gehan", "tarone-ware": "Tarone-Ware", "peto": "Peto"}
_EXPONENT = r"(\d+\.?\d*|\.\d+)"
_MOST_LEVELS_SHOWN = 30


class NamedWeights(NamedTuple):
    """Weights, and what a hypothesis calls them."""

    weights: Weights
    title: str


def parse_weights(given: str) -> NamedWeights:
    """A name, or `fh:P,Q` for Fleming and Harrington's."""
    if given in _TITLES:
        return NamedWeights(Weights(given), _TITLES[given])
    found = re.fullmatch(rf"fh:{_EXPONENT}, ?{_EXPONENT}", given)
    if found is None:
        raise UsageError(
            f"--weights cannot be {quoted(given)}. Choose from: {listed(_TITLES)}, "
            "or fh:P,Q as in fh:1,0."
        )
    p, q = found.groups()
    return NamedWeights(Weights("fh", float(p), float(q)), f"Fleming-Harrington {p}, {q}")


def trend_scores(groups: Groups, names: Sequence[str], spec_path: str, notes: Notes) -> Floats:
    """The groups' own values if they are numbers that `levels` does not order, else 1, 2, 3..."""
    if len(groups.columns) == 1 and Order.LEVELS not in groups.orders:
        values = np.array([as_number(name) for name in names])
        if not np.isnan(values).any():
            return values
    scoring = f"--trend scores the groups 1, 2, ... in this order: {listed(map(quoted, names))}."
    if Order.TEXT not in groups.orders:
        notes.remark(scoring)
    elif len(names) == 2:
        notes.remark(f"{scoring} The order is alphabetical, and sets only the sign of z.")
    else:
        column = groups.orders.index(Order.TEXT)
        words = dict.fromkeys(key[column] for key in groups.keys)
        levels = f"{groups.columns[column]}: [{listed(map(quoted, words), _MOST_LEVELS_SHOWN)}]"
        notes.refuse(
            f"{scoring} That order is only alphabetical, and the test depends on it. Add "
            f"`levels: {{{levels}}}` to {spec_path}, with the values from lowest to highest.",
            "alphabetical-trend",
        )
    return np.arange(1.0, len(names) + 1)
