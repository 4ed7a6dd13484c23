"""Runs a command: checks its files, calls the public function, and writes what comes back."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import click

import mdmcli
from mdmcli.model import progress
from mdmcli.model.errors import DataError, UsageError
from mdmcli.outputs.files import replacing
from mdmcli.outputs.plots.figure import draw, plot_format
from mdmcli.outputs.text import printable

_INPUTS = ("events", "moves", "rates", "spec", "initial", "controls", "prevalence", "reference")
_FOREIGN = (".xlsx", ".xls", ".parquet", ".dta", ".sav", ".gz", ".tsv", ".png", ".svg", ".pdf")
_PATIENCE = 2.0


@contextmanager
def refusals() -> Iterator[None]:
    """Turns the errors that users can mend into Click's, which carry the exit status."""
    try:
        yield
    except UsageError as error:
        raise click.UsageError(printable(str(error)), click.get_current_context()) from None
    except DataError as error:
        raise click.ClickException(printable(str(error))) from None
    except MemoryError:
        raise click.ClickException(
            "Out of memory. Ask for fewer times with --at, or fewer rows with --where."
        ) from None
    except OSError as error:
        raise click.ClickException(f"Reading or writing failed: {error.strerror or error}.") from None
    except KeyboardInterrupt:
        click.echo("Interrupted.", err=True)
        raise click.exceptions.Exit(130) from None


@contextmanager
def _showing_progress(wanted: bool) -> Iterator[None]:
    if not wanted or sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    import threading

    done = threading.Event()

    def show() -> None:
        if done.wait(_PATIENCE):
            return
        while not done.is_set():
            click.echo(f"\r{printable(progress.current, True)[-70:]} ...\x1b[K", err=True, nl=False)
            done.wait(0.2)
        click.echo("\r\x1b[K", err=True, nl=False)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _same_file(one: str, other: str) -> bool:
    if other == "-":
        try:
            return os.path.isfile(one) and os.path.samestat(os.stat(one), os.fstat(sys.stdin.fileno()))
        except (OSError, ValueError, AttributeError):
            return False
    if os.path.exists(one) and os.path.exists(other):
        return os.path.isfile(one) and os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


@contextmanager
def destination(path: str | None, options: dict[str, Any], flag: str = "-o") -> Iterator[IO[bytes]]:
    """The file to write, or standard output. It is opened before the work, so that a bad path fails at once."""
    if path in (None, "-"):
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    assert path is not None
    for name in _INPUTS:
        if options.get(name) and _same_file(path, options[name]):
            raise UsageError(f"{flag} {path} would overwrite an input. Choose another name.")
    with replacing(path) as file:
        yield file


def _format(given: str | None, output: str | None, default: str) -> str:
    suffix = os.path.splitext(output or "")[1].lower()
    if given is None and suffix in _FOREIGN:
        raise UsageError(f"-o cannot write a {suffix} file. Use .csv, .json or .txt, or --plot for a figure.")
    return given or {".csv": "csv", ".json": "json"}.get(suffix, default)


def run(options: dict[str, Any], default_format: str = "table") -> None:
    command = click.get_current_context().command.name or ""
    output, plot, quiet = options.pop("output"), options.pop("plot", None), options.pop("quiet")
    stacked = options.pop("stacked", False)
    options = {name: value for name, value in sorted(options.items()) if value not in (None, ())}
    with refusals():
        style = _format(options.pop("format", None), output, default_format)
        if "spec" not in options:
            data = next(options[name] for name in _INPUTS if name in options)
            raise UsageError(
                "Missing option '-s' / '--spec'. To draft a spec from an event file:\n"
                f"  mdmcli init {data} -o spec.yaml"
            )
        if stacked and not plot:
            raise UsageError("--stacked says how to draw: give --plot FILE too.")
        if plot and output and _same_file(plot, output):
            raise UsageError("-o and --plot name the same file. Choose two names.")
        for name, value in options.items():
            if isinstance(value, float) and not -float("inf") < value < float("inf"):
                raise UsageError(f"--{name.replace('_', '-')} must be a finite number, not {value}.")
        with ExitStack() as files:
            suffix = plot and plot_format(plot)
            file = files.enter_context(destination(output, options))
            picture = files.enter_context(destination(plot, options, "--plot")) if plot else None
            with _showing_progress(not quiet):
                result = getattr(mdmcli, command.replace("-", "_"))(**options | _for_reading(command, options, style))
                notes = result.notes
                if picture and not result.errors:
                    notes = notes + draw(result, picture, suffix, stacked=stacked)
            if result.errors and file is not sys.stdout.buffer:
                raise DataError("\nError: ".join(result.errors))
            try:
                with _showing_progress(not quiet and not file.isatty()):
                    _write(result, style, file, command, options)
            except BrokenPipeError:  # the reader has seen enough
                os.dup2(os.open(os.devnull, os.O_WRONLY), file.fileno())
            for note in [] if quiet else notes:
                click.echo(f"Note: {printable(note)}", err=True)
            if result.errors:
                raise DataError("\nError: ".join(result.errors))


def _for_reading(command: str, options: dict[str, Any], style: str) -> dict[str, str]:
    """A long curve in a terminal table is shown at round times."""
    curve = options.get("quantity") not in ("rate", "quantile", "test", "ratio")
    return (
        {"at": "round"}
        if style == "table"
        and curve
        and "at" not in options
        and command in ("estimate", "partial", "incidence", "case-control")
        else {}
    )


def _write(result: mdmcli.Result, style: str, file: IO[bytes], command: str, options: dict[str, Any]) -> None:
    if style == "table":
        from mdmcli.outputs.terminal import render

        file.write(render(result).encode(sys.stdout.encoding if file.isatty() else "utf-8", "backslashreplace"))
    else:
        from mdmcli.outputs.csv_file import write_csv
        from mdmcli.outputs.json_file import write_json

        if style == "csv":
            write_csv(result, file)
        else:
            write_json(result, file, command, options)
    file.flush()
