"""`incidence`: estimates from moves and the total population at risk."""

from __future__ import annotations

from typing import Unpack

import numpy as np
import polars as pl

from mdmcli.analyses.coarse_times import note_coarse_cohort
from mdmcli.analyses.cohorts import Followed, read_cohorts
from mdmcli.analyses.job import Common, Job, SpecLike
from mdmcli.analyses.tables import Limits, Schedule, blanked, block_diagonal, thinned, tidy
from mdmcli.estimators.incomplete import borgan_ramlau_hansen as method
from mdmcli.estimators.incomplete.borgan_ramlau_hansen_cohort import Cohort
from mdmcli.inputs.counts.initial import Initial
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats, divide
from mdmcli.model.choices import QUANTITIES, choose, forbid
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import Times, count_before, count_until, distinct, is_word, parse_breaks
from mdmcli.model.words import number, quoted

_NAMES = {
    "incidence": ("cumulative incidence rates", "Cumulative incidence rate"),
    "prevalence": ("prevalence of each state", "Prevalence"),
    "hazard": ("cumulative intensities", "Cumulative intensity"),
    "rate": ("piecewise-constant intensities", "Intensity"),
}


def incidence(
    events: Data,
    spec: SpecLike,
    *,
    initial: Initial | None = None,
    quantity: str = "incidence",
    at: Times = None,
    breaks: Times = None,
    length: float | None = None,
    level: float = 0.95,
    ci: str | None = None,
    covariance: bool = False,
    **common: Unpack[Common],
) -> Result:
    """The method of Borgan and Ramlau-Hansen, from dated moves, grouped counts or episodes."""
    job, rates = Job(spec, common), choose("--quantity", quantity, QUANTITIES["incidence"]) == "rate"
    forbid(f"--quantity {quantity}", at=at if rates else None, breaks=None if rates else breaks)
    limits = Limits(level, ci, "log-log" if quantity == "prevalence" else "log")
    maker = _Maker(job, quantity, Schedule(job, at), breaks, limits, covariance)
    data = read_cohorts(job, events, initial, length)
    job.notes.remark("The method assumes a closed cohort, with the same rate of departure from every state.")
    job.facts.append(f"Standard errors allow for the unknown states of those who leave; {limits}.")
    groups = list(data.parts.values())
    if not groups[0].grouped:
        maker.schedule.span(
            min(one.start for one in groups),
            max(one.last for one in groups),
            lambda: sum(len(one.events) for one in groups),
        )
    table = job.table(data.columns, data.parts.items(), maker.rates if rates else maker.curves)
    covariances = block_diagonal(maker.covariances) if covariance else None

    def chart() -> Chart:
        maker.covariance = False
        panels = ("state",) if quantity == "prevalence" else ("from", "to")
        if rates:
            return Chart("intervals", table, _NAMES[quantity][1], panels, job.by, log=True)
        drawn = job.table(data.columns, data.parts.items(), lambda one: maker.curves(one, for_plot=True))
        return Chart("lines" if groups[0].grouped else "steps", drawn, _NAMES[quantity][1], panels, job.by)

    return job.result(f"{_NAMES[quantity][0]} (incidence method)", table, chart=chart, covariance=covariances)


class _Maker:
    def __init__(
        self, job: Job, quantity: str, schedule: Schedule, breaks: Times, limits: Limits, covariance: bool
    ) -> None:
        self.job, self.space, self.quantity, self.schedule, self.limits = job, job.space, quantity, schedule, limits
        self.every_break = is_word(breaks, "all")
        self.breaks = None if breaks is None or self.every_break else parse_breaks(breaks)
        self.covariance = covariance
        self.covariances: list[Floats] = []
        self.living = np.flatnonzero(~job.spec.members("dead"))
        self.kinds = np.flatnonzero(np.isin(job.space.targets, self.living))
        if not len(self.kinds):
            raise DataError(
                f"{job.spec.path} has no transition between living states, so there is nothing to estimate."
            )

    def _note_negative(self, cohort: Cohort, until: int) -> None:
        note_coarse_cohort(self.job.notes, cohort, until)
        moves = cohort.moves
        empty = (cohort.share_at_risk <= 0) & (moves.row < until)
        below = np.argwhere(cohort.prevalence[: until + 1] < 0)[:1].tolist()
        for step, state in below or [
            (row + 1, self.space.sources[kind]) for row, kind in zip(moves.row[empty][:1], moves.transition[empty])
        ]:
            self.job.notes.warn(
                f"At {cohort.times[step]:.6g} the estimated number at risk in {quoted(self.space.states[state])} is "
                f"{'negative' if below else 'zero'}. While it is not positive, "
                "moves from it add nothing to a hazard; a "
                "rate with no positive exposure is blank, as are the limits of a share outside [0, 1].",
                "negative risk sets",
            )

    def curves(self, followed: Followed, for_plot: bool = False) -> pl.DataFrame:
        space, kinds = self.space, self.kinds
        times = self.schedule.times(lambda: followed.events, followed.last)
        times = thinned(followed.events, followed.start, followed.last, 2000) if for_plot else times
        outside = self.schedule.outside(times, followed.start, followed.reach, "the end of observation")
        within = np.clip(times, followed.start, followed.reach)
        cohort = followed.cohort(within if followed.grouped else within[:0])
        done = cohort.done_by(within)
        self._note_negative(cohort, int(done[-1]))
        if self.quantity == "hazard":
            estimate, complete, added = (part[:, kinds] for part in method.hazards(cohort, done))
            values = self.limits.columns(estimate, np.sqrt(complete + added))
            values |= {"se_complete": np.sqrt(complete), "efficiency": divide(complete, complete + added, 1.0)}
            self.covariances += [method.hazard_covariance(cohort, done, kinds)] if self.covariance else []
            return tidy({"time": times}, space.pairs(kinds), blanked(values, outside))
        if self.quantity == "prevalence":
            what = {"state": space.names(self.living)}
            self.covariances += [method.prevalence_covariance(cohort, done, self.living)] if self.covariance else []
            estimate, se = method.prevalences(cohort, done, self.living)
        else:
            what = space.pairs(kinds)
            self.covariances += [method.incidence_covariance(cohort, done, kinds)] if self.covariance else []
            estimate, se = method.cumulative_incidence(cohort, done, kinds)
        return tidy({"time": times}, what, blanked(self.limits.columns(estimate, se), outside))

    def _edges(self, followed: Followed) -> Floats:
        own = distinct(
            np.append([followed.start, followed.last], followed.events if followed.grouped or self.every_break else [])
        )
        edges = own if self.breaks is None else self.breaks
        if followed.grouped and (strange := edges[count_until(own, edges) == count_before(own, edges)]).size:
            raise UsageError(
                f"--breaks: {number(strange[0])} is not an end of an interval of the file. "
                "Intervals can only be joined."
            )
        if np.isinf(edges[-1]) and np.isinf(followed.reach):
            raise UsageError("--breaks: the last break must be finite, as the file does not say when observation ends.")
        if self.breaks is None and np.isinf(followed.reach):
            self.job.notes.remark(
                "The rates run to the last move or departure. Give the end of observation in --breaks."
            )
        if len(edges) < 2:
            raise DataError(
                self.job.notes.in_group("Everything happens at the start, so there is no exposure. Give --breaks.")
            )
        return edges

    def rates(self, followed: Followed) -> pl.DataFrame:
        edges, kinds = self._edges(followed), self.kinds
        within = np.clip(edges, followed.start, followed.reach)
        cohort = followed.cohort(within)
        done = np.where(edges <= followed.start, 0, cohort.done_by(within))
        self._note_negative(cohort, int(done[-1]))
        rates = method.Rates(cohort, done)
        variance = rates.variance()
        if np.isnan(rates.estimate[:, kinds]).any():
            self.job.notes.warn("A rate is blank where its estimated exposure is not positive.", "blanks")
        values = {
            "count": rates.count,
            "exposure": rates.exposure,
            **self.limits.columns(rates.estimate, np.sqrt(variance)),
        }
        values["upper"] = self.limits.upper_for_none(rates.count, rates.exposure, values["upper"])
        values |= {
            "se_complete": np.sqrt(rates.complete_variance),
            "efficiency": divide(rates.complete_variance, variance, 1.0) + 0 * variance,
        }
        self.covariances += [rates.covariance(kinds)] if self.covariance else []
        values = {name: array[:, kinds] for name, array in values.items()}
        return tidy({"start": edges[:-1], "end": edges[1:]}, self.space.pairs(kinds), values)
