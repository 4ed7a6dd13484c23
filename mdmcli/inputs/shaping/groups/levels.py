"""The spec's `levels`: which listed value a cell holds, and what its group is called."""

from __future__ import annotations

from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.values.cells import loose_form, plain
from mdmcli.model.spec import Spec


class Levels:
    """The listed values of one column, each with its label or with "" for none.

    A cell may hold the value, a code that the file labels with the value, or the label: results
    carry labels, and are read back with the same spec.
    """

    def __init__(self, labels: dict[str, str], value_labels: dict[str, str]) -> None:
        self.labels = labels
        self.value_labels = value_labels
        by_label = {loose_form(label): value for value, label in labels.items() if label}
        self._by_loose_form = by_label | {loose_form(value): value for value in labels}

    def find(self, text: str) -> str | None:
        """The listed value that a cell stands for."""
        text = plain(text)
        for name in (text, self.value_labels.get(text, text)):
            if name in self.labels:
                return name
            if loose_form(name) in self._by_loose_form:
                return self._by_loose_form[loose_form(name)]
        return None

    def label(self, value: str) -> str:
        """What the group of a listed value is called."""
        return self.labels[value] or self.value_labels.get(value) or value or "(blank)"

    def names(self, text: str) -> list[str]:
        """What `--where` may call a cell. A label that is another listed value means that value."""
        value = self.find(text)
        if value is None:
            return []
        label = self.label(value)
        return [value] if label in self.labels else [value, label]


def levels_of(column_name: str, value_labels: dict[str, str], spec: Spec) -> Levels | None:
    """The levels of a column, if the spec lists any."""
    for name, labels in spec.levels.items():
        if name_words(name) == name_words(column_name):
            return Levels(labels, value_labels)
    return None
