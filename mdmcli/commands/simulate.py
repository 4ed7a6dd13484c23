"""`mdmcli simulate`"""

from typing import Any

import click

from mdmcli.commands.shared import options
from mdmcli.commands.shared.help import command
from mdmcli.commands.shared.running import run


@command(
    "simulate", "sample_data/marital-rates.csv -s configs/marital.yaml --size 5 --end 80 --seed 7"
)
@click.argument("rates", type=options.FILE)
@options.spec
@click.option(
    "--size", type=int, required=True, metavar="N", help="The number of people, in each group."
)
@click.option("--end", type=float, required=True, metavar="T", help="Censor everyone at T.")
@click.option(
    "--seed", type=int, default=1, show_default=True, help="The same seed gives the same file."
)
@options.number("--start", "T", "When lives begin.  [default: where the rates do]")
@options.from_state
@options.initial()
@options.number("--censor-rate", "R", "Also censor at random, with this intensity.")
@options.number("--entry-max", "T", "Delay each entry to a uniform time before T.")
@options.number("--step", "D", "Round times up to multiples of D, as a register does to days.")
@options.length
@options.published
@options.by
@options.common("csv")
def simulate(**given: Any) -> None:
    """Draw random histories from rates.

    RATES is as for `lifetable`. The result is a file of episodes that `estimate` reads with the
    same spec.
    """
    run(given, default_format="csv")
