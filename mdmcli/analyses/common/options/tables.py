"""The options that say how a table of rates is read, which its commands share."""

from __future__ import annotations

from dataclasses import replace

from mdmcli.analyses.common.options.shared import Names
from mdmcli.analyses.common.reading.files import Files, as_names
from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.rates.asked import Asked, split_names
from mdmcli.inputs.request import Data
from mdmcli.model.calls.choices import forbid
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.words import quoted


def asked_of_table(
    files: Files,
    exposures: Data | None,
    population: Data | None,
    values: str | None,
    pool: Names,
    window: str | None,
    length: float | None = None,
) -> Asked:
    """The column of `--window` joins those of `--by`."""
    if exposures is not None:
        forbid("--exposures", population=population is not None)
    second = population if exposures is None else exposures
    if values not in (None, "count"):
        context = f"--values {values}, as it goes with deaths"
        forbid(context, exposures=exposures is not None, population=population is not None)
    moving = None
    if window is not None:
        column, _, width = (part.strip() for part in window.rpartition("="))
        if not column or not width.isdecimal() or int(width) < 2:
            raise UsageError(
                f"--window: {quoted(window)} is not COLUMN=N with N at least 2, as in Year=3."
            )
        moving = column, int(width)
        if name_words(column) not in split_names(files.request.by):
            files.request = replace(files.request, by=(*files.request.by, column))
    return Asked(
        values=values,
        length=length,
        second=second,
        is_january=population is not None,
        pool=as_names(pool),
        window=moving,
    )
