"""`mdmcli simulate`"""

from typing import Any

import click

from mdmcli.commands import options as o
from mdmcli.commands.running import run


@o.command("simulate", "sample_data/marital-rates.csv -s configs/marital.yaml --size 5 --end 80 --seed 7")
@click.argument("rates", type=o.FILE)
@o.spec
@click.option("--size", type=int, required=True, metavar="N", help="The number of people, in each group.")
@click.option("--end", type=float, required=True, metavar="T", help="Censor everyone at T.")
@click.option("--seed", type=int, default=1, show_default=True, help="The same seed gives the same file.")
@click.option("--start", type=float, metavar="T", help="When lives begin.  [default: where the rates do]")
@o.from_state
@o.initial()
@click.option("--censor-rate", type=float, metavar="R", help="Also censor at random, with this intensity.")
@click.option("--entry-max", type=float, metavar="T", help="Delay each entry to a uniform time before T.")
@click.option("--step", type=float, metavar="D", help="Round times up to multiples of D, as a register does to days.")
@o.length
@o.by
@o.common("csv")
def simulate(**options: Any) -> None:
    """Draw random histories from rates.

    RATES is as for `lifetable`. The result is a file of episodes that `estimate` reads with the same spec.
    """
    run(options, "csv")
