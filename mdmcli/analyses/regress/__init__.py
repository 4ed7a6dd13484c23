"""`regress`: how covariates act on each transition, and what they predict for a person."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Unpack

import numpy as np

from mdmcli.analyses.common.diagnostics.repeats import note_poisson_errors
from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.options.presentation import chosen_states, only_states
from mdmcli.analyses.common.options.shared import Names, Profiles
from mdmcli.analyses.common.options.tables import asked_of_table
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files, as_names
from mdmcli.analyses.common.reading.use_of_repeats import Repeats
from mdmcli.analyses.common.results.contrasts import parse_against
from mdmcli.analyses.common.results.predictions import check_contrast
from mdmcli.analyses.regress import (
    additive,
    coefficients,
    cox,
    fine_gray,
    poisson,
    predictions,
    tests,
)
from mdmcli.analyses.regress.models import Models
from mdmcli.inputs.rates.asked import Asked
from mdmcli.inputs.request import Data
from mdmcli.inputs.shaping.effects import Formula
from mdmcli.model.calls.choices import Choice, by_name, forbid
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.survey import SAMPLING_ROLES
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number
from mdmcli.model.result import Result
from mdmcli.model.space import StateSpace
from mdmcli.model.spec import Spec
from mdmcli.model.times import Times


@dataclass(frozen=True, kw_only=True)
class Quantity(Choice):
    """A choice of `--quantity`: what is shown."""

    run: Callable[[Files, Data, Options, Notes], Result]


@dataclass(frozen=True, kw_only=True)
class Method(Choice):
    """A choice of `--method`: how a model is fitted."""

    quantities: Mapping[str, Quantity]
    fit: Callable[[Files, Data, Options, Notes], Models] | None = None
    """None if its quantities make their own fit."""
    is_smooth: bool = False
    """Whether its hazards rise all the time, and not by jumps at the events."""


_OF_CURVES = ("profile", "contrast", "at", "ci")

QUANTITIES = by_name(
    Quantity(
        "coefficient",
        "Each term's ratio and its logarithm, with limits and a p-value.",
        options=("transition", "variance", "per"),
        run=coefficients.coefficients,
    ),
    Quantity(
        "test",
        "Does a covariate matter at all? Wald's test of each, and a test of all together.",
        options=("transition", "variance"),
        run=tests.effect_tests,
        title="tests of the covariates",
    ),
    Quantity(
        "proportionality",
        "Does a hazard ratio stay the same over time? Grambsch and Therneau's test.",
        options=("transition",),
        run=tests.proportionality_tests,
        title="tests of proportional hazards",
        reasons={"variance": "which is a score test of the model"},
    ),
    Quantity(
        "probability",
        "The predicted probability of being in each state, such as survival; with fine-gray, the "
        "cumulative incidence of each --transition.",
        options=(*_OF_CURVES, "from_state", "variance"),
        run=predictions.PROBABILITY,
        title="predicted state probabilities",
        axis="Probability",
        scale="log-log",
        long_curve=True,
        ignores_repeats=True,
        reasons={"transition": "which needs them all (to show fewer states, give --states)"},
    ),
    Quantity(
        "hazard",
        "The predicted cumulative hazard of each transition.",
        options=(*_OF_CURVES, "transition", "variance"),
        run=predictions.HAZARD,
        title="predicted cumulative hazards",
        axis="Cumulative hazard",
        scale="log",
        long_curve=True,
    ),
    Quantity(
        "time-in-state",
        "The predicted time spent in each state so far: the restricted mean.",
        options=(*_OF_CURVES, "from_state", "variance", "discount"),
        run=predictions.TIME_IN_STATE,
        title="predicted time in state",
        axis="Expected time in state",
        scale="plain",
        long_curve=True,
        ignores_repeats=True,
        reasons={"transition": "which needs them all (to show fewer states, give --states)"},
    ),
)

OF_ANY_FIT = {name: one for name, one in QUANTITIES.items() if name != "proportionality"}

# With one method, each of these takes the place of the quantity of its name.
CUMULATIVE_COEFFICIENT = Quantity(
    "coefficient",
    options=("transition", "variance", "at"),
    run=additive.cumulative_coefficients,
)
CUMULATIVE_INCIDENCE = Quantity(
    "probability",
    options=(*_OF_CURVES, "transition"),
    run=predictions.INCIDENCE,
    title="predicted cumulative incidence",
    axis="Probability",
    scale="log-log",
)

METHODS = by_name(
    Method(
        "cox",
        "Proportional hazards: hazard ratios, and every quantity.",
        options=("strata", "ties", "variance"),
        fit=cox.cox_models,
        quantities=QUANTITIES,
        title="Cox regression",
        axis="Hazard ratio",
    ),
    Method(
        "fine-gray",
        "Competing risks: subdistribution hazard ratios, which act on the cumulative incidence. "
        "Has coefficient, test and probability.",
        options=("strata", "ties"),
        fit=fine_gray.fine_gray_models,
        quantities=by_name(QUANTITIES["coefficient"], QUANTITIES["test"], CUMULATIVE_INCIDENCE),
        title="Fine-Gray regression",
        axis="Subdistribution hazard ratio",
        ignores_repeats=True,
        reasons={"variance": "whose variance is always robust"},
    ),
    Method(
        "aalen",
        "Additive hazards, with effects that change over time. Has coefficient, at the times of "
        "--at.",
        options=("variance",),
        quantities=by_name(CUMULATIVE_COEFFICIENT),
        title="Aalen's additive regression",
        axis="Cumulative coefficient",
        long_curve=True,
        reasons={"strata": "in which a category among --covariates has its own baseline anyway"},
    ),
    Method(
        "poisson",
        "Rate ratios, with a constant baseline rate in each interval; also from a table of counts "
        "and exposures. Has all but proportionality.",
        options=("strata", "variance", "breaks", "per", "exposures", "population", "pool"),
        fit=poisson.poisson_models,
        quantities=OF_ANY_FIT,
        is_smooth=True,
        title="Poisson regression",
        axis="Rate ratio",
    ),
)


@dataclass(frozen=True)
class Options:
    """What a quantity and a method get. From `profiles` on, they are as the user gave them."""

    method: Method
    quantity: Quantity
    formula: Formula
    transitions: list[int]
    strata: tuple[str, ...]
    ties: str
    """Empty where the data are to decide."""
    robust: bool
    """Whether every model is to be, whatever the data."""
    variance_is_given: bool
    textbook: bool
    window: Window
    confidence: Confidence
    profiles: Profiles
    contrast: str | None
    at: Times
    breaks: Times
    per: float | None
    discount: float | None
    asked: Asked
    """How a table of counts is to be read."""

    @property
    def title(self) -> str:
        """The heading of the result."""
        if not self.quantity.title:
            return self.method.title
        return f"{self.quantity.title} ({self.method.title})"

    @property
    def limits(self) -> str:
        """`95% limits`"""
        return f"{number(100 * self.confidence.level)}% limits"

    def is_robust(self, episodes: Episodes | None, transitions: Sequence[int]) -> bool:
        """Whether any of these models is robust, as that of a move is which someone makes twice.

        A prediction by state has one kind of error for all its models.
        """
        if self.robust or self.variance_is_given or episodes is None:
            return self.robust
        if "transition" not in self.quantity.options:
            transitions = self.transitions
        return bool(episodes.repeated[list(transitions)].any())

    def models(self, files: Files, events: Data, notes: Notes, window: Window) -> Models:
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
        "sample_data/melanoma.csv -s configs/melanoma.yaml --covariates sex,age "
        "--quantity probability --profile sex=male,age=60 --at 1000,3000",
    ],
)
def regress(
    events: shared.DataFile,
    spec: shared.Spec,
    *,
    covariates: Annotated[
        Names,
        Option("What to adjust for: columns, and products such as a:b.  [required]", "COLUMNS"),
    ] = None,
    method: Annotated[str, Option("Which model: see above.", choices=METHODS)] = "cox",
    quantity: Annotated[str, Option(shared.WHAT_TO_REPORT, choices=QUANTITIES)] = "coefficient",
    transition: Annotated[
        Names, Option("The transitions to model.  [default: each]", "FROM:TO")
    ] = None,
    categorical: shared.Categorical = None,
    against: shared.AgainstLevel = None,
    strata: Annotated[
        Names, Option("Give each of these strata a baseline of its own.", "COLUMNS", Section.GROUPS)
    ] = None,
    split: shared.Split = None,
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
    profile: Annotated[
        Profiles,
        Option(
            "Whom to predict for: a value of each covariate and stratum, as in sex=male,age=60. "
            "Repeat it for several.",
            "VALUES",
        ),
    ] = None,
    contrast: shared.ContrastOfProfiles = None,
    at: shared.At = None,
    breaks: Annotated[
        Times,
        Option(
            "For poisson: the ends of the baseline's intervals, written as for --at.",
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
    from_state: shared.FromState = None,
    discount: shared.Discount = None,
    level: shared.Level = 0.95,
    textbook: shared.Textbook = False,
    ci: shared.Ci = None,
    states: shared.States = None,
    per: shared.Per = None,
    exposures: shared.Exposures = None,
    population: shared.Population = None,
    pool: shared.Pool = None,
    **common: Unpack[shared.Common],
) -> Result:
    """Cox, Fine-Gray, Aalen or Poisson regression of each transition, with tests or predictions."""
    model = METHODS[method]
    chosen = model.quantities[quantity]
    if ties == "exact" and quantity not in ("coefficient", "test"):
        forbid(f"--quantity {quantity}, which needs a baseline", ties=ties)
    check_contrast(contrast, ci)
    repeats: Repeats = "set aside" if model.ignores_repeats or chosen.ignores_repeats else "count"
    files = Files(spec, common, repeats, split=split, textbook=textbook)
    if method == "cox" and "profile" in chosen.options and files.spec.is_rounded:
        forbid(f"`times: {files.spec.times}`, where a prediction rests on exposures", ties=ties)
        model = replace(model, fit=poisson.poisson_models, is_smooth=True)
    space = files.spec.space
    notes = files.notes()
    shown = chosen_states(space, states)
    transitions = _transitions(space, chosen, transition, shown)
    modelled = space.left_by(np.isin(np.arange(space.n_transitions), transitions))
    files.focus_on(modelled, start)
    options = Options(
        method=model,
        quantity=chosen,
        formula=Formula(
            as_names(covariates), as_names(categorical), parse_against(against), modelled
        ),
        transitions=transitions,
        strata=as_names(strata),
        ties=ties or "",
        robust=method == "fine-gray" or _is_robust(files.spec, transitions, variance, notes),
        textbook=textbook,
        variance_is_given=variance is not None,
        window=Window.parse(space, start, end, from_state),
        confidence=Confidence.parse(level, ci, chosen.scale or "plain"),
        profiles=profile,
        contrast=contrast,
        at=at,
        breaks=breaks,
        per=per,
        discount=discount,
        asked=asked_of_table(files, exposures, population, None, pool, None),
    )
    result = chosen.run(files, events, options, notes)
    if "transition" not in chosen.options:
        result = only_states(result, shown)
    return files.finish(result, notes, level=level)


def _transitions(space: StateSpace, quantity: Choice, given: Names, states: list[str]) -> list[int]:
    """Those to fit. Where each has rows of its own, `--states` keeps those that touch a state."""
    transitions = space.select(as_names(given), "--transition") or range(space.n_transitions)
    if not states or "transition" not in quantity.options:
        return list(transitions)
    pairs = space.pairs()
    kept = [one for one in transitions if {pairs["from"][one], pairs["to"][one]} & set(states)]
    if not kept:
        raise UsageError(
            f"--states: none of the transitions leaves or enters {listed(states)}. They are: "
            f"{listed(map(space.label, transitions))}."
        )
    return kept


def _is_robust(spec: Spec, transitions: list[int], variance: str | None, notes: Notes) -> bool:
    sampled = [role for role in SAMPLING_ROLES if role in spec.columns]
    default = "robust" if sampled or spec.space.events else "model"
    variance = variance or default
    note_poisson_errors(spec.space, transitions, variance, notes)
    if sampled and variance == "model":
        notes.warn(
            f"--variance model makes no allowance for the `{sampled[0]}` column that {spec.path} "
            "names, so the errors, limits and p-values may be far too small. Leave it out; if the "
            "weights are frequencies, call them `count`.",
            "model-variance",
        )
    return variance == "robust"
