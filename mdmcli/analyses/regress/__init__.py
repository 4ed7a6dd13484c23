"""`regress`: how covariates act on each transition, and what they predict for a person."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Unpack

import numpy as np

from mdmcli.analyses.common.options import shared as usual
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.options.presentation import chosen_states, finished
from mdmcli.analyses.common.options.shared import Names, Profiles, ValuesOfColumns
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files, as_names
from mdmcli.analyses.common.reading.use_of_repeats import Repeats
from mdmcli.analyses.regress import checks, steps
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Data
from mdmcli.inputs.shaping.effects import Formula
from mdmcli.model.calls.choices import Choice, by_name, forbid
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import Result
from mdmcli.model.times import Times

if TYPE_CHECKING:
    from mdmcli.analyses.regress.fitting.models import Models


@dataclass(frozen=True, kw_only=True)
class Quantity(Choice):
    """A choice of `--quantity`: what is shown."""

    run: Callable[[Files, Data, Options, Notes], Result]


@dataclass(frozen=True, kw_only=True)
class Method(Choice):
    """A choice of `--method`: how a model is fitted."""

    quantities: Mapping[str, Quantity]
    fit: Callable[[Files, Data | Table, Options, Notes], Models] | None = None
    """None if its quantities make their own fit."""
    is_smooth: bool = False
    """Whether its hazards rise all the time, and not by jumps at the events."""
    is_law: bool = False
    """Whether they are a formula, which holds beyond the follow-up."""

    @property
    def is_of_times(self) -> bool:
        """Whether its ratios are of times, so that a high one means a low risk."""
        return self.axis == "Time ratio"


_OF_CURVES = ("profile", "standardise", "contrast", "at", "ci")
_NEEDS_ALL = {"transition": "which needs them all (to show fewer states, give --states)"}

QUANTITIES = by_name(
    Quantity(
        "coefficient",
        "Each term's ratio and its logarithm, with limits and a p-value.",
        options=("transition", "variance", "per", "crude", "subgroups", "covariance"),
        run=steps.coefficients,
    ),
    Quantity(
        "effect",
        "The ratio at each value of a number, as the curve of its --spline.",
        options=("transition", "variance", "effect", "at"),
        run=steps.effects,
        title="ratios along a covariate",
    ),
    Quantity(
        "test",
        "Does a covariate matter at all? Is a --spline straight? Does a --varying effect change?",
        options=("transition", "variance"),
        run=steps.effect_tests,
        title="tests of the covariates",
    ),
    Quantity(
        "proportionality",
        "Does a hazard ratio stay the same over time? Grambsch and Therneau's test.",
        options=("transition",),
        run=steps.proportionality_tests,
        title="tests of proportional hazards",
        reasons={"variance": "which is a score test of the model"},
    ),
    Quantity(
        "fit",
        "The log likelihood, AIC, BIC and concordance, of one --method or several. Its figure has "
        "the fitted curves over the observed ones, as far as --at.",
        options=("transition", "at"),
        run=steps.comparison,
        title="fit",
    ),
    Quantity(
        "probability",
        "The predicted probability of being in each state, such as survival; with fine-gray, the "
        "cumulative incidence of each --transition.",
        options=(*_OF_CURVES, "from_state", "variance"),
        run=steps.predictions,
        title="predicted state probabilities",
        axis="Probability",
        scale="log-log",
        long_curve=True,
        ignores_repeats=True,
        reasons=_NEEDS_ALL,
    ),
    Quantity(
        "hazard",
        "The predicted cumulative hazard of each transition.",
        options=(*_OF_CURVES, "transition", "variance"),
        run=steps.predictions,
        title="predicted cumulative hazards",
        axis="Cumulative hazard",
        scale="log",
        long_curve=True,
    ),
    Quantity(
        "rate",
        "The predicted rate of each transition, over time or along --effect. For poisson and laws.",
        options=("profile", "at", "ci", "effect", "transition", "variance", "per"),
        run=steps.rates,
        title="predicted rates",
        scale="log",
    ),
    Quantity(
        "time-in-state",
        "The predicted time spent in each state so far: the restricted mean. With a law, --at inf "
        "gives the whole mean.",
        options=(*_OF_CURVES, "from_state", "variance", "discount"),
        run=steps.predictions,
        title="predicted time in state",
        axis="Expected time in state",
        scale="plain",
        long_curve=True,
        ignores_repeats=True,
        reasons=_NEEDS_ALL,
    ),
)

OF_SMOOTH_FITS = {name: one for name, one in QUANTITIES.items() if name != "proportionality"}

# With one method, each of these takes the place of the quantity of its name.
CUMULATIVE_COEFFICIENT = Quantity(
    "coefficient", options=("transition", "variance", "at"), run=steps.cumulative_coefficients
)
CUMULATIVE_INCIDENCE = Quantity(
    "probability",
    options=(*_OF_CURVES, "transition"),
    run=steps.predictions,
    title="predicted cumulative incidence",
    axis="Probability",
    scale="log-log",
)

_OF_HAZARDS = ("variance", "varying", "shared", "clock")


def _law(name: str, title: str, meaning: str, axis: str = "Hazard ratio", *more: str) -> Method:
    return Method(
        name,
        meaning,
        options=(*_OF_HAZARDS, "per", "reference", "match", *more),
        fit=steps.parametric_models,
        quantities=OF_SMOOTH_FITS,
        is_smooth=True,
        is_law=True,
        title=f"{title} regression",
        axis=axis,
        reasons={"strata": "which has one baseline (for a law in each group, give --by)"},
    )


METHODS = by_name(
    Method(
        "cox",
        "Proportional hazards with a baseline of any shape: hazard ratios.",
        options=("strata", "ties", *_OF_HAZARDS),
        fit=steps.cox_models,
        quantities={name: one for name, one in QUANTITIES.items() if name != "rate"},
        title="Cox regression",
        axis="Hazard ratio",
    ),
    Method(
        "fine-gray",
        "Competing risks: subdistribution hazard ratios, which act on the cumulative incidence. "
        "Has coefficient, effect, test, fit and probability.",
        options=("strata", "ties", "varying"),
        fit=steps.fine_gray_models,
        quantities=by_name(
            *(QUANTITIES[name] for name in ("coefficient", "effect", "test", "fit")),
            CUMULATIVE_INCIDENCE,
        ),
        title="Fine-Gray regression",
        axis="Subdistribution hazard ratio",
        ignores_repeats=True,
        reasons={"variance": "whose variance is always robust"},
    ),
    Method(
        "aalen",
        "Additive hazards, with effects that change over time. Has coefficient, at the times of "
        "--at.",
        options=("variance", "clock"),
        quantities=by_name(CUMULATIVE_COEFFICIENT),
        title="Aalen's additive regression",
        axis="Cumulative coefficient",
        long_curve=True,
        reasons={"strata": "in which a category among --covariates has its own baseline anyway"},
    ),
    Method(
        "poisson",
        "Rate ratios, with a constant baseline rate in each interval, or a --spline of time; also "
        "from a table of counts and exposures.",
        options=(
            *("strata", "breaks", "per", *_OF_HAZARDS),
            *("reference", "match", "exposures", "population", "pool"),
        ),
        fit=steps.poisson_models,
        quantities=OF_SMOOTH_FITS,
        is_smooth=True,
        title="Poisson regression",
        axis="Rate ratio",
    ),
    _law("exponential", "Exponential", "A law with a constant hazard: hazard ratios."),
    _law("weibull", "Weibull", "A law whose hazard is a power of time: hazard ratios."),
    _law("gompertz", "Gompertz", "A law whose hazard is exponential in time: hazard ratios."),
    _law(
        "spline",
        "Royston-Parmar",
        "A law of any shape, by Royston and Parmar.",
        "Hazard ratio",
        "knots",
    ),
    _law(
        "lognormal", "Log-normal", "A law whose hazard rises and falls: time ratios.", "Time ratio"
    ),
    _law("loglogistic", "Log-logistic", "The same, with a longer tail: time ratios.", "Time ratio"),
    _law("gengamma", "Generalised gamma", "The generalised gamma law: time ratios.", "Time ratio"),
)


@dataclass(frozen=True)
class Options:
    """What a quantity and a method get. From `profiles` on, they are as the user gave them."""

    method: Method
    methods: list[Method]
    """Those that `--quantity fit` compares."""
    quantity: Quantity
    formula: Formula
    against_values: Mapping[str, str]
    """What `--against` gives of a column, for which it is no reference level."""
    transitions: list[int]
    shared: list[list[int]]
    is_reset: bool
    strata: tuple[str, ...]
    match: tuple[str, ...]
    ties: str
    """Empty where the data are to decide."""
    robust: bool
    """Whether every model is to be, whatever the data."""
    variance_is_given: bool
    textbook: bool
    window: Window
    confidence: Confidence
    profiles: Profiles
    standardise: str | None
    contrast: str | None
    effect: str | None
    crude: bool
    covariance: bool
    at: Times
    breaks: Times
    knots: Times
    per: float | None
    discount: float | None
    reference: Data | None
    exposures: Data | None
    population: Data | None
    pool: Names

    @property
    def title(self) -> str:
        """The heading of the result."""
        method = self.method.title + (" of the excess hazard" if self.reference is not None else "")
        quantity = self.quantity.title
        if self.standardise is not None:
            quantity = quantity.replace("predicted", "standardised")
        return f"{quantity} ({method})" if quantity else method

    @property
    def limits(self) -> str:
        """`95% limits`"""
        return f"{number(100 * self.confidence.level)}% limits"

    @property
    def needs_ids(self) -> bool:
        """Whether a person's rows in several sets must be known to be one person's."""
        return bool(self.shared or self.standardise or self.covariance)

    def is_robust(self, episodes: Episodes | None, transitions: Sequence[int]) -> bool:
        """Whether any of these models is robust, as that of a move is which someone makes twice.

        A prediction by state has one kind of error for all its models, and so has a shared
        baseline.
        """
        if self.robust or self.variance_is_given or episodes is None:
            return self.robust
        if "transition" not in self.quantity.options:
            transitions = self.transitions
        partners = [one for own in self.shared if set(own) & set(transitions) for one in own]
        return bool(episodes.repeated[[*transitions, *partners]].any())

    def models(self, files: Files, events: Data | Table, notes: Notes, window: Window) -> Models:
        """Reads the data for the method's models, which use the follow-up in this window."""
        assert self.method.fit is not None
        return self.method.fit(files, events, replace(self, window=window), notes)


@command(
    about="""
    EVENTS is a file as for `estimate`, with further columns. A row's values hold for its stay, so
    they may change within a person. Text is categorical. Each transition gets a model of its own.
    """,
    examples=[
        "sample_data/melanoma.csv -s configs/melanoma.yaml --covariates sex,age,thickness,ulcer",
        "sample_data/melanoma.csv -s configs/melanoma.yaml --covariates ulcer,sex --spline age "
        "--quantity probability --standardise ulcer --at 1000,3000",
        "sample_data/melanoma.csv -s configs/melanoma.yaml --quantity fit "
        "--method weibull,lognormal,spline",
    ],
)
def regress(
    events: usual.DataFile,
    spec: usual.Spec,
    *,
    covariates: Annotated[
        Names,
        Option(
            "What to adjust for: columns, and products such as a:b. With b@ill:dead, b acts on "
            "that transition alone.",
            "COLUMNS",
        ),
    ] = None,
    method: Annotated[
        str, Option("Which model: see above.", choices=METHODS, several=True)
    ] = "cox",
    quantity: Annotated[str, Option(usual.WHAT_TO_REPORT, choices=QUANTITIES)] = "coefficient",
    transition: Annotated[
        Names, Option("The transitions to model.  [default: each]", "FROM:TO")
    ] = None,
    categorical: usual.Categorical = None,
    spline: Annotated[
        ValuesOfColumns,
        Option(
            "A natural cubic spline of a column, of one of the spec's `scales`, or of `time`, as "
            "in age or age=35,50,62,78. The knots include the outer two.  [default: 4, at "
            "percentiles]",
            "NAME[=KNOTS]",
        ),
    ] = None,
    varying: Annotated[
        ValuesOfColumns,
        Option("An effect that changes at these times, as in arm=1,5.", "COLUMN=TIMES"),
    ] = None,
    effect: Annotated[
        str | None, Option("The number whose values --at gives.  [default: the spline]", "NAME")
    ] = None,
    crude: Annotated[bool, Option("Also fit each covariate alone.")] = False,
    shared: Annotated[
        Names,
        Option("Give these one baseline, up to a ratio. Repeat it for another set.", "FROM:TO,..."),
    ] = None,
    clock: Annotated[
        str | None,
        Option(
            "With reset, time counts from the entry into each state.  [default: forward]",
            section=Section.TIMES,
            choices=("forward", "reset"),
        ),
    ] = None,
    against: Annotated[
        ValuesOfColumns,
        Option(
            "The reference level of a category, or the value of --effect that has the ratio 1.  "
            "[default: the first; the median]",
            "COLUMN=VALUE",
            Section.GROUPS,
        ),
    ] = None,
    strata: Annotated[
        Names, Option("Give each of these strata a baseline of its own.", "COLUMNS", Section.GROUPS)
    ] = None,
    subgroups: Annotated[
        Names,
        Option(
            "Show the first covariate's effect in each level of these.", "COLUMNS", Section.GROUPS
        ),
    ] = None,
    split: usual.Split = None,
    ties: Annotated[
        str | None,
        Option(
            "The rule for tied times.  [default: efron; exact for matched sets]",
            choices=("efron", "breslow", "exact"),
        ),
    ] = None,
    variance: Annotated[
        str | None,
        Option(
            "[default: model; robust with weights, clusters, repeated moves or overdispersion]",
            section=Section.ERRORS,
            choices=("model", "robust"),
        ),
    ] = None,
    profile: usual.Profile = None,
    standardise: Annotated[
        str | None,
        Option(
            "Predict the mean of everyone's curves, with this column set to each of its values, or "
            "to those given.",
            "COLUMN[=VALUES]",
        ),
    ] = None,
    contrast: usual.ContrastOfProfiles = None,
    at: usual.At = None,
    breaks: Annotated[
        Times,
        Option(
            "For poisson: the ends of the baseline's intervals, written as for --at.",
            "TIMES",
            Section.TIMES,
        ),
    ] = None,
    knots: Annotated[
        Times,
        Option(
            "For --method spline, with the outer two.  [default: the first event, the last, and "
            "the thirds between]",
            "TIMES",
            Section.TIMES,
        ),
    ] = None,
    start: Annotated[
        float | None,
        Option(
            "Use only the follow-up after T. Predictions start at T; but for fine-gray, they use "
            "it all.",
            "T",
            Section.TIMES,
        ),
    ] = None,
    end: Annotated[
        float | None,
        Option(
            "Use only the follow-up up to T. Predictions use it all, and end at T.",
            "T",
            Section.TIMES,
        ),
    ] = None,
    from_state: usual.FromState = None,
    discount: usual.Discount = None,
    level: usual.Level = 0.95,
    textbook: usual.Textbook = False,
    ci: usual.Ci = None,
    covariance: bool = False,
    states: usual.States = None,
    per: usual.Per = None,
    join: usual.Join = None,
    reference: usual.Reference = None,
    match: usual.Match = None,
    exposures: usual.Exposures = None,
    population: usual.Population = None,
    pool: usual.Pool = None,
    **common: Unpack[usual.Common],
) -> Result:
    """Cox's and other regressions of each transition, with tests or predictions."""
    methods = [METHODS[name.strip()] for name in dict.fromkeys(method.split(","))]
    model = methods[0]
    chosen = model.quantities[quantity]
    repeats: Repeats = "set aside" if model.ignores_repeats or chosen.ignores_repeats else "count"
    files = Files(spec, common, repeats, split=split, textbook=textbook, join=join)
    if method == "cox" and "profile" in chosen.options and files.spec.is_rounded:
        forbid(f"`times: {files.spec.times}`, where a prediction rests on exposures", ties=ties)
        model = replace(model, fit=steps.poisson_models, is_smooth=True)
    space = files.spec.space
    notes = files.notes()
    shown = chosen_states(space, states)
    transitions = checks.transitions_to_fit(space, chosen, transition, shown)
    sets = checks.shared_sets(space, shared, transitions)
    fitted = [*transitions, *(one for members in sets for one in members)]
    modelled = space.left_by(np.isin(np.arange(space.n_transitions), fitted))
    files.focus_on(modelled, start)
    splines = checks.numbers_by_name("--spline", spline)
    levels, values = checks.against_levels(against, [*splines, effect or ""], chosen)
    options = Options(
        method=model,
        methods=methods,
        quantity=chosen,
        formula=Formula(
            as_names(covariates),
            as_names(categorical),
            levels,
            modelled,
            splines=splines,
            varying=checks.numbers_by_name("--varying", varying),
            subgroups=as_names(subgroups),
            may_be_empty=checks.needs_no_covariates(model, chosen, sets),
            is_for_everyone=standardise is not None,
        ),
        against_values=values,
        transitions=transitions,
        shared=sets,
        is_reset=clock == "reset",
        strata=as_names(strata),
        match=as_names(match),
        ties=ties or "",
        robust=method == "fine-gray" or checks.is_robust(files.spec, transitions, variance, notes),
        textbook=textbook,
        variance_is_given=variance is not None,
        window=Window.parse(space, start, end, from_state),
        confidence=Confidence.parse(level, ci, checks.scale_of(model, chosen, textbook=textbook)),
        profiles=profile,
        standardise=standardise,
        contrast=contrast,
        effect=effect,
        crude=crude,
        covariance=covariance,
        at=at,
        breaks=breaks,
        knots=knots,
        per=per,
        discount=discount,
        reference=reference,
        exposures=exposures,
        population=population,
        pool=pool,
    )
    checks.refuse_clashes(options, files.spec, ci)
    result = chosen.run(files, events, options, notes)
    return finished(result, [] if "transition" in chosen.options else shown, files, notes, level)
