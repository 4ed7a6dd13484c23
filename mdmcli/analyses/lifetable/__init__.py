"""`lifetable`: expectancies, state probabilities and their comparisons, from rates by age.

The steps are: check the options; read the files into a `TableInputs`; follow cohorts and fit the
rates, in `preparing`; and hand the result to one of the `quantities`.

    by_age          expectancies, annuities and probabilities: `one_state` or `several_states`
    rates           the rates themselves
    lifespan        measures of the age at death
    decomposition   the gap between two groups, by age and transition
    standardised    directly standardised rates
    indirect        the SMR and the years of life lost
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Unpack

from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.arguments import Confidence, kept_transitions, starting_shares
from mdmcli.analyses.common.options.presentation import as_rates, chosen_states, only_states
from mdmcli.analyses.common.options.schedule import Schedule
from mdmcli.analyses.common.options.shared import SpecLike, ValuesOfColumns
from mdmcli.analyses.common.options.tables import asked_of_table
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.contrasts import Contrast, parse_against
from mdmcli.analyses.lifetable.diagnostics import refuse_dependent_groups
from mdmcli.analyses.lifetable.inputs import TableInputs, shares_by_group
from mdmcli.analyses.lifetable.preparing import cohorts
from mdmcli.analyses.lifetable.preparing.fitting import with_fitted_rates
from mdmcli.analyses.lifetable.preparing.reference import (
    read_with_reference,
)
from mdmcli.analyses.lifetable.quantities import (
    by_age,
    decomposition,
    indirect,
    lifespan,
    standardised,
)
from mdmcli.analyses.lifetable.quantities import rates as of_rates
from mdmcli.analyses.lifetable.quantities.health import health_states
from mdmcli.analyses.lifetable.rules import male_shares, need_one_living_state, note_rule
from mdmcli.analyses.lifetable.usable import pooled_from_open_age
from mdmcli.inputs.request import Data, Request
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.calls.choices import AX_RULES, Choice, by_name, forbid
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, quoted
from mdmcli.model.result import Result, redrawn
from mdmcli.model.space import TOTAL, StateSpace
from mdmcli.model.times import Times, check_window, parse_times
from mdmcli.model.units import DAYS_IN, unit_named


@dataclass(frozen=True, kw_only=True)
class Quantity(Choice):
    """A choice of `--quantity`."""

    run: Callable[[TableInputs, Settings, Notes], Result]


_OF_RATES = ("smooth", "reference", "close", "cohort", "ax", "sex")
_OF_TABLES = (*_OF_RATES, "from_state", "initial")
_BY_AGE = ("at", "keep", "remove", "ci", "contrast", *_OF_TABLES)

QUANTITIES = by_name(
    Quantity(
        "expectancy",
        "The time still to be spent in each state by someone alive at that age.",
        options=(*_BY_AGE, "breaks", "prevalence", "per", "discount"),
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
        "rate",
        "The rates that the table uses, beside those observed. They can be read back.",
        options=(*_OF_RATES, "contrast", "per"),
        run=of_rates.rates,
        title="rates",
        axis="Rate",
        scale="log",
        reasons={"at": "which has a row for each interval: choose those with --start and --end"},
    ),
    Quantity(
        "lifespan",
        "The median and modal age at death, its sd and iqr, the disparity e† and the Gini.",
        options=(*_OF_RATES, "at", "keep", "remove", "ci", "contrast"),
        run=lifespan.lifespan,
        title="life table: the age at death",
        axis="Estimate",
        scale="log",
    ),
    Quantity(
        "annuity",
        "The value of 1 paid at the start of each year that is spent in a state.",
        options=(*_BY_AGE, "prevalence", "discount"),
        run=by_age.by_age,
        title="life table: annuities",
        axis="Value of 1 a year",
        scale="plain",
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
    Quantity(
        "smr",
        "The deaths against those expected at the rates of --reference, and the excess.",
        options=("reference",),
        run=indirect.smr,
        title="standardised mortality ratios",
        axis="Mortality",
        scale="log",
        reasons={
            "at": "which is one number for all ages: choose those with --start and --end",
            "contrast": "whose groups each have their own mix of ages: use --quantity standardised",
        },
    ),
    Quantity(
        "years-lost",
        "The deaths, each times the expectancy at its age in --reference.",
        options=("reference", "contrast", "ax", "sex"),
        run=indirect.years_lost,
        title="years of life lost",
        axis="Lifetime lost",
        scale="plain",
        reasons={"at": "which is one number for all ages: choose those with --start and --end"},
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
    discount: float
    """By the year."""
    smooths: bool
    closes: bool
    has_reference: bool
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
        return self.quantity.name not in ("probability", "rate")

    @property
    def is_annuity(self) -> bool:
        """Whether yearly payments are counted, in place of time."""
        return self.quantity.name == "annuity"

    @property
    def is_valued(self) -> bool:
        """Whether time is worth anything else than its length."""
        return self.is_annuity or self.discount > 0

    @property
    def fits(self) -> bool:
        """Whether some rates are fitted."""
        return self.smooths or self.closes

    @property
    def is_indirect(self) -> bool:
        """Whether the quantity sets the counts against a reference."""
        return self.quantity.name in ("smr", "years-lost")

    @property
    def needs_rule(self) -> bool:
        """Whether the quantity follows a cohort through the ages, and so depends on a."""
        return self.quantity.name not in ("standardised", "rate", "smr")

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
        "sample_data/districts.csv --by district --pool sex --smooth --at 0",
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
    smooth: Annotated[
        bool,
        Option("Smooth the rates over age, and give single years also from grouped ages."),
    ] = False,
    reference: Annotated[
        Data | None,
        Option(
            "The rates of a standard, in any layout that RATES may have. With --smooth, the ratio "
            "to those is smoothed. It is matched by the columns of --by that it has.",
            "FILE",
            Section.DATA,
        ),
    ] = None,
    close: Annotated[
        str | None,
        Option("Replace the oldest ages by this fitted law, up to 110+.", choices=("kannisto",)),
    ] = None,
    cohort: Annotated[
        Times,
        Option(
            "Follow those born in these years, through rates by age and calendar year.",
            "YEARS",
            Section.GROUPS,
        ),
    ] = None,
    discount: shared.Discount = None,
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
    born = None if cohort is None else cohorts.parse_cohorts(cohort)
    by = files.request.by if born is None else (*files.request.by, cohorts.COHORT)
    comparison = _comparison(chosen, contrast, against, by, ci=ci, per=per)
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
        discount=discount or 0.0,
        smooths=smooth,
        closes=close is not None,
        has_reference=reference is not None,
    )
    _check_reference(settings)
    if chosen.name == "lifespan":
        forbid("--quantity lifespan, which is of everyone alive", states=states)
    if born is not None:
        forbid("--cohort", window=window, reference=reference is not None)
    if settings.is_valued:
        forbid("--discount, which leaves out the columns m to T", breaks=breaks, per=per)
    need_one_living_state(settings, files.spec.path, has_prevalence=prevalence is not None)
    if chosen.name == "standardised" and standard is None:
        raise UsageError(
            "--quantity standardised needs --standard. Give esp2013, who2000, us2000, or a file "
            "with the columns age,weight."
        )

    _refuse_cut_of_ages(files.request)

    use_own_ax = not named_rule and "ax" in chosen.options and settings.is_ordinary
    asked = replace(asked, use_own_ax=use_own_ax and not (settings.fits or settings.is_indirect))
    data = rates if born is None else cohorts.opened_by_year(files, rates, notes)
    if reference is None:
        tables, members, of_reference = files.rate_table(data, asked, notes), None, None
    else:
        tables, members, of_reference = read_with_reference(
            files, data, asked, reference, notes, matches_pool=settings.is_indirect
        )
    if not named_rule and tables.is_age and settings.is_ordinary:
        settings = replace(settings, rule="standard")
    settings = _with_unit(settings, files, tables, of_cohorts=born is not None)
    comes_first = settings.fits or born is not None or chosen.name == "rate"
    if open_age is not None and tables.count is not None and comes_first:
        tables = pooled_from_open_age(tables, open_age, notes)
        settings = replace(settings, open_age=None)
    is_blank = None
    if born is not None:
        tables, is_blank = cohorts.cohort_table(tables, born, settings, notes)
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
        reference=of_reference,
        members=members,
        is_blank=is_blank,
    )
    if inputs.health is not None:
        shown = chosen_states(space, states, among=health_states(inputs.health))
    inputs = _prepared(inputs, settings, notes, is_contrast=contrast is not None)
    result = chosen.run(inputs, replace(settings, shown=tuple(shown)), notes)
    if chosen.name == "rate":
        result = as_rates(result, None, files, notes)
    if tables.period and born is None and pairs is None and "smooth" in chosen.options:
        surface = partial(of_rates.surface, inputs, settings, notes.unheard())
        result = replace(result, chart=redrawn(result, partial(replace, surface=surface)))
    return files.finish(only_states(result, shown), notes, level=level)


def _with_unit(
    settings: Settings, files: Files, tables: RateTable, *, of_cohorts: bool
) -> Settings:
    """The settings, with what the files have told of their unit of time."""
    unit = unit_named(files.time_unit) or "years"
    year = DAYS_IN["years"] / DAYS_IN[unit]
    settings = replace(settings, unit=files.time_unit, year=year, is_human=tables.is_human)
    counts_years = settings.is_valued or settings.fits or of_cohorts
    if counts_years and files.time_unit and not unit_named(files.time_unit):
        raise UsageError(
            f"The unit of time is {quoted(files.time_unit)}, and these options need to know how "
            f"long a year is. Write `time_unit: years` in {files.spec.path}, or another usual unit."
        )
    return settings


def _prepared(
    inputs: TableInputs, settings: Settings, notes: Notes, *, is_contrast: bool
) -> TableInputs:
    """The inputs, with their rates fitted if that is asked for, and with notes on their rules."""
    if settings.fits:
        inputs = with_fitted_rates(inputs, settings, notes)
    if settings.needs_rule and not settings.is_indirect:
        note_rule(inputs, settings, notes)
    if is_contrast:
        refuse_dependent_groups(inputs, notes)
    return inputs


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
        if asked.is_ratio or chosen.name not in ("standardised", "rate"):
            forbid(f"--contrast {asked.kind}, which shows no rate", per=per)
    return asked


def _check_reference(settings: Settings) -> None:
    name = settings.quantity.name
    if settings.is_indirect and not settings.has_reference:
        raise UsageError(
            f"--quantity {name} needs --reference, a file with the rates of a standard."
        )
    if settings.has_reference and not (settings.is_indirect or settings.smooths):
        raise UsageError(
            "--reference is for --smooth, or for --quantity smr or years-lost. Add one."
        )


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
