"""`mdmcli check`"""

from typing import Any

import click

from mdmcli.commands.shared import options
from mdmcli.commands.shared.help import command
from mdmcli.commands.shared.running import run
from mdmcli.menus.check import CONTENTS


@command(
    "check",
    "sample_data/marital.csv -s configs/marital.yaml",
    "sample_data/Deaths_1x1.txt --exposures sample_data/Exposures_1x1.txt --by Year,sex",
)
@click.argument("events", type=options.FILE)
@click.option(
    "-s",
    "--spec",
    type=options.FILE,
    metavar="FILE",
    help="The YAML spec. `mdmcli init` drafts one. A table for `lifetable` may do without.",
)
@click.option(
    "--as",
    "kind",
    type=click.Choice(CONTENTS.names),
    help="What the file holds.  [default: told from its columns]",
)
@options.published
@options.by
@options.plots
@options.common()
def check(**given: Any) -> None:
    """List every problem in a data file.

    Then show the table of transitions, and the people and time at risk in each state. The exit
    status is 1 if there are errors, so that this can guard a Makefile. --plot draws the state
    diagram.
    """
    run(given, needs_spec=False)
