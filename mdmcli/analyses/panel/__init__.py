"""`panel`: intensities, and what follows from them, where states are seen only at visits.

The steps are: check the options, read the visits into a `PanelStudy`, and hand that to the
quantity, which has a model fitted for each group.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Unpack

import numpy as np
import polars as pl

from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.arguments import Confidence, force_of_discount, starting_shares
from mdmcli.analyses.common.options.presentation import as_rates, chosen_states, only_states
from mdmcli.analyses.common.options.profiles import parse_profiles
from mdmcli.analyses.common.options.shared import Names
from mdmcli.analyses.common.reading.files import Files, as_names
from mdmcli.analyses.common.results.contrasts import parse_against
from mdmcli.analyses.common.results.predictions import check_contrast
from mdmcli.analyses.panel import coefficients, intensities, predictions, prevalence
from mdmcli.analyses.panel.models import PanelStudy, study_of
from mdmcli.inputs.shaping.effects import Formula
from mdmcli.model.arrays import Floats
from mdmcli.model.calls.choices import Choice, by_name, forbid
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.data.groups import Grouped
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Result
from mdmcli.model.space import TOTAL
from mdmcli.model.times import Times, check_window, is_word, parse_breaks, parse_times


@dataclass(frozen=True, kw_only=True)
class Quantity(Choice):
    """A choice of `--quantity`: what is shown."""

    run: Callable[[PanelStudy, Notes], Result]


METHODS = by_name(
    Choice(
        "constant",
        "Each intensity is constant: throughout, or within each interval of --breaks.",
        title="constant intensities",
    ),
    Choice(
        "gompertz",
        "The logarithm of each intensity is linear in time, which is usually age. Here --breaks "
        "gives the rows of --quantity intensity, and the span of time that is used.",
        title="Gompertz intensities",
    ),
)

_OF_COHORTS = ("profile", "contrast", "from_state", "initial", "start", "end", "at", "ci")

QUANTITIES = by_name(
    Quantity(
        "intensity",
        "The rate of each direct move, in a table that `lifetable` and `simulate` read.",
        options=("profile", "ci", "per"),
        run=intensities.intensities,
        title="intensities",
        axis="Intensity",
        scale="log",
        reasons={"at": "which has a row for each interval of --breaks"},
    ),
    Quantity(
        "probability",
        "The probability of being in each state, for someone in --from-state at --start.",
        options=_OF_COHORTS,
        run=predictions.predictions,
        title="state probabilities",
        axis="Probability",
        scale="log-log",
    ),
    Quantity(
        "expectancy",
        "The time still to be spent in each state, such as healthy life expectancy.",
        options=(*_OF_COHORTS, "discount"),
        run=predictions.predictions,
        title="expected time to come in each state",
        axis="Expected time to come",
        scale="plain",
    ),
    Quantity(
        "coefficient",
        "Each term's hazard ratio and its logarithm, with limits and a p-value.",
        run=coefficients.coefficients,
        title="hazard ratios",
        axis="Hazard ratio",
    ),
    Quantity(
        "prevalence",
        "Does the model fit? The observed share of each state beside the expected one.",
        options=("start", "end", "at"),
        run=prevalence.prevalence,
        title="observed and expected prevalences",
        axis="Prevalence",
        reasons={"profile": "which is of the people in the file"},
    ),
)


@dataclass(frozen=True)
class Options:
    """The options of a call, checked. They are the same for all groups."""

    method: Choice
    quantity: Quantity
    breaks: Floats | None
    profiles: list[dict[str, str]]
    contrast: str | None
    at: Floats | None
    start: float | None
    end: float | None
    confidence: Confidence
    starting_shares: Callable[[], Grouped[Floats]]
    """Reads the share of a cohort that starts in each state."""
    force: Callable[[], float]
    """That of `--discount`, once the unit of the times is known."""

    @property
    def is_gompertz(self) -> bool:
        """Whether the intensities have a trend in time."""
        return self.method.name == "gompertz"

    @property
    def inner_breaks(self) -> Floats:
        """The times at which the intensities jump."""
        return np.zeros(0) if self.breaks is None or self.is_gompertz else self.breaks[1:-1]

    @property
    def title(self) -> str:
        """The heading of the result."""
        law = self.method.title
        if len(self.inner_breaks):
            law = f"piecewise {law}"
        if self.quantity.name == "intensity":
            return f"{law} from visits"
        return f"{self.quantity.title} from visits ({law})"


@command(
    about="""
    VISITS has a row for each visit, with an id, a time and the state that was seen. The spec's
    transitions are the direct moves, of which any number may happen between two visits. A row in a
    state of `sets.dead` has the exact time of death. A `censored` value means alive, in an unknown
    state.
    """,
    examples=[
        "sample_data/waves.csv -s configs/waves.yaml --breaks 65,75,85,inf",
        "sample_data/waves.csv -s configs/waves.yaml --method gompertz --quantity expectancy "
        "--start 65 --at 65",
    ],
)
def panel(
    visits: shared.DataFile,
    spec: shared.Spec,
    *,
    method: Annotated[
        str, Option("How intensities change with time: see above.", choices=METHODS)
    ] = "constant",
    quantity: Annotated[str, Option(shared.WHAT_TO_REPORT, choices=QUANTITIES)] = "intensity",
    breaks: Annotated[
        Times,
        Option(
            "The ends of the intervals, written as for --at; the last may be inf. Time outside "
            "them is left out.",
            "TIMES",
            Section.TIMES,
        ),
    ] = None,
    covariates: Annotated[
        Names,
        Option(
            "What acts on the intensities: columns, and products such as a:b. With b@ill:dead, b "
            "acts on that one alone.",
            "COLUMNS",
        ),
    ] = None,
    categorical: shared.Categorical = None,
    against: shared.AgainstLevel = None,
    profile: shared.Profile = None,
    contrast: shared.ContrastOfProfiles = None,
    at: Annotated[
        Times,
        Option(
            "The times to report: numbers, or ranges FIRST:LAST:STEP.  [default: round ones]",
            "TIMES",
            Section.TIMES,
        ),
    ] = None,
    start: Annotated[
        float | None,
        Option(
            "When the cohort starts. The fit uses all visits.  [default: with the data]",
            "T",
            Section.TIMES,
        ),
    ] = None,
    end: Annotated[
        float | None,
        Option("When the table ends: an expectancy is then the time before T.", "T", Section.TIMES),
    ] = None,
    from_state: shared.FromState = None,
    initial: shared.Initial = None,
    discount: shared.Discount = None,
    level: shared.Level = 0.95,
    ci: shared.Ci = None,
    states: shared.States = None,
    per: shared.Per = None,
    join: shared.Join = None,
    **common: Unpack[shared.Common],
) -> Result:
    """A Markov model of states seen at visits: intensities, ratios, probabilities, expectancies."""
    model = METHODS[method]
    chosen = QUANTITIES[quantity]
    check_window(start, end)
    check_contrast(contrast, ci)
    files = Files(spec, common, join=join)
    space = files.spec.space
    notes = files.notes()
    shown = chosen_states(space, states)
    is_of_cohort = "from_state" in chosen.options

    formula = None
    if as_names(covariates):
        every_state = np.ones(space.n_states, bool)
        formula = Formula(
            as_names(covariates), as_names(categorical), parse_against(against), every_state
        )
    else:
        forbid(
            "a model without --covariates",
            categorical=categorical,
            against=against,
            profile=profile,
            contrast=contrast,
        )
        if quantity == "coefficient" and method == "constant":
            raise UsageError(
                "--quantity coefficient needs something that acts on the intensities. Name it, as "
                "in --covariates sex, or give --method gompertz."
            )
    needs_profile = bool(profile) or (is_of_cohort and formula is not None)
    options = Options(
        method=model,
        quantity=chosen,
        breaks=None if breaks is None else parse_breaks(breaks),
        profiles=parse_profiles(profile, quantity) if needs_profile else [],
        contrast=contrast,
        at=None if at is None or is_word(at, "round") else parse_times(at, "--at"),
        start=start,
        end=end,
        confidence=Confidence.parse(level, ci, chosen.scale or "plain"),
        starting_shares=lambda: starting_shares(files, from_state, initial, notes),
        force=lambda: force_of_discount(discount, files, notes),
    )

    study = study_of(files.visits(visits, notes, formula=formula), options, files.spec, notes)
    result = chosen.run(study, notes)
    if quantity == "intensity":
        result = as_rates(result, per, files, notes)
    if quantity == "expectancy" and not shown and result.table["state"].n_unique() == 2:
        # For reading: the total would only repeat the one living state.
        result = replace(result, sections=[("", result.table.filter(pl.col("state") != TOTAL))])
    return files.finish(only_states(result, shown), notes, level=level)
