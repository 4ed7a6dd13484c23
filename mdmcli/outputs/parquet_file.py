"""A result as Parquet, with its labels, types and digits as they are."""

from __future__ import annotations

import io
import json
from typing import IO, Any, cast

from polars.io.plugins import register_io_source

from mdmcli.model.result import LongResult, Result
from mdmcli.outputs.record import Call, record_of


def write_parquet(result: Result, file: IO[bytes], call: Call) -> None:
    """Writes the result's table, with the record of the run as JSON in the metadata."""
    metadata = {"mdmcli": json.dumps(record_of(result, call), allow_nan=False)}
    outlet = _Outlet(file)
    if isinstance(result, LongResult):
        schema = next(result.parts()).schema
        rows = register_io_source(lambda *_: result.parts(), schema=schema)
        rows.sink_parquet(cast("IO[bytes]", outlet), metadata=metadata)
    else:
        result.table.write_parquet(cast("IO[bytes]", outlet), metadata=metadata)
    if outlet.error is not None:
        raise outlet.error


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
