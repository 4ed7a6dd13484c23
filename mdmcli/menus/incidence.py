"""What `incidence` offers."""

from mdmcli.menus.menu import Choice, Menu

QUANTITIES = Menu(
    "--quantity",
    Choice(
        "incidence",
        "The cumulative incidence rate of each move: moves over everyone alive, added up.",
        options=("at",),
        run="incidence.quantities:incidence_rates",
        title="cumulative incidence rates",
        axis="Cumulative incidence rate",
        scale="log",
        long_curve=True,
    ),
    Choice(
        "prevalence",
        "The share of the living who are in each state.",
        options=("at",),
        run="incidence.quantities:prevalences",
        title="prevalence of each state",
        axis="Prevalence",
        scale="log-log",
        long_curve=True,
    ),
    Choice(
        "hazard",
        "The cumulative intensity of each move, from the estimated numbers at risk.",
        options=("at",),
        run="incidence.quantities:hazards",
        title="cumulative intensities",
        axis="Cumulative intensity",
        scale="log",
        long_curve=True,
    ),
    Choice(
        "rate",
        "The intensity of each move, taken as constant within intervals.",
        options=("breaks", "per"),
        run="incidence.quantities:rates",
        title="piecewise-constant intensities",
        axis="Intensity",
        scale="log",
    ),
)
