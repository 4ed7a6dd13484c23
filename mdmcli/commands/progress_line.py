"""A line on the terminal that says what slow work is doing."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

from mdmcli.model.messages import progress
from mdmcli.outputs.text import printable

_PATIENCE = 2.0
"""Seconds before anything is shown, so that a quick job prints nothing."""
_REFRESH = 0.2
_WIDTH = 70
_ERASE_TO_END = "\x1b[K"


@contextmanager
def showing_progress(*, wanted: bool) -> Iterator[None]:
    """Shows the current task while the block runs, if standard error is a terminal."""
    if not wanted or sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    import threading

    done = threading.Event()

    def show() -> None:
        if done.wait(_PATIENCE):
            return
        while not done.is_set():
            task = printable(progress.current, one_line=True)[-_WIDTH:]
            click.echo(f"\r{task} ...{_ERASE_TO_END}", err=True, nl=False)
            done.wait(_REFRESH)
        click.echo(f"\r{_ERASE_TO_END}", err=True, nl=False)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
