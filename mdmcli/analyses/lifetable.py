"""`lifetable`: state probabilities and expectancies from rates by age."""

from __future__ import annotations

from typing import Unpack

import numpy as np
import polars as pl

from mdmcli.analyses.job import Common, Job, Names, SpecLike, as_names
from mdmcli.analyses.settings import covered, kept_transitions, starting_shares
from mdmcli.analyses.tables import Limits, Schedule, tidy
from mdmcli.estimators.lifetable import Endless, LifeTable
from mdmcli.inputs.context import Data
from mdmcli.inputs.counts import read_counts
from mdmcli.inputs.initial import Initial
from mdmcli.model.arrays import Bools, Floats, divide, sum_by
from mdmcli.model.choices import QUANTITIES, choose
from mdmcli.model.counts import Counts
from mdmcli.model.errors import DataError
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import Times, check_window, count_until, distinct
from mdmcli.model.words import number, quoted

RADIX = 100_000
TOTAL = "(total)"


def lifetable(
    rates: Data,
    spec: SpecLike,
    *,
    quantity: str = "expectancy",
    at: Times = None,
    start: float | None = None,
    end: float | None = None,
    from_state: str | None = None,
    initial: Initial | None = None,
    keep: Names = None,
    remove: Names = None,
    length: float | None = None,
    level: float = 0.95,
    ci: str | None = None,
    **common: Unpack[Common],
) -> Result:
    """A multi-state or multiple-decrement life table from rates, or from counts and exposures."""
    job = Job(spec, common)
    expectancy = choose("--quantity", quantity, QUANTITIES["lifetable"]) == "expectancy"
    check_window(start, end)
    kept = kept_transitions(job, keep, remove) if as_names(keep) or as_names(remove) else np.ones(job.space.kinds, bool)
    limits = Limits(level, ci, "plain" if expectancy else "log-log")
    data = read_counts(job.context, job.context.open(rates), "rates", length)
    starts = starting_shares(job, from_state, initial)
    maker = _Maker(job, Schedule(job, at), limits, expectancy, kept, start, end)

    def tables(for_plot: bool) -> pl.DataFrame:
        return job.table(
            data.columns,
            data.parts.items(),
            lambda one: maker.table(one, starts.matching(data.columns, job.key), for_plot),
        )

    table, sections = tables(False), []
    if next(iter(data.parts.values())).rate_variance is None:
        job.notes.remark("Rates alone give no standard errors: those need `count` and `exposure`.")
    else:
        job.facts.append(f"Delta-method standard errors from Poisson counts; {limits}.")
    if "q" in table.columns and "e" not in job.by:
        classic = table.filter(pl.col("state") == TOTAL).rename({"estimate": "e"})
        columns = [*job.by, "time", "m", "q", "l", "d", "L", "e", "se", "lower", "upper", "gained"]
        classic = classic.select(name for name in columns if name in classic.columns and classic[name].count())
        sections = [("", classic.with_columns(pl.col("l", "d", "L").round()))]

    def chart() -> Chart:
        drawn = tables(True)
        drawn = drawn.filter(pl.col("state") != TOTAL) if sections else drawn
        dashed = ("crude", "all causes acting") if "crude" in drawn.columns else None
        return Chart(
            "lines", drawn, "Expected time to come" if expectancy else "Probability", ("state",), job.by, dashed
        )

    title = "life table: expected time to come in each state" if expectancy else "life table: state probabilities"
    return job.result("life table" if sections else title, table, chart=chart, sections=sections)


class _Maker:
    def __init__(
        self,
        job: Job,
        schedule: Schedule,
        limits: Limits,
        expectancy: bool,
        kept: Bools,
        start: float | None,
        end: float | None,
    ) -> None:
        self.job, self.space, self.schedule, self.limits = job, job.space, schedule, limits
        self.expectancy, self.kept, self.start, self.end = expectancy, kept, start, end
        self.living = ~job.spec.members("dead") if job.spec.sets.get("dead") else job.space.transient

    def table(self, counts: Counts, shares: Floats, for_plot: bool) -> pl.DataFrame:
        first, last = covered(self.job, counts, self.start, self.end)
        edges = np.unique(np.clip(counts.edges, first, last))
        times = edges[:-1] if self.expectancy else edges[np.isfinite(edges)]
        if for_plot:
            stop = edges[np.isfinite(edges)][-1]
            times = distinct(
                np.append(times, np.linspace(first, stop if stop > first else first + self._span(counts), 60))
            )
        elif self.schedule.given is not None:
            times = self.schedule.given
        outside = self.schedule.outside(times, first, last, "the end of the table")
        cuts = np.append(distinct(np.append(edges[np.isfinite(edges)], times[~outside])), edges[np.isinf(edges)])
        row = np.maximum(count_until(cuts, times) - 1, 0) * ~outside
        table, estimate, se = self._solve(counts, cuts, shares, self.kept)
        values = self.limits.columns(estimate, se)
        self._note(counts, table, estimate[row[~outside]], last)
        if not self.kept.all():
            try:
                values["crude"] = self._solve(counts, cuts, shares, np.ones_like(self.kept), errors=False)[1]
            except DataError:
                values["crude"] = estimate * np.nan
            values |= {"gained": estimate - values["crude"]} if self.expectancy else {}
        if self.expectancy and self.living.sum() == 1:
            values |= self._classic(table, cuts, edges)
        values = {name: np.where(outside[:, None], np.nan, array[row]) for name, array in values.items()}
        states = [*self.space.names(self.living), TOTAL] if self.expectancy else list(self.space.states)
        return tidy({"time": times}, {"state": states}, values)

    @staticmethod
    def _span(counts: Counts) -> float:
        """A stretch of an open interval that is long enough to see."""
        return float(divide(3, counts.rate[-1][counts.rate[-1] > 0].min(initial=np.inf), 1)) or 1.0

    def _solve(
        self, counts: Counts, cuts: Floats, shares: Floats, kept: Bools, errors: bool = True
    ) -> tuple[LifeTable, Floats, Floats]:
        noise = counts.rate_variance if errors else None
        parent = counts.interval_at(cuts[:-1])
        table = LifeTable(self.space, cuts, parent, counts.rate * kept, None if noise is None else noise * kept, shares)
        try:
            return table, *(table.expectancies(self.living) if self.expectancy else table.probabilities())
        except Endless as failure:
            raise DataError(
                f"{counts.locate(len(counts) - 1)}: {self.job.notes.in_group('in the open interval')} nobody in "
                f"{quoted(self.space.states[failure.args[0]])} ever dies, so the expectancy has no end.\n"
                "Join the last intervals so that the open one has deaths, or stop the table with --end."
            ) from None

    def _note(self, counts: Counts, table: LifeTable, estimate: Floats, last: float) -> None:
        notes, space = self.job.notes, self.space
        if self.expectancy and np.isfinite(last):
            notes.remark(f"The table is closed: an expectancy is the time to come before {number(last)}.")
        if np.isnan(estimate).any():
            notes.warn("An expectancy is blank where nobody is left alive.", "blanks")
        if counts.exposure is not None:
            seen = np.array([sum_by(space.sources, row, space.size) > 0 for row in counts.exposure])[table.parent]
            for piece, state in np.argwhere(~seen & space.transient & (table.held[: len(seen)] > 1e-6))[:1]:
                notes.warn(
                    f"In {counts.span(table.parent[piece])} there is no exposure in {quoted(space.states[state])}, "
                    "which "
                    "the table holds people in: its rates are taken as 0. Use wider intervals.",
                    "exposures",
                )

    def _classic(self, table: LifeTable, cuts: Floats, edges: Floats) -> dict[str, Floats]:
        """For one living state, from each cut to the end of its interval."""
        state, cuts = int(self.living.argmax()), cuts[: len(table.held)]
        width = edges[np.minimum(count_until(edges, cuts), len(edges) - 1)] - cuts
        rate = -table.generators[np.minimum(np.arange(len(cuts)), len(table.parent) - 1), state, state]
        alive, risk = RADIX * table.held[:, state], -np.expm1(-rate * np.where(rate > 0, width, 0))
        years = np.where(rate > 0, divide(alive * risk, rate), alive * np.where(np.isinf(width), 0, width))
        columns = {"m": rate, "q": risk, "l": alive, "d": alive * risk, "L": years}
        return {name: column[:, None] for name, column in columns.items()}
