"""`mdmcli incidence`"""

from typing import Any

import click

from mdmcli.commands import options as o
from mdmcli.commands.running import run


@o.command(
    "incidence",
    "sample_data/danish-women.csv -s configs/first-marriage.yaml --initial single=32542 --quantity rate",
)
@click.argument("events", type=o.FILE)
@o.spec
@o.initial()
@o.quantity("incidence")
@o.by
@o.at
@o.breaks
@o.length
@o.limits
@o.plots
@o.common()
def incidence(**options: Any) -> None:
    """Estimate when only the total at risk is known.

    EVENTS holds dated moves (time,from,to), or counts with the exposure of everyone alive
    (start,end,from,to,count,exposure); a death needs no `from`. Both need --initial. Episodes are accepted too.
    The method, of Borgan and Ramlau-Hansen, assumes a closed cohort with the same mortality in all states.
    """
    run(options)
