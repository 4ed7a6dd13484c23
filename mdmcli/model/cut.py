"""`--cut`: classes of a number, each closed on the left."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.words import fold, number, quoted
from mdmcli.model.times import Times, parse_times

Cuts: TypeAlias = str | Iterable[str] | Mapping[str, Times] | None


@dataclass(frozen=True)
class Cut:
    """One column's classes."""

    column: str
    breaks: tuple[float, ...]

    @property
    def labels(self) -> list[str]:
        """`<50`, `50-<60`, `60+`"""
        ends = [number(value) for value in self.breaks]
        between = [f"{low}-<{high}" for low, high in pairwise(ends)]
        return [f"<{ends[0]}", *between, f"{ends[-1]}+"]


def parse_cuts(given: Cuts) -> tuple[Cut, ...]:
    """From a mapping of columns to their breaks, or from texts such as `age=50,60,70`."""
    pairs: list[tuple[str, Times]]
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [_split(text) for text in ([given] if isinstance(given, str) else given or ())]
    cuts: dict[str, Cut] = {}
    for column, breaks in pairs:
        if fold(column) in cuts:
            raise UsageError(f"--cut names {quoted(column)} twice. Give all its breaks at once.")
        cuts[fold(column)] = Cut(column.strip(), tuple(parse_times(breaks, "--cut").tolist()))
    return tuple(cuts.values())


def _split(text: str) -> tuple[str, str]:
    column, _, breaks = text.partition("=")
    if not column.strip() or not breaks.strip() or "=" in breaks:
        raise UsageError(
            f"--cut: {quoted(text)} is not COLUMN=BREAKS, as in --cut age=50,60,70. "
            "Repeat the option for another column."
        )
    return column, breaks
