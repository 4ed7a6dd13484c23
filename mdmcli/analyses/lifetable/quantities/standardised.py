"""`--quantity standardised`: each group's rates as they would be in a standard population."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdmcli.analyses.common.groups import in_order, rows_of
from mdmcli.analyses.common.options.presentation import per_fact, scaled
from mdmcli.analyses.common.results.contrasts import contrast_table
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.analyses.lifetable.ages import edges_within
from mdmcli.analyses.lifetable.charts import as_trend, trend_column
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.analyses.lifetable.usable import exposure_of_source, usable_blocks
from mdmcli.estimators.life_tables.one_state import Mortality
from mdmcli.estimators.life_tables.pooling import pooled, pooled_by_survivors
from mdmcli.estimators.life_tables.standardisation import dobson, standardised_rate
from mdmcli.estimators.life_tables.time_lived import Rule
from mdmcli.model.arrays import Bools, Floats, divide
from mdmcli.model.data.counts import Standard
from mdmcli.model.data.rate_table import Rates
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number
from mdmcli.model.result import Chart, Result
from mdmcli.model.space import TOTAL, StateSpace
from mdmcli.model.times import count_until

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

_COLUMNS = ("count", "exposure", "crude", "estimate", "se", "lower", "upper")
_FEWEST_EVENTS = 10
"""With fewer, Dobson's limits are not to be relied on (Morris and others 2018)."""


class Rows(NamedTuple):
    """A group's rows: each transition, and then all of them out of a state that has several."""

    names: dict[str, list[str]]
    members: Bools
    """(transitions, rows)"""

    @staticmethod
    def of(space: StateSpace) -> Rows:
        """For a state space."""
        names = space.pairs()
        members = [*np.eye(space.n_transitions, dtype=bool)]
        for state in np.flatnonzero(np.bincount(space.sources) > 1):
            names["from"].append(space.states[state])
            names["to"].append(TOTAL)
            members.append(space.sources == state)
        return Rows(names, np.array(members).T)

    def sums(self, values: Floats) -> Floats:
        """(groups, intervals, rows), from transitions. A missing value spoils only its own rows."""
        return np.stack([values[..., row].sum(axis=2) for row in self.members.T], axis=2)


def standardised(inputs: TableInputs, settings: Settings, notes: Notes) -> Result:
    """A row for each group and transition."""
    assert inputs.standard is not None
    if inputs.rates.risk is not None:
        raise DataError(
            f"{inputs.rates.name} has probabilities of dying or survivors, which cannot be "
            "standardised.\nGive deaths and population, or rates."
        )
    group_notes = inputs.group_notes(notes)
    rows = Rows.of(settings.space)
    parts = []
    spans = set()
    top_ages = set()
    for block in usable_blocks(inputs, settings, group_notes):
        try:
            edges = common_edges(block, inputs.standard, settings)
        except DataError as failure:
            group_notes.give_up(block.groups, str(failure))
            continue
        spans.add((edges[0], edges[-1]))
        if np.isinf(edges[-1]):
            top_ages.add(edges[-2])
        columns = _columns(block, edges, inputs.standard, rows, settings, group_notes)
        parts.append(
            rows_of(
                block.groups, {}, rows.names, {name: columns[name][:, None] for name in _COLUMNS}
            )
        )
    group_notes.need_an_answer()
    blank = np.flatnonzero(group_notes.has_no_answer)
    found = in_order([*parts, rows_of(blank, {}, rows.names, {})], group_notes)
    if not found.table["estimate"].count():
        raise DataError("\n".join([*notes.reasons, "No rate is left to standardise."]))
    top = listed(f"{number(age)}+" for age in sorted(top_ages))
    last_group = f", with the last age group {top}" if top else ""
    notes.fact(f"The standard is {inputs.standard.name}{last_group}.")
    _note_ages(inputs.standard, spans, notes)

    title = settings.quantity.title
    level = settings.confidence.level
    limits = f"{number(100 * level)}% limits by Dobson's method"
    if inputs.pairs is not None:
        found = contrast_table(
            found, inputs.pairs, level, notes, on=["from", "to"], own=_COLUMNS[:2], alike=["crude"]
        )
        title = inputs.pairs.contrast.title(title)
        limits = inputs.pairs.contrast.limits(level)
    if inputs.has_counts:
        notes.fact(f"Standard errors from Poisson counts; {limits}.")
    else:
        notes.remark(
            "There are no standard errors or limits: those need the number of events (`count`) "
            "and the time at risk (`exposure`), and the file gives only rates or probabilities."
        )
    if settings.per is not None:
        found = found._replace(table=scaled(found.table, settings.per, columns=_COLUMNS[2:]))
        notes.legend(per_fact(settings.per, settings.unit))

    chart = Chart(
        "dots",
        found.table,
        y_label="Standardised rate",
        panels=("from", "to"),
        series=found.by,
        per=settings.per or 1.0,
    )
    if inputs.pairs is not None:
        chart = inputs.pairs.chart(chart, found)
    return Result(found.table, title, chart=lambda: _over_the_years(chart))


def _over_the_years(chart: Chart) -> Chart:
    """Many years make a trend. Other numbers may be the codes of areas, which keep their dots."""
    column = trend_column(chart, only_years=True)
    return chart if column is None else as_trend(chart, column)


def common_edges(block: Rates, standard: Standard, settings: Settings) -> Floats:
    """The edges of the intervals that are whole ones of the file's, and of the standard's."""
    own = edges_within(block.edges, settings)
    for option, age in (("--start", own[0]), ("--end", own[-1])):
        if not np.isclose(block.edges, age).any():
            raise DataError(
                f"{option} {number(age)} lies within an interval of the rates. "
                "Choose an age at which one starts."
            )
    if settings.open_age is not None and np.isinf(own[-1]):
        own = own[(own <= settings.open_age) | np.isinf(own)]
    is_shared = np.isclose(own[:, None], standard.edges)
    in_own, in_standard = np.nonzero(is_shared)

    # Between two shared edges, only one of the two may be divided further.
    is_crossed = (np.diff(in_own) > 1) & (np.diff(in_standard) > 1)
    unshared = [*(in_own[:-1][is_crossed] + 1), *({0, len(own) - 1} - {*in_own})]
    if unshared:
        age = own[min(unshared)]
        interval = min(int(count_until(block.edges, age)) - 1, len(block.edges) - 2)
        raise DataError(
            f"{block.locate(0, interval)}: {_crossing(age, standard)}.\n"
            "Use age groups that fit those of the standard, or other ages with --start and --end; "
            f"or give {'--reference' if settings.has_reference else '--standard'} a file with your "
            "own age groups."
        )
    return own[in_own]


def _crossing(age: float, standard: Standard) -> str:
    edges = standard.edges
    if age < edges[0]:
        return f"the rates start at {number(age)}, but {standard.name} only at {number(edges[0])}"
    if age > edges[-1]:
        return f"the rates go on beyond {number(edges[-1])}, where {standard.name} ends"
    start, end = edges[count_until(edges, age) - 1 :][:2]
    group = f"{number(start)} and over" if np.isinf(end) else f"{number(start)} to {number(end)}"
    return (
        f"an age group starts or ends at {number(age)}, within the ages {group} of {standard.name}"
    )


def _columns(
    block: Rates,
    edges: Floats,
    standard: Standard,
    rows: Rows,
    settings: Settings,
    notes: GroupNotes,
) -> Columns:
    """Each is (groups, rows)."""
    weights = pooled(standard.weights[None], standard.edges, edges)[0]
    if not weights.sum() > 0:
        raise DataError(f"{standard.name} has nobody at these ages. Choose another --standard.")
    columns = dict.fromkeys(_COLUMNS, np.full((len(block.groups), rows.members.shape[1]), np.nan))
    if block.count is None:
        rates = rows.sums(pooled_rates(block, edges, notes.notes))
        _note_missing(block, edges, np.isnan(rates), "the rate is missing", notes)
        return columns | {"estimate": standardised_rate(rates, weights)}

    count = rows.sums(pooled(block.count, block.edges, edges))
    of_transitions = pooled(exposure_of_source(block), block.edges, edges)
    exposure = of_transitions[..., rows.members.argmax(axis=0)]
    _note_missing(block, edges, np.isnan(count + exposure), "a value is missing", notes)
    _note_missing(block, edges, exposure == 0, "there is no exposure", notes)
    found = dobson(
        count, np.where(exposure > 0, exposure, np.nan), weights, settings.confidence.level
    )
    total = count.sum(axis=1)
    notes.remark(
        block.groups,
        f"A standardised rate rests on fewer than {_FEWEST_EVENTS} events in all. Its limits are "
        "then only approximate, and statistical offices withhold such a rate. Join years or "
        "areas.",
        "rates from few events",
        where=((total < _FEWEST_EVENTS) & ~np.isnan(found.estimate)).any(axis=1),
    )
    all_exposure = exposure.sum(axis=1)
    crude = divide(total, all_exposure, np.nan)
    return {"count": total, "exposure": all_exposure, "crude": crude, **found._asdict()}


def pooled_rates(block: Rates, edges: Floats, notes: Notes) -> Floats:
    """(groups, intervals, transitions). The table's own population stands in for exposures."""
    assert block.given_rate is not None
    position = count_until(block.edges, edges) - 1
    rates = block.given_rate[:, position[:-1]].copy()
    for interval in np.flatnonzero(np.diff(position) > 1):
        first, last = position[interval : interval + 2]
        for state in np.flatnonzero(block.space.transient):
            exits = block.space.sources == state
            rates[:, interval, exits] = _mean_rates(
                block.edges[first : last + 1], block.given_rate[:, first:last][..., exits]
            )
        notes.remark(
            "Some rates have narrower ages than the other file, and no exposures to pool them by. "
            "They are weighted by the survivors of their own life table."
        )
    return rates


def _mean_rates(edges: Floats, rates: Floats) -> Floats:
    """(groups, transitions): Σd/ΣL over the intervals."""
    rule = Rule("constant", male_share=np.zeros((len(rates), 1)))
    with np.errstate(divide="ignore", invalid="ignore"):
        mortality = Mortality(edges, rates, None, rule)
        mean = pooled_by_survivors(mortality, edges[[0, -1]]).rates[:, 0]
    return np.where(np.isnan(rates).any(axis=1), np.nan, mean)


def _note_missing(
    block: Rates, edges: Floats, is_missing: Bools, what: str, notes: GroupNotes
) -> None:
    """`is_missing` is (groups, intervals, rows)."""

    def text(member: int) -> str:
        start = edges[is_missing[member].any(axis=1).argmax()]
        place = block.locate(member, int(count_until(block.edges, start)) - 1)
        return (
            f"{place}: at the ages from {number(start)} {what}, so a standardised rate is blank. "
            "Use wider ages or areas, pool the last ages with --open-age, or leave ages out with "
            "--start and --end."
        )

    notes.warn(block.groups, text, "no-estimate", where=is_missing.any(axis=(1, 2)))


def _note_ages(standard: Standard, spans: set[tuple[float, float]], notes: Notes) -> None:
    if len(spans) > 1:
        notes.refuse(
            "The groups do not cover the same ages, so their rates cannot be compared. "
            "Give --start and --end, or add the rows that are missing.",
            "uncovered-ages",
        )
        return
    ((first, last),) = spans
    if not np.allclose([first, last], standard.edges[[0, -1]]):
        reach = "on" if np.isinf(last) else f"to {number(last)}"
        notes.remark(
            f"The rates are for the ages from {number(first)} {reach}, and the standard's weights "
            "are those of these ages alone. Do not set them beside rates for all ages."
        )
