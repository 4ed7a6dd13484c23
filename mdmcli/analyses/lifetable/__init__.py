"""`lifetable`: expectancies, state probabilities and their comparisons, from rates by age.

The steps are: check the options, read the files into a `TableInputs`, and hand that to the
quantity.

    by_age          expectancies and probabilities, through `one_state` or `several_states`
    decomposition   the gap between two groups, by age and transition
    standardised    directly standardised rates
"""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Unpack

import polars as pl

from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.arguments import Confidence, kept_transitions, starting_shares
from mdmcli.analyses.common.options.presentation import chosen_states, only_states
from mdmcli.analyses.common.options.schedule import Schedule
from mdmcli.analyses.common.options.shared import SpecLike, ValuesOfColumns
from mdmcli.analyses.common.options.tables import asked_of_table
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.contrasts import Contrast, parse_against
from mdmcli.analyses.lifetable.diagnostics import refuse_dependent_groups
from mdmcli.analyses.lifetable.inputs import TableInputs, shares_by_group
from mdmcli.analyses.lifetable.quantities import by_age, decomposition, standardised
from mdmcli.analyses.lifetable.quantities.health import health_states
from mdmcli.analyses.lifetable.rules import male_shares, need_one_living_state, note_rule
from mdmcli.inputs.request import Data, Request
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.calls.choices import AX_RULES, Choice, by_name, forbid
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold
from mdmcli.model.result import Result
from mdmcli.model.space import TOTAL, StateSpace
from mdmcli.model.times import Times, check_window, parse_times
from mdmcli.model.units import DAYS_IN, unit_named


@dataclass(frozen=True, kw_only=True)
class Quantity(Choice):
    """A choice of `--quantity`."""

    run: Callable[[TableInputs, Settings, Notes], Result]


_OF_TABLES = ("ax", "sex", "from_state", "initial")
_BY_AGE = ("at", "keep", "remove", "ci", "contrast", *_OF_TABLES)

QUANTITIES = by_name(
    Quantity(
        "expectancy",
        "The time still to be spent in each state by someone alive at that age.",
        options=(*_BY_AGE, "breaks", "prevalence", "per"),
        run=by_age.by_age,
        title="life table: expected time to come in each state",
        axis="Expected time to come",
        scale="plain",
    ),
    Quantity(
        "probability",
        "The probability of being in each state at that age.",
        options=_BY_AGE,
        run=by_age.by_age,
        title="life table: state probabilities",
        axis="Probability",
        scale="log-log",
    ),
    Quantity(
        "decomposition",
        "Each group's gap in expectancy to a reference group, split by age and transition.",
        options=("method", "breaks", *_OF_TABLES),
        run=decomposition.decomposition,
        title="life table: the parts of a gap in expectancy",
        axis="Part of the gap in expectancy",
        scale="plain",
        reasons={
            "at": "which splits the gap at one age: name that with --start",
            "contrast": "which always sets groups against each other",
        },
    ),
    Quantity(
        "standardised",
        "Rates as they would be in a standard population: direct standardisation.",
        options=("standard", "contrast", "per"),
        run=standardised.standardised,
        title="directly standardised rates",
        axis="Rate",
        scale="plain",
        reasons={
            "at": "which is one number for all ages: choose those with --start and --end",
            "ci": "whose limits are Dobson's",
        },
    ),
)


@dataclass(frozen=True)
class Settings:
    """The options of a call, checked. They are the same for all groups."""

    space: StateSpace
    quantity: Quantity
    confidence: Confidence
    schedule: Schedule
    kept: Bools
    """(transitions,): those that act."""
    living: Bools
    """(states,)"""
    start: float | None
    end: float | None
    open_age: float | None
    rule: str
    """For a, where the file has none of its own."""
    sex: str
    """`--sex`, or ""."""
    method: str
    """Of a decomposition."""
    breaks: Floats | None
    """Where the age groups of an abridged table or of a decomposition start."""
    per: float | None
    textbook: bool
    is_contrast: bool
    shown: tuple[str, ...] = ()
    """`--states`"""
    unit: str = ""
    year: float = 1.0
    """The length of a year in the unit of the result."""
    is_human: bool = False
    """Whether the intervals are years of age, so that what is known of people applies."""
    for_plot: bool = False

    @property
    def of_expectancies(self) -> bool:
        """Whether the table looks ahead from each age, and not back."""
        return self.quantity.name != "probability"

    @property
    def needs_rule(self) -> bool:
        """Whether the quantity follows a cohort through the ages, and so depends on a."""
        return self.quantity.name != "standardised"

    @property
    def is_ordinary(self) -> bool:
        """Whether it is a table of one living state. Moves among the dead change no expectancy."""
        all_from_living = self.living[self.space.sources].all()
        return bool(self.living.sum() == 1 and (all_from_living or self.of_expectancies))

    @property
    def states(self) -> list[str]:
        """The rows at each age."""
        if self.of_expectancies:
            return [*self.space.outcome_names(self.space.outcomes_within(self.living)), TOTAL]
        return list(self.space.outcomes)


@command(
    about="""
    RATES has ages, and then deaths and population, or rates, or q, or l, as a statistical office
    publishes them. Ages may be labels such as 1-4 and 85+. With a spec it may have several causes,
    each in a column of its own, or several living states, in the columns start,end,from,to and then
    count and exposure, rate or probability. An expectancy is the time still to be spent in a state
    by someone alive at that age.
    """,
    examples=[
        "sample_data/Deaths_1x1.txt --exposures sample_data/Exposures_1x1.txt --by Year,sex "
        "--at 0,65",
        "sample_data/deaths-by-cause.csv -s configs/causes.yaml --remove cancer",
        "sample_data/marital-rates.csv -s configs/marital.yaml --at 15,30",
    ],
)
def lifetable(
    rates: shared.DataFile,
    spec: Annotated[
        SpecLike | None,
        shared.spec_option(
            "The YAML spec. Without one the states are alive and dead, and ages are in years."
        ),
    ] = None,
    *,
    quantity: Annotated[str, Option(shared.WHAT_TO_REPORT, choices=QUANTITIES)] = "expectancy",
    exposures: shared.Exposures = None,
    population: shared.Population = None,
    values: shared.Values = None,
    pool: shared.Pool = None,
    window: shared.Window = None,
    at: Annotated[
        Times,
        Option(
            "The ages to report: numbers, or ranges FIRST:LAST:STEP.  "
            "[default: each interval's start]",
            "TIMES",
            Section.TIMES,
        ),
    ] = None,
    breaks: Annotated[
        Times,
        Option(
            "Abridge the table, or add up the parts of a decomposition, in age groups that start "
            "at these ages, as in 0,1,5:95:5.",
            "AGES",
            Section.TIMES,
        ),
    ] = None,
    start: shared.Start = None,
    end: shared.End = None,
    ax: Annotated[
        str | None,
        Option(
            "The rule for the time that those who die in an interval live in it.  [default: the "
            "spec's ax; else the file's own column; else standard for ages, and constant for "
            "durations]",
            choices=AX_RULES,
        ),
    ] = None,
    sex: Annotated[
        str | None,
        Option(
            "For the first years of life under --ax standard. It chooses no rows.  "
            "[default: from a column or the title; else both]",
            choices=("female", "male", "both"),
        ),
    ] = None,
    open_age: Annotated[
        float | None, Option("Pool the ages from this one on.", "AGE", Section.TIMES)
    ] = None,
    from_state: shared.FromState = None,
    initial: shared.Initial = None,
    keep: shared.Keep = None,
    remove: shared.Remove = None,
    prevalence: Annotated[
        Data | None,
        Option(
            "For healthy life expectancy by Sullivan's method: the columns age,state and "
            "prevalence or count, and size for the errors.",
            "FILE",
            Section.DATA,
        ),
    ] = None,
    contrast: shared.Contrast = None,
    against: shared.AgainstGroup = None,
    method: Annotated[
        str | None,
        Option(
            "Of a decomposition: integral suits any state space, and treats the groups alike; "
            "arriaga is the textbook formula for one living state.  [default: integral]",
            choices=("integral", "arriaga"),
        ),
    ] = None,
    standard: Annotated[
        Data | None,
        Option(
            "The standard population: esp2013, who2000, us2000, or a file of age,weight.",
            "NAME",
            Section.DATA,
        ),
    ] = None,
    length: shared.Length = None,
    level: shared.Level = 0.95,
    textbook: shared.Textbook = False,
    ci: shared.Ci = None,
    states: shared.States = None,
    per: shared.Per = None,
    **common: Unpack[shared.Common],
) -> Result:
    """A life table with one living state or several, from counts and exposures, rates, q or l."""
    files = Files(spec, common, textbook=textbook)
    space = files.spec.space
    notes = files.notes()
    chosen = QUANTITIES[quantity]
    if breaks is not None:
        forbid("--breaks, whose age groups are the rows of the table", at=at)
    shown = chosen_states(space, states) if prevalence is None else []
    check_window(start, end)
    asked = asked_of_table(files, exposures, population, values, pool, window, length)
    comparison = _comparison(chosen, contrast, against, files.request.by, ci=ci, per=per)
    named_rule = ax or files.spec.ax
    settings = Settings(
        space=space,
        quantity=chosen,
        kept=kept_transitions(space, keep, remove, notes),
        confidence=Confidence.parse(level, ci, chosen.scale),
        schedule=Schedule.parse(at),
        living=~files.spec.members("dead") if files.spec.sets.get("dead") else space.transient,
        start=start,
        end=end,
        open_age=open_age,
        rule=named_rule or "constant",
        sex=sex or "",
        method=method or "integral",
        breaks=None if breaks is None else parse_times(breaks, "--breaks", open_end=True),
        per=per,
        textbook=textbook,
        is_contrast=contrast is not None,
    )
    need_one_living_state(settings, files.spec.path, has_prevalence=prevalence is not None)
    if chosen.name == "standardised":
        _check_standard(standard)

    _refuse_cut_of_ages(files.request)

    use_own_ax = not named_rule and settings.needs_rule and settings.is_ordinary
    tables = files.rate_table(rates, replace(asked, use_own_ax=use_own_ax), notes)
    if not named_rule and tables.is_age and settings.is_ordinary:
        settings = replace(settings, rule="standard")
    unit = unit_named(files.time_unit) or "years"
    year = DAYS_IN["years"] / DAYS_IN[unit]
    settings = replace(settings, unit=files.time_unit, year=year, is_human=tables.is_human)
    says_start = initial is not None or (settings.needs_rule and not settings.is_ordinary)
    shares = starting_shares(files, from_state, initial, notes if says_start else notes.unheard())
    pairs = None
    if comparison is not None:
        pairs = comparison.pairs(tables.columns, tables.keys, files.spec, notes)
    inputs = TableInputs(
        tables,
        shares=shares_by_group(shares, tables),
        male_share=male_shares(tables, settings),
        health=None if prevalence is None else files.health_shares(prevalence, notes),
        standard=None if standard is None else files.standard(standard, settings.year, notes),
        pairs=pairs,
    )
    if inputs.health is not None:
        shown = chosen_states(space, states, among=health_states(inputs.health))
    if settings.needs_rule:
        note_rule(inputs, settings, notes)
    if contrast is not None:
        refuse_dependent_groups(inputs, notes)

    result = chosen.run(inputs, replace(settings, shown=tuple(shown)), notes)
    return files.finish(only_states(result, shown), notes, level=level)


def _comparison(
    chosen: Choice,
    contrast: str | None,
    against: ValuesOfColumns,
    by: tuple[str, ...],
    *,
    ci: str | None,
    per: float | None,
) -> Contrast | None:
    """What sets groups against each other, if anything does."""
    if chosen.name == "decomposition":
        if not by:
            raise UsageError(
                "--quantity decomposition splits the gap between groups. "
                "Name their column, as in --by year."
            )
        return Contrast("difference", parse_against(against))
    asked = Contrast.parse(contrast, against, by)
    if asked is not None:
        forbid(f"--contrast {asked.kind}, whose limits have their own scale", ci=ci)
        if asked.is_ratio or chosen.name != "standardised":
            forbid(f"--contrast {asked.kind}, which shows no rate", per=per)
    return asked


def _refuse_cut_of_ages(request: Request) -> None:
    """An `age` that makes groups is something else, such as the age at diagnosis."""
    spec = request.spec
    grouping = [*",".join(request.by).split(","), *(one.column for one in request.where)]
    ages = {"age", "start", fold(spec.columns.get("start", ""))} - set(map(fold, grouping))
    if any(fold(cut.column) in ages for cut in spec.cuts):
        raise UsageError(
            "--cut makes groups, and the ages of a life table are not groups. For wider age "
            "intervals, as in an abridged table, give --breaks 0,1,5:95:5. To report only some "
            "ages, give --at."
        )


def _check_standard(standard: Data | None) -> None:
    """Before the rates are read, which may take a while."""
    from mdmcli.inputs.counts.standards import STANDARDS

    choices = f"{', '.join(STANDARDS)}, or a file with the columns age,weight"
    if standard is None:
        raise UsageError(f"--quantity standardised needs --standard. Give {choices}.")
    if isinstance(standard, pl.DataFrame) or os.path.exists(standard):
        return
    if os.fspath(standard).lower() not in (*STANDARDS, "-"):
        raise UsageError(f"--standard: there is no standard or file {standard}. Give {choices}.")
