"""`mdmcli init`"""

import os
from typing import Any

import click

import mdmcli
from mdmcli.commands.shared import options
from mdmcli.commands.shared.destinations import destination, input_paths
from mdmcli.commands.shared.help import command
from mdmcli.commands.shared.refusals import refusals
from mdmcli.model.errors import UsageError


@command("init", "sample_data/melanoma.csv")
@click.argument("events", type=options.FILE)
@options.where
@options.output
@options.switch("--force", "Let -o replace a file that exists.")
@options.reading
@options.accept
def init(output: str | None, force: bool, **given: Any) -> None:
    """Draft a spec from a data file.

    The draft decides what the file proves. For the rest it says FILL-IN, beside the candidates, and
    no command runs until you have settled that. It ends with what it makes of the file, and the
    next command.
    """
    is_saved = output not in (None, "-")
    if is_saved:
        given["saved_as"] = output
    with refusals(), destination(output, input_paths(given)) as file:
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
