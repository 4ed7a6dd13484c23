"""Scratch files, the command line, and the only private names that these tests patch."""

import shlex

import polars as pl
import pytest
from click.testing import CliRunner

from mdmcli.cli import cli
from tests.helpers import ROOT

pl.Config.warn_unstable(True)  # Warnings are errors, but for those that pyproject.toml lists.


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a file in the scratch folder, and returns its path."""

    def write_file(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def checkout(monkeypatch, tmp_path):
    """Works in the scratch folder, with the samples and specs where a checkout has them."""
    for name in ("sample_data", "configs"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(checkout):
    """Runs a command line, without the word `mdmcli`, and checks its exit status."""

    def run_line(line, status=0, input=None):
        done = CliRunner().invoke(cli, shlex.split(line), input=input, catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    return run_line


# These make a small file take the paths of a large one.


@pytest.fixture
def small_blocks(monkeypatch):
    """Text is read 5,000 bytes at a time."""
    monkeypatch.setattr("mdmcli.inputs.files.text.delimited.BLOCK_BYTES", 5000)


@pytest.fixture
def small_batches(monkeypatch):
    """A data frame is read 70 rows at a time."""
    monkeypatch.setattr("mdmcli.inputs.files.typed.frame.BATCH_ROWS", 70)


@pytest.fixture
def small_slices(monkeypatch):
    """CSV and JSON are written 4 rows at a time."""
    monkeypatch.setattr("mdmcli.outputs.writers.full_precision.SLICE_ROWS", 4)


@pytest.fixture
def merge_rows_from(monkeypatch):
    """Sets how many rows a file must have for its equal rows to be merged as they are read."""

    def set_fewest(rows):
        monkeypatch.setattr("mdmcli.inputs.shaping.loading.reduction.FEWEST_TO_REDUCE", rows)

    return set_fewest
