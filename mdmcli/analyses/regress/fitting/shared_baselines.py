"""`--shared`: several transitions with one baseline, up to a ratio.

Their stays are stacked and fitted as one model, in which each transition has terms of its own. Each
then gets its part of that model.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdmcli.analyses.regress.fitting.models import Headcount, Model
from mdmcli.estimators.prediction.fit import Cohort, FitOfPeople, Hazard, Span, Unknown
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.data.covariates import BASELINE, Covariate
from mdmcli.model.data.design import Design, Factor, Term
from mdmcli.model.scales.splitting import with_own_rows

if TYPE_CHECKING:
    from collections.abc import Callable

    from mdmcli.analyses.regress.fitting.samples import AtRisk


class Part(NamedTuple):
    """One transition's `FitOfPeople`, within the fit of several."""

    whole: FitOfPeople
    terms: Ints
    """The positions of its own among those of the whole."""
    n_terms: int

    def hazard(self, terms: Floats, stratum: int, span: Span) -> Hazard | Unknown:
        found = self.whole.hazard(self.among_all(terms), stratum, span)
        return found if isinstance(found, Unknown) else _on_own_rows(found)

    def cohort(self, terms: Floats, stratum: int, span: Span) -> Cohort | Unknown:
        found = self.whole.cohort(self.among_all(terms), stratum, span)
        return found if isinstance(found, Unknown) else _PartOfCohort(found, self)

    def among_all(self, terms: Floats) -> Floats:
        """With a 0 for each term of the other transitions."""
        return terms @ np.eye(self.n_terms)[self.terms]


class _PartOfCohort:
    def __init__(self, whole: Cohort, part: Part) -> None:
        self.whole, self.part = whole, part
        self.sources = _on_own_rows(whole.sources)

    def increments(self, terms: Floats, cells: slice) -> Floats:
        return self.whole.increments(self.part.among_all(terms), cells)

    def on_sources(self, terms: Floats, cells: slice, factors: Floats) -> Floats:
        return self.whole.on_sources(self.part.among_all(terms), cells, factors)


def _on_own_rows(hazard: Hazard) -> Hazard:
    influences = hazard.influences and hazard.influences._replace(are_of_stays=False)
    return replace(hazard, influences=influences)


def fitted_together(
    members: Sequence[AtRisk], model_of: Callable[[AtRisk], Model]
) -> dict[int, Model]:
    """The model of each member, by its transition."""
    first = members[0]
    source, sources = first.in_any_state.source, first.stays.space.sources
    stays_of = [np.flatnonzero(source == sources[one.transition]) for one in members]
    stacked = first.in_any_state.take(np.concatenate(stays_of))
    member = np.repeat(np.arange(len(members)), list(map(len, stays_of)))
    designs = [first.design, *(_with_ratio(one.design) for one in members[1:])]
    row_in_file = stacked.row
    stacked = with_own_rows(stacked)
    assert stacked.covariates is not None
    design = _side_by_side(designs, stacked.covariates.columns, member)
    event = np.concatenate([one.event for one in members])
    whole = model_of(replace(first, stays=stacked, event=event, design=design))

    models = {}
    counted = whole.headcount
    assert counted.stays is not None
    stops = np.cumsum([len(one.terms) for one in designs])
    for place, (one, own_design) in enumerate(zip(members, designs)):
        terms = np.arange(stops[place] - len(own_design.terms), stops[place])
        is_own = member[counted.rows] == place
        rows = row_in_file[counted.rows[is_own]]
        models[one.transition] = replace(
            whole,
            transition=one.transition,
            headcount=Headcount(
                own_design, rows, counted.events[is_own], counted.stays.take(is_own)
            ),
            coefficients=whole.coefficients.part(terms)._replace(null_log_likelihood=np.nan),
            fit=Part(whole.fit, terms, len(design.terms)),
            notes=one.notes,
            baseline=None if place else whole.baseline,
            law=None if place else whole.law,
            whole=whole,
            first_term=int(stops[place]) - len(terms),
        )
    return models


def _with_ratio(design: Design) -> Design:
    covariates = replace(design.covariates, effects=(*design.covariates.effects, ()))
    return replace(design, covariates=covariates, terms=(*design.terms, Term(BASELINE, (), ())))


def _side_by_side(designs: Sequence[Design], columns: Sequence[Covariate], member: Ints) -> Design:
    """Each term of each design, times the indicator of that design's stays."""
    labels = tuple(map(str, range(len(designs))))
    which = len(columns)
    terms = tuple(
        Term(term.name, (*term.effect, which), (*term.factors, Factor(which, place)))
        for place, design in enumerate(designs)
        for term in design.terms
    )
    covariates = replace(
        designs[0].covariates,
        columns=(*columns, Covariate("transition", member, labels)),
        effects=tuple(dict.fromkeys(term.effect for term in terms)),
    )
    return Design(covariates, (*designs[0].levels, tuple(range(len(designs)))), terms)
