"""What `partial` offers."""

from dataclasses import replace

from mdmcli.menus.estimate import PROBABILITY, TIME_IN_STATE
from mdmcli.menus.menu import Choice, Menu

QUANTITIES = Menu(
    "--quantity",
    replace(
        PROBABILITY,
        meaning="The probability of being in each state, if only the kept causes acted.",
        options=("band",),
        title="partial state probabilities",
    ),
    replace(
        TIME_IN_STATE,
        meaning="The expected time in each state, and how much of it the elimination gains.",
        options=(),
        title="partial expected time in state",
    ),
)

METHODS = Menu(
    "--method",
    Choice(
        "nonparametric",
        "Aalen's product limit, which assumes nothing of how the intensities change.",
        options=("variance", "band", "landmark"),
    ),
    Choice(
        "constant",
        "Each intensity is taken as constant. The column `efficiency` shows what that gains.",
        title=" under constant intensities",
    ),
)
