"""`case-control`: forces of morbidity from retrospective histories."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Unpack

from mdmcli.analyses.case_control import quantities
from mdmcli.analyses.case_control.designs import DESIGNS as SAMPLINGS
from mdmcli.analyses.case_control.designs import Disease
from mdmcli.analyses.case_control.samples import Samples, read_samples
from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.arguments import Confidence, refuse_weights
from mdmcli.analyses.common.options.presentation import chosen_states, only_states
from mdmcli.analyses.common.options.schedule import Schedule
from mdmcli.analyses.common.options.shared import Names
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files, as_names
from mdmcli.inputs.request import Data
from mdmcli.model.calls.choices import Choice, by_name, forbid
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number
from mdmcli.model.result import Result


@dataclass(frozen=True, kw_only=True)
class Quantity(Choice):
    """A choice of `--quantity`."""

    run: Callable[[Samples, Settings, Notes], Result]


_RELATIVE_AXIS = "Relative cumulative force"

QUANTITIES = by_name(
    Quantity(
        "relative",
        "A curve for each level of exposure, up to a factor that all share.",
        options=("at", "states"),
        run=quantities.curves,
        title="relative cumulative forces of morbidity",
        axis=_RELATIVE_AXIS,
        scale="log",
        long_curve=True,
    ),
    Quantity(
        "absolute",
        "The cumulative force of morbidity itself, from the prevalence of the disease.",
        options=("at", "disease_prevalence", "states"),
        run=quantities.curves,
        title="cumulative forces of morbidity",
        axis="Cumulative force of morbidity",
        scale="log",
        long_curve=True,
    ),
    Quantity(
        "test",
        "A test that the levels have the same force of morbidity.",
        run=quantities.equality_test,
        title="test of equal forces of morbidity",
        axis=_RELATIVE_AXIS,
        scale="log",
    ),
    Quantity(
        "ratio",
        "Each level's force of morbidity over that of the first: Mantel-Haenszel.",
        run=quantities.rate_ratios,
        title="rate ratios (Mantel-Haenszel)",
        axis=_RELATIVE_AXIS,
        scale="log",
    ),
)

DESIGNS = by_name(
    Choice("prevalent", "Cases are alive with the disease, and controls are anyone alive."),
    Choice("differential", "Cases are alive with the disease, and controls are healthy."),
    Choice("deceased", "Cases have died with the disease, and controls are healthy."),
    Choice("ever-diseased", "Cases are alive or dead, and controls are healthy."),
    Choice("clinic", "Cases are alive and came for care, and controls are anyone alive."),
)

WEIGHTS = by_name(
    Choice("logrank", "Every onset has the same weight.", title="log-rank"),
    Choice("gehan", "An onset weighs as the share of controls at risk then.", title="Gehan"),
)

TIES = by_name(
    Choice("half", "A control counts half in each level, and a case as the file has it."),
    Choice("before", "Every such change, of cases too, comes before the onset."),
    Choice("after", "Every such change, of cases too, comes after the onset."),
)


@dataclass(frozen=True)
class Settings:
    """The options of a call, checked. They are the same for all groups."""

    quantity: Quantity
    disease: Disease
    window: Window
    ties: str
    compared: list[int]
    """Positions in `disease.onsets`, the reference first."""
    confidence: Confidence
    schedule: Schedule
    weights: Choice
    shapes_tests: bool
    """Whether any option was given that matters only to the test and the ratios."""
    n_cases: float | None
    """The size of the case sample, if the file holds only part of it."""
    disease_prevalence: float | None
    covariance: bool


@command(
    about="""
    CASES holds each case's history of exposure up to the onset. The spec's `sets` say which states
    are healthy and which diseased. The method, of Borgan and Gill, gives a curve for each level of
    exposure, a test that they are equal, and rate ratios.
    """,
    examples=[
        "sample_data/pustulosis.csv -s configs/menopause.yaml --prevalence "
        "sample_data/menopause.csv --cases 66"
    ],
)
def case_control(
    events: Annotated[Data, Option(metavar="CASES")],
    spec: shared.Spec,
    *,
    controls: Annotated[
        Data | None, Option("The controls' histories.", "FILE", Section.DATA)
    ] = None,
    prevalence: Annotated[
        Data | None,
        Option("In their place, known shares: time,state,prevalence.", "FILE", Section.DATA),
    ] = None,
    cases: Annotated[
        float | None,
        Option(
            "The size of the case sample, if the file holds only part of it.", "N", Section.DATA
        ),
    ] = None,
    design: Annotated[
        str,
        Option("How the cases and controls were sampled.", section=Section.DATA, choices=DESIGNS),
    ] = "prevalent",
    quantity: Annotated[str, Option(shared.WHAT_TO_REPORT, choices=QUANTITIES)] = "relative",
    disease_prevalence: Annotated[
        float | None, Option("For --quantity absolute.  [default: the controls']", "P")
    ] = None,
    compare: Annotated[
        Names,
        Option(
            "To test, the reference first.  [default: all from health to disease]", "TRANSITIONS"
        ),
    ] = None,
    weights: Annotated[str, Option("Of the test.", choices=WEIGHTS)] = "logrank",
    ties: Annotated[
        str, Option("For a change of level at the very time of an onset.", choices=TIES)
    ] = "half",
    strata: Annotated[
        Names,
        Option(
            "Compare within these strata, in the test and the rate ratios.",
            "COLUMNS",
            Section.GROUPS,
        ),
    ] = None,
    at: shared.At = None,
    start: shared.Start = None,
    end: shared.End = None,
    level: shared.Level = 0.95,
    ci: shared.Ci = None,
    covariance: bool = False,
    states: shared.States = None,
    **common: Unpack[shared.Common],
) -> Result:
    """The method of Borgan and Gill.

    `events` holds the cases. If it holds only some of them, `cases` is the number of all.
    """
    files = Files(spec, common)
    notes = files.notes()
    chosen = QUANTITIES[quantity]
    shown = chosen_states(files.spec.space, states)
    if (controls is None) == (prevalence is None):
        raise UsageError(
            "Give either --controls with their histories, or --prevalence with the known shares "
            "of the states."
        )
    if files.request.by:
        forbid("--by, as each group has its own number", cases=cases)
    if quantity == "absolute":
        _check_absolute(design, disease_prevalence)
    window = Window.parse(files.spec.space, start, end)
    sampling = SAMPLINGS[design]
    refuse_weights(files.spec, "case-control")
    disease = Disease.of(files.spec)
    settings = Settings(
        quantity=chosen,
        disease=disease,
        window=window,
        ties=ties,
        compared=_compared(disease, as_names(compare), needed=not chosen.long_curve),
        confidence=Confidence.parse(level, ci, chosen.scale),
        schedule=Schedule.parse(at),
        weights=WEIGHTS[weights],
        shapes_tests=bool(as_names(strata) or as_names(compare) or weights != "logrank"),
        n_cases=cases,
        disease_prevalence=disease_prevalence,
        covariance=covariance,
    )

    samples = read_samples(
        files, events, controls, prevalence, as_names(strata), sampling, settings, notes
    )
    notes.remark(f"Design {design}: {sampling.meaning}")
    if cases is not None:
        in_file = number(samples.cases.people)
        notes.source(f"The sample has {number(cases)} cases, of which the file holds {in_file}.")
    result = chosen.run(samples, settings, notes)
    return files.finish(only_states(replace(result, title=chosen.title), shown), notes, level=level)


def _check_absolute(design: str, disease_prevalence: float | None) -> None:
    if design != "prevalent":
        raise UsageError(
            f"--quantity absolute needs --design prevalent: the curves of --design {design} have "
            "no known scale."
        )
    if disease_prevalence is not None and not 0 < disease_prevalence <= 1:
        raise UsageError(
            f"--disease-prevalence must be above 0 and at most 1, not {number(disease_prevalence)}."
        )


def _compared(disease: Disease, names: tuple[str, ...], *, needed: bool) -> list[int]:
    """Positions among the onsets. One alone will do for curves, unless `--compare` asks for it."""
    onsets = disease.onsets.tolist()
    chosen = disease.space.select(names, "--compare") if names else onsets
    too_few = len(chosen) < 2 and (needed or bool(names))
    if too_few or not set(chosen) <= set(onsets):
        raise UsageError(
            "The test needs two or more transitions to disease. "
            f"There are: {listed(map(disease.space.label, onsets))}."
        )
    return [onsets.index(transition) for transition in chosen]
