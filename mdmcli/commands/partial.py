"""`mdmcli partial`"""

from typing import Any

import click

from mdmcli.commands.shared import options
from mdmcli.commands.shared.help import command
from mdmcli.commands.shared.running import run
from mdmcli.menus.partial import METHODS, QUANTITIES


@command(
    "partial",
    "sample_data/melanoma.csv -s configs/melanoma.yaml --remove other --at 1000:4000:1000",
)
@click.argument("events", type=options.FILE)
@options.spec
@options.causes
@options.quantity(QUANTITIES)
@options.choice(METHODS, "How: see above.")
@options.by
@options.split
@options.contrast
@options.at
@options.curves
@options.states
@options.plots
@options.common()
def partial(**given: Any) -> None:
    """Estimate curves with some causes eliminated.

    These are Aalen's partial transition probabilities, from the same EVENTS as for `estimate`. They
    describe a real elimination only if the risks act independently. The column `crude` has all
    causes acting.
    """
    run(given)
