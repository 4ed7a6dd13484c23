"""What the spec's `scales` and the option `--split` say."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np

from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.words import fold, listed, number, quoted, suggestion
from mdmcli.model.times import Times, parse_times

Splits: TypeAlias = str | Iterable[str] | Mapping[str, Times] | None

_FROM_THE_BEGINNING = re.compile(r"\s*-inf\s*", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class Scale:
    """One entry of `scales`; or the main time itself, where a model has it as a covariate."""

    name: str
    kind: Literal["calendar", "since", "at_entry", "state", "main"]
    column: str = ""
    """For `since` and `at_entry`."""
    unit: str = ""
    """Its own, if the spec gives it one."""


@dataclass(frozen=True)
class Split:
    """The intervals (start, end] of one scale. The first break may be −inf, and the last inf."""

    scale: Scale
    breaks: tuple[float, ...]
    given_names: tuple[tuple[str, str], ...] = ()
    """The spec's `levels` for it: an interval's start or usual name, with another name."""

    @property
    def name(self) -> str:
        """That of the scale, and of the column that it adds."""
        return self.scale.name

    @property
    def labels(self) -> tuple[str, ...]:
        """The start of each interval."""
        return tuple(map(number, self.breaks[:-1]))

    @property
    def names(self) -> tuple[str, ...]:
        """Each interval as a person reads it. Ranges are written like the classes of `--cut`."""
        usual = [_range(start, end) for start, end in pairwise(self.breaks)]
        if self.breaks == (-np.inf, 0, np.inf):
            usual = ["before", "after"]
        given = {fold(value): name for value, name in self.given_names}
        return tuple(
            given.get(start) or given.get(name) or name for start, name in zip(self.labels, usual)
        )

    @cached_property
    def names_by_start(self) -> dict[str, str]:
        """`names` by `labels`."""
        return dict(zip(self.labels, self.names))


def _range(start: float, end: float) -> str:
    if end == np.inf:
        return "all" if start == -np.inf else f"{start:.7g}+"
    if start == -np.inf:
        return f"<{end:.7g}"
    return f"{start:.7g}{' to ' if start < 0 else '-'}<{end:.7g}"


def start_of_interval(column: str, text: str, splits: Sequence[Split]) -> str:
    """The start of the interval that an option names, if the column is a split; else the text."""
    split = named(column, splits)
    starts = {} if split is None else dict(zip(map(fold, split.names), split.labels))
    return starts.get(fold(text), text)


def named(name: str, splits: Sequence[Split]) -> Split | None:
    """The split that an option means by this name, if any."""
    return next((split for split in splits if fold(split.name) == fold(name)), None)


def spelt_out(names: Iterable[str], splits: Sequence[Split]) -> list[str]:
    """The names of an option such as `--by`, with those of splits taken out of their lists."""
    found = []
    for text in names:
        parts = text.split(",")
        found += parts if any(named(part, splits) for part in parts) else [text]
    return found


def of_the_file(names: Iterable[str], splits: Sequence[Split]) -> list[str]:
    """Those of the names that are columns of the file."""
    return [name for name in spelt_out(names, splits) if not named(name, splits)]


def parse_splits(
    given: Splits, scales: Sequence[Scale], levels: Mapping[str, Mapping[str, str]], spec_path: str
) -> tuple[Split, ...]:
    """From a mapping of scales to their breaks, or from texts such as `period=2000:2020:5`."""
    pairs: list[tuple[str, Times]]
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [_pair(text) for text in ([given] if isinstance(given, str) else given or ())]
    splits: list[Split] = []
    for name, breaks in pairs:
        if named(name, splits):
            raise UsageError(f"--split names {quoted(name)} twice. Give all its breaks at once.")
        scale = _scale_named(name, scales, spec_path)
        names = next((levels[one] for one in levels if fold(one) == fold(name)), {})
        splits.append(Split(scale, _parse_breaks(breaks, scale), tuple(names.items())))
    return tuple(splits)


def _pair(text: str) -> tuple[str, str]:
    name, _, breaks = text.partition("=")
    if not name.strip() or not breaks.strip() or "=" in breaks:
        raise UsageError(
            f"--split: {quoted(text)} is not SCALE=BREAKS, as in --split period=2000,2005,2010. "
            "Repeat the option for another scale."
        )
    return name, breaks


def _scale_named(name: str, scales: Sequence[Scale], spec_path: str) -> Scale:
    for scale in scales:
        if fold(scale.name) == fold(name):
            return scale
    names = [scale.name for scale in scales]
    there = f"Its scales are: {listed(names)}." if names else "It has no `scales`."
    raise UsageError(
        f"--split: {spec_path} has no scale {quoted(name.strip())}. {suggestion(name, names)}"
        f"{there}\nAdd it, as in `scales: {{period: calendar}}`. For intervals of the spec's own "
        "times give --breaks, and for classes of a column --cut."
    )


def _parse_breaks(given: Times, scale: Scale) -> tuple[float, ...]:
    items = [given] if isinstance(given, str | int | float) else [] if given is None else given
    texts = [text.strip() for item in items for text in str(item).split(",")]
    if any(map(_DATE.fullmatch, texts)):
        if scale.kind != "calendar":
            raise UsageError(f"--split: {quoted(scale.name)} is no calendar, so it takes no dates.")
        texts = [repr(_year_of(text)) if _DATE.fullmatch(text) else text for text in texts]
    numbers = [text for text in texts if not _FROM_THE_BEGINNING.fullmatch(text)]
    breaks = parse_times(numbers, "--split", open_end=True).tolist()
    if len(numbers) < len(texts):
        breaks.insert(0, -np.inf)
    if len(breaks) < 2:
        raise UsageError(
            f"--split needs at least two breaks, as time outside them is left out. For all time "
            f"after or before one, write {scale.name}={texts[0]},inf or "
            f"{scale.name}=-inf,{texts[0]}."
        )
    return tuple(breaks)


def _year_of(date: str) -> float:
    """The start of that day, as a year with a fraction."""
    try:
        day = np.datetime64(date, "D")
    except ValueError:
        raise UsageError(f"--split: there is no day {date}. Write YYYY-MM-DD.") from None
    year = day.astype("datetime64[Y]")
    new_year, next_new_year = np.array([year, year + 1]).astype("datetime64[D]")
    return int(date[:4]) + float((day - new_year) / (next_new_year - new_year))
