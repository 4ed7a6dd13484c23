"""A result as Parquet, with its labels, types and digits as they are."""

from __future__ import annotations

import io
import json
from pathlib import Path
from typing import IO, Any, cast

import polars as pl

from mdmcli.model.messages.errors import DataError
from mdmcli.model.result import LongResult, Result
from mdmcli.outputs.writers.record import Call, record_of


def write_parquet(result: Result, file: IO[bytes], call: Call) -> None:
    """Writes the result's table, with the record of the run as JSON in the metadata."""
    metadata = {"mdmcli": json.dumps(record_of(result, call), allow_nan=False)}
    if isinstance(result, LongResult):
        _write_in_parts(result, file, metadata)
    else:
        file.write(_as_parquet(result.table, metadata=metadata))


def _write_in_parts(result: Result, file: IO[bytes], metadata: dict[str, str]) -> None:
    """Puts each part in a temporary file, from which polars joins them as a stream."""
    from tempfile import TemporaryDirectory

    outlet = _Outlet(file)
    with TemporaryDirectory(prefix="mdmcli-") as folder:
        paths = []
        for number, part in enumerate(result.parts()):
            paths.append(Path(folder, f"{number}.parquet"))
            _keep(paths[-1], _as_parquet(part, compression="lz4", statistics=False))
        rows = pl.scan_parquet(paths, glob=False)
        rows.sink_parquet(cast("IO[bytes]", outlet), metadata=metadata)
    if outlet.error is not None:
        raise outlet.error


def _as_parquet(table: pl.DataFrame, **options: Any) -> memoryview:
    """Writes to a buffer, so that a full disk or a closed pipe raises Python's own error."""
    buffer = io.BytesIO()
    table.write_parquet(buffer, **options)
    return buffer.getbuffer()


def _keep(path: Path, content: memoryview) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise DataError(
            f"A part of the result cannot be written to {path.parent} ({error.strerror}). "
            "Set TMPDIR to a folder with more room."
        ) from None


class _Outlet(io.RawIOBase):
    """Passes bytes on, and keeps from polars the error of a full disk or a closed pipe.

    It would raise one of its own, which no longer tells the two apart.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.error: OSError | None = None

    def write(self, data: Any) -> int:
        """After an error, the rest goes nowhere."""
        if self.error is None:
            try:
                self._file.write(data)
            except OSError as error:
                self.error = error
        return len(data)
