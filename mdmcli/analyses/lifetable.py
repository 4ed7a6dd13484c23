"""`lifetable`: state probabilities and expectancies from rates by age."""

from __future__ import annotations

from typing import Unpack

import numpy as np
import polars as pl

from mdmcli.analyses.job import Common, Job, Names, SpecLike, as_names
from mdmcli.analyses.settings import covered, kept_transitions, starting_shares
from mdmcli.analyses.tables import Limits, Schedule, tidy
from mdmcli.estimators.life_table import Endless, LifeTable, classic_columns, variance_hidden_by, widening
from mdmcli.inputs.counts.initial import Initial
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats, Ints, divide, sum_by
from mdmcli.model.choices import QUANTITIES, choose
from mdmcli.model.counts import Counts
from mdmcli.model.errors import DataError
from mdmcli.model.groups import Grouped
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import Times, check_window, count_until, distinct
from mdmcli.model.words import counted, number, quoted

TOTAL = "(total)"
_WIDER, _MUCH_WIDER = 1.1, 2.0
"""If allowing for empty cells would widen some limits by these factors, that draws a remark, or a warning."""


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
    kept = (
        kept_transitions(job, keep, remove)
        if as_names(keep) or as_names(remove)
        else np.ones(job.space.n_transitions, bool)
    )
    limits = Limits(level, ci, "plain" if expectancy else "log-log")
    data = job.context.counts(job.context.open(rates), "rates", length)
    starts = starting_shares(job, from_state, initial)
    maker = _Maker(job, Schedule(job, at), limits, expectancy, kept, start, end)

    def tables(for_plot: bool) -> pl.DataFrame:
        failures = []

        def of_group(counts: Counts) -> pl.DataFrame:
            shares = starts.matching(data.columns, job.key)
            try:
                return maker.table(counts, shares, for_plot)
            except DataError as failure:
                failures.append(failure)
                if len(failures) == len(data.parts):
                    raise DataError(job.notes.in_group(str(failure))) from None
                job.notes.warn(f"The table is blank. {failure}", "groups with no answer")
                return maker.blank(counts)

        frames = job.each(data.columns, data.parts.items(), of_group)
        widest = max(frames.values(), key=lambda frame: frame.width).clear()
        return job.stacked(data.columns, {key: pl.concat([widest, one], how="diagonal") for key, one in frames.items()})

    _note_closed_groups(job, data, end if expectancy else -np.inf)
    table, sections = tables(False), []
    if next(iter(data.parts.values())).rate_variance is None:
        job.notes.remark("Rates alone give no standard errors: those need `count` and `exposure`.")
    else:
        job.facts.append(f"Delta-method standard errors from Poisson counts; {limits}.")
    if "q" in table.columns and "e" not in job.by:
        classic = table.filter(pl.col("state") == TOTAL).rename({"estimate": "e"})
        columns = [*job.by, "time", "m", "q", "l", "d", "L", "e", "se", "lower", "upper", "gained"]
        classic = classic.with_columns(pl.col("l", "d", "L").round())
        filled = [column.name for column in classic if column.count() or column.name == "e"]
        sections = [("", classic.select(name for name in columns if name in filled))]

    def chart() -> Chart:
        drawn = tables(True)
        drawn = drawn.filter(pl.col("state") != TOTAL) if sections else drawn
        dashed = ("crude", "all causes acting") if "crude" in drawn.columns else None
        return Chart(
            "lines", drawn, "Expected time to come" if expectancy else "Probability", ("state",), job.by, dashed
        )

    title = "life table: expected time to come in each state" if expectancy else "life table: state probabilities"
    return job.result("life table" if sections else title, table, chart=chart, sections=sections)


def _note_closed_groups(job: Job, data: Grouped[Counts], end: float | None) -> None:
    """A group without the open interval of the others has expectancies that cannot be set beside theirs."""
    if not any(np.isinf(counts.edges[-1]) for counts in data.parts.values()):
        return

    def note(counts: Counts) -> bool:
        last = counts.edges[-1]
        if end is None and np.isfinite(last):
            job.notes.warn(
                f"The rates end at {number(last)} ({counts.locate(len(counts) - 1)}), but other groups have "
                "an open last interval. This group's expectancies leave out all later time, and are too low "
                f"beside theirs. Add its missing rows, or close every table with --end {number(last)}.",
                "missing open intervals",
            )
        return True

    job.each(data.columns, data.parts.items(), note)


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
        first, last = covered(counts, self.start, self.end)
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
        if not for_plot:
            self._note_empty_cells(counts, cuts, shares, row[~outside], se)
        return tidy({"time": times}, {"state": self.states}, values)

    @property
    def states(self) -> list[str]:
        return [*self.space.names(self.living), TOTAL] if self.expectancy else list(self.space.states)

    def blank(self, counts: Counts) -> pl.DataFrame:
        """The rows of a group that has no answer."""
        times = counts.edges[:-1] if self.schedule.given is None else self.schedule.given
        return tidy({"time": times}, {"state": self.states}, {})

    def _note_empty_cells(self, counts: Counts, cuts: Floats, shares: Floats, rows: Ints, se: Floats) -> None:
        """A cell with no events adds no variance, though its true rate may be as high as its exact upper limit."""
        if counts.exposure is None or counts.count is None or not len(rows):
            return
        empty = (counts.count == 0) & (counts.exposure > 0) & self.kept
        if not empty.any():
            return
        hidden = variance_hidden_by(empty, counts.exposure, self.limits.level)
        table = LifeTable(self.space, cuts, counts.interval_at(cuts[:-1]), counts.rate * self.kept, hidden, shares)
        unseen_se = (table.expectancies(self.living) if self.expectancy else table.probabilities())[1][rows]
        last = rows.max()
        factors = widening(se[rows], unseen_se)
        if not self.expectancy:  # early in a table, a cause that has not struck yet is no surprise
            factors[rows < last] = np.minimum(factors[rows < last], _MUCH_WIDER)
        at, state = np.unravel_index(factors.argmax(), factors.shape)
        factor = factors[at, state]
        if factor <= _WIDER:
            return
        interval, kind = np.argwhere(empty)[0]
        effect = "have no width, though they should" if np.isinf(factor) else "would be clearly wider"
        text = (
            f"{counted(empty.sum(), 'cell')} of the table {'has' if empty.sum() == 1 else 'have'} no events, such as "
            f"{self.space.label(kind)} in {counts.span(interval)}. Such cells add no variance, so the limits are too "
            f"narrow: allowing for them, those of {quoted(self.states[state])} at {number(cuts[rows[at]])} {effect}. "
            "Join intervals, years or causes until few cells are empty."
        )
        if factor > _MUCH_WIDER:
            self.job.notes.warn(text, "empty cells")
        else:
            self.job.notes.remark(text, "empty cells of less weight")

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
                f"{counts.locate(len(counts) - 1)}: in the open interval nobody in "
                f"{quoted(self.space.states[failure.state])} ever dies, so the expectancy has no end.\n"
                "Join the last intervals so that the open one has deaths, or stop the table with --end."
            ) from None

    def _note(self, counts: Counts, table: LifeTable, estimate: Floats, last: float) -> None:
        notes, space = self.job.notes, self.space
        if self.expectancy and np.isfinite(last):
            notes.remark(f"The table is closed: an expectancy is the time to come before {number(last)}.")
        if np.isnan(estimate).any():
            notes.warn("An expectancy is blank where nobody is left alive.", "blanks")
        if counts.exposure is not None:
            seen = np.array([sum_by(space.sources, row, space.n_states) > 0 for row in counts.exposure])[table.interval]
            for piece, state in np.argwhere(~seen & space.transient & (table.shares[: len(seen)] > 1e-6))[:1]:
                notes.warn(
                    f"In {counts.span(table.interval[piece])} there is no exposure in {quoted(space.states[state])}, "
                    "which "
                    "the table holds people in: its rates are taken as 0. Use wider intervals.",
                    "exposures",
                )

    def _classic(self, table: LifeTable, cuts: Floats, edges: Floats) -> dict[str, Floats]:
        """For one living state, from each cut to the end of its interval."""
        classic = classic_columns(table, int(self.living.argmax()), edges)
        columns = {
            "m": classic.rate,
            "q": classic.risk,
            "l": classic.survivors,
            "d": classic.deaths,
            "L": classic.person_time,
        }
        return {name: column[:, None] for name, column in columns.items()}
