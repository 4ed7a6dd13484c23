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
@click.option(
    "--ties", type=click.Choice(TIES), help="For cox: the rule for tied times.  [default: efron]"
)
@click.option(
    "--variance",
    type=click.Choice(VARIANCES),
    help="[default: model; robust with weights or clusters]",
)
@options.window
@click.option("--level", type=float, default=0.95, help="The confidence level.")
@options.states
@options.plot
@options.common()
def regress(**given: Any) -> None:
    """Adjust for covariates: Cox and other regressions.

    EVENTS is a file as for `estimate`, with further columns. A row's values hold for its stay, so
    they may change within a person. Text is categorical. Each transition gets a model of its own.
    """
    run(given)
