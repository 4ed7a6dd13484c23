"""Phrases that messages and headings share."""

from collections.abc import Iterable, Sequence


def number(value: float) -> str:
    """A number as a user would type it."""
    return f"{value:.12g}"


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


def fold(name: str) -> str:
    """The form in which names are compared: letter case and outer spaces do not count."""
    if not name.isascii():
        from unicodedata import normalize

        name = normalize("NFC", name)
    return name.strip().casefold()


def suggestion(word: str, choices: Sequence[str]) -> str:
    """`Did you mean "x"? `, or nothing when no choice is near."""
    from difflib import get_close_matches

    names = {fold(choice): choice for choice in choices}
    near = get_close_matches(fold(word), names, n=1, cutoff=0.7)
    return f"Did you mean {quoted(names[near[0]])}? " if near else ""
