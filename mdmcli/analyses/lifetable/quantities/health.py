"""`--prevalence`: matches each table with the prevalences that Sullivan's method needs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.analyses.lifetable.ages import Ages
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.analyses.lifetable.usable import Batch
from mdmcli.estimators.life_tables.one_state import Health
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.data.counts import HealthShares
from mdmcli.model.data.groups import Grouped
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.times import count_until, just_before

REST = "(rest)"
"""The state of those who are in none of the file's."""


class Surveyed(NamedTuple):
    """The prevalences of groups whose surveys have the same ages."""

    file: str
    edges: Floats
    prevalence: Floats
    """(groups, intervals, states), with the rest last."""
    size: Floats
    """(groups, intervals)"""

    @property
    def starts(self) -> Floats:
        """Each prevalence holds from its start until the next, and the last for good."""
        return self.edges[:-1]

    def at(self, cuts: Floats, groups: slice) -> list[Health]:
        """For each state. A prevalence has the binomial variance of its sample's size."""
        interval = np.maximum(count_until(self.starts, cuts[:-1]) - 1, 0)
        return [
            Health(interval, share, variance=share * (1 - share) / self.size[groups])
            for share in np.moveaxis(self.prevalence[groups], 2, 0)
        ]

    def blank_before_start(self, columns: Columns, reported: Floats) -> Columns:
        """Only the last state, the total, is known at ages that the survey does not cover."""
        is_of_health = np.arange(self.prevalence.shape[2] + 1) < self.prevalence.shape[2]
        is_unknown = (reported < just_before(self.edges[0]))[:, None] & is_of_health
        return {name: np.where(is_unknown, np.nan, values) for name, values in columns.items()}

    def note_uncovered(self, ages: Ages, groups: Ints, notes: GroupNotes) -> None:
        """Tells of ages of the table that are before the survey's first, or after its last."""
        first = number(self.edges[0])
        if (ages.reported[~ages.outside] < just_before(self.edges[0])).any():
            notes.warn(
                groups,
                f"The prevalences of {self.file} start at {first}, so the states of health are "
                f"blank before that. Add rows for the younger ages, or give --start {first}.",
                "no-estimate",
            )
        if self.edges[-1] < just_before(ages.cuts[-1]):
            last = number(self.edges[-1])
            notes.refuse(
                groups,
                f"The prevalences of {self.file} end at {last}. If the last hold for all "
                f"later ages, write their age as {number(self.edges[-2])}+; "
                f"or stop the table with --end {last}.",
                "uncovered-ages",
            )


def health_states(health: Grouped[HealthShares]) -> list[str]:
    """Those of the file, and the rest."""
    return [*next(iter(health.parts.values())).states, REST]


def note_survey(inputs: TableInputs, limits: str, notes: Notes) -> None:
    """Says what Sullivan's method assumes, and which errors it has allowed for."""
    assert inputs.health is not None
    notes.legend(f"Sullivan's method. {REST} is the time in none of the states of the survey.")
    has_sizes = not np.isnan(next(iter(inputs.health.parts.values())).size).any()
    if not has_sizes:
        notes.remark(
            f"{inputs.health.name} has no column `size`, so the states of health have no standard "
            "errors. Give the number who were asked at each age."
        )
    if inputs.has_counts:
        sources = "Poisson counts and the survey" if has_sizes else "Poisson counts"
        notes.fact(f"Delta-method standard errors from {sources}; {limits}.")
    elif has_sizes:
        notes.fact(f"Standard errors from the survey; {limits}.")
        notes.remark(
            "The standard errors leave out the error of the death rates, which needs `count` and "
            "`exposure`. For a whole country it is small beside that of a survey."
        )


def by_survey(
    batch: Batch, inputs: TableInputs, notes: GroupNotes
) -> Iterator[tuple[Batch, Surveyed | None]]:
    """The batch in parts whose prevalences have the same ages. Without any it stays whole."""
    if inputs.health is None:
        yield batch, None
        return
    alike: dict[bytes, dict[int, HealthShares]] = {}
    for member, group in enumerate(batch.block.groups):
        try:
            shares = inputs.health.matching(inputs.rates.columns, inputs.rates.keys[group])
        except DataError as failure:
            notes.give_up(np.array([group]), str(failure))
        else:
            alike.setdefault(shares.edges.tobytes(), {})[member] = shares
    for members in alike.values():
        parts = list(members.values())
        given = np.stack([part.prevalence for part in parts])
        rest = np.maximum(1 - given.sum(axis=2, keepdims=True), 0).round(14)
        surveyed = Surveyed(
            inputs.health.name,
            parts[0].edges,
            prevalence=np.concatenate([given, rest], axis=2),
            size=np.stack([part.size for part in parts]),
        )
        yield batch.take(np.array(list(members))), surveyed
