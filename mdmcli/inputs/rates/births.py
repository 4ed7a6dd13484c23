"""What differs in a table of fertility: its ages end, its people are women, and rates are small.

A group that is refused has no known cell.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np

from mdmcli.inputs.published.sexes import columns_of_sex
from mdmcli.inputs.rates.cells.intervals import with_ends
from mdmcli.inputs.rates.cells.rows import Parsed
from mdmcli.model.arrays import (
    Bools,
    Floats,
    accumulate_within,
    changes,
    divide,
    last_of_runs,
    previous,
    sum_by,
)
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, number, quoted

_TOTALS_PER_THOUSAND = (900, 9000)
"""Rates that add up to this give a human TFR if they are per 1,000, and on no other scale."""
_HIGHEST_RATE = 0.7
_HIGHEST_TFR = 15
_LOWEST_TFR = 0.05
_MANY_BIRTHS = 20
_MANY_WOMEN = 100
_TRIFLE = 0.005
"""A share of the TFR."""
_MEN = {"male": "men", "both": "both sexes"}


def with_closed_ends(table: RateTable, parsed: Parsed, notes: GroupNotes) -> RateTable:
    """Gives every interval an end. One that is twice as wide as those beside it has lost a row."""
    layout = parsed.layout
    if "start" not in layout.roles:
        raise layout.table.lacks(
            'of the mothers\' ages, such as "age"',
            f"Name it in {layout.request.spec.path}: `columns: {{start: COLUMN}}`.",
        )
    table = _closed(with_ends(table, notes, length=None, open_from=np.inf, bare=False))
    if "wide-interval" not in notes.notes.accept:
        width = table.end - table.start
        usual = np.fmax(*_beside(width, table))
        is_fertile = (table.start >= 15) & (table.start < 45)
        has_lost = ~table.has_stated_end & is_fertile & (width > usual) & (width % usual == 0)
        table = replace(table, end=np.where(has_lost, table.start + usual, table.end))
    if layout.asked.second is None:
        return table
    return replace(table, has_stated_end=np.ones(len(table), bool))


def _beside(values: Floats, table: RateTable) -> tuple[Floats, Floats]:
    """Gives those of the cells before and after each, or NaN at the ends of its group."""
    first = changes(table.group)
    after = np.where(last_of_runs(first), np.nan, np.roll(values, -1))
    return previous(values, np.nan, first), after


def _closed(table: RateTable) -> RateTable:
    """Makes intervals such as `<20` and `45+` as wide as the ones beside them."""
    before, after = _beside(table.end - table.start, table)
    start = np.where(table.start == 0, np.fmax(table.end - after, 0), table.start)
    end = np.where(np.isinf(table.end), table.start + np.nan_to_num(before, nan=1), table.end)
    return replace(table, start=start, end=end)


def of_women(people: RateTable, births: RateTable, notes: Notes) -> RateTable:
    """Keeps the women of a second file, at the ages of the births. Its first key is the sex."""
    sexes = sorted({key[0] for key in people.keys})
    if "female" not in sexes and len(sexes) > 1:
        raise DataError(
            f"{people.name} has the sexes {listed(map(quoted, sexes))}, and none is known to mean "
            "women. Keep theirs with --where, as in --where sex=2."
        )
    sex = "female" if "female" in sexes else sexes[0]
    if sex in _MEN:
        notes.refuse(
            f"{people.name} counts {_MEN[sex]}, but fertility is per woman. Give the women alone.",
            "not-women",
        )
    notes.detail(f"The women of {people.name} are used." if sex else _all_women(people))
    people = _closed(people)
    is_kept = np.array([key[0] == sex for key in people.keys])
    is_fertile = (people.end > births.start.min()) & (people.start < births.end.max())
    people = people.take(is_kept[people.group] & is_fertile)
    is_kept = np.bincount(people.group, minlength=len(is_kept)) > 0
    if not is_kept.any():
        raise DataError(f"{people.name} has no women at the ages of {births.name}. Add them.")
    return replace(
        people,
        keys=tuple(("", *key[1:]) for key in compress(people.keys, is_kept)),
        group=(is_kept.cumsum() - 1)[people.group],
        sexes=people.sexes[is_kept],
    )


def _all_women(table: RateTable) -> str:
    return f"All the people of {table.name} are taken to be women."


def checked(table: RateTable, parsed: Parsed, notes: Notes) -> RateTable:
    """Puts rates per 1,000 on the scale of one woman, and refuses what cannot be right."""
    group_notes = GroupNotes(table.columns, table.keys, notes)
    remedy = "Mend the numbers, or multiply out those that are in thousands."
    if table.given_rate is not None:
        totals = total_fertility(table)
        lowest, highest = _TOTALS_PER_THOUSAND
        if totals.any() and lowest <= np.median(totals[totals > 0]) <= highest:
            notes.remark(f"By their size, the rates of {table.name} are per 1,000 women.")
            table = replace(table, given_rate=table.given_rate / 1000)
        path = parsed.layout.request.spec.path
        remedy = f"Say what the rates are per in {path}, as in `per: 1000`, or mend them."
    _refuse_men(table, parsed, group_notes)
    _refuse_vague_ends(table, parsed, group_notes)
    _refuse_lost_births(table, group_notes)
    n_births = np.full(len(table), np.inf) if table.count is None else table.count[:, 0]
    return without_absurd(table, n_births, remedy, group_notes)


def total_fertility(table: RateTable) -> Floats:
    """(groups,): Σ n·f over the rates that are known."""
    return sum_by(table.group, np.nan_to_num(table.rate[:, 0]) * (table.end - table.start))


def _refuse_men(table: RateTable, parsed: Parsed, notes: GroupNotes) -> None:
    """Beside published rates or a second file, `both` is the sex of the children."""
    layout = parsed.layout
    of_sex = set(columns_of_sex(layout.table))
    if of_sex & set(layout.parts):
        return  # the boys and the girls are added up
    has_own_people = "exposure" in layout.roles
    is_wrong = (table.sexes == "male") | (table.sexes == "both") & has_own_people
    remedy = "Count the women alone; if a column tells the sex, as with --where sex=female."
    if layout.asked.second is not None:
        remedy = "Add up the boys and the girls, as with --pool sex."
    if layout.asked.second is not None and of_sex and "female" in table.sexes:
        notes.notes.remark(f"If the sex in {table.name} is the child's, give --pool for it.")
        is_wrong |= (table.sexes == "female") & total_fertility(table)[is_wrong].any()
    if has_own_people and not any(table.sexes):
        notes.notes.fact(_all_women(table))
    notes.refuse(
        notes.every,
        lambda group: (
            f"{table.name}: the rows are of {_MEN.get(table.sexes[group], 'girls')}, but fertility "
            f"is all births per woman. {remedy}"
        ),
        "not-women",
        where=is_wrong,
    )


def _refuse_vague_ends(table: RateTable, parsed: Parsed, notes: GroupNotes) -> None:
    """The rate of `45+` may be over the women of 45 to 49, or over all who are older."""
    first, width, rate = changes(table.group), table.end - table.start, table.rate[:, 0]
    own_start, own_end = parsed.ages.start[table.row], parsed.ages.end[table.row]
    is_open = first & (own_start == 0) | last_of_runs(first) & np.isinf(own_end)
    doubt = np.where(is_open & (table.start < 40) & (table.end > 20), rate * width, 0)
    if table.count is None or table.exposure is None:
        doubt += is_open * rate * np.maximum(5 - width, 0)
    else:
        women = table.exposure[:, 0]
        expected = np.fmax(*_beside(women / width, table)) * width
        is_open |= last_of_runs(first) & (
            np.isnan(own_end) | ("exposure" not in parsed.layout.roles)
        )
        has_too_many = is_open & (women > np.maximum(2 * expected, _MANY_WOMEN))
        doubt += has_too_many * (divide(table.count[:, 0], expected) - rate) * width
    notes.refuse(
        table.group,
        lambda cell: (
            f"{table.locate(cell)}: the ages of this row have no "
            f"{'lower' if first[cell] else 'upper'} end. They would be taken as "
            f"{number(table.start[cell])} to {number(table.end[cell])}, which may put the TFR "
            f"{doubt[cell]:.2g} off. Write them in full, as in 15-19 or 45-49, and count only the "
            "women of those ages."
        ),
        "open-age",
        where=doubt > _TRIFLE * total_fertility(table)[table.group],
    )


def _refuse_lost_births(table: RateTable, notes: GroupNotes) -> None:
    """An age cannot lack births, if younger and older women both have many."""
    if table.count is None or table.exposure is None:
        return
    count, first = table.count[:, 0], changes(table.group)
    rate = np.where(count >= _MANY_BIRTHS, np.nan_to_num(table.rate[:, 0]), 0)
    of_younger = accumulate_within(np.maximum, rate.copy(), first)
    of_older = accumulate_within(np.maximum, rate[::-1].copy(), last_of_runs(first)[::-1])[::-1]
    expected = np.minimum(of_younger, of_older) * table.exposure[:, 0]
    notes.refuse(
        table.group,
        lambda cell: (
            f"{table.name} has no births in {table.span(cell)}, where the other ages promise some "
            f"{counted(round(expected[cell]), 'birth')}. Add the row, or mend it."
        ),
        "missing-cells",
        where=(count == 0) & (expected >= _MANY_BIRTHS),
    )


def without_absurd(table: RateTable, n_births: Floats, remedy: str, notes: GroupNotes) -> RateTable:
    """Refuses fertility that no population has had, unless the births are so few that chance may
    explain it. Groups that were refused earlier become unknown too.
    """
    rate, tfr = np.nan_to_num(table.rate[:, 0]), total_fertility(table)
    total = sum_by(table.group, np.nan_to_num(n_births, posinf=1e12))

    def exceeds(values: Floats, births: Floats, highest: float) -> Bools:
        return values * (1 - 4 / np.sqrt(np.fmax(births, 1))) > highest

    has_peak_ages = sum_by(table.group, (table.start <= 30) & (table.end > 30) & (rate > 0)) > 0
    is_absurd = exceeds(tfr, total, _HIGHEST_TFR)
    is_absurd |= has_peak_ages & (tfr < _LOWEST_TFR) & (total >= _MANY_BIRTHS)
    is_absurd |= sum_by(table.group, exceeds(rate, n_births, _HIGHEST_RATE)) > 0

    def text(group: int) -> str:
        peak = int(np.where(table.group == group, rate, -1).argmax())
        return (
            f"{table.name}: the TFR would be {tfr[group]:,.4g}, with {rate[peak]:,.3g} births a "
            f"woman a year in {table.span(peak)}. {remedy}"
        )

    notes.refuse(notes.every, text, "absurd-fertility", where=is_absurd & ~notes.has_no_answer)
    return table.without(notes.has_no_answer[table.group])
