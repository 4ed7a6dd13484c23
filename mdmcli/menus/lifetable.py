"""What `lifetable` offers."""

from mdmcli.menus.menu import Choice, Menu

QUANTITIES = Menu(
    "--quantity",
    Choice(
        "expectancy",
        "The time still to be spent in each state by someone alive at that age.",
        options=("per",),
        run="lifetable.tables:expectancies",
        title="life table: expected time to come in each state",
        axis="Expected time to come",
        scale="plain",
    ),
    Choice(
        "probability",
        "The probability of being in each state at that age.",
        run="lifetable.tables:probabilities",
        title="life table: state probabilities",
        axis="Probability",
        scale="log-log",
    ),
)
