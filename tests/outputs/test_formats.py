"""The choice of a format, by `-f` and by the suffix of `-o`."""

import gzip

import pytest

from mdmcli.outputs.formats import FORMATS
from tests.outputs.examples import MELANOMA


@pytest.mark.parametrize(
    ("suffix", "format"),
    [
        (".txt", "table"),
        (".csv", "csv"),
        (".tsv", "tsv"),
        (".json", "json"),
        (".parquet", "parquet"),
        (".md", "markdown"),
        (".TEX", "latex"),
        (".html", "html"),
    ],
)
def test_a_suffix_gives_the_bytes_of_its_format(run, tmp_path, suffix, format):
    run(f"estimate {MELANOMA} -o out{suffix}")
    printed = run(f"estimate {MELANOMA} -f {format}").stdout_bytes
    assert (tmp_path / f"out{suffix}").read_bytes() == printed


def test_the_option_goes_before_the_suffix(run, tmp_path):
    run(f"estimate {MELANOMA} -f csv -o out.tsv")
    assert (tmp_path / "out.tsv").read_text().startswith("time,state,")


@pytest.mark.parametrize("format", ["csv", "tsv"])
def test_gz_compresses_the_format_before_it(run, tmp_path, small_slices, format):
    run(f"estimate {MELANOMA} -o out.{format}.gz")
    unpacked = gzip.decompress((tmp_path / f"out.{format}.gz").read_bytes())
    assert unpacked == run(f"estimate {MELANOMA} -f {format}").stdout_bytes


def test_a_gzip_holds_no_name_or_time_that_would_differ_between_runs(run, tmp_path):
    """In RFC 1952, byte 3 flags a name, and bytes 4 to 7 are the time."""
    run(f"estimate {MELANOMA} -o out.csv.gz")
    assert (tmp_path / "out.csv.gz").read_bytes()[3:8] == bytes(5)


@pytest.mark.parametrize(
    ("name", "advice"), [("out.xlsx", ".parquet"), ("out.png", "--plot"), ("out.gz", ".csv.gz")]
)
def test_a_suffix_that_we_cannot_honour_is_refused(run, name, advice):
    assert advice in run(f"estimate {MELANOMA} -o {name}", status=2).stderr


@pytest.mark.parametrize("format", ["markdown", "latex"])
def test_a_paper_gets_the_round_times_and_digits_of_the_terminal(run, format):
    def rows(text):
        lines = [line for line in text.splitlines() if "alive" in line]
        return [[word for word in line.split() if word not in ("|", "&", r"\\")] for line in lines]

    on_terminal = rows(run(f"estimate {MELANOMA}").stdout)
    assert 3 < len(on_terminal) < 15
    assert rows(run(f"estimate {MELANOMA} -f {format}").stdout) == on_terminal


@pytest.mark.parametrize("format", FORMATS)
def test_a_file_without_moves_can_be_checked_in_every_format(run, write, format):
    write("days,outcome\n5,alive\n")
    assert run(f"check data.csv -s configs/melanoma.yaml -f {format}").stdout_bytes
