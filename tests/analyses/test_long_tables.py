"""A long table is made and written a part at a time. That must change nothing."""

import errno
import io
from dataclasses import replace

import polars as pl
import pytest

import mdmcli
from mdmcli.analyses.common.curves import long_tables, results
from mdmcli.model.result import LongResult
from mdmcli.outputs.formats import FORMATS
from mdmcli.outputs.writers.record import Call
from tests.helpers import ILLNESS, histories

MARITAL = "sample_data/marital.csv -s configs/marital.yaml --end 30"


def as_if_long(monkeypatch):
    monkeypatch.setattr(results, "_LONG_TABLE", 0)
    monkeypatch.setattr(results, "_LONG_GROUP", 0)
    monkeypatch.setattr(long_tables, "_FEWEST_TIMES", 1)
    monkeypatch.setattr(long_tables, "_MOST_PARTS", 4)


@pytest.mark.parametrize(
    "line",
    [
        f"estimate {MARITAL} -f csv",
        f"estimate {MARITAL} -f json --states widowed,dead --start 20",
        f"estimate {MARITAL} -f csv --quantity hazard --band",
        f"estimate {MARITAL} -f csv --quantity time-in-state",
        f"estimate {MARITAL} -f markdown --at 20:30:1",
        f"partial {MARITAL} -f tsv --remove divorced",
        # Only the last part has a time that is not whole, and the first and last have blanks.
        f"estimate {MARITAL} -f csv --at 10:40:2,40.5",
        "estimate sample_data/melanoma.csv -s configs/melanoma.yaml --by sex,ulcer -f csv",
    ],
)
def test_the_same_bytes_and_notes_are_written(line, run, monkeypatch):
    whole = run(line)
    as_if_long(monkeypatch)
    in_parts = run(line)
    assert in_parts.stdout == whole.stdout
    assert in_parts.stderr == whole.stderr


def test_the_table_is_made_only_when_it_is_asked_for(monkeypatch):
    data = histories(0, ties=False).rename({"arm": "state"})
    spec = ILLNESS | {"columns": {"weight": "w", "from": "from", "to": "to"}}
    whole = mdmcli.estimate(data, spec, by="state")
    as_if_long(monkeypatch)
    result = mdmcli.estimate(data, spec, by="state")
    assert isinstance(result, LongResult)
    assert len(list(result.parts())) > 3
    assert result.notes == whole.notes
    assert result.table.equals(whole.table)
    assert replace(result, table=result.table.head(2)).table.height == 2
    result.table = result.table.head(1)
    assert [part.height for part in result.parts()] == [1]


def test_a_state_without_rows_is_refused_before_anything_is_written(run, monkeypatch):
    as_if_long(monkeypatch)
    line = "partial sample_data/melanoma.csv -s configs/melanoma.yaml --remove other -f csv"
    done = run(f"{line} --states other", status=2)
    assert "has no row for" in done.stderr
    assert not done.stdout


def test_parquet_has_the_same_rows_and_record(run, monkeypatch):
    run(f"estimate {MARITAL} --at 10:40:2 -o whole.parquet")
    as_if_long(monkeypatch)
    run(f"estimate {MARITAL} --at 10:40:2 -o parts.parquet")
    assert pl.read_parquet("parts.parquet").equals(pl.read_parquet("whole.parquet"))
    parts, whole = (pl.read_parquet_metadata(f"{name}.parquet") for name in ("parts", "whole"))
    assert parts["mdmcli"] == whole["mdmcli"]


@pytest.mark.parametrize("format", ["csv", "json", "parquet"])
def test_a_full_disk_is_reported_as_such(format, monkeypatch):
    class FullDisk(io.BytesIO):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    as_if_long(monkeypatch)
    result = mdmcli.estimate(histories(0), ILLNESS)
    with pytest.raises(OSError, match="No space left") as raised:
        FORMATS[format].write(result, FullDisk(), Call("estimate", {}))
    assert raised.value.errno == errno.ENOSPC
