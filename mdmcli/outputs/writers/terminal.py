"""A result as plain text, for reading."""

from __future__ import annotations

import sys
from typing import IO

from mdmcli.model.result import Result
from mdmcli.outputs.rounded import aligned
from mdmcli.outputs.sections import heading, sections
from mdmcli.outputs.writers.record import Call


def write_table(result: Result, file: IO[bytes], call: Call) -> None:
    """Writes the title, the facts, and each table under its own heading."""
    head = "\n".join(heading(result, call))
    paragraphs = [head] if head else []
    for section in sections(result, call):
        paragraphs.append("\n".join([*section.above, aligned(section.columns, "simple")]))
        paragraphs += section.below
    text = "\n\n".join(paragraphs) + "\n"
    encoding = sys.stdout.encoding if sys.stdout and file.isatty() else "utf-8"
    file.write(text.encode(encoding, "backslashreplace"))
