"""Raw cells as text: which are missing, and which distinct values a column holds."""

from __future__ import annotations

import math
import re

import numpy as np
import polars as pl

from mdmcli.model.arrays import Ints

MISSING = ("", "NA", ".")
MISSING_NUMBER = (*MISSING, "N/A", "#N/A", "NULL", "NAN", "NAT", "\\N", "<NA>")
_WHOLE = r"^([-+]?\d+)[.,]0{1,2}$|^([-+]?\d+)\.0{4,}$"


def as_text(values: pl.Series) -> pl.Series:
    if values.dtype.is_float():
        values = values.fill_nan(None)
    return values.cast(pl.String)


def plain(text: str) -> str:
    """A label without outer spaces, in which `1.0` is `1`."""
    return re.sub(_WHOLE, r"\1\2", text.strip())


def as_number(text: str) -> float:
    """NaN unless the text is a finite number, with either decimal mark."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) and "_" not in text else math.nan


def plain_texts(values: pl.Series) -> pl.Series:
    """`plain` of each cell, with blank for null."""
    return as_text(values).fill_null("").str.strip_chars().str.replace(_WHOLE, "${1}${2}")


def distinct(values: pl.Series) -> tuple[list[str], Ints]:
    """The distinct texts of a column, stripped, and the position of each cell among them."""
    text = as_text(values).fill_null("").alias("text").to_frame().lazy()  # lazily, so that all cores share the work
    found = text.unique().collect().to_series().sort()
    index = text.select(pl.col("text").cast(pl.Enum(found)).to_physical()).collect().to_series()
    return found.str.strip_chars().to_list(), index.to_numpy().astype(np.int32)
