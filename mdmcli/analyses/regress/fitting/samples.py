"""An event file with its design, and the stays that each transition's model is fitted to."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdmcli.analyses.common.groups import Group, each_group_of
from mdmcli.analyses.common.options.schedule import MOST_PLOTTED
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.size_limits import refuse_many_small_models
from mdmcli.analyses.regress.fitting.histories import read_histories
from mdmcli.analyses.regress.fitting.models import (
    GroupModels,
    Headcount,
    Model,
    Models,
    values_of_people,
)
from mdmcli.estimators.prediction.fit import FitOfPeople
from mdmcli.estimators.regression.likelihood.coefficients import Coefficients
from mdmcli.estimators.regression.sample import Sample
from mdmcli.inputs.episodes.histories.whole_units import Clock
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats, Ints, previous
from mdmcli.model.data.covariates import Covariates
from mdmcli.model.data.design import Design
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Groups
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, number, quoted
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import count_before, count_until

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

MOST_NUMBERS = 250_000_000
"""In one design matrix, of which a fit holds about two at eight bytes a number."""
_MOST_PRODUCTS = 3e11
"""Transitions × rows × terms², the multiplications in the information matrices."""
_FEWEST_PLOTTED = 50
_MOST_SMALL_MODELS = 1_000
_FEW_LEVELS = 20
"""A category with no more levels than this is never taken for an id."""


class Modelled(NamedTuple):
    """The histories and the design, which all groups and transitions share."""

    episodes: Episodes
    design: Design
    shared: Sequence[list[int]] = ()
    """The sets of transitions that have one baseline."""

    def models(self, transitions: list[int], model_of: Callable[[AtRisk], Model]) -> Models:
        """A model for each group and each of these transitions."""
        episodes = self.episodes

        def of_group(group: Group, part: Episodes, design: Design) -> Iterator[Model]:
            together: dict[int, Model] = {}
            for members in self.shared:
                from mdmcli.analyses.regress.fitting.shared_baselines import fitted_together

                at_risk = [_at_risk(group, part, design, one) for one in members]
                together |= fitted_together(at_risk, model_of)
            for one in transitions:
                yield together.get(one) or model_of(_at_risk(group, part, design, one))

        def fitted(design: Design, rows: Bools | None, notes: Notes) -> Iterator[GroupModels]:
            chosen = episodes if rows is None else episodes.take(rows[episodes.row])
            for group, part in each_group_of(chosen, notes):
                yield GroupModels(group, part, of_group(group, part, design))

        def seen(place: int) -> tuple[Floats, Floats]:
            return _seen(episodes, self.design.covariates, place, transitions)

        by, strata = episodes.groups, episodes.strata
        return Models(self.design, episodes.space, transitions, by, strata, fitted, seen, episodes)


@dataclass(frozen=True)
class AtRisk:
    """One group's stays in the state that one transition leaves."""

    group: Group
    transition: int
    stays: Episodes
    event: Bools
    """Marks the stays that end by the transition."""
    design: Design
    in_any_state: Episodes
    """All the group's stays."""

    def is_robust(self, options: Options) -> bool:
        """Whether the model is to have robust errors. If the data decide that, the head says so."""
        is_robust = options.is_robust(self.in_any_state, [self.transition])
        if not options.robust and is_robust and self.in_any_state.repeated[self.transition]:
            label = self.stays.space.label(self.transition)
            self.notes.fact(
                f"Some make the move {label} twice, so its errors are robust, by person."
            )
        return is_robust

    @property
    def notes(self) -> Notes:
        """The record in which notes are headed by the names of the group and the transition."""
        return notes_on(self.group, self.stays.space.label(self.transition))

    def sample(self) -> Sample:
        """The stays and their terms, as the estimators take them."""
        stays = self.stays
        return Sample(
            entry=stays.entry,
            exit=stays.exit,
            event=self.event,
            design=self.design.matrix(stays.row),
            stratum=stays.strata.index,
            count=stays.count,
            weight=stays.weight,
            person=stays.person,
            cluster=stays.cluster,
            survey=stays.survey,
            needs_correction=self.in_any_state.needs_correction,
        )

    @property
    def headcount(self) -> Headcount:
        """The people and events of these stays."""
        return Headcount(self.design, self.stays.row, self.stays.frequency * self.event, self.stays)

    def model(self, found: Coefficients, fit: FitOfPeople, *, robust: bool) -> Model:
        """A fit to these stays, with what the tables say of it."""
        if not self.stays.textbook:
            found = found.allowing_for_few_events()
        return Model(
            group=self.group,
            space=self.stays.space,
            transition=self.transition,
            headcount=self.headcount,
            coefficients=found,
            fit=fit,
            robust=robust,
            notes=self.notes,
            log_likelihood=found.log_likelihood,
            n_parameters=int((~found.aliased).sum()),
        )


def notes_on(group: Group, transition: str) -> Notes:
    """The record in which a note is headed by the names of a group and a transition."""
    return group.notes.about(", ".join(filter(None, [group.notes.group, transition])))


def read_modelled(
    files: Files,
    events: Data | Table,
    options: Options,
    notes: Notes,
    *,
    window: Window,
    breaks: Floats | None = None,
    may_be_unseen: bool = False,
    cuts_phases: bool = True,
) -> Modelled:
    """The follow-up within the window, and the terms that it gives rise to.

    The baseline is constant between the `breaks`. Without them it is free at every time.
    A method that takes `last_seen` says that the time of a move `may_be_unseen`.
    """
    clock: Clock = "tied" if breaks is None else "placed"
    table = files.open(events, notes)
    episodes = read_histories(
        files,
        table,
        options,
        notes,
        clock=clock,
        may_be_unseen=may_be_unseen,
        cuts_phases=cuts_phases,
    )
    episodes = _within(episodes, window, notes)
    modelled = _some(episodes, options.formula.states[episodes.source])
    if not len(modelled):
        states = listed(map(quoted, episodes.space.names(options.formula.states)))
        raise DataError(f"Nobody is ever at risk in {states}. Choose another --transition.")
    covariates = _with_knots(episodes, options, notes)
    episodes = replace(episodes, covariates=covariates)
    has_products = any(len(effect) > 1 for effect in covariates.effects)
    baselines = _sharing_a_baseline(modelled, breaks) if has_products else None
    design = Design.make(covariates, modelled.row, baselines)
    _refuse_ids(design, modelled.people)
    refuse_many_small_models(episodes.groups, modelled.people, most=_MOST_SMALL_MODELS)
    refuse_large_models(design, len(modelled), episodes.groups, len(options.transitions))
    note_strata(episodes.strata, notes)
    for first, *others in (map(episodes.space.label, members) for members in options.shared):
        notes.fact(f"The baseline of {first} is also that of {listed(others)}, but for a ratio.")
    return Modelled(episodes, design, options.shared)


def _with_knots(episodes: Episodes, options: Options, notes: Notes) -> Covariates:
    """Those of a scale go by the events, and those of a column by the people."""
    covariates = episodes.covariates
    assert covariates is not None

    def seen(place: int) -> tuple[Floats, Floats]:
        column = covariates.columns[place]
        if not column.pace:
            return _seen(episodes, covariates, place, options.transitions)
        moves = np.isin(episodes.transition, options.transitions)
        return column.values[episodes.row[moves]], episodes.frequency[moves]

    from mdmcli.analyses.regress.fitting.splines import with_knots

    return with_knots(covariates, options.formula, seen, notes)


def _seen(
    episodes: Episodes, covariates: Covariates, place: int, transitions: list[int]
) -> tuple[Floats, Floats]:
    """Among those who are at risk in a model that has the covariate."""
    space = episodes.space
    effects = [effect for effect in covariates.effects if place in effect] or [()]
    having = [k for k in transitions if any(covariates.acts_on(e, space.label(k)) for e in effects)]
    stays = _some(episodes, np.isin(episodes.source, space.sources[having or transitions]))
    return values_of_people(stays, covariates.columns[place].values)


def _sharing_a_baseline(stays: Episodes, breaks: Floats | None) -> Ints:
    """(stays,): one number for those in a stratum and a state whose times at risk link up."""
    entry, exit = stays.entry.astype(np.int64), stays.exit.astype(np.int64)
    if breaks is not None:
        entry = count_until(breaks, stays.times[entry])
        exit = count_before(breaks, stays.times[exit]) + 1
    stratum = 0 if stays.strata.index is None else stays.strata.index.astype(np.int64)
    offset = (stratum * stays.space.n_states + stays.source) * (exit.max() + 1)
    order = np.argsort(entry + offset)
    reached = np.maximum.accumulate((exit + offset)[order])
    baselines = np.empty(len(stays), np.intp)
    baselines[order] = np.cumsum((entry + offset)[order] >= previous(reached, 0))
    return baselines


def each_at_risk(modelled: Modelled, options: Options, notes: Notes) -> Iterator[AtRisk]:
    """The stays of each group and each chosen transition."""
    for group, part in each_group_of(modelled.episodes, notes):
        yield from (_at_risk(group, part, modelled.design, one) for one in options.transitions)


def _at_risk(group: Group, episodes: Episodes, design: Design, transition: int) -> AtRisk:
    space = episodes.space
    stays = _some(episodes, episodes.source == space.sources[transition])
    event = stays.target == space.targets[transition]
    return AtRisk(group, transition, stays, event, design.of(space.label(transition)), episodes)


def event_times(episodes: Episodes, transitions: Sequence[int]) -> Floats:
    """The distinct times at which these stays end by one of these transitions."""
    return episodes.exit_times(np.isin(episodes.transition, transitions))


def ticks_at(episodes: Episodes, times: Floats) -> Ints:
    """The last tick at or before each time."""
    return np.maximum(count_until(episodes.times, times) - 1, 0)


def most_plotted(most_in_table: int) -> int:
    """How many times a plot can afford, where each costs a pass over the stays."""
    return int(np.clip(most_in_table // 30, _FEWEST_PLOTTED, MOST_PLOTTED))


def note_strata(strata: Groups, notes: Notes) -> None:
    """Says in the head of the table what the strata are."""
    if strata.columns:
        how_many = counted(len(strata.keys), "stratum", "strata")
        notes.fact(f"Stratified by {listed(strata.columns)}: {how_many}.")


def refuse_large_models(design: Design, n_rows: int, groups: Groups, n_transitions: int) -> None:
    """A fit costs rows × terms² for its information, and terms³ to invert that."""
    n_terms = len(design.terms)
    remedy = (
        "Name fewer covariates, pool levels with `levels` or --cut, or give a column of many "
        "levels to --strata."
    )
    size = f"--covariates makes {counted(n_terms, 'term')} for {counted(n_rows, 'row')}"
    if n_rows * n_terms > MOST_NUMBERS:
        raise DataError(f"{size}, and the limit of their product is {MOST_NUMBERS:,}.\n{remedy}")
    products = n_transitions * (n_rows * n_terms**2 + len(groups.keys) * n_terms**3)
    if products > _MOST_PRODUCTS:
        raise DataError(f"{size}, and so many would take too long to fit.\n{remedy}")


def _some(episodes: Episodes, stays: Bools) -> Episodes:
    return episodes if stays.all() else episodes.take(stays)


def _within(episodes: Episodes, window: Window, notes: Notes) -> Episodes:
    """Everyone enters at `--start` at the earliest, and is censored at `--end` at the latest."""
    if window.start is None and window.end is None:
        return episodes
    first = window.first(episodes)
    last_tick = len(episodes.times) if window.end is None else episodes.tick(window.end)
    cut = replace(
        episodes,
        entry=np.maximum(episodes.entry, window.first_tick(episodes)),
        exit=np.minimum(episodes.exit, last_tick),
        target=np.where(episodes.exit > last_tick, NO_MOVE, episodes.target),
    )
    inside = cut.entry < cut.exit
    if not inside.any():
        raise DataError(
            "No stay ends between --start and --end. The follow-up runs from "
            f"{number(episodes.origin)} to {number(episodes.last_time)}."
        )
    notes.source(f"Only the follow-up from {first:.6g} to {window.last(episodes):.6g} is used.")
    return cut.take(inside)


def _refuse_ids(design: Design, n_people: float) -> None:
    for column, levels in zip(design.covariates.columns, design.levels):
        if len(levels) > max(_FEW_LEVELS, n_people / 2):
            raise DataError(
                f"--covariates: {quoted(column.name)} has {len(levels):,} levels among "
                f"{counted(n_people, 'person', 'people')}, too many for each to have a "
                "coefficient.\nLeave it out if it is an id. Else pool its values with `levels` or "
                "--cut; or, for matched sets, give it to --strata."
            )
