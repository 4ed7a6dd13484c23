"""Known rates by the main scale and by others, such as a country's by age and year."""

from __future__ import annotations

from dataclasses import dataclass

from mdmcli.model.arrays import Floats
from mdmcli.model.groups import Key
from mdmcli.model.scales.definitions import Scale


@dataclass(frozen=True)
class LexisRates:
    """A *layer* is one combination of values in the `columns`, such as a sex."""

    name: str
    columns: tuple[str, ...]
    layers: tuple[Key, ...]
    breaks: dict[Scale, Floats]
    """The start of each interval of a scale, and then inf."""
    edges: Floats
    """Those of the main scale."""
    rates: Floats
    """(layers, the intervals of each scale..., those of the main scale, transitions), NaN where the
    file has none.
    """
