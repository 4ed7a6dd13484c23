"""`mdmcli aggregate-solve`"""

from typing import Any

import click

from mdmcli.commands.shared import options
from mdmcli.commands.shared.help import command
from mdmcli.commands.shared.running import run
from mdmcli.menus.aggregate_solve import METHODS, QUANTITIES


@command(
    "aggregate-solve",
    "sample_data/us-women.csv -s configs/us-women.yaml --initial sample_data/us-women-initial.csv",
)
@click.argument("moves", type=options.FILE)
@options.spec
@options.initial(required=True)
@options.quantity(QUANTITIES)
@options.choice(METHODS, "How: see above.")
@options.length
@options.by
@options.limits
@options.states
@options.per
@options.plots
@options.common()
def aggregate_solve(**given: Any) -> None:
    """Find intensities from moves without exposures.

    MOVES has the columns start,end,from,to,count, or is a square table of origins by destinations.
    Without start and end it is one interval of length 1. Gill's method finds the constant
    intensities that lead from the initial counts to exactly these moves.
    """
    run(given)
