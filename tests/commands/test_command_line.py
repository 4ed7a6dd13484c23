import json
import os
import pty
import signal
import subprocess
import sys
import time

import pytest

from mdmcli.cli import cli
from tests.helpers import ROOT, sample

MELANOMA = "sample_data/melanoma.csv -s configs/melanoma.yaml"
PROGRAM = [sys.executable, "-m", "mdmcli"]
EXAMPLES = [line.strip() for command in (cli, *cli.commands.values()) for line in command.epilog.splitlines()[2:]]


@pytest.mark.parametrize("line", EXAMPLES, ids=lambda line: line[7:30])
def test_every_example_in_the_help_works(run, line):
    assert len(run(line.removeprefix("mdmcli ")).stdout.splitlines()) > 5


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("estimate sample_data/melanoma.csv", "mdmcli init sample_data/melanoma.csv"),
        (f"estimate {MELANOMA} --level 95", "between 0 and 1"),
        (f"estimate {MELANOMA} --start 5 --end 2", "must be after"),
        (f"estimate {MELANOMA} --from-state alvie", 'Did you mean "alive"'),
        (f"estimate {MELANOMA} --landmark", "needs --from-state and --start"),
        (f"estimate {MELANOMA} --breaks 0,5", "--breaks does not go with"),
        (f"estimate {MELANOMA} --quantity hazard --ci logit", "Choose from: log, plain"),
        (f"estimate {MELANOMA} --where sex", "COLUMN=VALUE"),
        (f"partial {MELANOMA}", "--keep or --remove"),
        (f"partial {MELANOMA} --keep other --remove other", "does not go with"),
        (f"partial {MELANOMA} --remove other,melanoma", "leaves no transition"),
        (f"test {MELANOMA}", "--by"),
        (f"test {MELANOMA} --by sex --rate 0", "--rate does not go with --method logrank"),
        (f"test {MELANOMA} --by sex --method gray --weights peto", "--weights does not go with"),
        (f"test {MELANOMA} --method ks --rate 1", "needs --transition"),
        (f"test {MELANOMA} --method transitions --compare other,melanoma", "from different states"),
    ],
)
def test_bad_usage(run, line, words):
    assert words in run(line, 2).stderr


def test_standard_input_and_quiet(run):
    done = run("estimate - -s configs/melanoma.yaml --at 9000 -f csv -q", input=sample("melanoma.csv").read_text())
    assert done.stdout.splitlines()[1].startswith("9000,alive,,") and not done.stderr


class TestCheck:
    FAULTY = (
        "id,entry,exit,from,to\n1,0,2,single,marryd\n2,3,1,single,dead\n3,0,5,single,0\n3,4,6,single,dead\n"
        "4,0,x,single,0\n5,0,2\n6,0,7,single,dead\n"
    )

    def test_every_kind_of_problem_in_one_run(self, run, write, tmp_path):
        line = f"check {write(self.FAULTY)} -s configs/marital.yaml"
        done = run(line, 1)
        assert [f"line {number}" in done.stderr for number in (2, 3, 5, 6, 7, 8)] == [True] * 5 + [False]
        assert len(json.loads(run(f"{line} -f json", 1).stdout)["errors"]) == 5
        run(f"{line} -o stamp.txt", 1)
        assert not (tmp_path / "stamp.txt").exists()

    def test_the_table_of_transitions(self, run):
        rows = run(f"check {MELANOMA} -f csv").stdout.splitlines()
        assert rows[1:] == [
            "alive,melanoma,57,205,441324",
            "alive,other,14,205,441324",
            "alive,(censored),134,205,441324",
        ]

    @pytest.mark.parametrize(
        ("data", "spec", "words"),
        [
            ("us-women", "us-women", "40043"),
            ("danish-women", "first-marriage", "(departed)"),
            ("marital-rates", "marital", "highest_rate"),
            ("deaths-by-cause", "causes", "exposure"),
            ("menopause", "menopause", "prevalences"),
        ],
    )
    def test_other_kinds_of_file(self, run, data, spec, words):
        assert words in run(f"check sample_data/{data}.csv -s configs/{spec}.yaml --strict").stdout


class TestInit:
    @pytest.mark.parametrize(
        ("data", "spec", "where"),
        [
            ("melanoma", "melanoma", ""),
            ("marital", "marital", ""),
            ("layouts/mstate", "mstate", ""),
            ("layouts/lexis", "lexis", ""),
            ("layouts/stset", "stset", "--where _st=1"),
            ("layouts/adtte", "adtte", "--where PARAMCD=OS"),
        ],
    )
    def test_a_draft_reads_its_file_as_the_shipped_spec_does(self, run, data, spec, where):
        run(f"init sample_data/{data}.csv -o draft.yaml {where}")
        tables = (
            json.loads(run(f"check sample_data/{data}.csv -s {path} {where} -f json").stdout)
            for path in ("draft.yaml", f"configs/{spec}.yaml")
        )
        drafted, shipped = (sorted((row["count"], row["exposure"]) for row in table["rows"]) for table in tables)
        assert drafted == shipped

    def test_censoring_is_a_marked_guess(self, run, write):
        data = write("t;status\n1;1\n2;3\n3;1\n9;2\n")
        draft = run(f"init {data}").stdout
        assert "censored: [2]" in draft and "GUESS, and the one that matters most" in draft

    def test_an_edited_spec_is_kept(self, run, write):
        assert "--force" in run(f"init sample_data/melanoma.csv -o {write('mine', 'spec.yaml')}", 2).stderr


class TestAsAProcess:
    def test_help_loads_no_numerical_library(self):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", *PROGRAM[1:], "estimate", "--help"], capture_output=True, text=True
        )
        assert "Usage" in done.stdout
        assert [name for name in ("numpy", "polars", "scipy", "matplotlib") if name in done.stderr] == []

    def test_a_closed_pipe_is_quiet(self):
        line = ["estimate", "sample_data/marital.csv", "-s", "configs/marital.yaml", "-f", "csv", "-q"]
        with subprocess.Popen([*PROGRAM, *line], cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            process.stdout.readline()
            process.stdout.close()
            assert (process.stderr.read(), process.wait()) == (b"", 0)

    @pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
    def test_an_interruption_leaves_no_file(self, tmp_path, number, status):
        line = [*PROGRAM, "estimate", "-", "-s", "configs/melanoma.yaml", "-o", tmp_path / "out.csv"]
        restore = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
        with subprocess.Popen(line, cwd=ROOT, stdin=subprocess.PIPE, stderr=subprocess.PIPE, **restore) as process:
            process.stdin.write(b"x" * 2**21)  # more than a pipe holds, so the reading has begun
            process.stdin.flush()
            assert list(tmp_path.iterdir())
            process.send_signal(number)
            assert b"Traceback" not in process.communicate()[1] and process.returncode == status
        assert not list(tmp_path.iterdir())

    def test_slow_work_shows_progress_on_a_terminal_only(self):
        screen, terminal = pty.openpty()
        line = [*PROGRAM, "estimate", "-", "-s", "configs/melanoma.yaml"]
        shown, silent = (
            subprocess.Popen(line, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors)
            for errors in (terminal, subprocess.PIPE)
        )
        assert b"..." in os.read(screen, 1000)  # waits, as the input has not come yet
        time.sleep(0.5)
        outputs = [process.communicate(sample("melanoma.csv").read_bytes()) for process in (shown, silent)]
        assert outputs[0][0] == outputs[1][0] and outputs[1][1] == b""
        os.close(screen), os.close(terminal)
