"""`mdmcli panel`"""

from typing import Any

import click

from mdmcli.commands.shared import options
from mdmcli.commands.shared.help import command
from mdmcli.commands.shared.running import run
from mdmcli.menus.panel import METHODS, QUANTITIES


@command(
    "panel",
    "sample_data/waves.csv -s configs/waves.yaml --breaks 65,75,85,inf",
    "sample_data/waves.csv -s configs/waves.yaml --method gompertz --quantity expectancy "
    "--start 65 --at 65",
)
@click.argument("visits", type=options.FILE)
@options.spec
@options.choice(METHODS, "How intensities change with time: see above.")
@options.quantity(QUANTITIES)
@options.listing(
    "--breaks",
    "TIMES",
    "The ends of the intervals, written as for --at; the last may be inf. Time outside them is "
    "left out.",
)
@options.listing(
    "--covariates", "COLUMNS", "What acts on every intensity: columns, and products such as a:b."
)
@options.listing("--categorical", "COLUMNS", "Read these covariates' numbers as categories.")
@options.listing(
    "--against", "COLUMN=VALUE", "The reference level of a category.  [default: the first]"
)
@options.listing(
    "--profile",
    "VALUES",
    "Whom to predict for: a value of each covariate, as in sex=male,bmi=25. Repeat it for several.",
)
@options.by
@options.listing(
    "--at",
    "TIMES",
    "The times to report: numbers, or ranges FIRST:LAST:STEP.  [default: round ones]",
)
@options.number(
    "--start", "T", "When the cohort starts. The fit uses all visits.  [default: with the data]"
)
@options.number("--end", "T", "When the table ends: an expectancy is then the time before T.")
@options.from_state
@options.initial()
@options.limits
@options.states
@options.per
@options.plots
@options.common()
def panel(**given: Any) -> None:
    """Fit intensities to states seen only at visits.

    VISITS has a row for each visit, with an id, a time and the state that was seen. The spec's
    transitions are the direct moves, of which any number may happen between two visits. A row in a
    state of `sets.dead` has the exact time of death. A `censored` value means alive, in an unknown
    state.
    """
    run(given)
