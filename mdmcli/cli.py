"""The `mdmcli` command."""

import gc
import os
import signal
import sys
from contextlib import suppress

import click

from mdmcli import __version__
from mdmcli.commands.aggregate_solve import aggregate_solve
from mdmcli.commands.case_control import case_control
from mdmcli.commands.check import check
from mdmcli.commands.estimate import estimate
from mdmcli.commands.incidence import incidence
from mdmcli.commands.init import init
from mdmcli.commands.lifetable import lifetable
from mdmcli.commands.partial import partial
from mdmcli.commands.simulate import simulate
from mdmcli.commands.testing import test


class _InOrderOfUse(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    "mdmcli",
    cls=_InOrderOfUse,
    commands=[init, check, estimate, partial, test, lifetable, aggregate_solve, incidence, case_control, simulate],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="\b\nExample:\n  mdmcli estimate sample_data/melanoma.csv -s configs/melanoma.yaml",
)
@click.version_option(__version__, prog_name="mdmcli")
def cli() -> None:
    """Estimate how people move between states: alive, married, ill, dead of a cause.

    Each command reads a data file (or - for standard input) and a YAML spec of the states. Results go to standard
    output and notes to standard error. The exit status is 0 when done, 1 for bad data, and 2 for bad usage.
    """


def _keep_freed_memory() -> None:
    """glibc hands each large array back to the system, and faulting the next one in can cost more than filling it."""
    if sys.platform == "linux":
        import ctypes

        trim_threshold, mmap_threshold, most_arenas = -1, -3, -8
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(trim_threshold, 256 << 20)
            mallopt(mmap_threshold, 12 << 20)
            mallopt(most_arenas, 1)


def main() -> None:
    # The matrices are small, so more threads only cost start-up time, and could change the last digit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)  # imports make many objects and no garbage
    _keep_freed_memory()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that no partial file stays behind
    try:
        cli(prog_name="mdmcli")
    except SystemExit as done:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with suppress(OSError):
                stream.flush()
        os._exit(done.code if isinstance(done.code, int) else 1)  # every file is closed; taking modules apart is slow
