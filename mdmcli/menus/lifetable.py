"""What `lifetable` offers."""

from mdmcli.menus.menu import Choice, Menu

_OF_TABLES = ("ax", "sex", "from_state", "initial")
_BY_AGE = ("at", "keep", "remove", "ci", "contrast", *_OF_TABLES)

QUANTITIES = Menu(
    "--quantity",
    Choice(
        "expectancy",
        "The time still to be spent in each state by someone alive at that age.",
        options=(*_BY_AGE, "breaks", "prevalence", "per"),
        run="lifetable.by_age:by_age",
        title="life table: expected time to come in each state",
        axis="Expected time to come",
        scale="plain",
    ),
    Choice(
        "probability",
        "The probability of being in each state at that age.",
        options=_BY_AGE,
        run="lifetable.by_age:by_age",
        title="life table: state probabilities",
        axis="Probability",
        scale="log-log",
    ),
    Choice(
        "decomposition",
        "Each group's gap in expectancy to a reference group, split by age and transition.",
        options=("method", "breaks", *_OF_TABLES),
        run="lifetable.decomposition:decomposition",
        title="life table: the parts of a gap in expectancy",
        axis="Part of the gap in expectancy",
        scale="plain",
        reasons={
            "at": "which splits the gap at one age: name that with --start",
            "contrast": "which always sets groups against each other",
        },
    ),
    Choice(
        "standardised",
        "Rates as they would be in a standard population: direct standardisation.",
        options=("standard", "contrast", "per"),
        run="lifetable.standardised:standardised",
        title="directly standardised rates",
        axis="Rate",
        scale="plain",
        reasons={
            "at": "which is one number for all ages: choose those with --start and --end",
            "ci": "whose limits are Dobson's",
        },
    ),
)

METHODS = ("integral", "arriaga")
SEXES = ("female", "male", "both")
