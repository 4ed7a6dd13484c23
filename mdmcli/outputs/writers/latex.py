"""A result as LaTeX that needs no package, for a document to take in with `\\input`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import IO

from mdmcli.model.result import Result
from mdmcli.outputs.rounded import Column, aligned, escaped
from mdmcli.outputs.sections import document
from mdmcli.outputs.writers.record import Call

_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "#$%&_{}"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        # LaTeX's default font has other signs in the places of these.
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        # The \\ that ends a row would take these from the start of the next as its own arguments.
        "[": "{[}",
        "*": "{*}",
        # Common in the labels of age groups, and unknown to pdfLaTeX.
        "≤": r"$\leq$",
        "≥": r"$\geq$",
        "−": "$-$",
    }
)
_LIGATURE = re.compile(r"([-',])(?=\1)")
"""Two of these in a row would be set as one dash or quotation mark."""


def write_latex(result: Result, file: IO[bytes], call: Call) -> None:
    """Writes the title in bold, a paragraph for each fact, and a `tabular` for each table."""
    blocks = document(result, call, title=_title, paragraph=_paragraph, table=_tabular)
    file.write(("\n\n".join(blocks) + "\n").encode())


def _tabular(columns: Sequence[Column]) -> str:
    columns = [_with_minus_signs(escaped(column, _escape)) for column in columns]
    return "\n".join([r"\begin{center}", aligned(columns, "latex_raw"), r"\end{center}"])


def _with_minus_signs(column: Column) -> Column:
    """Outside a formula, `-` is a hyphen, which is easily overlooked before a number."""
    if not column.is_numeric:
        return column
    return column._replace(cells=[re.sub("(?<!e)-", "$-$", cell) for cell in column.cells])


def _escape(text: str) -> str:
    return _LIGATURE.sub(r"\1{}", text.translate(_ESCAPES))


def _paragraph(line: str) -> str:
    return rf"\noindent {_escape(line)}"


def _title(line: str) -> str:
    return rf"\noindent\textbf{{{_escape(line)}}}"
