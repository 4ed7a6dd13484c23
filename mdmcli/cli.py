"""The `mdmcli` command."""

import gc
import os
import signal
import sys
from contextlib import suppress

import click

from mdmcli import COMMANDS, __version__
from mdmcli.commands.refusals import refusals

# The numbers of three settings in glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8


class _Commands(click.Group):
    """Holds only the name and summary of each command, so that `--help` imports no analysis."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """As they were given, where Click would sort them."""
        return list(self.commands)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """Builds the command that was named."""
        name, _, arguments = super().resolve_command(ctx, args)
        if name is None:
            return None, None, arguments
        with refusals():  # the imports take long enough to be interrupted
            from mdmcli.commands.building import click_command

            return name, click_command(name), arguments


@click.group(
    "mdmcli",
    cls=_Commands,
    commands=[click.Command(name, help=summary) for name, summary in COMMANDS.items()],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="\b\nExample:\n  mdmcli estimate sample_data/melanoma.csv -s configs/melanoma.yaml",
)
@click.version_option(__version__, prog_name="mdmcli")
def cli() -> None:
    """Estimate how people move between states: alive, married, ill, dead of a cause.

    Each command reads a data file (or - for standard input) and a YAML spec of the states. Results
    go to standard output and notes to standard error. The exit status is 0 when done, 1 for bad
    data, and 2 for bad usage.
    """


def _keep_freed_memory() -> None:
    """glibc hands each large array back to the system, which can cost more than filling it."""
    if sys.platform != "linux":
        return
    import ctypes

    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt is not None:  # other C libraries have none
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_ARENA_MAX, 1)


def _discard_messages_if_unwanted() -> None:
    """With standard error closed, Click would put its errors among the results."""
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115


def _exit_on_signal(number: int, _: object) -> None:
    """Leaves by an exception, so that no partial file stays behind."""
    sys.exit(128 + number)


def main() -> None:
    """Runs the command line as a process of its own, which it tunes and then ends."""
    # The matrices are small, so more threads only cost start-up time, and could change last digits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)  # imports make many objects and no garbage
    _keep_freed_memory()
    _discard_messages_if_unwanted()
    signal.signal(signal.SIGTERM, _exit_on_signal)
    try:
        cli(prog_name="mdmcli", windows_expand_args=False)  # trial[1].csv is a name, no pattern
    except SystemExit as done:
        for stream in (sys.stdout, sys.stderr):
            if stream is not None:
                with suppress(OSError):
                    stream.flush()
        # Every file is closed by now, and taking the modules apart in good order is slow.
        os._exit(done.code if isinstance(done.code, int) else 1)
