"""One transition's fitted model, with the people and events behind it and notes on its blanks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.diagnostics.clusters import note_student
from mdmcli.analyses.common.groups import Group, Stacked, stacked
from mdmcli.estimators.prediction.fit import FitOfPeople
from mdmcli.estimators.regression.likelihood.coefficients import Coefficients
from mdmcli.model.arrays import Bools, Floats, Ints, changes, sum_by
from mdmcli.model.data.design import Design, Factor, Term
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Groups, Key
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, quoted
from mdmcli.model.space import StateSpace

if TYPE_CHECKING:
    from mdmcli.estimators.parametric.fit import Law

ALL = "(all)"


@dataclass(frozen=True)
class Headcount:
    """Who is in a model, in all and by level. Weights do not count here."""

    design: Design
    rows: Ints
    """Those of the file that the model's stays or cells come from."""
    events: Floats
    """(rows,)"""
    stays: Episodes | None
    """None for a table of counts, which does not tell its people."""

    def values(self, column: int) -> Ints:
        """(rows,): those of one covariate."""
        return self.design.covariates.columns[column].values[self.rows]

    def having(self, factors: tuple[Factor, ...]) -> Bools:
        """(rows,): marks those that have all the levels among these factors."""
        marks = np.ones(len(self.rows), bool)
        for column, level in factors:
            if self.design.covariates.columns[column].is_categorical:
                marks &= self.values(column) == level
        return marks

    def events_by_level(self, column: int) -> Floats:
        """(levels,)"""
        return sum_by(self.values(column), self.events, self._n_levels(column))

    def people_by_level(self, column: int) -> Floats:
        """(levels,): someone who changes level counts in each."""
        assert self.stays is not None
        level = self.values(column)
        frequency = self.stays.frequency
        if self.stays.person is not None:
            pairs = pl.DataFrame({"person": self.stays.person, "level": level})
            frequency = frequency * pairs.to_struct().is_first_distinct().to_numpy()
        return sum_by(level, frequency, self._n_levels(column))

    def _n_levels(self, column: int) -> int:
        return len(self.design.covariates.columns[column].levels)


class Baseline(NamedTuple):
    """The rates of a Poisson model, where all terms are 0: one for each interval and stratum."""

    names: list[str]
    """Empty texts where there is only one."""
    log_rate: Floats
    se: Floats
    df: Floats
    events: Floats
    exposure: Floats


class NamedLaw(NamedTuple):
    """The parameters of a parametric model's own law."""

    names: list[str]
    found: Law


@dataclass(frozen=True)
class Model:
    """What the tables need of a fit, by whichever method."""

    group: Group
    space: StateSpace
    transition: int
    headcount: Headcount
    coefficients: Coefficients
    fit: FitOfPeople
    robust: bool
    notes: Notes
    """They are headed by the names of the group and the transition."""
    log_likelihood: float
    n_parameters: int
    baseline: Baseline | None = None
    law: NamedLaw | None = None
    breaks: Floats = field(default_factory=lambda: np.zeros(0))
    """The times at which a smooth baseline jumps."""
    goodness: str = ""
    """A sentence on the fit, for the caption."""
    fault: str = ""
    """If it does not converge, the warning, where there is more to say than that."""
    whole: Model | None = None
    """That of all the transitions which share its baseline."""
    first_term: int = 0
    """Where its own terms start in that."""

    @property
    def design(self) -> Design:
        """Its own terms."""
        return self.headcount.design

    @property
    def terms_in_whole(self) -> Ints:
        """Their positions in the fit."""
        return np.arange(len(self.design.terms)) + self.first_term

    @property
    def caption(self) -> str:
        """`sex=male, from alive to dead: 79 people, 29 events.`"""
        text = caption(self.group, self.space, self.transition, self.headcount)
        return f"{text} {self.goodness}".strip()


def caption(group: Group, space: StateSpace, transition: int, headcount: Headcount) -> str:
    """The line above the table of one model."""
    source = space.states[space.sources[transition]]
    target = space.ends[space.targets[transition]]
    what = f"in {source}, {target}" if space.repeats[transition] else f"from {source} to {target}"
    name = f"{group.notes.group}, {what}" if group.notes.group else what[0].upper() + what[1:]
    stays = headcount.stays
    people = "" if stays is None else f"{counted(stays.people, *stays.noun)}, "
    return f"{name}: {people}{counted(headcount.events.sum(), 'event')}."


class GroupModels(NamedTuple):
    """One group's models, one for each transition. Each is fitted as its turn comes."""

    group: Group
    episodes: Episodes | None
    models: Iterator[Model]


class Models(NamedTuple):
    """What a method gives to a quantity: the data, and the means to fit them."""

    design: Design
    space: StateSpace
    transitions: list[int]
    by: Groups
    strata: Groups
    fitted: Callable[[Design, Bools | None, Notes], Iterator[GroupModels]]
    """Takes the `design` and the `rows`."""
    seen: Callable[[int], tuple[Floats, Floats]]
    """The values that people have of a covariate, and the count of each."""
    episodes: Episodes | None = None
    """None for a table of counts."""
    breaks: Floats | None = None
    """The ends of the baseline's intervals, if it has some. It says nothing outside them."""
    rows: Bools | None = None
    """Those of the file that are fitted to, if not all."""
    extrapolates: bool = False
    """Whether the models hold at all times."""

    def of_groups(self, notes: Notes) -> Iterator[GroupModels]:
        """Each group's models."""
        return self.fitted(self.design, self.rows, notes)

    def each(self, notes: Notes) -> Iterator[Model]:
        """The models of all groups, of which only one is held at a time."""
        for of_group in self.of_groups(notes):
            yield from of_group.models


@dataclass
class Tables:
    """Collects a table for each model, and stacks them by group."""

    by: tuple[str, ...]
    _parts: dict[Key, list[pl.DataFrame]] = field(default_factory=dict)

    def add(self, group: Group, table: pl.DataFrame) -> None:
        """Puts a table below those that its group has."""
        self._parts.setdefault(group.key, []).append(table)

    def stacked(self, notes: Notes) -> Stacked:
        """One table, with the group columns first."""
        tables = {key: pl.concat(parts, how="diagonal") for key, parts in self._parts.items()}
        return stacked(self.by, tables, notes)


def labelled(space: StateSpace, transition: int, terms: list[str]) -> dict[str, list[str]]:
    """The columns `from`, `to` and `term`."""
    return space.pairs(np.full(len(terms), transition)) | {"term": terms}


def values_of_people(stays: Episodes, values: Floats) -> tuple[Floats, Floats]:
    """From those by row: each person's first, and each that follows a change; and their counts."""
    own = values[stays.row]
    is_new = stays.first | changes(own)
    return own[is_new], stays.frequency[is_new]


def joint_covariance(parts: Sequence[Coefficients | Law]) -> Floats:
    """Of the estimates of several fits. Only robust ones covary, through their shared units."""

    def block(one: Coefficients | Law, other: Coefficients | Law) -> Floats:
        if one is other:
            return one.covariance
        if one.totals is None or other.totals is None:
            return np.zeros((len(one.covariance), len(other.covariance)))
        return one.totals.covariance(other.totals)

    return np.block([[block(one, other) for other in parts] for one in parts])


def note_few_units(what: str, df: Floats | float, stays: Episodes | None, notes: Notes) -> None:
    """Warns if `what` has no errors, as a `df` of 0 says. A table of counts has no `stays`."""
    note_student(df, notes)
    if np.all(df):
        return
    blank = f"The errors, limits and tests are blank for {what}. Each rests on too few"
    if stays is None:
        notes.warn(
            f"{blank} rows of the table for a robust error. Pool levels or intervals, "
            "or give --variance model.",
            "few-clusters",
        )
    elif stays.cluster is None:
        text = f"{blank} people to show how people differ. Pool levels or intervals."
        notes.warn(text, "few-people")
    else:
        notes.warn(
            f"{blank} clusters to show how clusters differ. Pool levels or intervals; "
            "or, if the clusters are not a sample of a larger set, take `cluster` out of "
            "`columns`.",
            "few-clusters",
        )


def note_no_events(headcount: Headcount, notes: Notes) -> bool:
    """Whether there are none, in which case there is a warning."""
    if headcount.events.any():
        return False
    reason = "There are no events" if len(headcount.rows) else "Nobody is at risk"
    notes.warn(
        f"{reason}, so this model cannot be fitted, and its rows are blank. To leave it out, "
        "choose the others with --transition or --where.",
        "no-events",
    )
    return True


def blank_terms(model: Model) -> Bools:
    """(terms,): those that have no estimate, each with a warning that says why."""
    found = model.coefficients
    headcount = model.headcount
    notes = model.notes
    everything = np.ones(len(found.estimate), bool)
    if note_no_events(headcount, notes):
        return everything
    if not found.converged:
        notes.warn(
            model.fault
            or f"The fit does not converge, so the rows of {_names(headcount.design, everything)} "
            "are blank. Name fewer covariates, or pool rare levels.",
            "no-fit",
        )
        return everything

    unanchored = without_reference(headcount, headcount.events, "has no events", notes)
    unanchored |= _unsettled_splines(model)
    note_aliased(headcount, found.aliased & ~unanchored, notes)
    _note_infinite(headcount, (found.infinite != 0) & ~unanchored, notes)
    blank = unanchored | np.isnan(found.estimate)
    if found.inflation == 1 or blank.all():
        return blank
    n_terms = int((~found.aliased).sum())
    few = f"The model has only {counted(found.events, 'event')} for {counted(n_terms, 'term')}"
    remedy = "Name fewer --covariates, or pool levels under `levels` in the spec."
    if np.isnan(found.inflation):
        notes.warn(f"{few}, so its rows are blank. {remedy}", "no-fit")
        return everything
    widening = f"its errors are multiplied by {found.inflation**0.5:.3g}"
    notes.remark(f"{few}, so {widening} to allow for that. {remedy}", "few events")
    return blank


def _unsettled_splines(model: Model) -> Bools:
    """(terms,): all those of a spline that has one aliased, as they are then no ratios at knots."""
    design = model.design
    marks = np.zeros(len(design.terms), bool)
    for effect in design.covariates.effects:
        terms = design.terms_of(effect)
        is_spline = any(design.covariates.columns[column].knots for column in effect)
        if is_spline and model.coefficients.aliased[terms].any():
            marks[terms] = True
            model.notes.warn(
                f"The terms of the spline {quoted(design.covariates.name(effect))} are blank: the "
                "data have too few values between its knots, or it follows from the other terms. "
                "Give --spline fewer knots, within the data.",
                "collinear-terms",
            )
    return marks


def empty_references(headcount: Headcount, amounts: Floats) -> list[Factor]:
    """The reference levels whose `amounts`, one for each row of the headcount, are all 0."""
    design = headcount.design
    references = [
        Factor(column, design.reference(column))
        for column in design.covariates.in_effects
        if len(design.levels[column]) > 1 and not design.covariates.columns[column].is_time
    ]
    return [one for one in references if not amounts[headcount.having((one,))].any()]


def without_reference(headcount: Headcount, amounts: Floats, lack: str, notes: Notes) -> Bools:
    """(terms,): those that compare with a reference level whose `amounts` are all 0.

    A fit may give them numbers, but those would be against some other level.
    """
    design = headcount.design
    marks = np.zeros(len(design.terms), bool)
    for reference in empty_references(headcount, amounts):
        column = reference.column
        resting = design.resting_on(reference)
        if resting.any():
            marks |= resting
            fullest = Factor(column, int(np.bincount(headcount.values(column), amounts).argmax()))
            notes.warn(
                f"The reference level {design.name(reference)} {lack}, so nothing can be compared "
                f"with it, and the result for {_names(design, resting)} is blank. Give --against "
                f"{design.name(fullest)}, or pool levels under `levels` in the spec.",
                "empty-reference",
            )
    return marks


def note_aliased(headcount: Headcount, aliased: Bools, notes: Notes) -> None:
    """Warns of the terms that the data cannot tell from the baseline or from other terms."""
    design = headcount.design
    absent, constant, determined = [], [], []
    for term in _marked(design, aliased):
        if not headcount.having(term.factors).any():
            absent.append(quoted(term.name))
        elif all(np.ptp(headcount.values(column)) == 0 for column in term.effect):
            constant.append(quoted(design.covariates.name(term.effect)))
        else:
            determined.append(quoted(term.name))
    if absent:
        notes.warn(
            f"Nobody at risk has {listed(absent)}, so the result for that level is blank.",
            "empty-level",
        )
    if constant:
        notes.warn(
            f"Everyone at risk has the same value of {listed(dict.fromkeys(constant))}, so its "
            "effect cannot be estimated, and is blank. Leave it out of --covariates.",
            "constant-term",
        )
    if determined:
        notes.warn(
            f"The result for {listed(determined)} is blank: among those at risk, its value "
            "follows from the other covariates, the strata or the time (collinearity). The other "
            "coefficients are those of the model without it. Leave out one of the covariates "
            "that say the same.",
            "collinear-terms",
        )


def _note_infinite(headcount: Headcount, infinite: Bools, notes: Notes) -> None:
    eventless: list[str] = []
    separating: list[str] = []
    for term in _marked(headcount.design, infinite):
        has_events = headcount.events[headcount.having(term.factors)].any()
        (separating if has_events else eventless).append(quoted(term.name))
    if eventless:
        notes.warn(
            f"Those with {listed(eventless)} have no events, so their ratio would be 0, with no "
            "limits, and is blank. The other terms are still estimated. Pool that level with "
            "another under `levels` in the spec.",
            "empty-level",
        )
    if separating:
        notes.warn(
            f"The coefficient of {listed(separating)} runs to infinity, and is blank. Alone or "
            "with other covariates, it tells exactly which of those at risk have the event "
            "(separation). Leave it out if it is known only after the event; else name fewer "
            "covariates, or pool levels.",
            "infinite-ratio",
        )


def _marked(design: Design, marks: Bools) -> list[Term]:
    return [term for term, marked in zip(design.terms, marks) if marked]


def _names(design: Design, marks: Bools) -> str:
    return listed(quoted(term.name) for term in _marked(design, marks))
