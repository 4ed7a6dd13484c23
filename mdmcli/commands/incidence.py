"""`mdmcli incidence`"""

from typing import Any

import click

from mdmcli.commands.shared import options
from mdmcli.commands.shared.help import command
from mdmcli.commands.shared.running import run
from mdmcli.menus.incidence import QUANTITIES


@command(
    "incidence",
    "sample_data/danish-women.csv -s configs/first-marriage.yaml --initial single=32542 "
    "--quantity rate",
)
@click.argument("events", type=options.FILE)
@options.spec
@options.initial()
@options.quantity(QUANTITIES)
@options.by
@options.at
@options.breaks
@options.length
@options.limits
@options.states
@options.per
@options.plots
@options.common()
def incidence(**given: Any) -> None:
    """Estimate when only the total at risk is known.

    EVENTS holds dated moves (time,from,to), or counts with the exposure of everyone alive
    (start,end,from,to,count,exposure); a death needs no `from`. Both need --initial. Episodes are
    accepted too. The method, of Borgan and Ramlau-Hansen, assumes a closed cohort with the same
    mortality in all states.
    """
    run(given)
