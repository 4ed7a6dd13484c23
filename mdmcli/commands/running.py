"""Runs a command: checks its files, calls the public function, and writes what comes back."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, nullcontext
from typing import IO, Annotated, Any, NamedTuple, TypedDict

import click

from mdmcli.commands.destinations import OutputPath, destination, input_paths, same_file
from mdmcli.commands.progress_line import showing_progress
from mdmcli.commands.refusals import refusals
from mdmcli.model.calls.command import Command
from mdmcli.model.calls.options import Option, Parameter, Section, parameters_of
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.result import Result
from mdmcli.outputs.files import compressing
from mdmcli.outputs.formats import FORMATS, Format, choose_format, is_compressed
from mdmcli.outputs.layout import Layout, LayoutOptions
from mdmcli.outputs.percent import percent_units
from mdmcli.outputs.plots.figure import draw, plot_format
from mdmcli.outputs.plots.options import PLOT_OPTIONS, PlotOptions
from mdmcli.outputs.text import printable
from mdmcli.outputs.writers.record import Call


class _Writing(TypedDict):
    output: OutputPath
    quiet: Annotated[
        bool,
        Option("Print no notes and no progress.", section=Section.TABLE, flags=("-q", "--quiet")),
    ]


class _Drawing(TypedDict):
    plot: Annotated[
        str | os.PathLike[str] | None,
        Option("Also draw the result, to a .png, .svg or .pdf file.", "FILE", Section.FIGURE),
    ]


def output_options(name: str, command: Command) -> list[Parameter]:
    """The options that the command line handles itself, and no public function gets."""
    format = Option(
        f"[default: by the suffix of -o, else {command.format}]",
        section=Section.TABLE,
        choices=tuple(FORMATS),
        flags=("-f", "--format"),
    )
    of_figures = [*parameters_of(_Drawing), *parameters_of(PlotOptions)] if command.draws else []
    options = [
        *of_figures,
        *parameters_of(LayoutOptions),
        Parameter("format", frozenset({str}), None, format),
        *parameters_of(_Writing),
    ]
    return [one for one in options if not one.option.only_in or name in one.option.only_in]


class _Output(NamedTuple):
    """How a result is to be shown."""

    format: Format
    layout: Layout | None
    path: str | None
    plot: str | None
    plot_options: PlotOptions
    quiet: bool


def run(name: str, analysis: Callable[..., Result], command: Command, /, **given: Any) -> None:
    """Runs a command with the values that Click has parsed. `analysis` is its public function."""
    own = sorted(one.name for one in command.parameters)
    arguments = {option: given[option] for option in own if given[option] not in (None, ())}
    inputs = input_paths(command, arguments)
    with refusals(), ExitStack() as files:
        format = choose_format(given["format"], given["output"], command.format)
        output = _Output(
            format=format,
            layout=_layout(given, format),
            path=given["output"],
            plot=given.get("plot"),
            plot_options=PlotOptions.parse(
                {option: given[option] for option in PLOT_OPTIONS if option in given}
            ),
            quiet=given["quiet"],
        )
        _need_spec(command, arguments)
        _check_plot(output)
        file = files.enter_context(destination(output.path, inputs))
        _check_terminal(output.format, file)
        picture = None
        if output.plot:
            picture = files.enter_context(destination(output.plot, inputs, "--plot"))

        with showing_progress(wanted=not output.quiet):
            result = analysis(**arguments, **_round_times(command, arguments, output.format))
            call = Call(name, arguments, output.layout)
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
    if not percent and all(given[name] in (None, ()) for name in LayoutOptions.__annotations__):
        return None
    if percent and not given["plot"] and not percent_units(given):
        raise UsageError(
            "--percent is for probabilities, prevalences and their differences, and this is not a "
            "table of those. Leave it out."
        )
    layout = Layout.parse(given, percent=percent)
    if not format.is_rounded:
        layout.need_no_rounding(format.name)
    return layout


def _notes_beside(result: Result, format: Format, call: Call) -> list[str]:
    """Where a caption takes the place of the facts, they are still told."""
    if not format.is_rounded:
        return list(result.notes)
    from mdmcli.outputs.sections import displaced

    notes = [note for note in result.notes if note not in result.notes_on_table]
    return [*displaced(result, call), *notes]


def _need_spec(command: Command, arguments: Mapping[str, Any]) -> None:
    needs_spec = any(one.name == "spec" and one.is_required for one in command.parameters)
    if needs_spec and "spec" not in arguments:
        data = next(iter(input_paths(command, arguments)), "FILE")
        raise UsageError(
            "Missing option '-s' / '--spec'. To draft a spec from an event file:\n"
            f"  mdmcli init {data} -o spec.yaml"
        )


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


def _round_times(command: Command, arguments: Mapping[str, Any], format: Format) -> dict[str, str]:
    """A table for the eye shows a long curve at round times, unless `--at` names others."""
    long_curve = any(
        one.described_choices[word].long_curve
        for one in command.parameters
        if one.described_choices and one.name in arguments
        for word in one.words(arguments[one.name])
    )
    return {"at": "round"} if format.is_rounded and long_curve and "at" not in arguments else {}


def _write(result: Result, output: _Output, file: IO[bytes], call: Call) -> None:
    try:
        with compressing(file) if is_compressed(output.path) else nullcontext(file) as stream:
            output.format.write(result, stream, call)
        file.flush()
    except BrokenPipeError:  # the reader has seen enough, so what is left goes nowhere
        os.dup2(os.open(os.devnull, os.O_WRONLY), file.fileno())
