"""`aggregate-solve`: intensities from counts of moves and the starting population alone."""

from __future__ import annotations

from typing import Unpack

import numpy as np
import polars as pl

from mdmcli.analyses.job import Common, Job, SpecLike
from mdmcli.analyses.tables import Limits, tidy
from mdmcli.estimators.incomplete import gill
from mdmcli.estimators.incomplete.gill import Solution
from mdmcli.estimators.incomplete.gill_covariance import Uncertainty
from mdmcli.estimators.numerics.exponential import reachable
from mdmcli.inputs.counts.initial import Initial
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats, divide, sum_by
from mdmcli.model.choices import METHODS, QUANTITIES, choose
from mdmcli.model.counts import Counts
from mdmcli.model.errors import DataError
from mdmcli.model.result import Chart, Result
from mdmcli.model.words import counted, listed, number, quoted

MOST_FLOWS = 3_000
"""Standard errors need a matrix with a row and a column for each flow that occurs."""

_SCALES = {"intensity": "log", "exposure": "plain", "probability": "log-log", "transfers": "log-log"}
_TITLES = {
    "intensity": "intensities",
    "exposure": "exposures",
    "probability": "transition probabilities",
    "transfers": "net transfers",
}


def aggregate_solve(
    moves: Data,
    spec: SpecLike,
    *,
    initial: Initial,
    quantity: str = "intensity",
    method: str = "exact",
    length: float | None = None,
    level: float = 0.95,
    ci: str | None = None,
    **common: Unpack[Common],
) -> Result:
    """Gill's solution for intensities, exposures, transition probabilities or net transfers."""
    job = Job(spec, common)
    choose("--quantity", quantity, QUANTITIES["aggregate-solve"])
    solver = _Solver(
        job, quantity, choose("--method", method, METHODS["aggregate-solve"]), Limits(level, ci, _SCALES[quantity])
    )
    data = job.context.counts(job.context.open(moves), "moves", length)
    starts = job.context.initial(initial)
    job.note_unmatched(starts, data)
    table = job.table(
        data.columns, data.parts.items(), lambda counts: solver.table(counts, starts.matching(data.columns, job.key))
    )
    if method == "exact":
        job.notes.remark(
            f"Solved in {counted(solver.iterations, 'Newton iteration')} at most; the fitted final counts are within "
            f"{max(solver.residual, 1e-12):.0e} of the true ones, relatively."
        )
        job.facts.append(f"Standard errors are given the initial counts of each interval; {solver.limits}.")
    else:
        job.notes.remark(f"The {method} solution has no standard errors: use --method exact.")
    if quantity in ("intensity", "exposure"):
        panels = ("from", "to") if quantity == "intensity" else ("state",)
        chart = Chart("intervals", table, quantity.capitalize(), panels, job.by, log=quantity == "intensity")
        if table["start"].n_unique() == 1 and quantity == "intensity":
            chart = Chart("matrix", table, "Intensity", job.by)
    else:
        chart = Chart("matrix", table, quantity.capitalize(), (*job.by, "start", "end"))
    return job.result(
        f"{_TITLES[quantity]} from moves without exposures ({method} solution)", table, chart=lambda: chart
    )


class _Solver:
    def __init__(self, job: Job, quantity: str, method: str, limits: Limits) -> None:
        self.job, self.space, self.quantity, self.method, self.limits = job, job.space, quantity, method, limits
        self.iterations, self.residual = 0, 0.0

    def table(self, counts: Counts, initial: Floats) -> pl.DataFrame:
        """Each interval's final counts start the next."""
        assert counts.count is not None
        space, parts = self.space, []
        for interval, moves in enumerate(counts.count):
            self.place = f"{counts.locate(interval)}: {self.job.notes.in_group(f'in {counts.span(interval)}')}"
            length = float(np.diff(counts.edges)[interval])
            if np.isinf(length):
                raise DataError(f"{self.place} there is no end. Add an `end` column, or give its --length.")
            rough = gill.approximate(space, initial, moves)
            self._check(rough)
            parts.append(self._values(self._exact(rough) if self.method == "exact" else rough, rough, length))
            initial = gill.final_counts(space, initial, moves)
        what = {"state": list(space.states)} if self.quantity == "exposure" else space.pairs()
        if self.quantity in ("probability", "transfers"):
            what = {"from": np.repeat(space.states, space.n_states).tolist(), "to": list(space.states) * space.n_states}
        values = {name: np.array([part[name].ravel() for part in parts]) for name in parts[0]}
        return tidy({"start": counts.edges[:-1], "end": counts.edges[1:]}, what, values)

    def _check(self, rough: Solution) -> None:
        space, initial, moves = self.space, rough.initial, rough.moves
        came, left = (sum_by(ends, moves, space.n_states) for ends in (space.targets, space.sources))
        final = initial + came - left
        for state in np.flatnonzero((left > 0) & (final <= 1e-13 * left)):
            flow = (
                f"{number(initial[state])} at the start, {number(came[state])} moves in and {number(left[state])} out"
            )
            if final[state] < -1e-13 * left[state]:
                why = f"would end with {number(final[state])} people: {flow}.\nCheck --initial and the counts."
            else:
                why = (
                    f"ends with nobody: {flow}. No finite intensity empties a state.\nUse shorter intervals, "
                    "or merge it with another state."
                )
            raise DataError(f"{self.place} the state {quoted(space.states[state])} {why}")
        if (unused := ~reachable(rough.generator, initial) & space.transient).any():
            self.job.notes.remark(
                f"Nobody is ever in {listed(space.names(unused))}: what leaves it is blank.", "unused states"
            )

    def _exact(self, rough: Solution) -> Solution:
        try:
            solution = gill.exact(self.space, rough.initial, rough.moves)
        except gill.Unsolved as failure:
            raise DataError(
                f"{self.place} no solution was found that fits the final count of "
                f"{quoted(self.space.states[failure.state])}.\n"
                "Use shorter intervals, or merge it with another state."
            ) from None
        self.iterations, self.residual = (
            max(self.iterations, solution.iterations),
            max(self.residual, solution.residual),
        )
        return solution

    def _uncertainty(self, solution: Solution) -> Uncertainty | None:
        flows = int(np.count_nonzero(solution.moves))
        if self.method == "exact" and flows > MOST_FLOWS:
            self.job.notes.remark(
                f"Standard errors are left out: {flows:,} flows occur, and the limit is {MOST_FLOWS:,}. "
                "The intensities' se_complete is a lower bound."
            )
        return Uncertainty(solution) if self.method == "exact" and flows <= MOST_FLOWS else None

    def _values(self, solution: Solution, rough: Solution, length: float) -> dict[str, Floats]:
        errors, limits, beside = self._uncertainty(solution), self.limits, self.method == "exact"
        if self.quantity == "exposure":
            se = errors.of_exposures() if errors else solution.exposure * np.nan
            values = limits.columns(solution.exposure * length, se * length)
            return values | ({"approximate": rough.exposure * length} if beside else {})
        if self.quantity == "intensity":
            count, exposure = solution.moves, solution.exposure[self.space.sources] * length
            estimate = divide(count, exposure, np.nan)
            values = limits.columns(
                estimate, errors.of_rates() / length + 0 * estimate if errors else estimate * np.nan
            )
            if errors:
                values["upper"] = limits.upper_for_none(count, exposure, values["upper"])
            values = {
                "count": count,
                "exposure": exposure,
                **values,
                "se_complete": divide(np.sqrt(count), exposure, np.nan),
            }
            return values | ({"approximate": rough.rates / length + 0 * estimate} if beside else {})
        others = {"approximate": np.minimum(rough.flow.probability, 1), "actuarial": rough.actuarial}
        estimate = others.get(self.method, np.minimum(solution.flow.probability, 1))
        values = limits.columns(estimate, errors.of_matrix() if errors else estimate * np.nan) | (
            others if beside else {}
        )
        improper = np.abs(others["actuarial"] - 0.5).max(axis=1) > 0.5 + 1e-12
        if improper.any() and self.method != "approximate":
            (self.job.notes.remark if beside else self.job.notes.warn)(
                "The actuarial solution is not a probability for those who start in "
                f"{listed(self.space.names(improper))}: "
                "it has values outside [0, 1].",
                "the actuarial solution",
            )
        unknown = (solution.exposure == 0) & self.space.transient
        factor = solution.initial if self.quantity == "transfers" else np.where(unknown, np.nan, 1)
        return {name: factor[:, None] * matrix for name, matrix in values.items()}
