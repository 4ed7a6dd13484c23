"""Writes docs/reference.md from the help of each command: `make reference`."""

import click

from mdmcli.cli import cli
from tests.helpers import ROOT

PATH = ROOT / "docs" / "reference.md"


def reference():
    root = click.Context(cli, info_name="mdmcli", terminal_width=110, **cli.context_settings)
    parts = [
        "# Command reference\n\n`make reference` writes this page from `--help`.\n",
        f"```text\n{root.get_help()}\n```\n",
    ]
    for name, command in cli.commands.items():
        parts.append(f"## {name}\n\n```text\n{click.Context(command, root, name).get_help()}\n```\n")
    return "\n".join(parts)


if __name__ == "__main__":
    PATH.write_text(reference())
