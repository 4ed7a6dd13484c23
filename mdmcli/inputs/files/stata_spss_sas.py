"""Stata, SPSS and SAS files with their value labels, through pyreadstat."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping
from typing import Any

import polars as pl

from mdmcli.inputs.files.frame import Frame, refusing_damage
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import Cues, Reading, Table
from mdmcli.model.notes import Notes
from mdmcli.model.words import number


def open_statistical(
    source: Source, reading: Reading, cues: Cues, notes: Notes, *, file_format: str
) -> Table:
    """Reads the whole file. `file_format` is as pyreadstat names it: dta, sav, sas7bdat, xport."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{file_format}")
    options: dict[str, Any] = {"output_format": "polars"}
    if reading.encoding:
        options["encoding"] = reading.encoding
    # SAS keeps its value labels in a second file.
    catalogue_path = os.path.splitext(source.path)[0] + ".sas7bcat"

    with refusing_damage(source.name, f"a {file_format} file"):
        frame, metadata = read(io.BytesIO(source.read()), **options)
        labels = metadata.variable_value_labels
        if file_format == "sas7bdat" and os.path.isfile(catalogue_path):
            _, catalogue = pyreadstat.read_sas7bcat(catalogue_path, **options)
            labels = {
                column: catalogue.value_labels[label_set]
                for column, label_set in metadata.variable_to_label.items()
                if label_set in catalogue.value_labels
            }
    frame = _with_stored_precision(frame, metadata.readstat_variable_types)
    text_labels = {column: _as_text(by_code) for column, by_code in labels.items()}
    return Frame(source.name, frame.lazy(), text_labels)


def _with_stored_precision(frame: pl.DataFrame, stored_types: Mapping[str, str]) -> pl.DataFrame:
    """The library widens Stata's `float`, which would turn 0.1 into 0.10000000149."""
    return frame.with_columns(
        frame[column].cast(pl.Float32)
        for column, stored_type in stored_types.items()
        if stored_type == "float" and frame[column].dtype == pl.Float64
    )


def _as_text(labels: Mapping[Any, object]) -> dict[str, str]:
    return {
        code if isinstance(code, str) else number(code): str(label)
        for code, label in labels.items()
    }
