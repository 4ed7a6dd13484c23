"""Phrases that messages and headings share."""

from collections.abc import Iterable, Sequence

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
"""A spreadsheet runs a cell that starts so. In CSV, an apostrophe before it guards against that."""
UNUSUAL_SPACES = "\u00a0\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
"""No-break, thin, wide and other spaces, as web pages and word processors have them."""
INVISIBLE = "\u200b\u2060\ufeff"
"""Spaces of no width."""
_FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(ord("!"), ord("~") + 1)}
"""The ASCII character for each of the wide ones that East Asian keyboards type."""
TO_ASCII = _FULL_WIDTH | dict.fromkeys(UNUSUAL_SPACES, " ") | dict.fromkeys(INVISIBLE, "")
_TRANSLATION = str.maketrans(TO_ASCII)


def number(value: float) -> str:
    """A number as a user would type it."""
    return f"{value:.12g}"


def age_range(start: float, end: float | None) -> str:
    """Whole ages are written as completed years: `0`, `1–14`, and with no end `90+`."""
    if end is None:
        return f"{number(start)}+"
    last = end - 1 if start % 1 == end % 1 == 0 else end
    return number(start) if last == start else f"{number(start)}–{number(last)}"


def counted(count: float, one: str, many: str = "") -> str:
    """`1 row`, `2,000 rows`."""
    return f"{count:,.12g} {one if count == 1 else many or one + 's'}"


def quoted(text: object) -> str:
    """A user's value in quotes, cut short if it is long."""
    text = str(text)
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def listed(items: Iterable[object], most: int = 12) -> str:
    """`a, b, c`, with a count in place of a long tail."""
    texts = [str(item) for item in items]
    tail = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + tail


def narrow(text: str) -> str:
    """The text with ASCII in place of full-width characters and unusual spaces."""
    return text if text.isascii() else text.translate(_TRANSLATION)


def unguarded(text: str) -> str:
    """The text without the apostrophe that keeps a spreadsheet from running it."""
    if text.startswith("'") and text.startswith(FORMULA_STARTS, 1):
        return text[1:]
    return text


def fold(name: str) -> str:
    """The form in which names are compared.

    Letter case, outer spaces, the width of characters and a guarding apostrophe do not count.
    """
    if not name.isascii():
        from unicodedata import normalize

        name = narrow(normalize("NFC", name))
    return unguarded(name.strip()).casefold()


def suggestion(word: str, choices: Sequence[str]) -> str:
    """`Did you mean "x"? `, or nothing when no choice is near."""
    from difflib import get_close_matches

    names = {fold(choice): choice for choice in choices}
    near = get_close_matches(fold(word), names, n=1, cutoff=0.7)
    return f"Did you mean {quoted(names[near[0]])}? " if near else ""
