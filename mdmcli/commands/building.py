"""A Click command, with its help, from what a public function declares."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from inspect import cleandoc
from typing import Any

import click

import mdmcli
from mdmcli.commands import init, running
from mdmcli.model.calls.choices import Choice, flag
from mdmcli.model.calls.command import DECLARED
from mdmcli.model.calls.options import Parameter, Section, parameters_of

_PATH = click.Path(allow_dash=True, readable=False)
_KEEP_LINES = "\b"
"""Click does not rewrap a paragraph that starts with this."""


def click_command(name: str) -> click.Command:
    """The command of this name. Its analysis is imported here."""
    function = getattr(mdmcli, name.replace("-", "_"))
    command = DECLARED[function]
    data, *options = command.parameters
    run: Callable[..., None]
    if name == "init":
        options += parameters_of(init.Saving)
        run = partial(init.run, command)
    else:
        options += running.output_options(name, command)
        run = partial(running.run, name, function, command)
    heading = "Examples" if len(command.examples) > 1 else "Example"
    examples = [f"  mdmcli {name} {example}" for example in command.examples]
    return _Command(
        name,
        callback=run,
        params=[
            click.Argument([data.name], type=_PATH, metavar=data.option.metavar),
            *map(_Option, options),
        ],
        help=f"{mdmcli.COMMANDS[name]}\n\n{cleandoc(command.about)}",
        epilog="\n".join([_KEEP_LINES, f"{heading}:", *examples]),
        no_args_is_help=True,
    )


class _Option(click.Option):
    def __init__(self, declared: Parameter) -> None:
        flags = list(declared.flags)
        settings: dict[str, Any] = {"help": declared.option.help}
        if declared.types == {bool}:
            settings["is_flag"] = True
        elif bool in declared.types:
            flags[-1] += f"/--no-{flags[-1].removeprefix('--')}"
            settings["default"] = None
        else:
            settings |= _settings_of_value(declared)
        super().__init__([*flags, declared.name], **settings)
        self.declared = declared


def _settings_of_value(declared: Parameter) -> dict[str, Any]:
    option = declared.option
    settings: dict[str, Any] = {
        "type": _click_type(declared),
        "metavar": "NAME" if _explained(declared) else option.metavar,
        "multiple": declared.is_list or option.joined,
    }
    if option.joined:
        settings["callback"] = lambda _context, _option, values: ",".join(values) or None
    if declared.is_required:
        settings["required"] = declared.name != "spec"  # `running` says how to draft one
    elif declared.default:
        settings |= {"default": declared.default, "show_default": True}
    return settings


class _SeveralChoices(click.Choice[str]):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        """Checks each of the words between commas."""
        one = super().convert
        return ",".join(one(word.strip(), param, ctx) for word in value.split(","))


def _click_type(declared: Parameter) -> click.ParamType:
    if declared.option.choices:
        kind = _SeveralChoices if declared.option.several else click.Choice
        return kind(list(declared.option.choices))
    if declared.is_list or declared.option.joined:
        return click.STRING
    if declared.is_path:
        return _PATH
    if float in declared.types:
        return click.FLOAT
    return click.INT if int in declared.types else click.STRING


def _explained(declared: Parameter) -> list[Choice]:
    return [choice for choice in declared.described_choices.values() if choice.meaning]


def _row_of(choice: Choice) -> tuple[str, str]:
    flags = [one for one in map(flag, choice.options) if one.startswith("--")]
    takes = f" Takes {', '.join(flags)}." if flags else ""
    return choice.name, choice.meaning + takes


class _Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Writes a section for each list of choices, and then the options by section."""
        options = [one for one in self.params if isinstance(one, _Option)]
        for one in options:
            if choices := _explained(one.declared):
                with formatter.section(f"Choices of {one.declared.flags[-1]}"):
                    formatter.write_dl(list(map(_row_of, choices)))
        options.sort(key=lambda one: not one.declared.option.leads)
        sections: dict[str, list[click.Parameter]] = {
            section.value: [one for one in options if one.declared.option.section is section]
            for section in Section
        }
        sections["Help"] = [one for one in self.get_params(ctx) if one not in self.params]
        for heading, members in sections.items():
            if rows := [row for one in members if (row := one.get_help_record(ctx))]:
                with formatter.section(heading):
                    formatter.write_dl(rows)
