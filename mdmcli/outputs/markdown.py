"""A result as Markdown with pipe tables, as GitHub and Pandoc read it."""

from __future__ import annotations

import re
from typing import IO

from mdmcli.model.result import Result
from mdmcli.outputs.record import Call
from mdmcli.outputs.rounded import aligned, escaped
from mdmcli.outputs.sections import heading, sections

_MARKUP = re.compile(
    r"""
    [\\|`*~^$\[\]{}>#@]         # Cells, code, emphasis, formulas, links, attributes, citations.
    | (?<![^\W_])_ | _(?![^\W_])  # An underscore within a word, as in at_risk, does nothing.
    | :(?=\S) | (?<=www)\.      # Bare addresses, and the names of emoji.
    | (?<=-)-                   # Pandoc makes a dash of two hyphens.
    """,
    re.VERBOSE | re.IGNORECASE,
)
_LIST_MARKER = re.compile(r"^(\(?\w*)([-+.)])(?= |$)")
"""Such as `-`, `1.` or `(a)` at the start of a line."""


def write_markdown(result: Result, file: IO[bytes], call: Call) -> None:
    """Writes the title in bold, a paragraph for each fact, and the rounded tables."""
    head = heading(result, call)
    blocks = [f"**{_escape(title.strip())}**" for title in head[:1]]
    blocks += map(_paragraph, head[1:])
    for section in sections(result, call):
        columns = [escaped(column, _escape) for column in section.columns]
        blocks += map(_paragraph, section.above)
        blocks.append(aligned(columns, "pipe"))
        blocks += map(_paragraph, section.below)
    file.write(("\n\n".join(blocks) + "\n").encode())


def _escape(text: str) -> str:
    text = _MARKUP.sub(r"\\\g<0>", text)
    # Not every dialect lets a backslash disarm HTML.
    return text.replace("&", "&amp;").replace("<", "&lt;")


def _paragraph(line: str) -> str:
    # An indented line would be code.
    return _LIST_MARKER.sub(r"\1\\\2", _escape(line.strip()))
