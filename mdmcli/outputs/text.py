"""Users' text, made harmless for a terminal or a figure."""

import re

_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str, one_line: bool = False) -> str:
    """Control characters are shown by their escapes, so that none moves the cursor or reorders the line."""
    text = _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)
    return text.replace("\n", "\\n") if one_line else text
