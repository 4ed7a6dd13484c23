"""`mdmcli aggregate-solve`"""

from typing import Any

import click

from mdmcli.commands import options as o
from mdmcli.commands.running import run


@o.command(
    "aggregate-solve",
    "sample_data/us-women.csv -s configs/us-women.yaml --initial sample_data/us-women-initial.csv",
)
@click.argument("moves", type=o.FILE)
@o.spec
@o.initial(required=True)
@o.quantity("aggregate-solve")
@o.method("aggregate-solve", "The other two take the exposure as the mean of the first and last count.")
@o.length
@o.by
@o.limits
@o.plot
@o.common()
def aggregate_solve(**options: Any) -> None:
    """Find intensities from moves without exposures.

    MOVES has the columns start,end,from,to,count, or is a square table of origins by destinations. Without start
    and end it is one interval of length 1. Gill's method finds the constant intensities that lead from the initial
    counts to exactly these moves.
    """
    run(options)
