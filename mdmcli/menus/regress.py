"""What `regress` offers. A method says how a model is fitted, and a quantity what is shown."""

from mdmcli.menus.menu import Choice, Measure, Menu

TIES = ("efron", "breslow", "exact")
VARIANCES = ("model", "robust")

METHODS = Menu(
    "--method",
    Choice(
        "cox",
        "Proportional hazards: hazard ratios, and every quantity.",
        options=("strata", "ties", "variance"),
        run="regress.hazards:cox_models",
        title="Cox regression",
        axis="Hazard ratio",
    ),
    Choice(
        "fine-gray",
        "Competing risks: subdistribution hazard ratios, which act on the cumulative incidence. "
        "Has coefficient, test and probability.",
        options=("strata",),
        run="regress.hazards:fine_gray_models",
        title="Fine-Gray regression",
        axis="Subdistribution hazard ratio",
        ignores_repeats=True,
        reasons={
            "ties": "which always has Breslow's",
            "variance": "whose variance is always robust",
        },
    ),
    Choice(
        "aalen",
        "Additive hazards, with effects that change over time. Has coefficient, at the times of "
        "--at.",
        options=("variance",),
        title="Aalen's additive regression",
        axis="Cumulative coefficient",
        long_curve=True,
        reasons={"strata": "in which a category among --covariates has its own baseline anyway"},
    ),
    Choice(
        "poisson",
        "Rate ratios, with a constant baseline rate in each interval; also from a table of counts "
        "and exposures. Has coefficient and test.",
        options=("strata", "variance", "breaks", "per"),
        run="regress.rates:poisson_models",
        title="Poisson regression",
        axis="Rate ratio",
    ),
)

_OF_CURVES = ("profile", "at", "ci")

QUANTITIES = Menu(
    "--quantity",
    Choice(
        "coefficient",
        "Each term's ratio and its logarithm, with limits and a p-value.",
        options=("transition", "variance", "per"),
        run="regress.coefficients:coefficients",
    ),
    Choice(
        "test",
        "Does a covariate matter at all? Wald's test of each, and a test of all together.",
        options=("transition", "variance"),
        run="regress.verdicts:effect_tests",
        title="tests of the covariates",
    ),
    Choice(
        "proportionality",
        "Does a hazard ratio stay the same over time? Grambsch and Therneau's test.",
        options=("transition",),
        run="regress.verdicts:proportionality_tests",
        title="tests of proportional hazards",
        reasons={"variance": "which is a score test of the model"},
    ),
    Choice(
        "probability",
        "The predicted probability of being in each state, such as survival; with fine-gray, the "
        "cumulative incidence of each --transition.",
        options=(*_OF_CURVES, "from_state", "variance"),
        run="regress.predictions:predictions",
        estimator="regression.state_prediction:state_probabilities",
        measure=Measure.PROBABILITY,
        title="predicted state probabilities",
        axis="Probability",
        scale="log-log",
        long_curve=True,
        ignores_repeats=True,
        reasons={"transition": "which needs them all (to show fewer states, give --states)"},
    ),
    Choice(
        "hazard",
        "The predicted cumulative hazard of each transition.",
        options=(*_OF_CURVES, "transition", "variance"),
        run="regress.predictions:predictions",
        measure=Measure.HAZARD,
        title="predicted cumulative hazards",
        axis="Cumulative hazard",
        scale="log",
        long_curve=True,
    ),
    Choice(
        "time-in-state",
        "The predicted time spent in each state so far: the restricted mean.",
        options=(*_OF_CURVES, "from_state", "variance"),
        run="regress.predictions:predictions",
        estimator="regression.state_prediction:time_in_state",
        measure=Measure.TIME,
        title="predicted time in state",
        axis="Expected time in state",
        scale="plain",
        long_curve=True,
        ignores_repeats=True,
        reasons={"transition": "which needs them all (to show fewer states, give --states)"},
    ),
)

QUANTITIES_OF = {
    "cox": QUANTITIES.names,
    "fine-gray": ("coefficient", "test", "probability"),
    "aalen": ("coefficient",),
    "poisson": ("coefficient", "test"),
}
"""Those that each method has."""

CUMULATIVE_COEFFICIENT = Choice(
    "coefficient",
    "Each term's cumulative coefficient.",
    options=("transition", "variance", "at"),
    run="regress.additive:cumulative_coefficients",
)
CUMULATIVE_INCIDENCE = Choice(
    "probability",
    "The predicted cumulative incidence of each transition.",
    options=(*_OF_CURVES, "transition"),
    run="regress.predictions:predictions",
    measure=Measure.PROBABILITY,
    title="predicted cumulative incidence",
    axis="Probability",
    scale="log-log",
)
OWN_QUANTITIES = {
    ("aalen", "coefficient"): Menu("--quantity", CUMULATIVE_COEFFICIENT),
    ("fine-gray", "probability"): Menu("--quantity", CUMULATIVE_INCIDENCE),
}
"""Where a quantity is another thing with one method."""
