"""`mdmcli lifetable`"""

from typing import Any

import click

from mdmcli.commands.shared import options
from mdmcli.commands.shared.help import command
from mdmcli.commands.shared.running import run
from mdmcli.menus.lifetable import QUANTITIES


@command(
    "lifetable",
    "sample_data/deaths-by-cause.csv -s configs/causes.yaml --remove cancer",
    "sample_data/marital-rates.csv -s configs/marital.yaml --at 15,30",
)
@click.argument("rates", type=options.FILE)
@options.spec
@options.quantity(QUANTITIES)
@options.by
@options.listing(
    "--at",
    "TIMES",
    "The ages to report: numbers, or ranges FIRST:LAST:STEP.  [default: each interval's start]",
)
@options.window
@options.from_state
@options.initial()
@options.causes
@options.length
@options.limits
@options.states
@options.per
@options.plots
@options.common()
def lifetable(**given: Any) -> None:
    """Build a life table from rates or counts.

    RATES has the columns start,end,from,to and then count and exposure, or rate. Ages may be labels
    such as 1-4 and 85+, and each cause may have its own column. An expectancy is the time still to
    be spent in a state by someone alive at that age.
    """
    run(given)
