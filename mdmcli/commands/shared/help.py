"""A command whose help explains its menus, groups its options, and ends with examples."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import click

from mdmcli.commands.shared.options import MenuOption

_PURPOSES = {
    "The data": "spec as exposures values controls prevalence reference match initial cases design "
    "standard length",
    "What to work out": "",
    "Groups and comparisons": "by split strata cut where contrast against",
    "Times": "at breaks probs start end from_state landmark open_age unit",
    "Errors and limits": "variance level ci band",
    "The table": "states per percent columns across heading caption decimals format output force "
    "quiet",
    "The figure": "plot",
    "Reading the files": "encoding delimiter decimal sheet drop_missing strict",
    "Help": "help",
}
"""The sections of the help, with the options in each. The others are the command's own."""


def _purposes(options: list[click.Option]) -> Iterator[str]:
    """The section of each option. Those that shape a figure follow `--plot`."""
    purpose_of = {name: purpose for purpose, names in _PURPOSES.items() for name in names.split()}
    purpose = ""
    for option in options:
        otherwise = purpose if purpose == "The figure" else "What to work out"
        name = max(option.opts, key=len).removeprefix("--").replace("-", "_")
        purpose = purpose_of.get(name, otherwise)
        yield purpose


class _Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """A section for each menu, and then the options by purpose."""
        for option in self.params:
            if isinstance(option, MenuOption):
                with formatter.section(f"Choices of {option.menu.option}"):
                    formatter.write_dl(option.menu.help_rows())
        options = [one for one in self.get_params(ctx) if isinstance(one, click.Option)]
        sections: dict[str, list[tuple[str, str]]] = {purpose: [] for purpose in _PURPOSES}
        for option, purpose in zip(options, _purposes(options)):
            if row := option.get_help_record(ctx):
                sections[purpose].append(row)
        for purpose, rows in sections.items():
            if rows:
                with formatter.section(purpose):
                    formatter.write_dl(rows)


def command(name: str, *examples: str) -> Callable[[Callable[..., Any]], click.Command]:
    """Makes a command of a function. A test runs the examples, from the root of a checkout."""
    heading = "Examples" if len(examples) > 1 else "Example"
    lines = "\n".join(f"  mdmcli {name} {example}" for example in examples)
    keep_lines = "\b"  # Click does not rewrap a paragraph that starts with this
    epilog = f"{keep_lines}\n{heading}:\n{lines}"
    return click.command(name, cls=_Command, epilog=epilog, no_args_is_help=True)
