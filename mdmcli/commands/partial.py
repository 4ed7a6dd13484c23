"""`mdmcli partial`"""

from typing import Any

import click

from mdmcli.commands import options as o
from mdmcli.commands.running import run


@o.command("partial", "sample_data/melanoma.csv -s configs/melanoma.yaml --remove other --at 1000:4000:1000")
@click.argument("events", type=o.FILE)
@o.spec
@o.causes
@o.quantity("partial")
@o.method("partial", "With constant, intensities are taken as constant, and the efficiency is shown.")
@o.by
@o.at
@o.curves
@o.plots
@o.common()
def partial(**options: Any) -> None:
    """Estimate curves with some causes eliminated.

    These are Aalen's partial transition probabilities, from the same EVENTS as for `estimate`. They describe a real
    elimination only if the risks act independently. The column `crude` has all causes acting.
    """
    run(options)
