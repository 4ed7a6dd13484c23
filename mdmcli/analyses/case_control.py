"""`case-control`: forces of morbidity from retrospective histories."""

from __future__ import annotations

import operator
from functools import cached_property, reduce
from typing import Unpack

import numpy as np
import polars as pl

from mdmcli.analyses.job import Common, Job, Names, SpecLike, as_names
from mdmcli.analyses.studies import DESIGNS, Studies
from mdmcli.analyses.tables import Limits, Schedule, blanked, block_diagonal, thinned, tidy
from mdmcli.analyses.verdicts import counts_table, verdict_row, verdict_sections
from mdmcli.analyses.window import Window
from mdmcli.estimators.incomplete import borgan_gill
from mdmcli.estimators.incomplete.borgan_gill import DiseasePrevalence, Study
from mdmcli.estimators.incomplete.borgan_gill_controls import Controls
from mdmcli.estimators.incomplete.mantel_haenszel import rate_ratio
from mdmcli.estimators.significance.scores import Scores
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats, running
from mdmcli.model.choices import QUANTITIES, TIES, choose, forbid
from mdmcli.model.episodes import Episodes
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import Times, count_until
from mdmcli.model.words import listed, number

_FEW_MISSED = 0.02
"""Controls who are too young for no more than this share of the onsets hardly change the prevalence."""
_TITLES = {
    "relative": "relative cumulative forces of morbidity",
    "absolute": "cumulative forces of morbidity",
    "test": "test of equal forces of morbidity",
    "ratio": "rate ratios (Mantel-Haenszel)",
}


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
    **common: Unpack[Common],
) -> Result:
    """The method of Borgan and Gill. `events` holds the cases; `cases` is their number if it holds only some."""
    job, curves = (
        Job(spec, common),
        choose("--quantity", quantity, QUANTITIES["case-control"]) in ("relative", "absolute"),
    )
    if (controls is None) == (prevalence is None):
        raise UsageError(
            "Give either --controls with their histories, or --prevalence with the known shares of the states."
        )
    forbid(
        f"--quantity {quantity}",
        at=None if curves else at,
        disease_prevalence=None if quantity == "absolute" else disease_prevalence,
    )
    forbid("--by, as each group has its own number", cases=cases if job.context.request.by else None)
    if quantity == "absolute" and design != "prevalent":
        raise UsageError(
            f"--quantity absolute needs --design prevalent: the curves of --design {design} have no known scale."
        )
    if disease_prevalence is not None and not 0 < disease_prevalence <= 1:
        raise UsageError(f"--disease-prevalence must be above 0 and at most 1, not {number(disease_prevalence)}.")
    studies = Studies(
        job,
        Window(job, start, end),
        choose("--design", design, list(DESIGNS)),
        as_names(strata),
        choose("--ties", ties, TIES),
    )
    compared, limits, schedule = (
        _compared(studies, as_names(compare), curves),
        Limits(level, ci, "log"),
        Schedule(job, at),
    )
    gehan = choose("--weights", weights, ("logrank", "gehan")) == "gehan"
    studies.read(events, controls, prevalence, cases)
    job.notes.remark(f"Design {design}: {DESIGNS[design].meaning}")
    if cases is not None:
        job.facts.append(
            f"The sample has {number(cases)} cases, of which the file holds {number(studies.cases.people)}."
        )
    window, everyone = studies.window, studies.cases
    if curves:
        basis = "allow for the sampling of the controls" if prevalence is None else "take the prevalences as known"
        job.facts.append(f"Standard errors {basis}; {limits}.")
        schedule.span(
            window.first(everyone), window.last(everyone), lambda: len(np.unique(everyone.exit[everyone.last]))
        )
    groups = job.each(studies.by, everyone.split(), lambda part: _Group(studies, part, compared, gehan, limits))

    def gathered(table: str, *arguments: object) -> pl.DataFrame:
        return job.table(studies.by, groups.items(), lambda group: getattr(group, table)(*arguments))

    scale = disease_prevalence if quantity == "absolute" else 1.0
    sections = []
    matrices: list[Floats] = []
    if curves:
        table = gathered("curves", schedule, scale, matrices if covariance else None)
        sections = [("", table)]
        if as_names(strata) or as_names(compare) or gehan:
            job.notes.remark(
                "--strata, --compare and --weights do not change the curves. They are for the test and the rate "
                "ratios: see the terminal table, or --quantity test or ratio."
            )
    if len(compared) > 1:
        verdicts, ratios = gathered("verdict"), gathered("ratios")
        sections += [] if quantity == "ratio" else verdict_sections(verdicts, gathered("counts"))
        against = job.space.label(studies.kinds[compared[0]])
        sections.append((f"Rate ratios against {against} (Mantel-Haenszel), {limits}:", ratios))
        table = table if curves else verdicts if quantity == "test" else ratios

    def chart() -> Chart:
        axis = "Cumulative force of morbidity" if quantity == "absolute" else "Relative cumulative force"
        return Chart("steps", gathered("curves", None, scale, None), axis, job.by, ("from", "to"))

    return job.result(
        _TITLES[quantity],
        table,
        chart=chart,
        sections=sections,
        covariance=block_diagonal(matrices) if matrices else None,
    )


def _compared(studies: Studies, names: tuple[str, ...], optional: bool) -> list[int]:
    """Positions among the transitions to disease."""
    kinds = studies.kinds.tolist()
    chosen = studies.space.select(names, "--compare") if names else kinds
    if not set(chosen) <= set(kinds) or (len(chosen) < 2 and (names or not optional)):
        raise UsageError(
            f"The test needs two or more transitions to disease. There are: {listed(map(studies.space.label, kinds))}."
        )
    return [kinds.index(kind) for kind in chosen]


class _Group:
    def __init__(self, studies: Studies, cases: Episodes, compared: list[int], gehan: bool, limits: Limits) -> None:
        self.studies, self.cases, self.compared, self.gehan, self.limits = studies, cases, compared, gehan, limits
        self.job, self.key = studies.job, studies.job.key
        self.kinds = studies.kinds[compared]

    @cached_property
    def pooled(self) -> Study:
        return self.studies.study(self.cases, self.key)

    @cached_property
    def strata(self) -> list[Study]:
        if not self.studies.layers:
            return [self.pooled]
        return [self.studies.study(part, self.key, layer) for layer, part in self.cases.split(self.cases.strata)]

    @cached_property
    def scores(self) -> Scores:
        return reduce(
            operator.add, (borgan_gill.scores(study, self.compared, gehan=self.gehan) for study in self.strata)
        )

    def verdict(self) -> pl.DataFrame:
        names = listed(map(self.job.space.label, self.kinds))
        hypothesis = f"the forces of morbidity {names} are equal ({'Gehan' if self.gehan else 'log-rank'})"
        return verdict_row(
            self.job, self.kinds, hypothesis, self.scores.test(), "no onset occurs while two of them are at risk"
        )

    def counts(self) -> pl.DataFrame:
        space = self.job.space
        return counts_table(
            space, self.kinds, space.names(space.sources[self.kinds]), self.scores.observed, self.scores.expected
        )

    def ratios(self) -> pl.DataFrame:
        ratio, se = np.array([rate_ratio(self.strata, self.compared[0], level) for level in self.compared[1:]]).T
        if np.isnan(se).any():
            self.job.notes.remark("A rate ratio or its limits are blank where one of the two levels has no onset.")
        what = self.job.space.pairs(self.kinds[1:]) | {"against": [self.job.space.label(self.kinds[0])] * len(ratio)}
        return tidy({}, what, self.limits.columns(ratio, ratio * se))

    def curves(self, schedule: Schedule | None, scale: float | None, matrices: list[Floats] | None) -> pl.DataFrame:
        """`scale` is the prevalence of the disease, or None for the controls' own. No `schedule` is for a plot."""
        study, window, controls = self.pooled, self.studies.window, self.pooled.population
        first, last = window.first(self.cases), window.last(self.cases)
        if schedule is None:
            low, high = study.times.min(initial=last), study.times.max(initial=first)
            times = thinned(study.times, max(first, low - (high - low) / 10) if high > low else first, high, 2000)
            outside = np.zeros(len(times), bool)
        else:
            times, reach, reason = schedule.times(lambda: study.times, last), np.inf, ""
            if window.end is not None:
                reach, reason = window.end, "--end"
            elif isinstance(controls, Controls):
                reach = self.studies.followed_to(controls.episodes)[controls.episodes.last].min()
                reason = "the end of a control's history"
            times = times if schedule.given is not None else times[: max(int(count_until(times, reach)), 1)]
            outside = schedule.outside(times, first, reach, reason)
        done = count_until(study.times, times)
        prevalence = self._own_prevalence(done) if scale is None else DiseasePrevalence(scale)
        if matrices is not None:
            matrices.append(borgan_gill.absolute_covariance(study, done, prevalence))
        estimate, se = borgan_gill.absolute_curves(study, done, prevalence)
        return tidy(
            {"time": times},
            self.job.space.pairs(study.transitions),
            blanked(self.limits.columns(estimate, se), outside),
        )

    def _note_young_controls(self, controls: Controls, diseased: Bools) -> None:
        """Controls who were not followed to the cases' ages have had less time to fall ill."""
        episodes, cases = controls.episodes, self.cases
        followed = episodes.times[episodes.exit[episodes.last][~diseased]]
        if not len(followed):
            return
        onset = self.studies.onsets(cases)
        order = np.argsort(cases.exit[onset])
        ages, so_far = cases.times[cases.exit[onset][order]], running(cases.frequency[onset][order])
        missed = so_far[-1] - so_far[count_until(ages, followed)]
        if missed.min() > 0 or np.average(missed, weights=controls.count[~diseased]) > _FEW_MISSED * so_far[-1]:
            self.job.notes.warn(
                f"Cases have onsets up to {number(ages[-1])}, but the follow-up of controls ends as early as "
                f"{number(followed.min())}. So the controls' share with the disease is lower than its prevalence "
                "at the cases' age, and the curves are too low in proportion. Give --disease-prevalence.",
                "young controls",
            )

    def _own_prevalence(self, done: np.ndarray) -> DiseasePrevalence:
        """The controls' share with the disease, its variance, and its covariance with the curves."""
        controls = self.pooled.population
        if isinstance(controls, Controls):
            episodes = controls.episodes
            diseased = self.studies.diseased[episodes.outcome[episodes.last]]
            prevalence = borgan_gill.prevalence_among_controls(self.pooled, done, diseased)
            if share := prevalence.share:
                self._note_young_controls(controls, diseased)
                self.job.notes.remark(
                    f"The prevalence of the disease is that among the controls, {share:.4g}.", "prevalence"
                )
                return prevalence
        why = "No control is diseased" if isinstance(controls, Controls) else "There are no controls"
        raise DataError(
            self.job.notes.in_group(f"{why}, so the prevalence of the disease is unknown. Give --disease-prevalence.")
        )
