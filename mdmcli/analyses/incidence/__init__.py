"""`incidence`: estimates from moves and the total population at risk."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Unpack

import numpy as np

from mdmcli.analyses.common.groups import Stacked, each_group, stacked
from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.options.presentation import as_rates, chosen_states, only_states
from mdmcli.analyses.common.options.schedule import Schedule
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import block_diagonal
from mdmcli.analyses.common.size_limits import refuse_large_covariance, refuse_long_table
from mdmcli.analyses.incidence import quantities
from mdmcli.analyses.incidence.cohorts import Followed, read_cohorts
from mdmcli.analyses.incidence.quantities import GroupResult
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.calls.choices import Choice, by_name
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option
from mdmcli.model.data.groups import Grouped, Key
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import is_word, parse_breaks


@dataclass(frozen=True, kw_only=True)
class Quantity(Choice):
    """A choice of `--quantity`."""

    run: Callable[[Followed, Settings, Notes], GroupResult]


QUANTITIES = by_name(
    Quantity(
        "incidence",
        "The cumulative incidence rate of each move: moves over everyone alive, added up.",
        options=("at",),
        run=quantities.incidence_rates,
        title="cumulative incidence rates",
        axis="Cumulative incidence rate",
        scale="log",
        long_curve=True,
    ),
    Quantity(
        "prevalence",
        "The share of the living who are in each state.",
        options=("at",),
        run=quantities.prevalences,
        title="prevalence of each state",
        axis="Prevalence",
        scale="log-log",
        long_curve=True,
    ),
    Quantity(
        "hazard",
        "The cumulative intensity of each move, from the estimated numbers at risk.",
        options=("at",),
        run=quantities.hazards,
        title="cumulative intensities",
        axis="Cumulative intensity",
        scale="log",
        long_curve=True,
    ),
    Quantity(
        "rate",
        "The intensity of each move, taken as constant within intervals.",
        options=("breaks", "per"),
        run=quantities.rates,
        title="piecewise-constant intensities",
        axis="Intensity",
        scale="log",
    ),
)


@dataclass(frozen=True)
class Settings:
    """The options of a call, checked. They are the same for all groups."""

    quantity: Quantity
    confidence: Confidence
    schedule: Schedule
    breaks: Floats | None
    break_at_every_move: bool
    outcomes: Ints
    """The living states, and the sums of those."""
    transitions: Ints
    """Those between living states."""
    covariance: bool
    for_plot: bool = False


@command(
    about="""
    EVENTS holds dated moves (time,from,to), or counts with the exposure of everyone alive
    (start,end,from,to,count,exposure); a death needs no `from`. Both need --initial. Episodes are
    accepted too. The method, of Borgan and Ramlau-Hansen, assumes a closed cohort with the same
    mortality in all states.
    """,
    examples=[
        "sample_data/danish-women.csv -s configs/first-marriage.yaml --initial single=32542 "
        "--quantity rate"
    ],
)
def incidence(
    events: shared.DataFile,
    spec: shared.Spec,
    *,
    initial: shared.Initial = None,
    quantity: Annotated[str, Option(shared.WHAT_TO_REPORT, choices=QUANTITIES)] = "incidence",
    at: shared.At = None,
    breaks: shared.Breaks = None,
    length: shared.Length = None,
    level: shared.Level = 0.95,
    ci: shared.Ci = None,
    covariance: bool = False,
    states: shared.States = None,
    per: shared.Per = None,
    **common: Unpack[shared.Common],
) -> Result:
    """The method of Borgan and Ramlau-Hansen, from dated moves, grouped counts or episodes."""
    files = Files(spec, common)
    notes = files.notes()
    chosen = QUANTITIES[quantity]
    shown = chosen_states(files.spec.space, states)
    living = ~files.spec.members("dead")
    break_at_every_move = is_word(breaks, "all")
    settings = Settings(
        quantity=chosen,
        confidence=Confidence.parse(level, ci, chosen.scale),
        schedule=Schedule.parse(at),
        breaks=None if breaks is None or break_at_every_move else parse_breaks(breaks),
        break_at_every_move=break_at_every_move,
        outcomes=np.flatnonzero(files.spec.space.outcomes_within(living)),
        transitions=np.flatnonzero(living[files.spec.space.targets]),
        covariance=covariance,
    )
    if not len(settings.transitions):
        raise DataError(
            f"{files.spec.path} has no transition between living states, "
            "so there is nothing to estimate."
        )
    cohorts = read_cohorts(files, events, initial, length, notes)
    notes.remark(
        "The method assumes a closed cohort, with the same rate of departure from every state."
    )
    notes.fact(
        f"Standard errors allow for the unknown states of those who leave; {settings.confidence}."
    )
    settings = replace(settings, schedule=_shared_schedule(cohorts, settings.schedule, notes))

    _refuse_too_large(cohorts, settings)
    results = _results(cohorts, settings, notes)
    found = _stacked(cohorts, results, notes)
    result = Result(
        found.table,
        f"{chosen.title} (incidence method)",
        chart=lambda: replace(
            _chart(cohorts, found, settings, notes.unheard()), sums=files.spec.space.named_sums
        ),
    )
    if covariance:
        blocks = [part.covariance for part in results.values() if part.covariance is not None]
        result = replace(result, covariance=block_diagonal(blocks))
    if "per" in chosen.options:
        result = as_rates(result, per, files, notes)
    return files.finish(only_states(result, shown), notes, level=level)


def _shared_schedule(cohorts: Grouped[Followed], schedule: Schedule, notes: Notes) -> Schedule:
    """Grouped counts are reported at the ends of their intervals, which are round enough."""
    groups = list(cohorts.parts.values())
    if groups[0].grouped:
        return schedule
    return schedule.over(
        start=min(followed.start for followed in groups),
        end=max(followed.last for followed in groups),
        count_events=lambda: sum(len(followed.events) for followed in groups),
        notes=notes,
    )


def _refuse_too_large(cohorts: Grouped[Followed], settings: Settings) -> None:
    n_groups = len(cohorts.parts)
    n_curves = max(len(settings.transitions), len(settings.outcomes))
    chosen_times = settings.schedule.given if settings.breaks is None else settings.breaks
    if chosen_times is not None:
        n_times = len(chosen_times)
    elif settings.quantity.long_curve or settings.break_at_every_move:
        n_times = sum(len(followed.events) for followed in cohorts.parts.values()) // n_groups
    else:
        n_times = 1
    if settings.schedule.round is None:
        refuse_long_table(
            n_groups, n_times, n_curves, "--at" if settings.quantity.long_curve else "--breaks"
        )
    if settings.covariance:
        refuse_large_covariance(n_groups * n_times * len(settings.transitions))


def _results(
    cohorts: Grouped[Followed], settings: Settings, notes: Notes
) -> dict[Key, GroupResult]:
    return {
        group.key: settings.quantity.run(followed, settings, group.notes)
        for group, followed in each_group(cohorts, notes)
    }


def _stacked(cohorts: Grouped[Followed], results: dict[Key, GroupResult], notes: Notes) -> Stacked:
    return stacked(cohorts.columns, {key: part.table for key, part in results.items()}, notes)


def _chart(cohorts: Grouped[Followed], found: Stacked, settings: Settings, notes: Notes) -> Chart:
    axis = settings.quantity.axis
    panels = ("state",) if "state" in found.table.columns else ("from", "to")
    if not settings.quantity.long_curve:
        return Chart("intervals", found.table, axis, panels, series=found.by, log=True)
    for_plot = replace(settings, for_plot=True, covariance=False)
    drawn = _stacked(cohorts, _results(cohorts, for_plot, notes), notes)
    grouped = next(iter(cohorts.parts.values())).grouped
    return Chart("lines" if grouped else "steps", drawn.table, axis, panels, series=drawn.by)
