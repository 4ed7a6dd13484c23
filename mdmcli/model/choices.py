"""Words that options accept, and the two ways of refusing an option. Light enough for `--help`."""

from collections.abc import Sequence

from mdmcli.model.errors import UsageError

VARIANCES = ("greenwood", "aalen", "robust")
LIMITS = ("log-log", "log", "logit", "plain")
ALTERNATIVES = ("two-sided", "greater", "less")
CONTRASTS = ("difference", "ratio")
TABLE_VALUES = ("rate", "q", "l", "count", "probability")
AX_RULES = ("standard", "chiang", "constant")
"""For the time that those who die in an interval of a life table live in it."""


def flag(option: str) -> str:
    """`from_state` as `--from-state`. `covariance` is given only from Python."""
    if option == "covariance":
        return "covariance=True"
    return f"--{option.replace('_', '-')}"


def choose(option: str, value: str, choices: Sequence[str]) -> str:
    """The value, if it is one of the choices."""
    if value not in choices:
        raise UsageError(f'{option} cannot be "{value}" here. Choose from: {", ".join(choices)}.')
    return value


def forbid(context: str, **options: object) -> None:
    """Refuses each of these options that was given, rather than ignore it."""
    for option, value in options.items():
        if _is_given(value):
            raise UsageError(f"{flag(option)} does not go with {context}. Leave it out.")


def _is_given(value: object) -> bool:
    """A zero is given; None, False and an empty list are not."""
    if value is None or value is False:
        return False
    return not (isinstance(value, Sequence) and len(value) == 0)
