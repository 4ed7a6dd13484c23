"""What `case-control` offers."""

from mdmcli.menus.menu import Choice, Menu

_RELATIVE_AXIS = "Relative cumulative force"

QUANTITIES = Menu(
    "--quantity",
    Choice(
        "relative",
        "A curve for each level of exposure, up to a factor that all share.",
        options=("at", "states"),
        run="case_control.quantities:curves",
        title="relative cumulative forces of morbidity",
        axis=_RELATIVE_AXIS,
        scale="log",
        long_curve=True,
    ),
    Choice(
        "absolute",
        "The cumulative force of morbidity itself, from the prevalence of the disease.",
        options=("at", "disease_prevalence", "states"),
        run="case_control.quantities:curves",
        title="cumulative forces of morbidity",
        axis="Cumulative force of morbidity",
        scale="log",
        long_curve=True,
    ),
    Choice(
        "test",
        "A test that the levels have the same force of morbidity.",
        run="case_control.quantities:equality_test",
        title="test of equal forces of morbidity",
        axis=_RELATIVE_AXIS,
        scale="log",
    ),
    Choice(
        "ratio",
        "Each level's force of morbidity over that of the first: Mantel-Haenszel.",
        run="case_control.quantities:rate_ratios",
        title="rate ratios (Mantel-Haenszel)",
        axis=_RELATIVE_AXIS,
        scale="log",
    ),
)

DESIGNS = Menu(
    "--design",
    Choice("prevalent", "Cases are alive with the disease, and controls are anyone alive."),
    Choice("differential", "Cases are alive with the disease, and controls are healthy."),
    Choice("deceased", "Cases have died with the disease, and controls are healthy."),
    Choice("ever-diseased", "Cases are alive or dead, and controls are healthy."),
    Choice("clinic", "Cases are alive and came for care, and controls are anyone alive."),
)

WEIGHTS = Menu(
    "--weights",
    Choice("logrank", "Every onset has the same weight.", title="log-rank"),
    Choice("gehan", "An onset weighs as the share of controls at risk then.", title="Gehan"),
)

TIES = Menu(
    "--ties",
    Choice("half", "A control counts half in each level, and a case as the file has it."),
    Choice("before", "Every such change, of cases too, comes before the onset."),
    Choice("after", "Every such change, of cases too, comes after the onset."),
)
