"""A result as Parquet, with its labels, types and digits as they are."""

from __future__ import annotations

import io
import json
from typing import IO

from mdmcli.model.result import Result
from mdmcli.outputs.record import Call, record_of


def write_parquet(result: Result, file: IO[bytes], call: Call) -> None:
    """Writes the result's table, with the record of the run as JSON in the metadata."""
    record = json.dumps(record_of(result, call), allow_nan=False)
    # Through a buffer, so that a full disk or a closed pipe raises Python's own error.
    buffer = io.BytesIO()
    result.table.write_parquet(buffer, metadata={"mdmcli": record})
    file.write(buffer.getbuffer())
