"""What `panel` offers. A method says how intensities change, and a quantity what is shown."""

from mdmcli.menus.menu import Choice, Menu

METHODS = Menu(
    "--method",
    Choice(
        "constant",
        "Each intensity is constant: throughout, or within each interval of --breaks.",
        title="constant intensities",
    ),
    Choice(
        "gompertz",
        "The logarithm of each intensity is linear in time, which is usually age. Here --breaks "
        "gives the rows of --quantity intensity, and the span of time that is used.",
        title="Gompertz intensities",
    ),
)

_OF_COHORTS = ("profile", "from_state", "initial", "start", "end", "at", "ci")

QUANTITIES = Menu(
    "--quantity",
    Choice(
        "intensity",
        "The rate of each direct move, in a table that `lifetable` and `simulate` read.",
        options=("profile", "ci", "per"),
        run="panel.intensities:intensities",
        title="intensities",
        axis="Intensity",
        scale="log",
        reasons={"at": "which has a row for each interval of --breaks"},
    ),
    Choice(
        "probability",
        "The probability of being in each state, for someone in --from-state at --start.",
        options=_OF_COHORTS,
        run="panel.predictions:predictions",
        title="state probabilities",
        axis="Probability",
        scale="log-log",
    ),
    Choice(
        "expectancy",
        "The time still to be spent in each state, such as healthy life expectancy.",
        options=_OF_COHORTS,
        run="panel.predictions:predictions",
        title="expected time to come in each state",
        axis="Expected time to come",
        scale="plain",
    ),
    Choice(
        "coefficient",
        "Each term's hazard ratio and its logarithm, with limits and a p-value.",
        run="panel.coefficients:coefficients",
        title="hazard ratios",
        axis="Hazard ratio",
    ),
    Choice(
        "prevalence",
        "Does the model fit? The observed share of each state beside the expected one.",
        options=("start", "end", "at"),
        run="panel.prevalence:prevalence",
        title="observed and expected prevalences",
        axis="Prevalence",
        reasons={"profile": "which is of the people in the file"},
    ),
)
