"""Runs `mdmcli init`, the one command whose result is text and no table."""

import os
from typing import Annotated, Any, TypedDict

import click

import mdmcli
from mdmcli.commands.destinations import OutputPath, destination, input_paths
from mdmcli.commands.refusals import refusals
from mdmcli.model.calls.command import Command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.messages.errors import UsageError


class Saving(TypedDict):
    """The options that say where the draft goes."""

    output: OutputPath
    force: Annotated[bool, Option("Let -o replace a file that exists.", section=Section.TABLE)]


def run(command: Command, /, output: str | None, force: bool, **given: Any) -> None:
    """Drafts a spec with the values that Click has parsed, and writes it."""
    is_saved = output not in (None, "-")
    if is_saved:
        given["saved_as"] = output
    with refusals(), destination(output, input_paths(command, given)) as file:
        if output and os.path.isfile(output) and os.path.getsize(output) and not force:
            raise UsageError(
                f"{output} exists, and may hold a spec that you have edited. "
                "Choose another name, or give --force."
            )
        draft = mdmcli.init(**given)
        file.write(draft.encode())
    if is_saved:
        ending = draft.rpartition("\n\n")[2].splitlines()
        click.echo("\n".join(line.removeprefix("# ") for line in ending), err=True)
