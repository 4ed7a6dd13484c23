"""The order of groups that the spec does not give: as numbers, then as ranges, then as text."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from mdmcli.inputs.values.ages import parse_label
from mdmcli.inputs.values.cells import as_number
from mdmcli.model.data.groups import Order
from mdmcli.model.messages.words import fold

_NUMBER = r"\d+(?:[.,]\d+)?"
_SIGNED = r"[-+]?(?:\d+(?:\.\d+)?(?:e[-+]?\d+)?|inf)"
_BRACKETS = re.compile(rf"[\[(]({_SIGNED}), ?({_SIGNED})[\])]")
_CLASS = re.compile(rf"<(?P<first>-{_NUMBER})|(?P<low>-{_NUMBER})(?:-<(?P<high>{_SIGNED})|\+)")
"""A label of `--cut` with a negative end."""
_ENUMERATED = re.compile(r"(\d+) ?[.:=)] ?[^\W\d].*")
_CALENDAR = re.compile(r"\d{4}[-/ ]?(?:[qwm]\d\d?|[-/]\d\d(?:[-/]\d\d)?)")
_WORD = re.compile(r"[^\W\d_]+(?:/[^\W\d_]+[2²]?)?|[%$€£°]")
_RANGE_WORDS = re.compile(
    "under|less|fewer|than|below|lt|ge|plus|and|or|over|older|younger"
    "|above|more|greater|up|to|at|least|most|inf|e"
)
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")
_SYNONYMS = (
    (r"(?<=\d),(?=\d{3}\b)", ""),
    (r"^(?:<=|≤|up to|at most|fewer than|younger than)", "<"),
    (rf"^({_NUMBER}) ?(?:and|or) (?:less|fewer|under|below|younger)$", r"<\1"),
    (r"^(?:>=?|≥|over|above|at least|(?:more|greater|older) than)", ">="),
    (rf"^(?:>= ?)?({_NUMBER}) ?(?:-|–|to|and) ?(?:<=?|≤|under)? ?({_NUMBER})$", r"\1-\2"),
)
"""Rewrites into the forms of an age label. Which end a range includes does not affect its place."""


def in_order(values: Sequence[str]) -> tuple[list[str], Order]:
    """Distinct values in their natural order, and what that order rests on."""
    values = sorted(values)
    numbers = np.array([as_number(value) for value in values])
    if not np.isnan(numbers).any():
        return [values[at] for at in np.argsort(numbers, kind="stable").tolist()], Order.NUMBERS
    texts = [fold(value) for value in values]
    if all(_CALENDAR.fullmatch(text) for text in texts) and len(set(map(len, texts))) == 1:
        return values, Order.RANGES
    ranges = _ranges(texts)
    if ranges is None:
        return values, Order.TEXT
    return [value for _, value in sorted(zip(ranges, values))], Order.RANGES


def _ranges(texts: Sequence[str]) -> list[tuple[float, float]] | None:
    """The low and high end of each label; None unless they all lie in a row on one scale."""
    ranges = []
    wordings = set()
    for text in texts:
        bare, wording = _without_wording(text)
        low, high = _ends(bare)
        if not low <= high:  # also when either is NaN
            return None
        ranges.append((low, high))
        wordings.add(wording)
    fullest = max(wordings, key=len)
    one_unit = all(wording <= fullest for wording in wordings)  # unlike 6 months and 2 years
    highs = [high for _, high in sorted(ranges)]
    in_a_row = len(set(ranges)) == len(ranges) and highs == sorted(highs)
    return ranges if one_unit and in_a_row else None


def _without_wording(text: str) -> tuple[str, frozenset[str]]:
    """Parts `5-9 mg` into `5-9` and its unit, and `stage ii` into `2` and its noun."""
    if enumerated := _ENUMERATED.fullmatch(text):
        return enumerated[1], frozenset()
    wording = set()

    def replacement(found: re.Match[str]) -> str:
        word = found[0]
        if _RANGE_WORDS.fullmatch(word):
            return word
        if word in _ROMAN and not any(character.isdigit() for character in text):
            return str(_ROMAN.index(word) + 1)
        wording.add(word.removesuffix("s"))
        return ""

    bare = _WORD.sub(replacement, text).replace("_", " ")
    return " ".join(bare.split()), frozenset(wording)


def _ends(text: str) -> tuple[float, float]:
    """NaN where the text is neither a number nor a range."""
    if found := _BRACKETS.fullmatch(text):  # unlike ages, these may be negative
        return float(found[1]), float(found[2])
    if found := _CLASS.fullmatch(text):
        high = found["first"] or found["high"]
        low = found["low"]
        return as_number(low) if low else -math.inf, as_number(high) if high else math.inf
    for pattern, synonym in _SYNONYMS:
        text = re.sub(pattern, synonym, text)
    if re.fullmatch(_NUMBER, text):
        return as_number(text), as_number(text)
    label = parse_label(text)
    return label.start, label.end
