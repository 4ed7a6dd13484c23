"""The visits that a call uses, and the model of each group."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.diagnostics.clusters import note_student, warn_of_few_units
from mdmcli.analyses.common.groups import Group, Stacked, each_group, need_a_group
from mdmcli.analyses.common.options.profiles import (
    Profile,
    find_profiles,
    note_extrapolation,
    stacked_by_profile,
)
from mdmcli.analyses.common.results.predictions import Presentation
from mdmcli.analyses.common.size_limits import refuse_many_groups, refuse_many_small_models
from mdmcli.analyses.panel import diagnostics
from mdmcli.estimators.panel.fit import NoMaximum, PanelFit, fit
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.covariates import Covariates
from mdmcli.model.data.design import Design
from mdmcli.model.data.groups import ONE_GROUP, Groups
from mdmcli.model.data.visits import NOT_DEAD, Pairs, Visits
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, fold, number
from mdmcli.model.spec import Spec
from mdmcli.model.times import round_times

if TYPE_CHECKING:
    from mdmcli.analyses.panel import Options

MOST_PARAMETERS = 1000
MOST_STATES = 30
MOST_INTERVALS = 60
"""Single years of age from 50 on. With more, the visits seldom settle each, and the fit crawls."""
_MOST_SMALL_MODELS = 50
_FARTHEST = 10
"""A trend is carried no further from the visits than so many times their span."""
_INTERVALS_OF_GRID = 40


class GroupFit(NamedTuple):
    """One group's pairs of visits, and the model fitted to them."""

    group: Group
    pairs: Pairs
    terms: Floats
    """(pairs, terms)"""
    fit: PanelFit

    @property
    def df(self) -> float:
        """The degrees of freedom of an intensity or a prediction, as in `Spread`."""
        return float(np.ravel(self.fit.df)[0])


@dataclass(frozen=True)
class PanelStudy:
    """The visits, the design and the options, which all groups share."""

    visits: Visits
    design: Design
    profiles: list[Profile]
    """Without covariates there is one, with no name."""
    options: Options
    spec: Spec

    @property
    def grid(self) -> Floats:
        """Round times, close together, from the first visit or before it to the last or after."""
        first = self.visits.pairs.start.min()
        last = self.visits.pairs.end.max()
        step = np.diff(round_times(first, last, _INTERVALS_OF_GRID))[0]
        multiples = range(math.floor(round(first / step, 6)), math.ceil(round(last / step, 6)) + 1)
        return np.array([float(number(multiple * step)) for multiple in multiples])

    @property
    def acting(self) -> Bools:
        """(transitions, terms): those that are in the model."""
        space, design = self.spec.space, self.design
        labels = map(space.label, range(space.n_transitions))
        acts_on = design.covariates.acts_on
        return np.array(
            [[acts_on(term.effect, one) for term in design.terms] for one in labels], bool
        )

    @property
    def edges(self) -> Floats:
        """The span in which the model holds, and its intervals."""
        if self.options.breaks is not None:
            return self.options.breaks
        return np.array([self.grid[0], np.inf])

    @property
    def clock(self) -> str:
        """What a figure calls its horizontal axis."""
        return "Age" if fold(self.visits.clock).startswith("age") else "Time"

    def models(self, notes: Notes) -> list[GroupFit]:
        """A group whose fit fails is left out, with a warning. If all do, that is an error."""
        models = {model.group.key: model for model in self._fitted(notes)}
        need_a_group(models, notes)
        total = sum(model.fit.log_likelihood for model in models.values())
        n_parameters = sum(
            model.fit.parameters.size - (~self.acting).sum() for model in models.values()
        )
        notes.legend(
            f"-2 log likelihood {-2 * total:.3f}, with {counted(n_parameters, 'parameter')}."
        )
        notes.fact(
            "Assumed: a Markov process, and times of visits that do not depend on the state."
        )
        return list(models.values())

    @property
    def shown(self) -> Presentation:
        """How predictions are shown."""
        return Presentation.of(self.profiles, self.options.confidence, self.options.contrast)

    @property
    def is_robust(self) -> bool:
        return self.visits.pairs.is_sampled

    def note_errors(self, notes: Notes) -> None:
        """Says what the errors and limits are."""
        errors = "Standard errors from the observed information"
        if self.is_robust:
            errors = "Robust standard errors"
        notes.fact(f"{errors}, {self.shown.limits}.")

    def table_by_profile(
        self,
        models: list[GroupFit],
        notes: Notes,
        table_of: Callable[[GroupFit, Profile], pl.DataFrame],
    ) -> Stacked:
        """Several profiles are stacked as if they were groups."""
        if len(self.profiles) == 1 and self.profiles[0].name:
            notes.fact(f"For {self.profiles[0].name}.")
        tables = {
            (model.group.key, profile.name): table_of(model, profile)
            for model in models
            for profile in self.profiles
        }
        return stacked_by_profile(self.visits.groups.columns, tables, self.profiles, notes)

    def _fitted(self, notes: Notes) -> Iterator[GroupFit]:
        options = self.options
        for group, pairs in each_group(self.visits.by_group(), notes):
            terms = self.design.matrix(pairs.row)
            task = f"Fitting {group.notes.group}".strip()
            try:
                found = fit(
                    pairs,
                    terms,
                    options.inner_breaks,
                    gompertz=options.is_gompertz,
                    task=task,
                    acting=self.acting,
                )
            except NoMaximum as failure:
                text = diagnostics.no_maximum(failure, pairs, self.visits.locate)
                if not group.columns:
                    raise DataError("\n".join([*notes.reasons, text])) from None
                group.notes.warn(f"{text} The result leaves this group out.", "no-fit")
                continue
            diagnostics.note_estimates(found, pairs, self.design, self.edges, group.notes)
            for profile in self.profiles if options.profiles else ():
                note_extrapolation(profile, self.design, pairs.row, group.notes)
            note_student(found.df, group.notes)
            is_unknown = np.array([np.min(found.df) == 0])
            own = GroupNotes.on(ONE_GROUP, group.notes)
            warn_of_few_units(is_unknown, pairs, own)
            yield GroupFit(group, pairs, terms, found)


def study_of(visits: Visits, options: Options, spec: Spec, notes: Notes) -> PanelStudy:
    """Leaves out the time outside `--breaks`, and finds the terms and the profiles."""
    refuse_many_groups(visits.groups)
    refuse_many_small_models(visits.groups, visits.pairs.people, most=_MOST_SMALL_MODELS)
    _refuse_far_times(visits, options)
    if options.breaks is not None:
        visits = replace(visits, pairs=_within(visits, options.breaks, notes))
    design = Design.make(visits.covariates or Covariates((), ()), visits.pairs.row)
    _refuse_large_model(design, options, spec)
    diagnostics.note_outliers(visits, notes)
    profiles = find_profiles(options.profiles, design, Groups(), spec)
    return PanelStudy(visits, design, profiles or [_typical(design, visits.pairs)], options, spec)


def _within(visits: Visits, breaks: Floats, notes: Notes) -> Pairs:
    pairs = visits.pairs
    inside = pairs.between(breaks[0], breaks[-1])
    span = f"{number(breaks[0])} to {number(breaks[-1])}"
    if not len(inside):
        raise DataError(
            f"{visits.file}: no pair of visits starts within --breaks, {span}. The visits run from "
            f"{pairs.start.min():.6g} to {pairs.end.max():.6g}: choose breaks in that span."
        )
    n_left_out = pairs.count.sum() - inside.count.sum()
    n_cut = inside.count[inside.target == NOT_DEAD].sum()
    if n_left_out:
        notes.remark(
            f"Time outside {span} is left out, and with it {counted(n_left_out, 'pair')} of "
            "visits. A person counts from their first known state within that span."
        )
    if n_cut:
        notes.remark(
            f"Of {counted(n_cut, 'pair')} of visits that run past {number(breaks[-1])}, only "
            "survival until then is used. For an open last interval, end --breaks with inf."
        )
    return inside


def _typical(design: Design, pairs: Pairs) -> Profile:
    """The profile at the reference levels, and near the mean of each number."""
    values = []
    texts = []
    for place, column in enumerate(design.covariates.columns):
        if column.is_categorical:
            values.append(float(design.reference(place)))
            texts.append(f"{column.name}={column.levels[design.reference(place)]}")
        else:
            values.append(float(f"{np.average(column.values[pairs.row], weights=pairs.mass):.6g}"))
            texts.append(f"{column.name}={number(values[-1])}")
    return Profile(",".join(texts), values, design.row(values), stratum=0)


def _refuse_far_times(visits: Visits, options: Options) -> None:
    low, high = visits.pairs.start.min(), visits.pairs.end.max()
    given = {"--start": [options.start], "--end": [options.end], "--at": options.at}
    for option, times in given.items() if options.is_gompertz else ():
        for time in () if times is None else times:
            if (
                time is not None
                and _FARTHEST * (high - low) < max(low - time, time - high) < np.inf
            ):
                raise UsageError(
                    f"{option} {number(time)} is too far from the visits, which run from {low:.6g} "
                    f"to {high:.6g}, for the trend of --method gompertz to reach. Give a time on "
                    "the scale of the file."
                )


def _refuse_large_model(design: Design, options: Options, spec: Spec) -> None:
    space = spec.space
    if space.n_states > MOST_STATES:
        raise DataError(
            f"{spec.path} has {space.n_states} `states`, and a panel model can have at most "
            f"{MOST_STATES}. Merge some with `codes`."
        )
    if len(options.inner_breaks) >= MOST_INTERVALS:
        raise DataError(
            f"--breaks makes {len(options.inner_breaks) + 1:,} intervals, and a panel model can "
            f"have at most {MOST_INTERVALS}.\nGive fewer, or --method gompertz."
        )
    each = len(options.inner_breaks) + 1 + options.is_gompertz + len(design.terms)
    if each * space.n_transitions > MOST_PARAMETERS:
        raise DataError(
            f"The model would have {each * space.n_transitions:,} parameters, {each:,} for each of "
            f"{counted(space.n_transitions, 'transition')}, and the limit is {MOST_PARAMETERS:,}.\n"
            "Give fewer --breaks or --covariates, or --method gompertz."
        )
