"""`case-control`: forces of morbidity from retrospective histories."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

from mdmcli.analyses.case_control.designs import DESIGNS as SAMPLINGS
from mdmcli.analyses.case_control.designs import Disease
from mdmcli.analyses.case_control.samples import read_samples
from mdmcli.analyses.case_control.settings import Settings
from mdmcli.analyses.common.arguments import Confidence, refuse_weights
from mdmcli.analyses.common.files import Common, Files, Names, SpecLike, as_names
from mdmcli.analyses.common.presentation import chosen_states, only_states
from mdmcli.analyses.common.schedule import Schedule
from mdmcli.analyses.common.window import Window
from mdmcli.inputs.request import Data
from mdmcli.menus.case_control import DESIGNS, QUANTITIES, TIES, WEIGHTS
from mdmcli.model.choices import forbid
from mdmcli.model.errors import UsageError
from mdmcli.model.result import Result
from mdmcli.model.times import Times
from mdmcli.model.words import listed, number


def case_control(
    events: Data,
    spec: SpecLike,
    *,
    controls: Data | None = None,
    prevalence: Data | None = None,
    cases: float | None = None,
    design: str = "prevalent",
    disease_prevalence: float | None = None,
    quantity: str = "relative",
    compare: Names = None,
    strata: Names = None,
    weights: str = "logrank",
    ties: str = "half",
    at: Times = None,
    start: float | None = None,
    end: float | None = None,
    level: float = 0.95,
    ci: str | None = None,
    covariance: bool = False,
    states: Names = None,
    **common: Unpack[Common],
) -> Result:
    """The method of Borgan and Gill.

    `events` holds the cases. If it holds only some of them, `cases` is the number of all.
    """
    files = Files(spec, common)
    notes = files.notes()
    chosen = QUANTITIES.choose(
        quantity, at=at, disease_prevalence=disease_prevalence, states=states
    )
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
    sampling = SAMPLINGS[DESIGNS.choose(design).name]
    refuse_weights(files.spec, "case-control")
    disease = Disease.of(files.spec)
    settings = Settings(
        quantity=chosen,
        disease=disease,
        window=window,
        ties=TIES.choose(ties).name,
        compared=_compared(disease, as_names(compare), needed=not chosen.long_curve),
        confidence=Confidence.parse(level, ci, chosen.scale),
        schedule=Schedule.parse(at),
        weights=WEIGHTS.choose(weights),
        shapes_tests=bool(as_names(strata) or as_names(compare) or weights != WEIGHTS.default),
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
        notes.fact(f"The sample has {number(cases)} cases, of which the file holds {in_file}.")
    result = chosen.analysis()(samples, settings, notes)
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
