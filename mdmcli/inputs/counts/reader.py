"""Counts, exposures and rates by interval: the one reader behind every command that takes them."""

from __future__ import annotations

from typing import Literal

import numpy as np

from mdmcli.inputs.context import Context
from mdmcli.inputs.counts.flows import DEPARTURE, Flows, read_flows, target_columns
from mdmcli.inputs.counts.intervals import EndFinder
from mdmcli.inputs.counts.rates import note_huge_rates, note_probabilities
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.shaping.gather import gather
from mdmcli.inputs.shaping.grouping import read_groups
from mdmcli.inputs.values.ages import exact_ends, read_ages, read_ends
from mdmcli.inputs.values.labels import TOTAL, Vocabulary
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import Bools, Floats, Ints, changes, sum_by
from mdmcli.model.counts import Counts
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.groups import Grouped
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import count_until, distinct, just_after
from mdmcli.model.words import counted, fold, listed, number, quoted

Need = Literal["moves", "rates", "population"]
"""Counts alone; rates, or counts with exposures; counts with the exposure of everyone alive."""

_AGES = ("age", "age group", "age_group", "agegroup", "ages")


def _find_roles(context: Context, table: Table, need: Need, by: list[int]) -> tuple[dict[str, int], dict[int, int]]:
    spec = context.spec
    others = {fold(table.header[at]) for at in by}
    names = {role: [role] for role in ("start", "end", "from", "to", "count", "exposure", "rate")}
    names["start"] += [name for name in _AGES if name not in others]
    names["rate"].append("estimate")
    found = {
        role: context.column(table, role, *aliases, strict=role in ("start", "end") and table.find(role) is None)
        for role, aliases in names.items()
    }
    roles = {role: column for role, column in found.items() if column is not None}
    targets = {}
    if "to" not in roles and (spec.space.n_transitions > 1 or not {"count", "rate"} & set(roles)):
        targets = target_columns(context, table, [*by, *roles.values()])
        corner = [row[0] for row in table.sample if row]
        square = sum(spec.space.transient[state] for state in targets.values() if state >= 0) > 0
        if targets and "from" not in roles and 0 not in (*targets, *by, *roles.values()):
            known = Vocabulary(spec, ends=False).meanings([text.strip() for text in corner])
            roles |= {"from": 0} if square or (known >= 0).any() else {}
    if targets:
        roles = {role: column for role, column in roles.items() if role not in ("count", "rate")}
    elif "to" not in roles and spec.space.n_transitions > 1:
        raise table.lacks('"to", nor one for each state', f"Name it in {spec.path}, as in `columns: {{to: COLUMN}}`.")
    has_counts = bool(targets) or "count" in roles
    if need == "rates" and "rate" in roles and not (has_counts and "exposure" in roles):
        return {role: column for role, column in roles.items() if role not in ("count", "exposure")}, {}
    for role, lacking in (("count", not has_counts), ("exposure", need != "moves" and "exposure" not in roles)):
        if lacking:
            other = ', nor "rate"' if need == "rates" else ""
            raise table.lacks(f'"{role}"{other}', f"Name it in {spec.path}, as in `columns: {{{role}: COLUMN}}`.")
    unused = ("rate", "exposure") if need == "moves" else ("rate",)
    return {role: column for role, column in roles.items() if role not in unused}, targets


def read_counts(
    context: Context, table: Table, need: Need, length: float | None = None, shared: bool = False
) -> Grouped[Counts]:
    """`length` closes an interval that the file leaves open."""
    by = context.grouping(table, context.by, "--by", shared)
    roles, targets = _find_roles(context, table, need, by)
    if length is not None and not 0 < length < np.inf:
        raise UsageError(f"--length must be a positive number, not {length}.")
    if length is not None and "end" in roles:
        raise UsageError(f"--length does not go with {table.name}, which has an `end` column. Leave it out.")
    if "end" in roles and "start" not in roles:
        raise table.lacks('"start" to go with "end"', f"Name it in {context.spec.path}: `columns: {{start: COLUMN}}`.")
    rows = gather(context, table, [*roles.values(), *targets, *by], shared=shared)
    if "start" in roles:
        start, end, ranged, total = read_ages(rows, roles["start"])
    else:
        start, end, total = np.zeros(len(rows)), np.full(len(rows), np.nan), np.zeros(len(rows), bool)
        ranged = np.zeros(len(rows), bool)
        length = length or (None if need == "rates" else 1.0)
    if total.any():
        rows.notes.remark(f"{rows.places(np.flatnonzero(total))}: a total, which is not counted again.")
    rows.dropped |= total
    groups = read_groups(rows, by)
    if "end" in roles:
        end = read_ends(rows, roles["end"])
    elif ranged.any():
        for _, own in groups.split():
            end[own] = exact_ends(start[own], end[own], ranged[own])
    rows.refuse(end <= just_after(start), "the interval does not end after it starts", "Mend its start or its end.")
    flows = read_flows(rows, roles, targets, context.spec.members("dead") if need == "population" else None)
    if len(sums := flows.row[flows.kind == TOTAL]) and not (targets and TOTAL in targets.values()):
        rows.notes.remark(f"{rows.places(sums)}: a total, which is not counted again.")
    if "rate" in roles:
        note_probabilities(rows, roles["rate"])
    if context.spec.per != 1 and "rate" in roles:
        context.facts.append(f"The rates of {table.name} are per {context.spec.per:,.12g}.")
    elif context.spec.per != 1:
        rows.notes.remark(f"{table.name} is read as counts, which `per` does not scale.")
    exposure = None
    if "exposure" in roles:
        moved = sum_by(flows.row, flows.value * ((flows.kind >= 0) | (flows.kind == DEPARTURE)), len(rows)) > 0
        exposure = read_amounts(rows, roles["exposure"], True, moved & (need == "rates"))
        rows.refuse(
            moved & (exposure == 0), "there are moves, but the exposure is 0", "Mend it, or join two intervals."
        )
    if table.find("se") is not None and need == "rates":
        fate = "replaced by Poisson errors from the counts and exposures" if exposure is not None else "not used"
        rows.notes.remark(f'{table.name}: its column "se" is {fate}.')
    used = [*roles.values(), *targets, *by, *(table.find(condition.column) for condition in context.where)]
    spare = listed(quoted(name) for at, name in enumerate(table.header) if at not in used and name)
    if spare and targets:
        rows.notes.remark(f"{table.name}: these columns name no state, and are not counted: {spare}.")
    elif spare and "start" not in roles:
        rows.notes.remark(
            f"{table.name} is read as one interval. If one of {spare} holds the time or age, name it as `start` "
            f"under `columns` in {context.spec.path}."
        )
    found = {}
    builder = _Builder(rows, need, "rate" in roles, start, end, exposure, length, not targets)
    for key, index in groups.take(flows.row).split():
        part = flows if isinstance(index, slice) else flows.take(index)
        if counts := builder.build(groups.label(key), part, total):
            found[key] = counts
            if need == "rates":
                note_huge_rates(rows, counts)
    if not found:
        raise DataError("\n".join([*rows.notes.errors, f"{table.name}: no row is left to analyse."]))
    intervals = max(len(counts) for counts in found.values())
    context.facts += [
        f"{table.name}: {counted(len(rows), 'row')}, {counted(intervals, 'interval')}.",
        context.used(table, roles),
    ]
    return Grouped(table.name, groups.columns, found)


class _Builder:
    """Turns one group's flows into Counts."""

    def __init__(
        self,
        rows: Rows,
        need: Need,
        rates: bool,
        start: Floats,
        end: Floats,
        exposure: Floats | None,
        length: float | None,
        in_rows: bool,
    ) -> None:
        self.in_rows = in_rows
        self.end_finder = EndFinder(
            rows,
            all_starts=distinct(start[~rows.dropped]),
            length=length,
            bare_counts=need == "moves",
            may_be_open=need == "rates",
        )
        self.rows, self.need, self.rates, self.space = rows, need, rates, rows.spec.space
        self.start, self.end, self.exposure = start, end, exposure

    def build(self, group: str, flows: Flows, total: Bools) -> Counts | None:
        rows, kinds = self.rows, self.space.n_transitions
        of_ages = flows.value[total[flows.row] & (flows.kind != TOTAL)].sum()
        of_causes = flows.value[~total[flows.row] & (flows.kind == TOTAL)].sum() * self.in_rows
        flows = flows.take(~rows.dropped[flows.row] & (flows.kind != TOTAL))
        if not len(flows.row):
            return None
        moves = flows.value.sum()
        for claimed, times in ((of_ages, [1]), (of_causes, [1, 2, 3])):  # by origin, by target, and of both
            if claimed and not self.rates and not np.isclose(claimed, moves * np.array(times), rtol=1e-3).any():
                rows.notes.warn(
                    f"{rows.table.name}: the rows of totals hold {number(claimed)} moves, but the others "
                    f"{number(moves)}. Is an age or a cause missing?"
                )
        edges, interval = self._intervals(group, flows.row)
        size, first = len(edges) - 1, np.full(len(edges) - 1, flows.row.max())
        np.minimum.at(first, interval, flows.row)
        self._check_repeats(flows, interval)
        known = flows.kind >= 0
        cell = interval[known] * kinds + flows.kind[known]
        values = sum_by(cell, flows.value[known], size * kinds).reshape(size, kinds)
        places = rows.places

        def locate(at: int) -> str:
            return places.first(first[at])

        if self.rates:
            return Counts(self.space, edges, locate, given_rate=values / rows.spec.per)
        if self.exposure is None:
            return Counts(self.space, edges, locate, count=values)
        if self.need == "rates":
            exposure = self._agreed(flows.row[known], cell, size * kinds).reshape(size, kinds)
            return Counts(self.space, edges, locate, values, np.nan_to_num(exposure))
        leaves = flows.kind == DEPARTURE
        departures = sum_by(interval[leaves], flows.value[leaves], size) if leaves.any() else None
        return Counts(
            self.space, edges, locate, values, population=self._agreed(flows.row, interval, size), departures=departures
        )

    def _intervals(self, group: str, row: Ints) -> tuple[Floats, Ints]:
        rows, start = self.rows, self.start[row]
        starts = distinct(start)
        end = self.end_finder.ends(group, row, start, self.end[row])
        edges = np.concatenate(
            [distinct(np.concatenate([starts, end[np.isfinite(end)]])), np.unique(end[np.isinf(end)])]
        )
        interval = count_until(edges, start) - 1
        rows.refuse(
            row[count_until(edges, end) - 1 != interval + 1],
            lambda at: (
                f"the interval from {number(self.start[at])} overlaps another, or ends differently in another row"
            ),
            "Use the same intervals in every row, and leave out subtotals. For several populations, give --by.",
        )
        for gap in np.flatnonzero(np.bincount(interval, minlength=len(edges) - 1) == 0)[:3]:
            rows.notes.warn(
                f"{rows.places.first(row[interval > gap].min(initial=row.max()))}: "
                f"no row covers {number(edges[gap])} to "
                f"{number(edges[gap + 1])}, so no moves are taken to happen there. If that is wrong, "
                "give each row its exact `end`, such as 5 for 0-4."
            )
        return edges, interval

    def _check_repeats(self, flows: Flows, interval: Ints) -> None:
        order = np.lexsort([flows.row, flows.spelling, interval])
        again = flows.row[order][~changes(interval[order], flows.spelling[order]) & (flows.kind[order] != NO_MOVE)]
        remedy = (
            "If a column tells the rows apart, give it to --by or --where; if it holds the age, name it as `start` "
            f"under `columns` in {self.rows.spec.path}."
        )
        if self.need != "moves":
            self.rows.refuse(again, "an earlier row has the same interval and transition", remedy)
        elif len(again):
            self.rows.notes.warn(f"{self.rows.places(again)}: added to an earlier row of the same move. {remedy}")

    def _agreed(self, row: Ints, cell: Ints, size: int) -> Floats:
        """The one exposure of each cell; NaN where no row gives it."""
        assert self.exposure is not None
        exposure, places = self.exposure, self.rows.places
        given = ~np.isnan(exposure[row])
        row, cell = row[given], cell[given]
        first = np.full(size, len(exposure))
        np.minimum.at(first, cell, row)

        def problem(at: int) -> str:
            other = first[cell[row == at][0]]
            return f"the exposure {number(exposure[at])} differs from {number(exposure[other])} on {places.line(other)}"

        whose = "everyone alive" if self.need == "population" else "the state that is left"
        remedy = f"Give the exposure of {whose}, the same in each row of an interval."
        self.rows.refuse(row[~np.isclose(exposure[row], exposure[first[cell]], rtol=1e-9)], problem, remedy)
        return np.append(exposure, np.nan)[first]
