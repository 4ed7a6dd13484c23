"""The units of time that can be turned into each other."""

from __future__ import annotations

from mdmcli.model.messages.words import fold

DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
UNITS = tuple(DAYS_IN)


def unit_named(text: str) -> str:
    """One of UNITS, for a text such as `Year`; "" for any other."""
    plural = fold(text).removesuffix("s") + "s"
    return plural if plural in DAYS_IN else ""
