"""`mdmcli test`"""

from typing import Any

import click

from mdmcli.commands.shared import options
from mdmcli.commands.shared.help import command
from mdmcli.commands.shared.running import run
from mdmcli.menus.test import METHODS, QUANTITIES
from mdmcli.model.choices import ALTERNATIVES


@command(
    "test",
    "sample_data/melanoma.csv -s configs/melanoma.yaml --by sex --strata ulcer",
    "sample_data/melanoma.csv -s configs/melanoma.yaml --method smr --transition alive:other "
    "--rate 0.00003",
)
@click.argument("events", type=options.FILE)
@options.spec
@options.choice(METHODS, "How: see above.")
@options.quantity(QUANTITIES)
@options.listing(
    "--by", "COLUMNS", "The groups that logrank and gray compare. Other methods test each group."
)
@options.listing(
    "--transition", "FROM:TO", "The transitions to test.  [default for logrank and gray: each]"
)
@options.listing("--compare", "TRANSITIONS", "For transitions: two or more, from different states.")
@options.listing("--strata", "COLUMNS", "Compare within these strata.")
@click.option(
    "--weights",
    metavar="NAME",
    help="logrank, gehan, tarone-ware, peto or fh:P,Q.  [default: logrank]",
)
@options.switch("--trend", "For logrank: test for a trend over the sorted groups.")
@options.switch("--pairwise", "Test each group against each earlier one, with Holm's correction.")
@options.switch("--joint", "One chi-square over all the chosen transitions.")
@click.option(
    "--alternative",
    type=click.Choice(ALTERNATIVES),
    help="For a test with 1 df. greater: the risk is higher in the later group, rises along a "
    "--trend, or is above the null value. less: it is lower.  [default: two-sided]",
)
@options.number("--rate", "R", "For ks and smr: a constant intensity.")
@click.option(
    "--reference",
    type=options.FILE,
    metavar="RATES",
    help="For ks and smr: a table of rates, in any layout that `lifetable` reads.",
)
@options.number("--hazard", "H", "For point: the cumulative hazard at --at.")
@options.number("--survival", "S", "For point: the survival at --at, with no other way out.")
@options.listing("--at", "TIMES", "For point: the time of the hypothesis.")
@options.listing(
    "--match", "COLUMNS", "Look up each person's rate in --reference by these columns, such as sex."
)
@options.split
@options.window
@click.option(
    "--level", type=float, help="For smr: the confidence level of the ratio.  [default: 0.95]"
)
@options.plots
@options.common()
def test(**given: Any) -> None:
    """Test groups, transitions or a known rate."""
    run(given)
