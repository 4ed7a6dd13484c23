"""One group's curves: a cumulative force of morbidity for each level of exposure."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.case_control.studies import followed_to
from mdmcli.analyses.common.options.schedule import outside_of, plotted_times
from mdmcli.analyses.common.results.tidy import blanked, tidy
from mdmcli.analyses.common.size_limits import refuse_large_covariance
from mdmcli.estimators.incomplete.case_control import morbidity
from mdmcli.estimators.incomplete.case_control.controls import Controls
from mdmcli.estimators.incomplete.case_control.morbidity import CasesAndControls, DiseasePrevalence
from mdmcli.model.arrays import Bools, Floats, Ints, running
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.times import count_until

if TYPE_CHECKING:
    from mdmcli.analyses.case_control import Settings

_FEW_MISSED = 0.02
"""Controls who are too young for no more than this share of the onsets give a fair prevalence."""
_MARGIN = 0.1
"""A plot starts so much of the onsets' span before the first, so that its jump shows."""


class Curves(NamedTuple):
    """A table, and the covariance of its estimates if that was asked for."""

    table: pl.DataFrame
    covariance: Floats | None


def reported_curves(
    study: CasesAndControls, cases: Episodes, settings: Settings, notes: Notes
) -> Curves:
    """At the times of `--at`, or else at each onset up to where the controls reach."""
    schedule = settings.schedule
    times = schedule.times(lambda: study.times, settings.window.last(cases))
    reach, reason = _reach(study, settings)
    if schedule.given is None:
        times = times[: max(int(count_until(times, reach)), 1)]
    outside = outside_of(times, settings.window.first(cases), reach, reason, notes)

    done = count_until(study.times, times)
    prevalence = _prevalence(study, done, cases, settings, notes)
    table = _table(study, times, prevalence, outside, settings)
    if not settings.covariance:
        return Curves(table, covariance=None)
    refuse_large_covariance(table.height)
    return Curves(table, morbidity.absolute_covariance(study, done, prevalence))


def plotted_curves(
    study: CasesAndControls, cases: Episodes, settings: Settings, notes: Notes
) -> pl.DataFrame:
    """Over the span of the onsets."""
    start = settings.window.first(cases)
    first_onset = study.times.min(initial=settings.window.last(cases))
    last_onset = study.times.max(initial=start)
    if last_onset > first_onset:
        start = max(start, first_onset - (last_onset - first_onset) * _MARGIN)
    times = plotted_times(study.times, start, last_onset)
    prevalence = _prevalence(study, count_until(study.times, times), cases, settings, notes)
    return _table(study, times, prevalence, np.zeros(len(times), bool), settings)


def _table(
    study: CasesAndControls,
    times: Floats,
    prevalence: DiseasePrevalence,
    outside: Bools,
    settings: Settings,
) -> pl.DataFrame:
    curves = morbidity.absolute_curves(study, count_until(study.times, times), prevalence)
    columns = settings.confidence.columns(curves.estimate, curves.se)
    return tidy({"time": times}, study.space.pairs(study.transitions), blanked(columns, outside))


def _reach(study: CasesAndControls, settings: Settings) -> tuple[float, str]:
    """The last time that has an estimate, and what a message calls it."""
    if settings.window.end is not None:
        return (settings.window.end, "--end")
    if not isinstance(study.population, Controls):
        return (np.inf, "")
    controls = study.population.episodes
    first_lost = followed_to(controls, settings.disease)[controls.last].min()
    return (first_lost, "the end of a control's history")


def _prevalence(
    study: CasesAndControls, done: Ints, cases: Episodes, settings: Settings, notes: Notes
) -> DiseasePrevalence:
    """What the relative curves are multiplied by: 1, a given prevalence, or the controls' own."""
    if settings.quantity.name != "absolute":
        return DiseasePrevalence(1.0)
    if settings.disease_prevalence is not None:
        return DiseasePrevalence(settings.disease_prevalence)
    unknown = "so the prevalence of the disease is unknown. Give --disease-prevalence."
    controls = study.population
    if not isinstance(controls, Controls):
        raise DataError(notes.in_group(f"There are no controls, {unknown}"))
    diseased = settings.disease.diseased[controls.episodes.outcome[controls.episodes.last]]
    if not diseased.any():
        raise DataError(notes.in_group(f"No control is diseased, {unknown}"))
    if _refuse_young_controls(controls, ~diseased, cases, settings, notes):
        return DiseasePrevalence(np.nan)
    prevalence = morbidity.prevalence_among_controls(study, done, diseased)
    notes.remark(
        f"The prevalence of the disease is that among the controls, {prevalence.share:.4g}.",
        "prevalence",
    )
    return prevalence


def _refuse_young_controls(
    controls: Controls, healthy: Bools, cases: Episodes, settings: Settings, notes: Notes
) -> bool:
    """Controls who were not followed to the cases' ages have had less time to fall ill."""
    if not healthy.any():
        return False
    episodes = controls.episodes
    last_seen = episodes.times[episodes.exit[episodes.last][healthy]]
    onset = settings.disease.ends_in_onset(cases)
    by_age = np.argsort(cases.exit[onset])
    ages = cases.times[cases.exit[onset][by_age]]
    onsets_so_far = running(cases.frequency[onset][by_age])
    share_missed = 1 - onsets_so_far[count_until(ages, last_seen)] / onsets_so_far[-1]
    mean_missed = np.average(share_missed, weights=controls.count[healthy])
    if share_missed.min() > 0 or mean_missed > _FEW_MISSED:
        return notes.refuse(
            f"Cases have onsets up to {number(ages[-1])}, but the follow-up of controls ends as "
            f"early as {number(last_seen.min())}. So the controls' share with the disease is lower "
            "than its prevalence at the cases' age, and the curves are too low in proportion. "
            "Give --disease-prevalence.",
            "young-controls",
        )
    return False
