"""Input without an end is refused before it fills the memory or the disk."""

import gzip
import io
import sys
from types import SimpleNamespace

import pytest

import mdmcli
from mdmcli.inputs.files.source import MOST_LINE_BYTES
from tests.helpers import SURVIVAL, close, frame, values


class Endless(io.RawIOBase):
    """Repeats its text, and fails the test if it is read far beyond any limit."""

    def __init__(self, text):
        self.text = text
        self.bytes_read = 0

    def read(self, size):
        self.bytes_read += size
        assert self.bytes_read < 2 * MOST_LINE_BYTES
        return self.text * (size // len(self.text))


@pytest.fixture
def pipe_in(monkeypatch):
    def connect(text):
        monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=Endless(text), isatty=bool))

    return connect


def test_an_endless_spec_is_refused(pipe_in):
    pipe_in(b"# more\n")
    with pytest.raises(mdmcli.DataError, match="a spec may have at most 2,000,000 bytes"):
        mdmcli.estimate(frame("exit,to 1,dead"), "-")


def test_an_endless_line_in_a_pipe_is_refused(pipe_in):
    pipe_in(b"1,")
    with pytest.raises(mdmcli.DataError, match="16,000,000 bytes come without a line end"):
        mdmcli.estimate("-", SURVIVAL)


@pytest.mark.parametrize("start", [b"", b"exit,to\n"])
def test_a_huge_line_is_refused_before_it_is_all_unpacked(write, start):
    # The damage at the end would give another error, if the reading came so far.
    packed = gzip.compress(start) + gzip.compress(b"1" * 1_000_000) * 40 + b"damage"
    with pytest.raises(mdmcli.DataError, match="without a line end"):
        mdmcli.estimate(write(packed), SURVIVAL)


def test_a_file_of_very_many_columns_is_within_the_limit(write):
    names = ",".join(f"expression_of_gene_{number}" for number in range(8000))
    cells = "0," * 8000
    path = write(f"{names},exit,to\n{cells}1,dead\n{cells}2,0\n")
    close(values(mdmcli.estimate(path, SURVIVAL, at=[1])), [0.5, 0.5])
