"""`mdmcli case-control`"""

from typing import Any

import click

from mdmcli.commands.shared import options
from mdmcli.commands.shared.help import command
from mdmcli.commands.shared.running import run
from mdmcli.menus.case_control import DESIGNS, QUANTITIES, TIES, WEIGHTS


@command(
    "case-control",
    "sample_data/pustulosis.csv -s configs/menopause.yaml --prevalence "
    "sample_data/menopause.csv --cases 66",
)
@click.argument("events", type=options.FILE, metavar="CASES")
@options.spec
@click.option("--controls", type=options.FILE, metavar="FILE", help="The controls' histories.")
@click.option(
    "--prevalence",
    type=options.FILE,
    metavar="FILE",
    help="In their place, known shares: time,state,prevalence.",
)
@options.number("--cases", "N", "The size of the case sample, if the file holds only part of it.")
@options.choice(DESIGNS, "How the cases and controls were sampled.")
@options.quantity(QUANTITIES)
@options.number("--disease-prevalence", "P", "For --quantity absolute.  [default: the controls']")
@options.listing(
    "--compare",
    "TRANSITIONS",
    "To test, the reference first.  [default: all from health to disease]",
)
@options.choice(WEIGHTS, "Of the test.")
@options.choice(TIES, "For a change of level at the very time of an onset.")
@options.listing(
    "--strata", "COLUMNS", "Compare within these strata, in the test and the rate ratios."
)
@options.by
@options.at
@options.window
@options.limits
@options.states
@options.plots
@options.common()
def case_control(**given: Any) -> None:
    """Compare exposures from cases and controls.

    CASES holds each case's history of exposure up to the onset. The spec's `sets` say which states
    are healthy and which diseased. The method, of Borgan and Gill, gives a curve for each level of
    exposure, a test that they are equal, and rate ratios.
    """
    run(given)
