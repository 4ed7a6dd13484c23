"""`mdmcli init`"""

import os
from typing import Any

import click

import mdmcli
from mdmcli.commands import options as o
from mdmcli.commands.running import destination, refusals
from mdmcli.model.errors import UsageError


@o.command("init", "sample_data/melanoma.csv")
@click.argument("events", type=o.FILE)
@o.where
@o.output
@click.option("--force", is_flag=True, help="Let -o replace a file that exists.")
@o.reading
def init(output: str | None, force: bool, **options: Any) -> None:
    """Draft a spec from an event file.

    Each guess is marked GUESS in the draft. Confirm them all, and above all which values mean censoring.
    """
    with refusals(), destination(output, options) as file:
        if output and os.path.isfile(output) and os.path.getsize(output) and not force:
            raise UsageError(
                f"{output} exists, and may hold a spec that you have edited. Choose another name, or give --force."
            )
        file.write(mdmcli.init(**options).encode())
