"""The words that options accept, the default first. Kept free of heavy imports, for `--help`."""

from collections.abc import Sequence

from mdmcli.model.errors import UsageError

QUANTITIES = {
    "estimate": ("probability", "hazard", "rate", "time-in-state", "quantile"),
    "partial": ("probability", "time-in-state"),
    "aggregate-solve": ("intensity", "exposure", "probability", "transfers"),
    "incidence": ("incidence", "prevalence", "hazard", "rate"),
    "case-control": ("relative", "absolute", "test", "ratio"),
    "test": ("test", "counts"),
    "lifetable": ("expectancy", "probability"),
}
METHODS = {
    "partial": ("nonparametric", "constant"),
    "aggregate-solve": ("exact", "approximate", "actuarial"),
    "test": ("logrank", "gray", "transitions", "ks", "point", "smr"),
}
VARIANCES = ("greenwood", "aalen", "robust")
LIMITS = ("log-log", "log", "logit", "plain")
DESIGNS = ("prevalent", "differential", "deceased", "ever-diseased", "clinic")
TIES = ("half", "before", "after")
FILE_KINDS = ("episodes", "counts", "moves", "prevalence")


def choose(option: str, value: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise UsageError(f'{option} cannot be "{value}" here. Choose from: {", ".join(choices)}.')
    return value


def forbid(context: str, **options: object) -> None:
    """Refuse each of these options that was given, rather than ignore it."""
    for name, value in options.items():
        if (
            value is not None
            and value is not False
            and not (isinstance(value, Sequence) and len(value) == 0)
        ):
            raise UsageError(
                f"--{name.replace('_', '-')} does not go with {context}. Leave it out."
            )
