"""`mdmcli lifetable`"""

from typing import Any

import click

from mdmcli.commands import options as o
from mdmcli.commands.running import run


@o.command(
    "lifetable",
    "sample_data/deaths-by-cause.csv -s configs/causes.yaml --remove cancer",
    "sample_data/marital-rates.csv -s configs/marital.yaml --at 15,30",
)
@click.argument("rates", type=o.FILE)
@o.spec
@o.quantity("lifetable")
@o.by
@o.listing("--at", "TIMES", "The ages to report: numbers, or ranges FIRST:LAST:STEP.  [default: each interval's start]")
@o.window
@o.from_state
@o.initial()
@o.causes
@o.length
@o.limits
@o.plots
@o.common()
def lifetable(**options: Any) -> None:
    """Build a life table from rates or counts.

    RATES has the columns start,end,from,to and then count and exposure, or rate. Ages may be labels such as 1-4
    and 85+, and each cause may have its own column. An expectancy is the time still to be spent in a state by
    someone alive at that age.
    """
    run(options)
