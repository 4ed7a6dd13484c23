"""An event file in any layout, as checked episodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.inputs.episodes.columns import EventColumns, find_event_columns
from mdmcli.inputs.episodes.diagnostics.final_outcomes import refuse_repeated_outcomes
from mdmcli.inputs.episodes.diagnostics.hindsight import refuse_hindsight
from mdmcli.inputs.episodes.diagnostics.oversights import note_oversights
from mdmcli.inputs.episodes.diagnostics.units import note_mixed_units
from mdmcli.inputs.episodes.diagnostics.visits import note_visits_or_units
from mdmcli.inputs.episodes.histories import checks, whole_units
from mdmcli.inputs.episodes.histories.forms import Histories, Stays
from mdmcli.inputs.episodes.histories.sequencing import make_histories
from mdmcli.inputs.episodes.histories.ticks import OnTicks, place_on_ticks
from mdmcli.inputs.episodes.histories.whole_units import Clock
from mdmcli.inputs.episodes.layouts.long import read_long
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.derive.table import file_of, need_all_derived
from mdmcli.inputs.shaping.groups.grouping import read_groups
from mdmcli.inputs.shaping.loading.stream import load_rows
from mdmcli.inputs.shaping.roles import describe_roles, refuse_count_as_trait
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.units import conversion_of
from mdmcli.inputs.values.clock import TimeColumns
from mdmcli.inputs.values.column import Column, Places
from mdmcli.inputs.values.ids import read_ids
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Floats, Ints, last_of_runs
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Groups
from mdmcli.model.data.survey import Survey
from mdmcli.model.messages import progress
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted
from mdmcli.model.scales.anniversaries import Dates
from mdmcli.model.scales.definitions import Scale
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import Spec
from mdmcli.model.units import unit_named

if TYPE_CHECKING:
    from mdmcli.inputs.shaping.effects import Formula
    from mdmcli.model.data.covariates import Covariates


@dataclass(frozen=True)
class _Attributes:
    """What each row says besides its stay. None stands for a column that the file lacks."""

    count: Floats | None
    weight: Floats | None
    cluster: Ints | None
    groups: Groups
    strata: Groups
    survey: Survey | None
    covariates: Covariates | None = None

    def people(self, places: Places) -> Floats | None:
        """How many each row stands for, with the equal rows that were merged into it."""
        if places.repeats is None:
            return self.count
        return places.repeats.astype(float) if self.count is None else self.count * places.repeats


def read_episodes(
    table: Table,
    request: Request,
    notes: Notes,
    *,
    strata: Sequence[str] = (),
    formula: Formula | None = None,
    scales: Sequence[Scale] = (),
    keep_absorbed: bool = False,
    shared: bool = False,
    clock: Clock = "placed",
) -> Episodes:
    """Reads a table of events, from its cells to checked histories on a clock of ticks.

    The episodes get a ruler for each of `scales`.
    `keep_absorbed` keeps the stays in states that cannot be left, which show who is still
    observed. A `shared` file is filtered only on the columns that it has. For the `clock`, see
    `Clock`.
    """
    spec = request.spec

    # 1. Find the columns, and load the rows that --where keeps.
    if not shared:
        need_all_derived(table)
    columns = find_event_columns(
        table, spec, notes, by=request.by, strata=strata, formula=formula, scales=scales
    )
    refuse_count_as_trait(table, columns.roles, columns.traits, spec, notes)
    numbers = columns.covariates.likely_numbers(table) if columns.covariates else []
    rows = load_rows(
        table,
        columns.all_but_id,
        request,
        notes,
        id_column=columns.roles.get("id"),
        times=[*columns.times, *numbers],
        moments=columns.moments,
        reduce=True,
        shared=shared,
    )
    progress.report(f"Checking {table.name}")
    rejects = Rejects(rows.places, notes, drop_missing=request.reading.drop_missing)

    # 2. Parse the cells, and make stays of them as the layout says.
    has_last_seen = "last_seen" in columns.roles
    if columns.is_wide or has_last_seen:
        from mdmcli.inputs.episodes.layouts.wide import read_infinity_as_never

        rows = read_infinity_as_never(rows, columns, notes)
    stays = _read_stays(table, rows, columns, spec, rejects, notes)
    attributes = _read_attributes(table, rows, columns, request, rejects, notes)
    row_times = stays.times.only(columns.kept_times)
    if scales:
        from mdmcli.inputs.episodes.scales import make_ruler, read_scale_cells

        scale_cells = read_scale_cells(rows, columns.scales, row_times, rejects, notes)
    if columns.is_wide:  # a row is a whole history, so all its stays go with it
        stays = stays.take(~rejects.dropped[stays.row])
    note_mixed_units(stays, rows.by_role(columns.roles), spec, rejects.dropped, notes)

    # 3. Put each person's stays in order, and check them against each other and the spec.
    histories = make_histories(stays, spec.space, rejects, notes)
    if formula is not None:
        from mdmcli.inputs.episodes.covariates import covariates_of_stays

        covariates = covariates_of_stays(
            histories, stays.kept_row, rows, columns, formula.states, request, rejects, notes
        )
        attributes = replace(attributes, covariates=covariates)
    histories = checks.refuse_impossible(histories, spec, rejects, has_sources=stays.has_sources)
    if _chains_rows(stays, columns):
        note_visits_or_units(histories, stays.target, table, columns.roles, rows, spec, notes)
    del stays  # frees the times, of which histories hold only the ranks

    # 4. Check them against the counts and groups, and drop the stays that add nothing.
    histories = _checked(histories, attributes, rows.by_role(columns.roles), rejects, notes)
    if not keep_absorbed:
        histories = checks.drop_absorbed(histories, rejects, notes)

    # 5. Place them on ticks, which settles every tie, and turn to the unit that is shown.
    people = attributes.people(rows.places)
    units = (
        None
        if has_last_seen
        else whole_units.read_units(histories, people, row_times, spec, rejects, notes)
    )
    if units is not None and units.rounding and clock == "placed":
        units = units._replace(is_placed=True)
        histories = whole_units.at_midpoints(histories, units, attributes.groups)
    placed = place_on_ticks(histories, rejects, notes)
    del histories
    if units is not None and units.rounding and clock == "tied":
        placed = placed._replace(times=whole_units.ends_of_units(placed.times, units))
    conversion = conversion_of(table.name, spec, notes, own_unit=row_times.unit)
    placed = placed._replace(times=conversion.times(placed.times))
    episodes = _episodes(placed, attributes, rows.places, row_times.unit, request.spec)
    episodes = replace(
        episodes,
        origins=_dates_of_origins(episodes, row_times, spec),
        whole_units=units and units.converted(conversion.times),
    )
    if episodes.placed_in is not None:
        from mdmcli.model.whole_units.placing import at_expected_times

        episodes = at_expected_times(episodes)
    if has_last_seen:
        from mdmcli.inputs.episodes.layouts.last_seen import with_last_seen

        last_seen = conversion.times(row_times.by_position[columns.roles["last_seen"]])
        episodes = with_last_seen(episodes, last_seen, notes)
    if scales:
        rulers = (
            make_ruler(one, episodes, row_times, conversion, spec, notes) for one in scale_cells
        )
        episodes = replace(episodes, rulers=tuple(rulers))

    # 6. Say what looks amiss, and what was read.
    if request.focus is not None:
        event_times = {
            state: conversion.times(row_times.by_position[roles["time"]])
            for state, roles in columns.wide.items()
        }
        refuse_hindsight(episodes, columns, event_times, table, request.focus, notes)
    note_oversights(episodes, table, columns.roles, request, notes, cut=rows.describe_cut())
    notes.source(_summary(episodes, table.name))
    if episodes.cluster is not None or episodes.survey is not None:
        from mdmcli.inputs.shaping.survey import describe_design

        notes.fact(describe_design(episodes.survey, episodes.cluster))
    notes.detail(describe_roles(table, columns.named(spec.space)))
    return episodes


def _read_stays(
    table: Table, rows: Rows, columns: EventColumns, spec: Spec, rejects: Rejects, notes: Notes
) -> Stays:
    """Makes stays of the rows, by the layout that the columns show."""
    if "state" in columns.roles:
        from mdmcli.inputs.episodes.layouts.dated_states import read_dated_states

        return read_dated_states(rows, columns, spec, rejects, notes)
    cells = rows.by_role(columns.roles)
    copy_of = None
    if "measured" in cells:
        copy_of = file_of(table).first_lines(rows.places.lines)
    if columns.is_wide:
        from mdmcli.inputs.episodes.layouts.wide import read_wide

        stays = read_wide(rows, columns, spec, rejects, notes, copy_of)
        copy_of = np.arange(len(rows)) if copy_of is None else copy_of
    else:
        stays = read_long(rows, columns, spec, rejects, notes)
    if "measured" in cells:
        from mdmcli.inputs.episodes.layouts.measured import between_measurements

        measured = stays.times.of(cells["measured"])
        stays = between_measurements(stays, measured, copy_of, rejects, notes)
    if "last_seen" in cells:
        from mdmcli.inputs.episodes.layouts.last_seen import until_last_seen

        stays = until_last_seen(stays, cells, rejects, notes)
    if not columns.is_wide:
        refuse_repeated_outcomes(stays, rows, columns, table, spec, notes)
    return stays


def _read_attributes(
    table: Table,
    rows: Rows,
    columns: EventColumns,
    request: Request,
    rejects: Rejects,
    notes: Notes,
) -> _Attributes:
    spec = request.spec
    cells = rows.by_role(columns.roles)
    count = read_amounts(cells["count"], rejects, notes, whole=True) if "count" in cells else None
    weight = read_amounts(cells["weight"], rejects, notes) if "weight" in cells else None
    cluster = read_ids(cells["cluster"], rejects) if "cluster" in cells else None
    groups = read_groups(rows.select(columns.by), spec, rejects, notes)
    strata = read_groups(rows.select(columns.strata), spec, rejects, notes)
    survey = None
    if "stratum" in cells:
        from mdmcli.inputs.shaping.survey import read_survey

        survey, cluster = read_survey(table, rows, columns.roles, cluster, request, rejects, notes)
    return _Attributes(count, weight, cluster, groups, strata, survey)


def _checked(
    histories: Histories,
    attributes: _Attributes,
    cells: dict[str, Column],
    rejects: Rejects,
    notes: Notes,
) -> Histories:
    """Checks the histories against their counts, strata and groups, and drops those of nobody."""
    stratum = None if attributes.survey is None else attributes.survey.stratum
    for role, of_row in (("count", attributes.count), ("stratum", stratum)):
        if of_row is not None:
            histories = checks.refuse_changes(histories, role, of_row, cells[role], rejects)
    histories = checks.drop_zeros(histories, attributes.count, "count", rejects, notes)
    histories = checks.drop_zeros(histories, attributes.weight, "weight", rejects, notes)
    return checks.refuse_stacked_outcomes(histories, attributes.groups, rejects)


def _chains_rows(stays: Stays, columns: EventColumns) -> bool:
    """Whether each row was taken to start where another of its id ends."""
    says_starts = columns.is_wide or {"entry", "measured", "state"} & set(columns.roles)
    if stays.person is None or says_starts:
        return False
    return not columns.has_row_for_each_transition


def _episodes(
    placed: OnTicks, attributes: _Attributes, places: Places, time_unit: str, spec: Spec
) -> Episodes:
    """Gives each stay the attributes of its row."""
    histories = placed.histories
    row = histories.row
    count = attributes.people(places)
    opens = ~histories.adjoins
    return Episodes(
        space=histories.space,
        times=placed.times,
        entry=placed.entry,
        exit=placed.exit,
        source=histories.source,
        target=histories.target,
        opens=opens,
        closes=last_of_runs(opens),
        row=row,
        locate=places.of,
        person=histories.person,
        count=None if count is None else count[row],
        weight=None if attributes.weight is None else attributes.weight[row],
        cluster=None if attributes.cluster is None else attributes.cluster[row],
        survey=None if attributes.survey is None else attributes.survey.take(row),
        groups=attributes.groups.take(row),
        strata=attributes.strata.take(row),
        covariates=attributes.covariates,
        time_unit=time_unit,
        textbook=spec.textbook,
    )


def _dates_of_origins(episodes: Episodes, times: TimeColumns, spec: Spec) -> Dates | None:
    """None unless time counts from whole days of the calendar."""
    if times.calendar != "days" or times.zero is None:
        return None
    days = times.zero[episodes.row]
    if (days % 1).any():
        return None
    unit = spec.shown_unit or times.unit or unit_named(spec.time_unit)
    return Dates(days.astype(np.int32), unit, times.has_times_of_day)


def _summary(episodes: Episodes, file: str) -> str:
    space = episodes.space
    n_ends = episodes.total(episodes.target != NO_MOVE)
    ends = counted(n_ends, "transition")
    if space.events:
        n_repeats = episodes.total(episodes.target >= space.n_states)
        ends = counted(n_repeats, "repeatable event")
        if not space.repeats.all():
            ends = f"{counted(n_ends - n_repeats, 'transition')}, {ends}"
    n_stays = episodes.total(~episodes.waiting)
    who = counted(episodes.people, *episodes.noun)
    if episodes.cluster is not None:
        n_clusters = int(np.count_nonzero(np.bincount(episodes.cluster)))
        who += f" in {counted(n_clusters, 'cluster')}"
    return (
        f"{file}: {who}, {counted(n_stays, 'episode')}, {ends}, "
        f"from time {episodes.origin:.6g} to {episodes.last_time:.6g}."
    )
