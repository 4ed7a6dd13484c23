"""Fits the proportional models of histories: Cox's, and Fine and Gray's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.files import Files
from mdmcli.analyses.common.window import Window
from mdmcli.analyses.regress.models import Census, Model, Models
from mdmcli.analyses.regress.studies import AtRisk, Study, each_at_risk, read_study
from mdmcli.estimators.regression import cox, fine_gray
from mdmcli.estimators.regression.coefficients import Coefficients
from mdmcli.estimators.regression.exact import tied_slots
from mdmcli.estimators.regression.sample import Sample, slots_of
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import changes, divide, last_of_runs, previous, sum_by
from mdmcli.model.design import Design
from mdmcli.model.episodes import Episodes
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.space import NO_MOVE
from mdmcli.model.words import number, quoted

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_MOST_IN_TIED_SETS = 5_000_000


def cox_models(files: Files, events: Data, options: Options, notes: Notes) -> Models:
    """One for each group and transition."""
    study, options = read_cox_study(files, events, options, notes, window=options.window)

    def each() -> Iterator[Model]:
        for at_risk in each_at_risk(study.episodes, options, notes):
            found = fit_cox(at_risk, study.design, options).coefficients
            yield as_model(at_risk, study.design, found, options)

    return Models(study.design, study.episodes.groups.columns, each())


def fine_gray_models(files: Files, events: Data, options: Options, notes: Notes) -> Models:
    """One for each group and each transition that allows it."""
    study, options = read_fine_gray_study(files, events, options, notes, window=options.window)

    def each() -> Iterator[Model]:
        for at_risk in each_at_risk(study.episodes, options, notes):
            found = fit_fine_gray(at_risk, study.design).coefficients
            yield as_model(at_risk, study.design, found, options)

    return Models(study.design, study.episodes.groups.columns, each())


def read_cox_study(
    files: Files, events: Data, options: Options, notes: Notes, *, window: Window
) -> tuple[Study, Options]:
    """With the rule for ties settled, and a line on it for the head of the table."""
    study = read_study(files, events, options, notes, window=window)
    ties = options.ties or _default_ties(study.episodes, options)
    if ties == "exact":
        _refuse_unfit_for_exact(study.episodes)
        notes.fact("Ties are exact: the likelihood is conditional on the events at each time.")
    else:
        notes.fact(f"{ties.capitalize()}'s rule for ties.")
    return study, replace(options, ties=ties)


def _default_ties(episodes: Episodes, options: Options) -> str:
    """Matched sets have one time each. Their several cases are no accident of rounding."""
    stratum = episodes.strata.index
    if stratum is None or options.quantity.name not in ("coefficient", "test"):
        return "efron"
    time_of_stratum = np.zeros(len(episodes.strata.keys), episodes.exit.dtype)
    time_of_stratum[stratum] = episodes.exit
    cases = sum_by(stratum, episodes.frequency * (episodes.target != NO_MOVE))
    are_matched = (time_of_stratum[stratum] == episodes.exit).all()
    return "exact" if are_matched and cases.max() > 1 else "efron"


def _refuse_unfit_for_exact(episodes: Episodes) -> None:
    if episodes.weight is not None or (episodes.frequency % 1).any():
        raise DataError(
            "Exact ties, which sets with several cases need, are for whole people, and take no "
            "`weight` or fraction of a `count`.\nLeave that column out; or give --ties efron, "
            "whose ratios lie nearer to 1."
        )


def _refuse_large_exact(sample: Sample) -> None:
    slots = slots_of(sample)
    spans = slots.spans.among(tied_slots(slots, sample.mass))
    n_members = int((spans.stop - spans.first).sum())
    if n_members > _MOST_IN_TIED_SETS:
        raise DataError(
            f"With exact ties, the risk sets at tied times would hold {n_members:,} stays in all, "
            f"and the limit is {_MOST_IN_TIED_SETS:,}.\nGive --ties efron."
        )


def fit_cox(at_risk: AtRisk, design: Design, options: Options) -> cox.CoxFit:
    """The model of one transition in one group."""
    sample = at_risk.sample(design)
    if options.ties == "exact":
        _refuse_large_exact(sample)
    fit = cox.fit(sample, ties=options.ties, robust=options.robust)
    if options.ties == "breslow":
        _note_heavy_ties(at_risk, fit.coefficients, "Leave out --ties breslow")
    return fit


def _note_heavy_ties(at_risk: AtRisk, found: Coefficients, remedy: str) -> None:
    """Breslow's rule shrinks a coefficient by about half the share who have tied events.

    That draws a remark where it comes to a third of a standard error, as other coarse times do.
    """
    stays = at_risk.stays
    count = stays.frequency
    n_ticks = len(stays.times)
    events = sum_by(stays.exit, count * at_risk.event, n_ticks)
    leaving = sum_by(stays.exit, count, n_ticks) - sum_by(stays.entry, count, n_ticks)
    risk_set = np.cumsum(leaving[::-1])[::-1]
    tied_share = divide(events @ divide(np.maximum(events - 1, 0), risk_set), events.sum())
    z = np.nan_to_num(divide(np.abs(found.estimate), found.se))
    if z.max(initial=0) * tied_share / 2 > 1 / 3:
        at_risk.group.notes.remark(
            f"Many events of {stays.space.label(at_risk.transition)} have the same time: when one "
            f"happens, about {tied_share:.0%} of those at risk have one too. Breslow's rule then "
            f"pulls the ratios toward 1. {remedy}, or use finer times.",
            "tied times",
        )


def as_model(at_risk: AtRisk, design: Design, found: Coefficients, options: Options) -> Model:
    """A fit with what the tables say of it."""
    return Model(
        group=at_risk.group,
        space=at_risk.stays.space,
        transition=at_risk.transition,
        census=census_of(at_risk, design),
        coefficients=found,
        df=at_risk.degrees_of_freedom(robust=options.robust),
        notes=at_risk.notes,
    )


def census_of(at_risk: AtRisk, design: Design) -> Census:
    """The people and events of one transition in one group."""
    stays = at_risk.stays
    return Census(design, stays.row, stays.frequency * at_risk.event, stays)


def read_fine_gray_study(
    files: Files, events: Data, options: Options, notes: Notes, *, window: Window
) -> tuple[Study, Options]:
    """With one stay a person in each state, and with only the transitions that allow that."""
    study = read_study(files, events, options, notes, window=window)
    episodes = _joined(study.episodes, study.design)
    space = episodes.space
    faults = {
        state: fault
        for state in np.flatnonzero(options.formula.states).tolist()
        if (fault := _fault_for_fine_gray(episodes, state))
    }
    transitions = [one for one in options.transitions if space.sources[one] not in faults]
    if not transitions:
        raise DataError("\n".join(faults.values()))
    for state, fault in faults.items():
        notes.warn(
            f"{fault} The result leaves out the moves from {quoted(space.states[state])}.", "no-fit"
        )
    notes.fact("Censoring is taken not to depend on the covariates. Breslow's rule for ties.")
    return Study(episodes, study.design), replace(options, transitions=transitions)


def fit_fine_gray(at_risk: AtRisk, design: Design) -> fine_gray.FineGrayFit:
    """Every other move out of the state competes."""
    competing = (at_risk.stays.target != NO_MOVE) & ~at_risk.event
    fit = fine_gray.fit(at_risk.sample(design), competing)
    _note_heavy_ties(at_risk, fit.coefficients, "Use --method cox")
    if fit.pooled_censoring:
        at_risk.group.notes.remark(
            "The strata are too small for each to have its own law of censoring, so censoring is "
            "taken to be the same in all.",
            "censoring in strata",
        )
    return fit


def _joined(episodes: Episodes, design: Design) -> Episodes:
    """One stay for the rows that only split a stay, with nothing changed."""
    if episodes.person is None:
        return episodes
    traits = [column.values[episodes.row] for column in design.covariates.columns]
    indices = (episodes.groups.index, episodes.strata.index, episodes.weight, episodes.cluster)
    traits += [index for index in indices if index is not None]
    goes_on = ~episodes.opens & (previous(episodes.target, 0) == NO_MOVE)
    leads = changes(episodes.person, *traits) | ~goes_on
    ends = last_of_runs(leads)
    return replace(
        episodes.take(leads),
        exit=episodes.exit[ends],
        target=episodes.target[ends],
        closes=episodes.closes[ends],
    )


def _fault_for_fine_gray(episodes: Episodes, state: int) -> str:
    """Why the moves out of a state have no such model, if they have none."""
    stays = episodes.take(episodes.source == state)
    name = quoted(episodes.space.states[state])
    again = ~stays.first
    if again.any():
        return (
            f"{stays.locate(stays.row[again])}: the person has a second stay in {name}, or a "
            "covariate that changes. Fine and Gray's model needs one stay a person, with fixed "
            "covariates. Use --method cox, whose --quantity probability gives the cumulative "
            "incidence too."
        )
    first_tick = episodes.entry.min()
    late = stays.entry > first_tick
    if late.any():
        return (
            f"{stays.locate(stays.row[late])}: the stay in {name} starts later than at "
            f"{number(episodes.times[first_tick])}. Fine and Gray's model does not allow for "
            "delayed entry. Use --method cox, whose --quantity probability gives the cumulative "
            "incidence too; or count time from each person's entry."
        )
    return ""
