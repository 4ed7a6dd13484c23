"""The formats of a result. This table drives `-f`, the suffixes of `-o`, and the writing."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import IO, NamedTuple

from mdmcli.model.messages.errors import UsageError
from mdmcli.model.result import Result
from mdmcli.outputs.writers.csv_file import write_csv, write_tsv
from mdmcli.outputs.writers.html import write_html
from mdmcli.outputs.writers.json_file import write_json
from mdmcli.outputs.writers.latex import write_latex
from mdmcli.outputs.writers.markdown import write_markdown
from mdmcli.outputs.writers.parquet_file import write_parquet
from mdmcli.outputs.writers.record import Call
from mdmcli.outputs.writers.terminal import write_table


class Format(NamedTuple):
    """One choice of `-f`."""

    name: str
    suffix: str | None
    """The suffix of `-o` that picks it."""
    writer: Callable[[Result, IO[bytes], Call], None]
    is_rounded: bool = False
    """Whether it is for people to read, and so shows a long curve at round times."""
    is_binary: bool = False

    def write(self, result: Result, file: IO[bytes], call: Call) -> None:
        """Writes a result in this format."""
        if call.layout is not None and not self.is_rounded:
            result = call.layout.of_tidy_table(result)
        self.writer(result, file, call)


FORMATS = {
    format.name: format
    for format in [
        Format("table", None, write_table, is_rounded=True),
        Format("csv", ".csv", write_csv),
        Format("tsv", ".tsv", write_tsv),
        Format("json", ".json", write_json),
        Format("parquet", ".parquet", write_parquet, is_binary=True),
        Format("markdown", ".md", write_markdown, is_rounded=True),
        Format("latex", ".tex", write_latex, is_rounded=True),
        Format("html", ".html", write_html, is_rounded=True),
    ]
}
_FORMAT_OF_SUFFIX = {format.suffix: format for format in FORMATS.values() if format.suffix}
_GZIP = ".gz"
_OF_WORD_PROCESSORS = (".docx", ".doc", ".odt")
_SUFFIXES_NOT_WRITTEN = (".xlsx", ".xls", ".dta", ".sav", ".png", ".svg", ".pdf")
"""Text under such a name would look like a damaged file."""


def choose_format(name: str | None, path: str | None, default: str) -> Format:
    """The format that `-f` names, or else the suffix of `-o`, or else the command's default."""
    if name:
        return FORMATS[name]
    suffix = os.path.splitext((path or "").lower().removesuffix(_GZIP))[1]
    if suffix in _FORMAT_OF_SUFFIX:
        return _FORMAT_OF_SUFFIX[suffix]
    if suffix in _OF_WORD_PROCESSORS:
        raise UsageError(
            f"-o cannot write a {suffix} file. Give -o table.html, which a word processor opens "
            "with its tables as tables."
        )
    if suffix in _SUFFIXES_NOT_WRITTEN:
        raise UsageError(
            f"-o cannot write a {suffix} file. Use {', '.join(_FORMAT_OF_SUFFIX)} or .txt, "
            "or --plot for a figure."
        )
    if is_compressed(path):
        raise UsageError(
            f"-o {path} does not say which format to compress. End the name in .csv.gz, or give -f."
        )
    return FORMATS[default]


def is_compressed(path: str | None) -> bool:
    """Whether the name of the output asks for gzip."""
    return path is not None and path.lower().endswith(_GZIP)
