"""What a call of `regress` asks for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from mdmcli.analyses.common.arguments import Confidence
from mdmcli.analyses.common.window import Window
from mdmcli.inputs.shaping.effects import Formula
from mdmcli.menus.menu import Choice
from mdmcli.model.times import Times
from mdmcli.model.words import number

Profiles: TypeAlias = "str | Mapping[str, object] | Sequence[str | Mapping[str, object]] | None"


@dataclass(frozen=True)
class Options:
    """The last four are as the user gave them, for the quantity or method that takes them."""

    method: Choice
    quantity: Choice
    formula: Formula
    transitions: list[int]
    strata: tuple[str, ...]
    ties: str
    """Empty where the data are to decide."""
    robust: bool
    window: Window
    confidence: Confidence
    profiles: Profiles
    at: Times
    breaks: Times
    per: float | None

    @property
    def title(self) -> str:
        """The heading of the result."""
        if not self.quantity.title:
            return self.method.title
        return f"{self.quantity.title} ({self.method.title})"

    @property
    def limits(self) -> str:
        """`95% limits`"""
        return f"{number(100 * self.confidence.level)}% limits"
