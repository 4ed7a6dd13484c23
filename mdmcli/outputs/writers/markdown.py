"""A result as Markdown with pipe tables, as GitHub and Pandoc read it."""

from __future__ import annotations

import re
from typing import IO

from mdmcli.model.result import Result
from mdmcli.outputs.rounded import Column, aligned, escaped
from mdmcli.outputs.sections import document
from mdmcli.outputs.writers.record import Call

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
    blocks = document(result, call, title=_title, paragraph=_paragraph, table=_table)
    file.write(("\n\n".join(blocks) + "\n").encode())


def _escape(text: str) -> str:
    text = _MARKUP.sub(r"\\\g<0>", text)
    # Not every dialect lets a backslash disarm HTML.
    return text.replace("&", "&amp;").replace("<", "&lt;")


def _paragraph(line: str) -> str:
    # An indented line would be code.
    return _LIST_MARKER.sub(r"\1\\\2", _escape(line.strip()))


def _title(line: str) -> str:
    return f"**{_escape(line.strip())}**"


def _table(columns: list[Column]) -> str:
    return aligned([escaped(column, _escape) for column in columns], "pipe")
