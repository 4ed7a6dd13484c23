"""A result as JSON, with what is needed to repeat the run."""

from __future__ import annotations

import io
import json
from typing import IO

import polars as pl

from mdmcli.model.result import Result
from mdmcli.outputs.writers.full_precision import slices
from mdmcli.outputs.writers.record import Call, record_of


def write_json(result: Result, file: IO[bytes], call: Call) -> None:
    """Writes one object: the record of the run, and then `rows`, with a row on each line."""
    record = record_of(result, call)
    # The object is left open for the rows, which polars writes far faster than `json` can.
    opening = json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False).removesuffix("\n}")
    file.write(f'{opening},\n  "rows": [\n'.encode(errors="replace"))
    for position, rows in enumerate(slices(result)):
        if position > 0:
            file.write(b",\n")
        file.write(_as_objects(rows))
    file.write(b"\n  ]\n}\n")


def _as_objects(rows: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    rows.write_ndjson(buffer)
    return buffer.getvalue().removesuffix(b"\n").replace(b"\n", b",\n")
