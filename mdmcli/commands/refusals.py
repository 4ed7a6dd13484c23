"""Errors that users can mend, as a message and an exit status in place of a traceback."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import click

from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.outputs.text import printable

_INTERRUPTED = 130
"""The exit status by which a shell tells that Ctrl-C was pressed."""


@contextmanager
def refusals() -> Iterator[None]:
    """Turns our errors into Click's, which carry the exit status."""
    try:
        yield
    except UsageError as error:
        raise click.UsageError(printable(str(error)), click.get_current_context()) from None
    except DataError as error:
        raise click.ClickException(printable(str(error))) from None
    except MemoryError:
        raise click.ClickException(
            "Out of memory. Ask for fewer times with --at, fewer rows with --where, or fewer "
            "pieces with --split or --breaks."
        ) from None
    except OSError as error:
        reason = error.strerror or error
        raise click.ClickException(f"Reading or writing failed: {reason}.") from None
    except KeyboardInterrupt:
        click.echo("Interrupted.", err=True)
        raise click.exceptions.Exit(_INTERRUPTED) from None
