"""`mdmcli case-control`"""

from typing import Any

import click

from mdmcli.commands import options as o
from mdmcli.commands.running import run
from mdmcli.model.choices import DESIGNS, TIES


@o.command(
    "case-control",
    "sample_data/pustulosis.csv -s configs/menopause.yaml --prevalence sample_data/menopause.csv --cases 66",
)
@click.argument("events", type=o.FILE, metavar="CASES")
@o.spec
@click.option("--controls", type=o.FILE, metavar="FILE", help="The controls' histories.")
@click.option("--prevalence", type=o.FILE, metavar="FILE", help="In their place, known shares: time,state,prevalence.")
@click.option(
    "--cases", type=float, metavar="N", help="The size of the case sample, if the file holds only part of it."
)
@o.choice("--design", DESIGNS, "How the cases and controls were sampled.")
@o.quantity("case-control")
@click.option(
    "--disease-prevalence", type=float, metavar="P", help="For --quantity absolute.  [default: the controls']"
)
@o.listing("--compare", "TRANSITIONS", "To test, the reference first.  [default: all from health to disease]")
@o.choice("--weights", ("logrank", "gehan"), "Of the test.")
@o.choice(
    "--ties",
    TIES,
    "When a change of level and an onset share a time: a control counts half in each level, or every such change "
    "comes before, or after, the onset.",
)
@o.listing("--strata", "COLUMNS", "Compare within these strata, in the test and the rate ratios.")
@o.by
@o.at
@o.window
@o.limits
@o.plot
@o.common()
def case_control(**options: Any) -> None:
    """Compare exposures from cases and controls.

    CASES holds each case's history of exposure up to the onset. The spec's `sets` say which states are healthy and
    which diseased. The method, of Borgan and Gill, gives a curve for each level of exposure, a test that they are
    equal, and rate ratios.
    """
    run(options)
