"""The options that several commands share. model/calls/options.py says how one is declared."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeAlias, TypedDict

from mdmcli.inputs.request import Data, StateCounts
from mdmcli.model.calls.choices import TABLE_VALUES
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.cut import Cuts
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.scales.definitions import Splits
from mdmcli.model.times import Times
from mdmcli.model.units import UNITS, unit_named

SpecLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
Names: TypeAlias = str | Sequence[str] | None
ValuesOfColumns: TypeAlias = str | Sequence[str] | Mapping[str, object] | None
Profiles: TypeAlias = str | Mapping[str, object] | Sequence[str | Mapping[str, object]] | None

_DECIMAL_MARKS = (".", ",")
WHAT_TO_REPORT = "What to report: see above."
"""The help of every `--quantity`."""


def _check_per(per: float) -> None:
    if not 0 < per < math.inf:
        raise UsageError(f"--per must be a positive number, as in --per 1000, not {number(per)}.")


def _check_discount(rate: float) -> None:
    if not 0 <= rate < 1:
        raise UsageError(
            f"--discount is a yearly rate from 0 to under 1, not {number(rate)}. For 3.5%, give "
            "--discount 0.035."
        )


def _check_unit(unit: str) -> None:
    """From Python a unit may be spelt as in a spec, such as `Year`."""
    if not unit_named(unit):
        raise UsageError(f"--unit must be one of {listed(UNITS)}, not {quoted(unit)}.")


def _check_decimal(mark: str) -> None:
    if mark not in _DECIMAL_MARKS:
        raise UsageError(f'--decimal must be "." or ",", not "{mark}".')


def _check_sex_ratio(ratio: float) -> None:
    if not 0.7 < ratio < 1.5:
        raise UsageError(
            f"--sex-ratio is the boys born for each girl, as in 1.05, and not {number(ratio)}."
        )


def spec_option(help: str) -> Option:
    """`--spec`, for a command that says what it does without one."""
    return Option(help, "FILE", Section.DATA, flags=("-s", "--spec"))


# The data

DataFile = Annotated[Data, Option()]
Spec = Annotated[SpecLike, spec_option("The YAML spec. `mdmcli init` drafts one.  [required]")]
Exposures = Annotated[
    Data | None,
    Option(
        "The exposures or the mid-year population, where they come in a second file.",
        "FILE",
        Section.DATA,
    ),
]
Population = Annotated[
    Data | None,
    Option(
        "In place of that, the people on 1 January. A year's exposure is the mean of its count "
        "and the next year's.",
        "FILE",
        Section.DATA,
    ),
]
Join = Annotated[
    Data | None,
    Option(
        "Add the columns of a second file, by id. If it has the `measured` column, its values "
        "change over time.",
        "FILE",
        Section.DATA,
    ),
]
Reference = Annotated[
    Data | None,
    Option("A population's rates, in any layout that `lifetable` reads.", "RATES", Section.DATA),
]
Match = Annotated[
    Names,
    Option(
        "Look up each person's rate in --reference by these columns, such as sex.",
        "COLUMNS",
        Section.DATA,
    ),
]
Values = Annotated[
    str | None,
    Option(
        "What the cells hold, where neither a heading nor a title says so.",
        section=Section.DATA,
        choices=TABLE_VALUES,
    ),
]
Pool = Annotated[
    Names,
    Option(
        "Add up the counts and exposures over these columns: years, districts, Lexis triangles.",
        "COLUMNS",
        Section.DATA,
    ),
]
Window = Annotated[
    str | None,
    Option(
        "A moving pool of N years, as in Year=3. Each is a group, such as 2017-2019.",
        "COLUMN=N",
        Section.DATA,
    ),
]
INITIAL = Option(
    "The number in each state at the start: STATE=N,STATE=N, or a file with columns state,count.",
    "COUNTS",
    Section.DATA,
    joined=True,
)
Initial = Annotated[StateCounts | None, INITIAL]
Length = Annotated[
    float | None,
    Option("The length of an interval to which the file gives no end.", "L", Section.DATA),
]

# What to work out

Keep = Annotated[
    Names, Option("Let only these act: target states, or transitions FROM:TO.", "CAUSES")
]
Remove = Annotated[
    Names, Option("Eliminate these: target states, or transitions FROM:TO.", "CAUSES")
]
Discount = Annotated[
    float | None,
    Option("Discount time at this yearly rate, such as 0.035.", "RATE", check=_check_discount),
]
Categorical = Annotated[Names, Option("Read these covariates' numbers as categories.", "COLUMNS")]
USUAL_SEX_RATIO = 1.05
SexRatio = Annotated[
    float | None,
    Option("The boys born for each girl.  [default: 1.05]", "R", check=_check_sex_ratio),
]

# Groups and comparisons

Split = Annotated[
    Splits,
    Option(
        "Cut the stays at these values of one of the spec's `scales`, as in period=2000:2020:5. "
        "Time outside them is left out.",
        "SCALE=BREAKS",
        Section.GROUPS,
    ),
]
Contrast = Annotated[
    str | None,
    Option(
        "Set each group of --by against a reference group, with limits and a p-value.",
        section=Section.GROUPS,
        choices=("difference", "ratio"),
    ),
]
ContrastOfProfiles = Annotated[
    str | None,
    Option(
        "Set each profile against the first, with limits and a p-value.",
        choices=("difference", "ratio"),
    ),
]
Profile = Annotated[
    Profiles,
    Option(
        "Whom to predict for: a value of each covariate, as in sex=male,age=60. Repeat it for "
        "several.",
        "VALUES",
    ),
]
AgainstGroup = Annotated[
    ValuesOfColumns,
    Option(
        "The reference group. Other columns of --by are matched.  "
        "[default: the first level of the first]",
        "COLUMN=VALUE",
        Section.GROUPS,
    ),
]
AgainstLevel = Annotated[
    ValuesOfColumns,
    Option(
        "The reference level of a category.  [default: the first]", "COLUMN=VALUE", Section.GROUPS
    ),
]

# Times

At = Annotated[
    Times,
    Option("The times to report: numbers, ranges FIRST:LAST:STEP, or all.", "TIMES", Section.TIMES),
]
Breaks = Annotated[
    Times,
    Option(
        "The ends of the intervals of --quantity rate, written as for --at.", "TIMES", Section.TIMES
    ),
]
Start = Annotated[float | None, Option("Count only what happens after T.", "T", Section.TIMES)]
End = Annotated[float | None, Option("Count only what happens up to T.", "T", Section.TIMES)]
FromState = Annotated[str | None, Option("Start everyone in this state.", "STATE", Section.TIMES)]
Landmark = Annotated[
    bool,
    Option(
        "Use only those in --from-state at --start: no Markov assumption.", section=Section.TIMES
    ),
]

# Errors and limits

Variance = Annotated[
    str | None,
    Option(
        "[default: greenwood; aalen for hazards; robust with weights, clusters or --landmark. "
        "Where a move is made twice, hazards and times take robust if it is larger]",
        section=Section.ERRORS,
        choices=("greenwood", "aalen", "robust"),
    ),
]
Level = Annotated[float, Option("The confidence level.", section=Section.ERRORS)]
Ci = Annotated[
    str | None,
    Option(
        "The scale of the limits.  "
        "[default: log-log for probabilities, log for hazards and the times of a law, else plain]",
        section=Section.ERRORS,
        choices=("log-log", "log", "logit", "plain"),
    ),
]
Textbook = Annotated[
    bool,
    Option(
        "Use the plain large-sample formulas, and take times as written, as R and the books do. "
        "On small, coarse or clustered data their limits can be far off.",
        section=Section.ERRORS,
    ),
]
Band = Annotated[
    bool, Option("Add a band that covers the whole curve at once.", section=Section.ERRORS)
]

# The table

States = Annotated[
    Names,
    Option(
        "Show only these states, or the transitions that leave or enter them.",
        "STATES",
        Section.TABLE,
    ),
]
Per = Annotated[
    float | None,
    Option(
        "Show rates per this many units of time at risk, such as 1000.",
        "N",
        Section.TABLE,
        check=_check_per,
    ),
]


class Common(TypedDict, total=False):
    """The options that every analysis takes. `Files` applies them."""

    by: Annotated[
        Names,
        Option(
            "One analysis for each group of these columns.", "COLUMNS", Section.GROUPS, leads=True
        ),
    ]
    where: Annotated[
        ValuesOfColumns,
        Option(
            "Keep only the matching rows: sex=F, year=1980,2010, or in quotes a comparison such as "
            "'age>=60', with <, <=, >, >= or !=.",
            "CONDITION",
            Section.GROUPS,
        ),
    ]
    cut: Annotated[
        Cuts,
        Option(
            "Make classes of a number, wherever an option names it, as in age=50,60,70.",
            "COLUMN=BREAKS",
            Section.GROUPS,
        ),
    ]
    unit: Annotated[
        str | None,
        Option(
            "Give and show all times in this unit.  [default: the spec's time_unit]",
            section=Section.TIMES,
            choices=UNITS,
            check=_check_unit,
        ),
    ]
    encoding: Annotated[
        str | None,
        Option("Of a text file, such as cp1252.  [default: UTF-8]", "NAME", Section.READING),
    ]
    delimiter: Annotated[
        str | None,
        Option(
            "Between fields: a character, tab or space.  [default: detected]",
            "CHAR",
            Section.READING,
        ),
    ]
    decimal: Annotated[
        str | None,
        Option(
            "The decimal mark.  [default: detected]",
            section=Section.READING,
            choices=_DECIMAL_MARKS,
            check=_check_decimal,
        ),
    ]
    sheet: Annotated[
        str | None, Option("The sheet of a workbook, by name or number.", "NAME", Section.READING)
    ]
    drop_missing: Annotated[
        bool,
        Option(
            "Drop a row that lacks a needed value, and the rest of its history.",
            section=Section.READING,
        ),
    ]
    strict: Annotated[bool, Option("Make each warning an error.", section=Section.READING)]
    accept: Annotated[
        Names,
        Option(
            "Go on despite the warnings or errors that show these codes, also under --strict.",
            "CODES",
        ),
    ]
