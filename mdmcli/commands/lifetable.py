"""`mdmcli lifetable`"""

from typing import Any

import click

from mdmcli.commands.shared import options
from mdmcli.commands.shared.help import command
from mdmcli.commands.shared.running import run
from mdmcli.menus.lifetable import METHODS, QUANTITIES, SEXES
from mdmcli.model.choices import AX_RULES


@command(
    "lifetable",
    "sample_data/Deaths_1x1.txt --exposures sample_data/Exposures_1x1.txt --by Year,sex --at 0,65",
    "sample_data/deaths-by-cause.csv -s configs/causes.yaml --remove cancer",
    "sample_data/marital-rates.csv -s configs/marital.yaml --at 15,30",
)
@click.argument("rates", type=options.FILE)
@click.option(
    "-s",
    "--spec",
    type=options.FILE,
    metavar="FILE",
    help="The YAML spec. Without one the states are alive and dead, and ages are in years.",
)
@options.published
@options.quantity(QUANTITIES)
@options.by
@options.listing(
    "--at",
    "TIMES",
    "The ages to report: numbers, or ranges FIRST:LAST:STEP.  [default: each interval's start]",
)
@options.listing(
    "--breaks",
    "AGES",
    "Abridge the table, or add up the parts of a decomposition, in age groups that start at these "
    "ages, as in 0,1,5:95:5.",
)
@options.window
@click.option(
    "--ax",
    type=click.Choice(AX_RULES),
    help="The rule for the time that those who die in an interval live in it.  "
    "[default: the spec's ax; else the file's own column; "
    "else standard for ages, and constant for durations]",
)
@click.option(
    "--sex",
    type=click.Choice(SEXES),
    help="For the first years of life under --ax standard. It chooses no rows.  "
    "[default: from a column or the title; else both]",
)
@options.number("--open-age", "AGE", "Pool the ages from this one on.")
@options.from_state
@options.initial()
@options.causes
@click.option(
    "--prevalence",
    type=options.FILE,
    metavar="FILE",
    help="For healthy life expectancy by Sullivan's method: the columns age,state and "
    "prevalence or count, and size for the errors.",
)
@options.contrast
@click.option(
    "--method",
    type=click.Choice(METHODS),
    help="Of a decomposition: integral suits any state space, and treats the groups alike; "
    "arriaga is the textbook formula for one living state.  [default: integral]",
)
@click.option(
    "--standard",
    metavar="NAME",
    help="The standard population: esp2013, who2000, us2000, or a file of age,weight.",
)
@options.length
@options.limits
@options.states
@options.per
@options.plots
@options.common()
def lifetable(**given: Any) -> None:
    """Build a life table from rates or counts.

    RATES has ages, and then deaths and population, or rates, or q, or l, as a statistical office
    publishes them. Ages may be labels such as 1-4 and 85+. With a spec it may have several causes,
    each in a column of its own, or several living states, in the columns start,end,from,to and then
    count and exposure, rate or probability. An expectancy is the time still to be spent in a state
    by someone alive at that age.
    """
    run(given, needs_spec=False)
