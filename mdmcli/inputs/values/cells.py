"""Raw cells as text: which are missing, and which distinct values a column holds."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import polars as pl

from mdmcli.model.arrays import Ints
from mdmcli.model.messages.words import TO_ASCII, fold, narrow

if TYPE_CHECKING:
    from numpy.typing import NDArray

MISSING = ("", "NA", ".")
"""What is missing in any column. A longer list would swallow the names of states and groups."""
MISSING_NUMBER = (*MISSING, "N/A", "#N/A", "NULL", "NAN", "NAT", "\\N", "<NA>")
"""What is missing among numbers and dates, in upper case."""
_WHOLE = r"^([-+]?\d+)[.,]0{1,2}$|^([-+]?\d+)\.0{4,}$"
"""A whole number with decimals. Three zeros may be thousands, so they are left alone."""
_GUARDED = r"^'([-=+@])"
"""Our own CSV puts an apostrophe before a label that a spreadsheet would run."""
_PLAIN_PART = f"{_WHOLE}|{_GUARDED}"
_SAMPLE_CELLS = 5000


def as_text(cells: pl.Series) -> pl.Series:
    """Cells of any type as text, with null for NaN."""
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
    return cells.cast(pl.String)


def as_array(numbers: pl.Series) -> NDArray[Any]:
    """`to_numpy`, with the chunks joined by numpy: its later arrays can then reuse the memory."""
    chunks = [chunk.to_numpy() for chunk in numbers.get_chunks()]
    return chunks[0] if len(chunks) == 1 else np.concatenate(chunks)


def plain(text: str) -> str:
    """A label without outer spaces or a guarding apostrophe, in which `1.0` is `1`."""
    return re.sub(_PLAIN_PART, r"\1\2\3", text.strip())


def plain_texts(cells: pl.Series) -> pl.Series:
    """`plain` of each cell, with blank for null."""
    return as_text(cells).fill_null("").str.strip_chars().str.replace(_PLAIN_PART, "${1}${2}${3}")


def narrow_texts(texts: pl.Series) -> pl.Series:
    """`narrow` of each text."""
    if texts.str.len_bytes().sum() == texts.str.len_chars().sum():  # all are ASCII
        return texts
    return texts.str.replace_many(list(TO_ASCII), list(TO_ASCII.values()))


def as_number(text: str) -> float:
    """NaN unless the text is a finite number, with either decimal mark."""
    try:
        value = float(narrow(text).replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) and "_" not in text else math.nan


def is_number(text: str) -> bool:
    """Whether `as_number` can read the text."""
    return not math.isnan(as_number(text))


def loose_form(text: str) -> str | float:
    """Gives a value the form in which letter case does not count, nor how a number is written."""
    return as_number(text) if is_number(text) else fold(text)


class Distinct(NamedTuple):
    """A column's few texts. Parsers judge each once, and spread the verdicts with `of_row`."""

    texts: list[str]
    of_row: Ints
    """For each row, a position in `texts`."""

    def each(self, judge: Callable[[str], object]) -> NDArray[Any]:
        """(rows,): what the function says of each row's text."""
        return np.array([judge(text) for text in self.texts])[self.of_row]


def distinct(cells: pl.Series) -> Distinct:
    """The distinct texts of a column, stripped, and the position of each cell among them."""
    cells = as_text(cells).fill_null("")
    # A sample most often has all the texts, which spares a pass over the column.
    texts = cells.gather_every(max(len(cells) // _SAMPLE_CELLS, 1)).unique().sort()
    index = _positions(cells, texts)
    if index.null_count():
        texts = texts.append(cells.filter(index.is_null()).unique()).sort()
        index = _positions(cells, texts)
    return Distinct(texts.str.strip_chars().to_list(), index.to_numpy().astype(np.int32))


def _positions(cells: pl.Series, texts: pl.Series) -> pl.Series:
    """Null for a cell that is not among the texts. Lazily, so that all cores share the work."""
    position = pl.first().cast(pl.Enum(texts), strict=False).to_physical()
    return cells.to_frame().lazy().select(position).collect().to_series()
