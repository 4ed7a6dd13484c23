"""`regress --method fine-gray`, for the transitions whose stays allow it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.regress.fitting.models import Model, Models
from mdmcli.analyses.regress.fitting.samples import AtRisk, Modelled, read_modelled
from mdmcli.analyses.regress.methods.cox import note_heavy_ties
from mdmcli.estimators.regression import fine_gray
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, changes, last_of_runs, previous
from mdmcli.model.data.design import Design
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number, quoted
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import count_before, distinct

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options


def fine_gray_models(files: Files, events: Data | Table, options: Options, notes: Notes) -> Models:
    """Reads the histories, and gives a model for each group and each transition that allows one."""
    ties = options.ties or "efron"
    if ties == "exact":
        raise UsageError("--ties exact is for --method cox. Choose efron or breslow.")
    window = options.window
    modelled = read_modelled(files, events, options, notes, window=window, cuts_phases=False)
    episodes = _joined(modelled.episodes, modelled.design)
    transitions = _allowed_transitions(episodes, options, notes)
    rule = f"{ties.capitalize()}'s rule for ties."
    notes.fact(f"Censoring is taken not to depend on the covariates. {rule}")

    def model_of(at_risk: AtRisk) -> Model:
        competing = (at_risk.stays.target != NO_MOVE) & ~at_risk.event
        fit = _fit(at_risk, competing, ties)
        if ties == "breslow":
            note_heavy_ties(at_risk, fit.coefficients)
        if fit.pooled_censoring:
            at_risk.group.notes.remark(
                "The strata are too small for each to have its own law of censoring, so censoring "
                "is taken to be the same in all.",
                "censoring in strata",
            )
        return at_risk.model(fit.coefficients, fit, robust=True)

    return Modelled(episodes, modelled.design).models(transitions, model_of)


def _fit(at_risk: AtRisk, competing: Bools, ties: str) -> fine_gray.FineGrayFit:
    """Those with a competing event stay in the later risk sets, and so need a row in each phase."""
    stays, design = at_risk.stays, at_risk.design
    phases = {
        place: np.array(column.split.breaks[1:-1])
        for place, column in enumerate(design.covariates.columns)
        if column.split and column.is_time
    }
    if not phases:
        return fine_gray.fit(at_risk.sample(), competing, ties)
    ends = np.append(distinct(np.concatenate(list(phases.values()))), np.inf)
    phase, stay = np.divmod(np.arange(len(ends) * len(stays)), len(stays))
    person = np.arange(len(stays)) if stays.person is None else stays.person
    each = replace(stays, person=person).take(stay)
    sample = replace(at_risk, stays=each, event=at_risk.event[stay]).sample()
    levels = {place: count_before(times, ends)[phase] for place, times in phases.items()}
    sample = sample._replace(design=design.matrix(each.row, levels))
    ticks = np.append(0, stays.ticks_at(ends))
    return fine_gray.fit(
        sample, competing[stay], ties, fine_gray.Phases(ticks[phase], ticks[phase + 1])
    )


def _allowed_transitions(episodes: Episodes, options: Options, notes: Notes) -> list[int]:
    space = episodes.space
    faults = {
        state: fault
        for state in np.flatnonzero(options.formula.states).tolist()
        if (fault := _fault_for_fine_gray(episodes, state))
    }
    transitions = [one for one in options.transitions if space.sources[one] not in faults]
    if not transitions:
        raise DataError("\n".join(faults.values()))
    for state, fault in faults.items():
        notes.warn(
            f"{fault} The result leaves out the moves from {quoted(space.states[state])}.", "no-fit"
        )
    return transitions


def _joined(episodes: Episodes, design: Design) -> Episodes:
    """One stay for the rows that only split a stay, with nothing changed."""
    if episodes.person is None:
        return episodes
    traits = [one.values[episodes.row] for one in design.covariates.columns if not one.is_time]
    indices = (episodes.groups.index, episodes.strata.index, episodes.weight, episodes.cluster)
    traits += [index for index in indices if index is not None]
    goes_on = ~episodes.opens & (previous(episodes.target, 0) == NO_MOVE)
    leads = changes(episodes.person, *traits) | ~goes_on
    ends = last_of_runs(leads)
    return replace(
        episodes.take(leads),
        row=episodes.row[ends],
        exit=episodes.exit[ends],
        target=episodes.target[ends],
        closes=episodes.closes[ends],
    )


def _fault_for_fine_gray(episodes: Episodes, state: int) -> str:
    """Why the moves out of a state have no such model, if they have none."""
    stays = episodes.take(episodes.source == state)
    name = quoted(episodes.space.states[state])
    again = ~stays.first
    if again.any():
        return (
            f"{stays.locate(stays.row[again])}: the person has a second stay in {name}, or a "
            "covariate that changes. Fine and Gray's model needs one stay a person, with fixed "
            "covariates. Use --method cox, whose --quantity probability gives the cumulative "
            "incidence too."
        )
    first_tick = episodes.entry.min()
    late = stays.entry > first_tick
    if late.any():
        return (
            f"{stays.locate(stays.row[late])}: the stay in {name} starts later than at "
            f"{number(episodes.times[first_tick])}. Fine and Gray's model does not allow for "
            "delayed entry. Use --method cox, whose --quantity probability gives the cumulative "
            "incidence too; or count time from each person's entry."
        )
    return ""
