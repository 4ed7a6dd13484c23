"""Results as JSON."""

import hashlib
import json

import pytest

from tests.helpers import sample
from tests.outputs.examples import MELANOMA


@pytest.fixture
def document(run, small_slices):
    """Six rows, in two slices. Parsed as strict JSON, which has no NaN."""
    text = run(f"estimate {MELANOMA} --at 1000,9000 -f json").stdout
    return json.loads(text, parse_constant=pytest.fail)


def test_the_record_of_the_run_comes_before_the_rows(document):
    assert list(document) == [
        "schema",
        "version",
        "command",
        "options",
        "inputs",
        "facts",
        "notes",
        "warnings",
        "accepted",
        "rows",
    ]


def test_an_input_is_recorded_with_its_checksum(document):
    checksum = hashlib.sha256(sample("melanoma.csv").read_bytes()).hexdigest()
    assert document["inputs"][0] == {"path": "sample_data/melanoma.csv", "sha256": checksum}


def test_a_blank_is_null(document):
    blank_times = [row["time"] for row in document["rows"] if row["estimate"] is None]
    assert len(document["rows"]) == 6
    assert blank_times == [9000] * 3


def test_the_notes_are_kept(document):
    assert "after the last exit" in document["notes"][0]
