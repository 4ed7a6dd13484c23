"""The `mdmcli` command."""

import gc
import os
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import import_module

import click

from mdmcli import __version__

_COMMANDS = (
    "init",
    "check",
    "estimate",
    "partial",
    "test",
    "regress",
    "panel",
    "lifetable",
    "aggregate-solve",
    "incidence",
    "case-control",
    "simulate",
)
"""Each is in the module of its own name in `commands`."""

# The numbers of three settings in glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8


class _LoadedOnUse(Mapping[str, click.Command]):
    """The commands by name. A run imports only its own."""

    def __getitem__(self, name: str) -> click.Command:
        if name not in _COMMANDS:
            raise KeyError(name)
        function = name.replace("-", "_")
        command: click.Command = getattr(import_module(f"mdmcli.commands.{function}"), function)
        return command

    def __iter__(self) -> Iterator[str]:
        return iter(_COMMANDS)

    def __len__(self) -> int:
        return len(_COMMANDS)


class _InOrderOfUse(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """As they were given, where Click would sort them."""
        return list(self.commands)


@click.group(
    "mdmcli",
    cls=_InOrderOfUse,
    commands=_LoadedOnUse(),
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
