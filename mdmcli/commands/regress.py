"""`mdmcli regress`"""

from typing import Any

import click

from mdmcli.commands.shared import options
from mdmcli.commands.shared.help import command
from mdmcli.commands.shared.running import run
from mdmcli.menus.regress import METHODS, QUANTITIES, TIES, VARIANCES


@command(
    "regress",
    "sample_data/melanoma.csv -s configs/melanoma.yaml --covariates sex,age,thickness,ulcer",
    "sample_data/melanoma.csv -s configs/melanoma.yaml --covariates sex,age "
    "--quantity probability --profile sex=male,age=60 --at 1000,3000",
)
@click.argument("events", type=options.FILE)
@options.spec
@options.listing(
    "--covariates", "COLUMNS", "What to adjust for: columns, and products such as a:b.  [required]"
)
@options.choice(METHODS, "Which model: see above.")
@options.quantity(QUANTITIES)
@options.listing("--transition", "FROM:TO", "The transitions to model.  [default: each]")
@options.listing("--categorical", "COLUMNS", "Read these covariates' numbers as categories.")
@options.listing(
    "--against", "COLUMN=VALUE", "The reference level of a category.  [default: the first]"
)
@options.listing("--strata", "COLUMNS", "Give each of these strata a baseline of its own.")
@options.by
@options.split
@click.option(
    "--ties",
    type=click.Choice(TIES),
    help="For cox: the rule for tied times.  [default: efron; exact for matched sets]",
)
@click.option(
    "--variance",
    type=click.Choice(VARIANCES),
    help="[default: model; robust with weights or clusters]",
)
@options.listing(
    "--profile",
    "VALUES",
    "Whom to predict for: a value of each covariate and stratum, as in sex=male,age=60. "
    "Repeat it for several.",
)
@options.at
@options.listing(
    "--breaks", "TIMES", "For poisson: the ends of the baseline's intervals, written as for --at."
)
@options.number(
    "--start", "T", "Use only the follow-up after T. Cox's predictions use it all, and start at T."
)
@options.number(
    "--end", "T", "Use only the follow-up up to T. Predictions use it all, and end at T."
)
@options.from_state
@options.limits
@options.states
@options.per
@options.plots
@options.common()
def regress(**given: Any) -> None:
    """Adjust for covariates: Cox and other regressions.

    EVENTS is a file as for `estimate`, with further columns. A row's values hold for its stay, so
    they may change within a person. Text is categorical. Each transition gets a model of its own.
    """
    run(given)
