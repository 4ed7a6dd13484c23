"""`mdmcli test`"""

from typing import Any

import click

from mdmcli.commands import options as o
from mdmcli.commands.running import run


@o.command(
    "test",
    "sample_data/melanoma.csv -s configs/melanoma.yaml --by sex --strata ulcer",
    "sample_data/melanoma.csv -s configs/melanoma.yaml --method smr --transition alive:other --rate 0.00003",
)
@click.argument("events", type=o.FILE)
@o.spec
@o.method("test", "See above.")
@o.quantity("test")
@o.listing("--by", "COLUMNS", "The groups that logrank and gray compare. Other methods test each group.")
@o.listing("--transition", "FROM:TO", "The transitions to test.  [default for logrank and gray: each]")
@o.listing("--compare", "TRANSITIONS", "For transitions: two or more, from different states.")
@o.listing("--strata", "COLUMNS", "Compare within these strata.")
@click.option("--weights", metavar="NAME", help="logrank, gehan, tarone-ware, peto or fh:P,Q.  [default: logrank]")
@click.option("--trend", is_flag=True, help="For logrank: test for a trend over the sorted groups.")
@click.option("--rate", type=float, metavar="R", help="For ks and smr: a constant intensity.")
@click.option("--reference", type=o.FILE, metavar="RATES", help="For ks and smr: intensities by interval.")
@click.option("--hazard", type=float, metavar="H", help="For point: the cumulative hazard at --at.")
@click.option("--survival", type=float, metavar="S", help="For point: the net survival at --at.")
@o.listing("--at", "TIMES", "For point: the time of the hypothesis.")
@o.window
@click.option("--level", type=float, help="For smr: the confidence level of the ratio.  [default: 0.95]")
@o.plot
@o.common()
def test(**options: Any) -> None:
    """Test groups, transitions or a known rate.

    \b
    logrank      Is an intensity the same in all groups?
    gray         Is a cause's cumulative incidence the same in all groups?
    transitions  Are two or more intensities equal?
    ks           Is an intensity a given one, at every time?
    point        Is a cumulative hazard or a net survival a given one, at one time?
    smr          Are there as many moves as given rates would lead to?
    """
    run(options)
