"""`-o`: a file is replaced whole, or not at all."""

import json
import os
import tempfile
from pathlib import Path

import pytest

from tests.outputs.examples import AWKWARD_LABELS, MELANOMA


def test_the_suffix_picks_the_format_and_nothing_is_printed(run, tmp_path):
    assert run(f"estimate {MELANOMA} -o out.json").stdout == ""
    assert json.loads((tmp_path / "out.json").read_text())["schema"] == 1


@pytest.mark.parametrize(
    ("options", "status"),
    [
        pytest.param("--by nothing", 1, id="bad data"),
        pytest.param("--at 9000 --strict", 1, id="a warning with strict"),
        pytest.param("--plot no/such.png", 1, id="a plot that cannot be written"),
        pytest.param("--plot x.gif", 2, id="bad usage"),
    ],
)
def test_a_failure_leaves_the_old_file_and_no_part_of_a_new(run, write, tmp_path, options, status):
    output = write("before", "out.csv")
    run(f"estimate {MELANOMA} -o out.csv {options}", status=status)
    assert output.read_text() == "before"
    assert list(tmp_path.glob(".mdmcli*")) == []


def test_an_input_is_not_overwritten_even_through_a_link(run, write, tmp_path):
    data = write(AWKWARD_LABELS)
    (tmp_path / "alias.csv").symlink_to(data)
    done = run("estimate data.csv -s configs/melanoma.yaml -o alias.csv", status=2)
    assert "overwrite an input" in done.stderr
    assert data.read_text() == AWKWARD_LABELS


@pytest.mark.skipif(not os.access("/dev/shm", os.W_OK), reason="there is no /dev/shm")
def test_a_regular_file_under_dev_is_replaced(run):
    with tempfile.NamedTemporaryFile("w", dir="/dev/shm", suffix=".csv") as old:
        old.write("old\n")
        old.flush()
        run(f"estimate sample_data/melanoma.csv -s configs/melanoma.yaml --at 9 -o {old.name}")
        assert Path(old.name).read_text().startswith("time,")
