"""One group's or stratum's onsets beside its population, as the estimator takes them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.case_control.designs import Disease, refuse
from mdmcli.analyses.case_control.samples import Samples
from mdmcli.analyses.common.groups import Group
from mdmcli.estimators.incomplete.case_control.controls import Controls, KnownShares
from mdmcli.estimators.incomplete.case_control.morbidity import CasesAndControls
from mdmcli.estimators.incomplete.case_control.ties import SHARE_CHANGED, onset_transitions
from mdmcli.model.arrays import Floats, Ints, previous, sum_by
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Key, label
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import just_after, just_before, merge

if TYPE_CHECKING:
    from mdmcli.analyses.case_control import Settings

_MOST_AGES_SHOWN = 8


def study_of(
    samples: Samples, group: Group, cases: Episodes, settings: Settings, stratum: Key = ()
) -> CasesAndControls:
    """Of these cases, who are a whole group or one `stratum` of it."""
    disease = settings.disease
    stays = np.flatnonzero(disease.ends_in_onset(cases) & settings.window.moves(cases))
    times, step = merge(cases.times[cases.exit[stays]])
    transition = onset_transitions(cases, stays, disease.is_onset, settings.ties)
    n_onsets = len(disease.onsets)
    cell = step * n_onsets + np.searchsorted(disease.onsets, transition)
    onsets = sum_by(cell, cases.frequency[stays], len(times) * n_onsets).reshape(-1, n_onsets)

    given = samples.population(group.key, stratum)
    population: Controls | KnownShares
    if isinstance(given, Episodes):
        population = _controls(given, times, settings, group.notes)
    else:
        population = KnownShares(given, times)
    n_cases = settings.n_cases or cases.people
    study = CasesAndControls(disease.space, disease.onsets, times, onsets, n_cases, population)

    unweighted = np.flatnonzero((study.onsets > 0) & (study.shares <= 0))
    if len(unweighted):
        problem = _why_unweighted(study)
        if stratum:
            problem = f"{label(cases.strata.columns, stratum)}: {problem}"
        first_of_them: Ints = cases.row[stays[cell == unweighted[0]]]
        raise DataError(f"{cases.locate(first_of_them)}: {group.notes.in_group(problem)}")
    return study


def followed_to(controls: Episodes, disease: Disease) -> Floats:
    """For each stay, the time at which observation stops with it, or else infinity.

    The disease is chronic, so a history that stops at its onset is known for ever after.
    """
    falls_ill = (controls.target != NO_MOVE) & disease.diseased[controls.target]
    return np.where(controls.closes & ~falls_ill, controls.times[controls.exit], np.inf)


def _controls(episodes: Episodes, onsets: Floats, settings: Settings, notes: Notes) -> Controls:
    if len(onsets):
        _refuse_unobserved(episodes, onsets, settings)
    controls = Controls(episodes, onsets, settings.disease.healthy, SHARE_CHANGED[settings.ties])
    if controls.tied_changes and settings.ties == "half":
        notes.remark(
            "Some controls change level at the very time of an onset, and count half in each "
            "level. To see how much that matters, try --ties before and --ties after."
        )
    return controls


def _refuse_unobserved(controls: Episodes, onsets: Floats, settings: Settings) -> None:
    """Every control must be seen throughout the window: by default, from first to last onset."""
    window = settings.window
    end = onsets[-1] if window.end is None else window.end
    leaves = followed_to(controls, settings.disease)
    early = controls.last & (leaves < just_before(end))
    if early.any():
        refuse(
            controls,
            early,
            f"this control is observed only to {number(leaves[early][0])}, but the window runs to "
            f"{number(end)}.\nYounger controls would inflate the curves: remove them, or give "
            f"--end {number(leaves[early].min())}.",
        )

    entry = controls.times[controls.entry]
    if window.start is None:
        # Who enters at the time of an onset is too late for it, unless that is the origin.
        at_origin = (controls.entry == 0) & (entry <= just_after(onsets[0]))
        too_late = (entry >= just_before(onsets[0])) & ~at_origin
    else:
        too_late = entry > just_after(window.start)
    unseen_before = controls.first | (previous(leaves, np.inf) < just_before(end))
    late = controls.opens & too_late & unseen_before
    if late.any():
        refuse(
            controls,
            late,
            f"this control is not observed just before {number(entry[late][0])}, inside the "
            "window.\nComplete or remove such histories, or give "
            f"--start {number(entry[late].max())}.",
        )


def _why_unweighted(study: CasesAndControls) -> str:
    """An onset is weighted by one over its level's share of the population, which may be 0."""
    unweighted = (study.onsets > 0) & (study.shares <= 0)
    places = []
    for level, marks in zip(study.sources, unweighted.T):
        if marks.any():
            ages = listed(map(number, study.times[marks]), _MOST_AGES_SHOWN)
            places.append(f"in {quoted(study.space.states[level])} at {ages}")
    lack = "no control is"
    if isinstance(study.population, KnownShares):
        lack = "the prevalence is 0 or not given"
    last_age = study.times[unweighted.any(axis=1)][-1]
    return (
        f"an onset cannot be weighted, as {lack} {'; and '.join(places)}.\nLeave those ages out "
        f"with --start {number(last_age)} or an earlier --end, or merge levels of exposure."
    )
