"""Users' text, made harmless for a terminal or a figure."""

import re

_UNPRINTABLE = re.compile(
    "["
    "\x00-\x09\x0b-\x1f\x7f-\x9f"  # Control characters, but for the line feed.
    "\u2028-\u202e\u2066-\u2069"  # Separators of lines, and changes of direction.
    "\ud800-\udfff"  # What Python makes of the bytes of a file name that are not text.
    "]"
)


def printable(text: str, one_line: bool = False) -> str:
    """Shows control characters by their escapes, so that none moves the cursor or reorders text."""
    text = _UNPRINTABLE.sub(lambda match: ascii(match[0]).strip("'"), text)
    return text.replace("\n", "\\n") if one_line else text
