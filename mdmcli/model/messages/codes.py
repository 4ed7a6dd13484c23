"""The codes that warnings and refusals show, and that `--accept` takes: see docs/codes.md."""

from typing import Literal, TypeAlias, get_args

from mdmcli.model.messages.words import fold, quoted, suggestion

WarningCode: TypeAlias = Literal[
    "actuarial-solution",
    "changing-groups",
    "collinear-terms",
    "constant-term",
    "dropped-rows",
    "duplicate-rows",
    "emptied-risk-set",
    "empty-cells",
    "empty-group",
    "empty-interval",
    "empty-level",
    "empty-reference",
    "empty-risk-set",
    "extreme-value",
    "fast-intensity",
    "few-clusters",
    "few-people",
    "footnotes",
    "gaps",
    "ignored-events",
    "infinite-intensity",
    "infinite-ratio",
    "late-start",
    "lone-cluster",
    "missing-interval",
    "model-variance",
    "negative-risk-set",
    "no-contrast",
    "no-estimate",
    "no-events",
    "no-exposure",
    "no-fit",
    "no-prediction",
    "no-table",
    "no-test",
    "outside-the-data",
    "partial-visits",
    "past-censoring",
    "second-solution",
    "shock-years",
    "undetermined-intensity",
    "undetermined-term",
    "unmatched-where",
    "unused-option",
    "unused-stays",
    "zero-intensity",
]
"""The result is right, but data were dropped or something is blank."""

RefusalCode: TypeAlias = Literal[
    "absent-column",
    "absurd-expectancy",
    "absurd-fertility",
    "alphabetical-trend",
    "before-origin",
    "blank-counts",
    "blank-outcomes",
    "census-table",
    "coarse-times",
    "count-as-covariate",
    "cut-histories",
    "cut-off-file",
    "day-numbers",
    "deaths-at-visits",
    "error-cells",
    "ever-married",
    "few-starters",
    "follow-up-ends-at-event",
    "from-the-future",
    "growing-cohort",
    "late-deaths",
    "long-gap",
    "missing-as-group",
    "missing-cells",
    "missing-codes",
    "mixed-units",
    "moves-as-visits",
    "no-age",
    "not-women",
    "open-age",
    "overlapping-groups",
    "rate-scale",
    "reference-ends",
    "repeated-outcome",
    "repeated-rows",
    "repeats-without-ids",
    "scale-restarts",
    "short-series",
    "similar-groups",
    "stray-quotes",
    "thin-start",
    "thin-table",
    "too-many-deaths",
    "totals-differ",
    "uncalculated-formulas",
    "uncovered-ages",
    "underived-column",
    "unknown-ages",
    "unknown-rates",
    "unknown-time-in-state",
    "unmatched-exposures",
    "unobserved-time",
    "unused-weight",
    "visits-as-moves",
    "weighted-counts",
    "wide-interval",
    "wrong-values",
    "young-controls",
]
"""There is good evidence, though no proof, that the result would be wrong."""

CODES: tuple[str, ...] = (*get_args(WarningCode), *get_args(RefusalCode))


def fault_in_code(text: str) -> str:
    """Why a word of `--accept` or `accept` is no code; nothing if it is one."""
    if fold(text) in CODES:
        return ""
    hint = suggestion(text, CODES)
    return (
        f"{quoted(text)} is not a code. {hint}Each warning or error shows its own, if it has one."
    )
