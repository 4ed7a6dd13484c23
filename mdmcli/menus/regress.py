"""What `regress` offers. A method says how a model is fitted, and a quantity what is shown."""

from mdmcli.menus.menu import Choice, Menu

TIES = ("efron", "breslow")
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
)

QUANTITIES = Menu(
    "--quantity",
    Choice(
        "coefficient",
        "Each term's ratio and its logarithm, with limits and a p-value.",
        options=("transition", "variance"),
        run="regress.coefficients:coefficients",
    ),
    Choice(
        "test",
        "Does a covariate matter at all? Wald's test of each, and a test of all together.",
        options=("transition", "variance"),
        run="regress.verdicts:effect_tests",
        title="tests of the covariates",
    ),
)
