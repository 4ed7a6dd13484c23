"""Seeded cohorts, and whole processes timed. No large library is imported: a child's peak
memory would inherit it.
"""

import math
import os
import platform
import random
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / ".bench"
MDMCLI = str(Path(sys.executable).with_name("mdmcli"))
MARITAL = ROOT / "configs" / "marital.yaml"
_READ_EACH = """
import sys, polars
for path in sys.argv[1:]:
    (polars.read_csv if path.endswith(".csv") else polars.read_parquet)(path)
"""

Command = Sequence[object]


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    output: str
    finished: bool


def timed(command: Command, limit: float) -> Timing:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(
            [str(part) for part in command], stdout=output, stderr=errors, cwd=WORK
        )
        alarm = threading.Timer(limit, os.kill, [process.pid, signal.SIGKILL])
        alarm.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        alarm.cancel()
        output.seek(0)
        errors.seek(0)
        if status and not os.WIFSIGNALED(status):
            print(f"{command} failed: {errors.read()[-400:]}", file=sys.stderr)
        return Timing(
            seconds,
            usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
            output.read(10**5),
            not status,
        )


def alternated(
    commands: Mapping[str, Command], rounds: int, limit: float = 600, enough: float = math.inf
) -> dict[str, Timing]:
    """Medians of time, and the highest peak memory. What takes over 20 s runs once.

    A command gets no further round once it has run for `enough` seconds in all. Each round has
    its own order, since a process is quicker after one that used the same libraries and memory.
    """
    draws = random.Random(0)
    runs: dict[str, list[Timing]] = {name: [] for name in commands}
    for _ in range(rounds):
        for name, done in draws.sample(list(runs.items()), len(runs)):
            has_enough = sum(one.seconds for one in done) >= enough
            if not done or (done[0].finished and done[0].seconds < 20 and not has_enough):
                done.append(timed(commands[name], limit))
    return {
        name: done[0]._replace(
            seconds=statistics.median(one.seconds for one in done),
            megabytes=max(one.megabytes for one in done),
        )
        for name, done in runs.items()
    }


def data_files(command: Command) -> list[str]:
    return [part for part in map(str, command) if part.endswith((".csv", ".parquet"))]


def reading_alone(command: Command) -> Command:
    """polars reads the data files that a command names, and does no more."""
    return [sys.executable, "-c", _READ_EACH, *data_files(command)]


def written(name: str, text: str) -> Path:
    WORK.mkdir(exist_ok=True)
    (WORK / name).write_text(text)
    return WORK / name


def made(name: str, command: Callable[[Path], Command]) -> Path:
    """A file that a command writes, once."""
    path, draft = WORK / name, WORK / f"draft-{name}"
    if not path.exists():
        WORK.mkdir(exist_ok=True)
        subprocess.run([str(part) for part in command(draft)], check=True)
        draft.rename(path)
    return path


def simulated(name: str, rates: Path, spec: Path, options: str) -> Path:
    return made(
        name,
        lambda path: [MDMCLI, "simulate", rates, "-s", spec, *options.split(), "-q", "-o", path],
    )


def derived(name: str, source: Path, query: str) -> Path:
    """`query` is a polars expression in `d`, the source."""
    sink = "sink_parquet" if name.endswith("parquet") else "sink_csv"
    code = f"import sys, polars as pl; d = pl.scan_csv(sys.argv[1]); ({query}).{sink}(sys.argv[2])"
    return made(name, lambda path: [sys.executable, "-c", code, source, path])


def risks_spec() -> Path:
    return written(
        "risks.yaml", "states: [alive, 1, 2, 3]\ntransitions: {alive: [1, 2, 3]}\ncensored: [0]\n"
    )


def risks(size: int, days: bool, columns: str) -> Path:
    """Three competing causes over ten years, with censoring. Causes are numbered, as the peers
    need.
    """
    rates = written("risks-rates.csv", "to,rate\n1,0.0002\n2,0.0001\n3,0.00005\n")
    options = f"--size {size} --end 3650 --censor-rate 0.0001{' --step 1' * days}"
    name = f"risks-{size}-{'days' if days else 'exact'}"
    whole = simulated(f"{name}.csv", rates, risks_spec(), options)
    return derived(
        f"{name}-{columns.replace(',', '-')}.csv", whole, f"d.select({columns.split(',')})"
    )


def marital(size: int) -> Path:
    options = f"--size {size} --end 80 --censor-rate 0.013"
    return simulated(
        f"marital-{size}.csv", ROOT / "sample_data" / "marital-rates.csv", MARITAL, options
    )


def marital_with_ties(size: int) -> Path:
    """The times have five decimals. Of a million people's times of moves, a tenth are tied."""
    rounded = "d.with_columns(pl.col('entry', 'exit').round(5))"
    return derived(f"marital-{size}-tied.csv", marital(size), rounded)


def in_revision(command: Command, revision: str) -> Command:
    """The same call of mdmcli as it was at a git revision, with the libraries of this one."""
    commit = _git("rev-parse", "--verify", f"{revision}^{{commit}}").decode().strip()
    folder = WORK / "revisions" / commit
    if not folder.exists():
        archive = _git("archive", commit, "mdmcli")
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x"], cwd=folder, input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
    return ["env", f"PYTHONPATH={folder}", sys.executable, "-m", "mdmcli", *command[1:]]


def _git(*words: str) -> bytes:
    return subprocess.run(["git", *words], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout


def machine() -> str:
    cpu = Path("/proc/cpuinfo")
    names = (
        [line.split(": ")[1] for line in cpu.read_text().splitlines() if "model name" in line]
        if cpu.exists()
        else []
    )
    processor = names[0] if names else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"
