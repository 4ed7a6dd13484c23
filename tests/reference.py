"""Writes docs/reference.md from the help of each command: `make reference`."""

import click

from mdmcli import COMMANDS
from mdmcli.cli import cli
from mdmcli.commands.building import click_command
from tests.helpers import ROOT

PATH = ROOT / "docs" / "reference.md"
WIDTH = 110
"""Fixed, so that the page does not depend on the terminal of whoever makes it."""


def reference():
    """The text of the page."""
    program = click.Context(cli, info_name="mdmcli", terminal_width=WIDTH, **cli.context_settings)
    parts = [
        "# Command reference\n\n`make reference` writes this page from `--help`.\n",
        _help_block(program),
    ]
    for name in COMMANDS:
        parts.append(f"## {name}\n")
        parts.append(
            _help_block(click.Context(click_command(name), parent=program, info_name=name))
        )
    return "\n".join(parts)


def _help_block(context):
    return f"```text\n{context.get_help()}\n```\n"


if __name__ == "__main__":
    PATH.write_text(reference())
