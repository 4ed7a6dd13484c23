"""The program among others: pipes, signals and terminals."""

import os
import pty
import signal
import subprocess
import sys
import time
from subprocess import PIPE

import pytest

from mdmcli.cli import main
from tests.helpers import ROOT, sample

FROM_STANDARD_INPUT = "estimate - -s configs/melanoma.yaml"


def start(line, *more_arguments, **options):
    """Starts the program in a process of its own."""
    command = [sys.executable, "-m", "mdmcli", *line.split(), *more_arguments]
    return subprocess.Popen(command, cwd=ROOT, **options)


def test_a_dash_reads_standard_input(run):
    piped = run(f"{FROM_STANDARD_INPUT} -f csv", input=sample("melanoma.csv").read_text())
    named = run("estimate sample_data/melanoma.csv -s configs/melanoma.yaml -f csv")
    assert piped.stdout == named.stdout


def test_quiet_leaves_out_the_note_on_a_blank_estimate(run):
    line = "estimate sample_data/melanoma.csv -s configs/melanoma.yaml --at 9000 -f csv"
    quiet = run(f"{line} -q")
    assert quiet.stdout.splitlines()[1].startswith("9000,alive,,")
    assert quiet.stderr == ""
    assert run(line).stderr.startswith("Warning: ")


def test_a_reader_that_stops_early_is_no_error():
    line = "estimate sample_data/marital.csv -s configs/marital.yaml -f csv -q"
    with start(line, stdout=PIPE, stderr=PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
        assert process.wait() == 0


def heed_interrupts():
    """A job that is started in the background would else ignore them."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM], ids=lambda sent: sent.name)
def test_an_interruption_leaves_no_file_and_exits_as_shells_expect(tmp_path, sent):
    options = {"stdin": PIPE, "stderr": PIPE, "preexec_fn": heed_interrupts}
    with start(FROM_STANDARD_INPUT, "-o", tmp_path / "out.csv", **options) as process:
        process.stdin.write(b"x" * 2**21)  # More than a pipe holds, so the reading has begun.
        process.stdin.flush()
        assert list(tmp_path.iterdir())
        process.send_signal(sent)
        _, messages = process.communicate()
    assert b"Traceback" not in messages
    assert process.returncode == 128 + sent
    assert list(tmp_path.iterdir()) == []


def test_slow_work_shows_progress_on_a_terminal_only():
    """Both runs are slow because their input is held back."""
    screen, terminal = pty.openpty()
    on_terminal = start(FROM_STANDARD_INPUT, stdin=PIPE, stdout=PIPE, stderr=terminal)
    redirected = start(FROM_STANDARD_INPUT, stdin=PIPE, stdout=PIPE, stderr=PIPE)
    shown = os.read(screen, 1000)
    time.sleep(0.5)  # The second run began a little later.

    data = sample("melanoma.csv").read_bytes()
    table_on_terminal, _ = on_terminal.communicate(data)
    table, messages = redirected.communicate(data)
    os.close(screen)
    os.close(terminal)
    assert b"..." in shown
    assert messages == b""
    assert table == table_on_terminal


def with_closed(descriptor, line, *more_arguments):
    """Runs the program as after `>&-` or `2>&-`, and gives its status and all that it printed."""
    options = {"stdin": PIPE, "stdout": PIPE, "stderr": subprocess.STDOUT}
    with start(line, *more_arguments, preexec_fn=lambda: os.close(descriptor), **options) as child:
        printed = child.stdout.read().decode()
        return child.wait(), printed


def test_a_closed_standard_output_is_refused_before_any_input_is_read():
    status, printed = with_closed(1, FROM_STANDARD_INPUT)
    assert status == 1
    assert printed.startswith("Error: Standard output is closed")


def test_a_closed_standard_output_does_not_matter_to_a_file(tmp_path):
    line = "estimate sample_data/melanoma.csv -s configs/melanoma.yaml -o"
    assert with_closed(1, line, tmp_path / "out.txt") == (0, "")
    assert "205 people" in (tmp_path / "out.txt").read_text()


def test_with_standard_error_closed_an_error_stays_out_of_the_results():
    assert with_closed(2, "estimate --no-such-option") == (2, "")


def test_parquet_is_refused_on_a_terminal():
    screen, terminal = pty.openpty()
    with start(f"{FROM_STANDARD_INPUT} -f parquet", stdout=terminal, stderr=PIPE) as process:
        _, messages = process.communicate()
    os.close(screen)
    os.close(terminal)
    assert process.returncode == 2
    assert b"-o result.parquet" in messages


def test_click_is_told_not_to_expand_patterns_on_windows(monkeypatch):
    given = {}
    monkeypatch.setattr("mdmcli.cli.cli", lambda **options: given.update(options))
    for name in ("os.environ", "gc.set_threshold", "signal.signal", "_keep_freed_memory"):
        monkeypatch.setattr(f"mdmcli.cli.{name}", {} if name == "os.environ" else lambda *_: None)
    main()
    assert given["windows_expand_args"] is False
