"""`mdmcli estimate`"""

from typing import Any

import click

from mdmcli.commands.shared import options
from mdmcli.commands.shared.help import command
from mdmcli.commands.shared.running import run
from mdmcli.menus.estimate import QUANTITIES


@command(
    "estimate",
    "sample_data/melanoma.csv -s configs/melanoma.yaml --by ulcer --at 1000:4000:1000",
    "sample_data/melanoma.csv -s configs/melanoma.yaml --by ulcer --contrast difference --at 1825",
    "sample_data/marital.csv -s configs/marital.yaml --quantity rate --breaks 15:55:10",
)
@click.argument("events", type=options.FILE)
@options.spec
@options.quantity(QUANTITIES)
@options.by
@options.split
@options.contrast
@options.at
@options.breaks
@options.listing("--probs", "PROBS", "For --quantity quantile.  [default: 0.25,0.5,0.75]")
@options.number(
    "--bandwidth",
    "B",
    "For --quantity intensity: how far to smooth on each side.  [default: by cross-validation]",
)
@options.curves
@options.states
@options.per
@options.plots
@options.switch("--surface", "With --plot, draw rates by --breaks and --split as a Lexis surface.")
@options.common()
def estimate(**given: Any) -> None:
    """Estimate curves from complete histories.

    EVENTS has a row for each stay in a state, or for each person. The result is the probability of
    being in each state (Aalen-Johansen), each transition's cumulative hazard (Nelson-Aalen),
    occurrence/exposure rates, smoothed intensities, the expected time in each state, or quantiles
    such as the median time to an event. --contrast gives differences or ratios between groups.
    """
    run(given)
