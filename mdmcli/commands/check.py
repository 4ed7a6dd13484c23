"""`mdmcli check`"""

from typing import Any

import click

from mdmcli.commands import options as o
from mdmcli.commands.running import run
from mdmcli.model.choices import FILE_KINDS


@o.command("check", "sample_data/marital.csv -s configs/marital.yaml")
@click.argument("events", type=o.FILE)
@o.spec
@click.option(
    "--as", "kind", type=click.Choice(FILE_KINDS), help="What the file holds.  [default: told from its columns]"
)
@o.by
@o.plot
@o.common()
def check(**options: Any) -> None:
    """List every problem in a data file.

    Then show the table of transitions, and the people and time at risk in each state. The exit status is 1 if
    there are errors, so that this can guard a Makefile. --plot draws the state diagram.
    """
    run(options)
