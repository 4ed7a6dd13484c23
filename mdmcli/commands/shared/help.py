"""A command whose help explains its menus and ends with examples."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from mdmcli.commands.shared.options import MenuOption


class _Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Puts a section for each menu above the options."""
        for option in self.params:
            if isinstance(option, MenuOption):
                with formatter.section(f"Choices of {option.menu.option}"):
                    formatter.write_dl(option.menu.help_rows())
        super().format_options(ctx, formatter)


def command(name: str, *examples: str) -> Callable[[Callable[..., Any]], click.Command]:
    """Makes a command of a function. A test runs the examples, from the root of a checkout."""
    heading = "Examples" if len(examples) > 1 else "Example"
    lines = "\n".join(f"  mdmcli {name} {example}" for example in examples)
    keep_lines = "\b"  # Click does not rewrap a paragraph that starts with this
    epilog = f"{keep_lines}\n{heading}:\n{lines}"
    return click.command(name, cls=_Command, epilog=epilog, no_args_is_help=True)
