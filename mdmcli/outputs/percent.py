"""`--percent` in a table for reading: which of its numbers are probabilities."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

_ON_THE_ESTIMATES_SCALE = ("estimate", "se", "lower", "upper", "band_lower", "band_upper")
_PROBABILITIES = {
    "probability": (*_ON_THE_ESTIMATES_SCALE, "crude", "approximate", "actuarial"),
    "net-survival": (*_ON_THE_ESTIMATES_SCALE, "expected_survival"),
    "crude-probability": _ON_THE_ESTIMATES_SCALE,
    "prevalence": (*_ON_THE_ESTIMATES_SCALE, "observed", "expected"),
    "quantile": ("prob",),
}
"""The columns of each `--quantity` that has any. It means the same in every command."""


def percent_units(options: Mapping[str, Any]) -> dict[str, str]:
    """The columns that a call with these options can show in per cent, each with its unit."""
    contrast = options.get("contrast")
    if contrast == "ratio":
        return {}
    columns = _PROBABILITIES.get(options.get("quantity", ""), ())
    return dict.fromkeys(columns, "% points" if contrast else "%")
