"""Runs a command: checks its files, calls the public function, and writes what comes back."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from contextlib import ExitStack, nullcontext
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import click

import mdmcli
from mdmcli.commands.shared.destinations import destination, input_paths, same_file
from mdmcli.commands.shared.options import MenuOption
from mdmcli.commands.shared.progress_line import showing_progress
from mdmcli.commands.shared.refusals import refusals
from mdmcli.model.choices import flag
from mdmcli.model.errors import DataError, UsageError
from mdmcli.outputs.files import compressing
from mdmcli.outputs.formats import Format, choose_format, is_compressed
from mdmcli.outputs.plots.figure import draw, plot_format
from mdmcli.outputs.plots.options import PLOT_OPTIONS, PlotOptions
from mdmcli.outputs.record import Call
from mdmcli.outputs.text import printable

if TYPE_CHECKING:
    from mdmcli.outputs.layout import Layout

_ABOUT_LAYOUT = ("columns", "decimals", "across", "heading", "caption")
_ABOUT_OUTPUT = ("format", "output", "plot", "quiet", *_ABOUT_LAYOUT, *PLOT_OPTIONS)
"""The options that the command line handles itself. All others go to the public function."""


class _Output(NamedTuple):
    """How a result is to be shown."""

    format: Format
    layout: Layout | None
    path: str | None
    plot: str | None
    plot_options: PlotOptions
    quiet: bool


def run(
    given: Mapping[str, Any], default_format: str = "table", *, needs_spec: bool = True
) -> None:
    """Runs the current command with the values that Click has parsed.

    The options about output are used here. The rest go to the analysis: see `_analyse`.
    """
    command = click.get_current_context().command
    arguments = {
        name: value
        for name, value in sorted(given.items())
        if name not in _ABOUT_OUTPUT and value not in (None, ())
    }
    with refusals(), ExitStack() as files:
        format = choose_format(given["format"], given["output"], default_format)
        output = _Output(
            format=format,
            layout=_layout(given, format),
            path=given["output"],
            plot=given.get("plot"),
            plot_options=PlotOptions.parse(
                {name: given[name] for name in PLOT_OPTIONS if name in given}
            ),
            quiet=given["quiet"],
        )
        _check_arguments(arguments, needs_spec=needs_spec)
        _check_plot(output)
        file = files.enter_context(destination(output.path, input_paths(arguments)))
        _check_terminal(output.format, file)
        picture = None
        if output.plot:
            import logging

            # Else matplotlib would report that it is building its cache of fonts.
            logging.getLogger("matplotlib").setLevel(logging.ERROR)
            picture = files.enter_context(
                destination(output.plot, input_paths(arguments), "--plot")
            )

        with showing_progress(wanted=not output.quiet):
            result = _analyse(command, arguments, output.format)
            call = Call(command.name or "", arguments, output.layout)
            notes = _notes_beside(result, output.format, call)
            if output.plot and picture and not result.errors:
                notes += draw(
                    result, picture, plot_format(output.plot), output.plot_options, output.layout
                )

        # A failed `check` shows its tables on the screen, but leaves no file for `make` to trust.
        if not result.errors or output.path in (None, "-"):
            with showing_progress(wanted=not output.quiet and not file.isatty()):
                _write(result, output, file, call)
            if not output.quiet:
                for note in notes:
                    kind = "Warning" if note in result.warnings else "Note"
                    click.echo(f"{kind}: {printable(note)}", err=True)
        if result.errors:
            raise DataError("\nError: ".join(result.errors))


def _layout(given: Mapping[str, Any], format: Format) -> Layout | None:
    # Beside a file for programs, --percent is for the figure alone.
    percent = bool(given.get("percent")) and (format.is_rounded or not given["plot"])
    if not percent and all(given[name] in (None, ()) for name in _ABOUT_LAYOUT):
        return None
    from mdmcli.outputs.layout import Layout
    from mdmcli.outputs.percent import percent_units

    if percent and not given["plot"] and not percent_units(given):
        raise UsageError(
            "--percent is for probabilities, prevalences and their differences, and this is not a "
            "table of those. Leave it out."
        )
    layout = Layout.parse(given, percent=percent)
    if not format.is_rounded:
        layout.need_no_rounding(format.name)
    return layout


def _notes_beside(result: mdmcli.Result, format: Format, call: Call) -> list[str]:
    """Where a caption takes the place of the facts, they are still told."""
    if not format.is_rounded:
        return list(result.notes)
    from mdmcli.outputs.sections import displaced

    notes = [note for note in result.notes if note not in result.notes_on_table]
    return [*displaced(result, call), *notes]


def _check_arguments(arguments: Mapping[str, Any], *, needs_spec: bool) -> None:
    if needs_spec and "spec" not in arguments:
        data = next(iter(input_paths(arguments)), "FILE")
        raise UsageError(
            "Missing option '-s' / '--spec'. To draft a spec from an event file:\n"
            f"  mdmcli init {data} -o spec.yaml"
        )
    for name, value in arguments.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise UsageError(f"{flag(name)} must be a finite number, not {value}.")


def _check_plot(output: _Output) -> None:
    if not output.plot:
        given = [flag for name, flag in output.plot_options.given.items() if name != "percent"]
        if given:
            instead = " The title of a table is --caption." if given[0] == "--title" else ""
            raise UsageError(f"{given[0]} says how to draw: give --plot FILE too.{instead}")
        return
    if output.path and same_file(output.plot, output.path):
        raise UsageError("-o and --plot name the same file. Choose two names.")
    plot_format(output.plot)  # refuses an unknown suffix before the work is done
    import logging

    # Else it would report, among our notes, that it is building its cache of fonts.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)


def _check_terminal(format: Format, file: IO[bytes]) -> None:
    if format.is_binary and file.isatty():
        raise UsageError(
            f"-f {format.name} is not text, and a terminal cannot show it. "
            f"Name a file, as in -o result{format.suffix}."
        )


def _analyse(command: click.Command, arguments: Mapping[str, Any], format: Format) -> mdmcli.Result:
    """Calls the public function of the command's name: `mdmcli.estimate` for `estimate`.

    A table for the eye shows a long curve at round times, unless `--at` names others.
    """
    analysis = getattr(mdmcli, (command.name or "").replace("-", "_"))
    long_curve = any(
        option.menu.choices[arguments[option.name or ""]].long_curve
        for option in command.params
        if isinstance(option, MenuOption)
    )
    if format.is_rounded and long_curve and "at" not in arguments:
        return analysis(**arguments, at="round")
    return analysis(**arguments)


def _write(result: mdmcli.Result, output: _Output, file: IO[bytes], call: Call) -> None:
    try:
        with compressing(file) if is_compressed(output.path) else nullcontext(file) as stream:
            output.format.write(result, stream, call)
        file.flush()
    except BrokenPipeError:  # the reader has seen enough, so what is left goes nowhere
        os.dup2(os.open(os.devnull, os.O_WRONLY), file.fileno())
