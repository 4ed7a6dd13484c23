"""Loads the rows of a table, and parses the interval, group, flows and exposure of each."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.published.births import with_ages_of_mothers
from mdmcli.inputs.published.headings import is_coded_age
from mdmcli.inputs.published.per import per_of_title, read_per, read_unit
from mdmcli.inputs.published.sexes import columns_of_sex, sex_of_rows
from mdmcli.inputs.published.titles import meaning_of
from mdmcli.inputs.published.totals import without_totals
from mdmcli.inputs.published.withheld import note_withheld, numbers_of, without_marks
from mdmcli.inputs.rates.cells.columns import Layout, names_ages
from mdmcli.inputs.rates.cells.flows import DEPARTURE, FlowKind, Flows, read_flows
from mdmcli.inputs.shaping.groups.classes import cut_of
from mdmcli.inputs.shaping.groups.grouping import read_groups
from mdmcli.inputs.shaping.loading.stream import load_rows
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.ages import Ages, read_ages, with_known_ends
from mdmcli.inputs.values.cells import as_text, plain
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rejects import Rejects, Wording, first_marked
from mdmcli.inputs.values.states import TOTAL, note_totals
from mdmcli.model.arrays import Bools, Floats, Ints, sum_by
from mdmcli.model.data.groups import Groups
from mdmcli.model.data.rate_table import OLDEST_AGE
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, quoted
from mdmcli.model.times import just_after

_CODES_FOR_NO_AGE = (888, 998, 999, 9999)
_LONGEST_VALUE = 60
_MARKS = ("per", "unit", "agedef")
"""These columns may say what a row's numbers mean."""


class Parsed(NamedTuple):
    """The arrays have an item for each row."""

    layout: Layout
    rows: Rows
    rejects: Rejects
    groups: Groups
    """By the columns of `--by`, and then by those that are still to be pooled."""
    group: Ints
    n_kept: int
    """So many of the first columns of `groups` are not pooled."""
    ages: Ages
    """With exact ends, which are NaN where the file gives none."""
    sex: Ints
    flows: Flows
    exposure: Floats | None
    own_unit: str
    """The unit of time that the file names, if it does."""


class _TableRejects(Rejects):
    """Its refusals name a row as the table's reader knows it: by group and age."""

    keys: Sequence[Column] = ()

    def refuse_values(self, bad: Bools, column: Column, problem: str, remedy: Wording) -> None:
        """See Rejects."""

        def after_name_of_row(row: int) -> str:
            advice = remedy if isinstance(remedy, str) else remedy(row)
            named = [
                f"{key.name}={key.value_labels.get(plain(text), text)[:_LONGEST_VALUE]}"
                for key in self.keys
                if key.position != column.position and (text := key.text(row))
            ]
            return f"It is the cell for {', '.join(named)}. {advice}" if named else advice

        super().refuse_values(bad, column, problem, after_name_of_row)


def parse_rows(
    layout: Layout, notes: Notes, grouping: Callable[[Rows, Ints], Groups] | None = None
) -> Parsed:
    """`grouping` makes the groups from the rows and their sexes, in place of `--by`."""
    spec, need = layout.request.spec, layout.asked.need
    drop_missing = layout.request.reading.drop_missing
    marks = {
        fold(name): column  # of two, a result has its own last
        for column, name in enumerate(layout.table.header)
        if fold(name) in _MARKS and column not in (*layout.roles.values(), *layout.targets)
    }
    rows = written = _load(layout, [*marks.values(), *_fit_columns(layout)], notes)
    layout = _with_fitted_rates(_with_rivals_settled(layout, rows), rows, notes)
    roles = layout.roles
    amounts = list(layout.targets) or [roles[layout.amount]]
    # Beside a second file, a row that was dropped would pass for one of no deaths.
    has_second = layout.asked.second is not None
    may_withhold = need in ("rates", "people") or layout.asked.counts_people
    if may_withhold or has_second:
        dash_is_nil = layout.amount in ("count", "l", "exposure")
        for at in dict.fromkeys([*amounts, roles.get("exposure", amounts[0])]):
            bare = without_marks(rows.columns[at], notes, dash_is_nil=dash_is_nil)
            rows = replace(rows, columns=rows.columns | {at: bare})
    cells = rows.by_role(roles | marks)
    rejects = _TableRejects(rows.places, notes, drop_missing=drop_missing)
    naming = [*layout.keys, *columns_of_sex(layout.table), roles.get("start")]
    rejects.keys = rows.select(at for at in dict.fromkeys(naming) if at is not None)

    ages = _read_starts(cells.get("start"), len(rows), rejects, notes)
    whose = roles.get("exposure" if spec.is_of_births else layout.amount)
    sex = sex_of_rows(layout.table, rows, layout.by, whose, spec)
    groups = grouping(rows, sex) if grouping else _read_members(layout, rows, rejects, notes)
    group = np.zeros(len(rows), np.int64) if groups.index is None else groups.index.astype(np.int64)
    kind = FlowKind(
        layout.amount,
        layout.targets,
        dead=spec.members("dead") if need == "population" else None,
        may_be_unknown=has_second or (may_withhold and not drop_missing),
        is_net=need == "migrants",
    )
    flows = read_flows(rows, roles, kind, spec, rejects, notes)
    flows = _per_person(flows, layout, cells, rows.select(layout.targets), notes)
    if not layout.targets:
        note_totals(flows.row[flows.transition == TOTAL], rows.places, notes)
    exposure = flows.value if layout.amount == "exposure" else None
    if layout.amount == "count" and "exposure" in cells:
        exposure = _read_exposures(cells["exposure"], flows, layout, rejects, notes)

    is_unknown = np.isnan(flows.value).reshape(len(amounts), -1)
    has_number = np.asarray(~is_unknown.all(axis=0))
    ages = with_known_ends(ages, cells.get("end"), group, has_number, rejects, notes)
    if spec.is_of_births and "start" in cells:
        ages = with_ages_of_mothers(ages, cells, group, has_number, rejects, notes)
    problem = "the interval does not end after it starts"
    rejects.refuse(ages.end <= just_after(ages.start), problem, "Mend its start or its end.")
    unknown = dict(zip(amounts, is_unknown))
    if exposure is not None and kind.may_be_unknown:
        unknown[roles["exposure"]] = np.isnan(exposure)
    for at, marked in unknown.items():
        note_withheld(written.columns[at], np.flatnonzero(marked & ~rejects.dropped), notes)
    unit = read_unit(cells.get("unit"), notes)
    return Parsed(
        layout, rows, rejects, groups, group, len(layout.by), ages, sex, flows, exposure, unit
    )


def _load(layout: Layout, marks: Iterable[int], notes: Notes) -> Rows:
    """The rows that `--where` keeps, but for totals that their age does not give away."""
    table = layout.table
    request = layout.request
    filters = [name_words(condition.column) for condition in request.where]
    of_notes = [
        column
        for column, name in enumerate(table.header)
        if fold(name) == "notes" and column not in layout.keys and "notes" not in filters
    ]
    rivals = [column for role in layout.roles for column in layout.named.candidates().get(role, ())]
    columns = [*layout.roles.values(), *layout.targets, *layout.keys, *rivals]
    columns += [*layout.life_columns.values(), *marks, *of_notes, *columns_of_sex(table)]
    rows = load_rows(table, columns, request, notes, shared=layout.asked.is_reference)
    if "start" not in layout.roles or layout.asked.keeps_rows:
        return rows
    keys = [layout.roles["start"], *layout.keys]
    count = layout.roles.get("count", layout.roles.get("exposure"))
    return without_totals(rows, [*of_notes, *layout.pool], keys, count, notes)


def _fit_columns(layout: Layout) -> list[int]:
    """`observed` and `estimate`, in a result of `lifetable` whose counts nothing asks for."""
    asked = layout.asked
    if asked.amount or asked.pool or asked.window or "count" not in layout.roles:
        return []
    names = list(map(fold, layout.table.header))
    found = [names.index(name) for name in ("observed", "estimate") if name in names]
    return found if len(found) == 2 else []


def _with_fitted_rates(layout: Layout, rows: Rows, notes: Notes) -> Layout:
    """Estimates go before the counts if they were fitted, or if the counts are all blank."""
    numbers = [numbers_of(column) for column in rows.select(_fit_columns(layout))]
    if not numbers:
        return layout
    if not np.array_equal(numbers[0], numbers[1], equal_nan=True):
        other = "" if layout.asked.is_alone else " For its counts, give --values count."
        notes.remark(f"{layout.table.name}: its fitted rates are used.{other}")
    elif not np.isnan(numbers_of(rows.columns[layout.roles["count"]])).all():
        return layout
    roles = {role: at for role, at in layout.roles.items() if role not in ("count", "exposure")}
    return replace(layout, amount="rate", roles=roles | {"rate": _fit_columns(layout)[1]})


def _with_rivals_settled(layout: Layout, rows: Rows) -> Layout:
    """Several columns may have a name for one role only if they agree.

    Of columns of ages that do, one with labels is the best, since those say where intervals end.
    """
    roles = dict(layout.roles)
    for role in roles:
        rivals = rows.select(layout.named.candidates().get(role, ()))
        rivals = [column for column in rivals if column.cells.null_count() < len(rows)]
        if len(rivals) < 2:
            roles[role] = rivals[0].position if rivals else roles[role]
            continue
        if role == "start":
            rejects = Rejects.unheard(rows.places)
            ages = [_read_starts(column, len(rows), rejects, Notes()) for column in rivals]
            numbers = [each.start for each in ages]
            ranks = [
                (np.isnan(each.end).sum(), not names_ages(column.name))
                for each, column in zip(ages, rivals)
            ]
            roles[role] = rivals[ranks.index(min(ranks))].position
        else:
            numbers = [numbers_of(column) for column in rivals]
        first = rivals[0]
        for other, values in zip(rivals[1:], numbers[1:]):
            if (row := first_marked(~np.isclose(numbers[0], values, equal_nan=True))) is not None:
                held = meaning_of(role, layout.request.spec.space.noun)
                choice = f"Choose one in {layout.request.spec.path}: `columns: {{{role}: COLUMN}}`."
                if other.name.startswith(f"{first.name} (") or other.name == first.name:
                    choice = "Rename the one that is not meant, or put each table in its own file."
                raise DataError(
                    f"{first.places.one(row)}: both {quoted(first.name)} and {quoted(other.name)} "
                    f"could hold the {held}, but one has "
                    f"{quoted(first.text(row))} and the other {quoted(other.text(row))}.\n{choice}"
                )
    return replace(layout, roles=roles)


def _read_starts(column: Column | None, n_rows: int, rejects: Rejects, notes: Notes) -> Ages:
    """Without a column, all rows start at 0. Totals are dropped, and so are unstated ages."""
    if column is None:
        return Ages(np.zeros(n_rows), np.full(n_rows, np.nan), *np.zeros((4, n_rows), bool))
    if is_coded_age(column.name) and (as_text(column.cells) == "1-4").any():
        column = replace(column, cells=column.cells.replace("1", "<1"))  # the code of infants
    ages = read_ages(column, rejects, notes, may_be_unstated=True)
    is_too_old = ages.start > OLDEST_AGE
    if np.isin(ages.start[is_too_old], _CODES_FOR_NO_AGE).all() and "age" in fold(column.name):
        rejects.refuse_values(
            is_too_old,
            column,
            "is no age",
            lambda row: (
                "If it stands for an age that is not known, or for all ages, leave it out with "
                f"--where {shlex.quote(f'{column.name}!={column.text(row)}')}."
            ),
        )
    return ages


def _read_members(layout: Layout, rows: Rows, rejects: Rejects, notes: Notes) -> Groups:
    """What is pooled is first read apart, since each year or area may have its own ages."""
    spec = layout.request.spec
    by = rows.select(layout.by)
    within_cells = [*layout.parts, *layout.triangles]
    pooled = rows.select(column for column in layout.pool if column not in within_cells)
    adds_up = layout.asked.need in ("rates", "regression") and not layout.asked.keeps_rows
    if layout.amount == "count" and adds_up:
        cut = [column for column in by if cut_of(column.name, spec)]
        pooled += [replace(column, name=f"{column.name} itself") for column in cut]
    return read_groups([*by, *pooled], spec, rejects, notes)


def _per_person(
    flows: Flows, layout: Layout, cells: dict[str, Column], targets: list[Column], notes: Notes
) -> Flows:
    """By the file's column `per`, else the spec, else the heading of the rates, else the title."""
    name = layout.table.name
    per: Floats | float = layout.request.spec.per
    if layout.amount not in ("rate", "q", "probability"):
        if per != 1 and layout.amount == "count":
            notes.remark(f"{name} is read as counts, which `per` does not scale.")
        return flows
    if column := cells.get(layout.amount):
        own = read_per(cells.get("per"), column, notes)
        if own is not None:
            per = own[flows.row]
        elif per == 1:
            per = layout.named.headings[column.position].per
            per = per if per != 1 else per_of_title(layout.table, column, layout.amount)
    if np.any(per == 100):
        shown = np.array([one.shown_as_per_cent() for one in targets or [cells[layout.amount]]])
        per = np.where(shown[flows.spelling % len(shown), flows.row], 1, per)
    if np.any(per != 1):
        pers = listed(f"{one:,.12g}" for one in np.unique(per))
        notes.detail(f"The rates of {name} are per {pers}.")
    return flows._replace(value=flows.value / per)


def _read_exposures(
    column: Column, flows: Flows, layout: Layout, rejects: Rejects, notes: Notes
) -> Floats:
    """A row of no moves needs one too in a regression, since its time at risk lowers the rate."""
    need = layout.asked.need
    counted = flows.take((flows.transition >= 0) | (flows.transition == DEPARTURE))
    has_moves = sum_by(counted.row, counted.value, len(column.cells)) > 0
    needed: Bools | bool = need == "rates" and layout.request.reading.drop_missing and has_moves
    if need == "regression":
        assert layout.asked.formula is not None
        is_modelled = layout.asked.formula.states[layout.request.spec.space.sources]
        needed = sum_by(counted.row, is_modelled[counted.transition], len(column.cells)) > 0
        has_moves &= needed
    exposure = read_amounts(column, rejects, notes, whole=True, needed=needed)
    if need != "rates":
        problem = "there are moves, but the exposure is 0"
        rejects.refuse(has_moves & (exposure == 0), problem, "Mend it, or join two intervals.")
    return exposure
