"""The spec's `levels`: which listed value a cell holds, and what its group is called."""

from __future__ import annotations

import math

from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.values.cells import as_number, plain
from mdmcli.model.spec import Spec
from mdmcli.model.words import fold


class Levels:
    """The listed values of one column, each with its label or with "" for none.

    A cell may hold the value, a code that the file labels with the value, or the label: results
    carry labels, and are read back with the same spec.
    """

    def __init__(self, labels: dict[str, str], value_labels: dict[str, str]) -> None:
        self.labels = labels
        self.value_labels = value_labels
        self._by_loose_form = {_loose(label): value for value, label in labels.items() if label}
        self._by_loose_form |= {_loose(value): value for value in labels}

    def find(self, text: str) -> str | None:
        """The listed value that a cell stands for."""
        text = plain(text)
        for name in (text, self.value_labels.get(text, text)):
            if name in self.labels:
                return name
            if _loose(name) in self._by_loose_form:
                return self._by_loose_form[_loose(name)]
        return None

    def label(self, value: str) -> str:
        return self.labels[value] or self.value_labels.get(value) or value or "(blank)"

    def names(self, text: str) -> list[str]:
        """What `--where` may call a cell. A label that is another listed value means that value."""
        value = self.find(text)
        if value is None:
            return []
        label = self.label(value)
        return [value] if label in self.labels else [value, label]


def levels_of(spec: Spec, table: Table, column: int) -> Levels | None:
    for name, labels in spec.levels.items():
        if name_words(name) == name_words(table.header[column]):
            return Levels(labels, table.value_labels(column))
    return None


def _loose(text: str) -> str | float:
    """Letter case does not count, nor how a number is written."""
    value = as_number(text)
    return fold(text) if math.isnan(value) else value
