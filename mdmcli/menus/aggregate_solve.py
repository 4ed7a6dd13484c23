"""What `aggregate-solve` offers."""

from mdmcli.menus.menu import Choice, Menu

QUANTITIES = Menu(
    "--quantity",
    Choice(
        "intensity",
        "The intensity of each transition.",
        options=("per",),
        run="aggregate_solve.quantities:intensities",
        title="intensities",
        axis="Intensity",
        scale="log",
    ),
    Choice(
        "exposure",
        "The time that people spent in each state.",
        run="aggregate_solve.quantities:exposures",
        title="exposures",
        axis="Exposure",
        scale="plain",
    ),
    Choice(
        "probability",
        "The probability of ending an interval in each state, for each state at its start.",
        run="aggregate_solve.quantities:probabilities",
        title="transition probabilities",
        axis="Probability",
        scale="log-log",
    ),
    Choice(
        "transfers",
        "The same as numbers of people.",
        run="aggregate_solve.quantities:transfers",
        title="net transfers",
        axis="Transfers",
        scale="log-log",
    ),
)

METHODS = Menu(
    "--method",
    Choice("exact", "Gill's solution, which reproduces the final counts. It alone has errors."),
    Choice("approximate", "The exposure is the mean of the first and the last count."),
    Choice("actuarial", "The same exposure, and probabilities by the linear formula."),
)
