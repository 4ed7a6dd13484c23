"""Fits the proportional models of histories: Cox's, and Fine and Gray's."""

from __future__ import annotations

from collections.abc import Iterator

from mdmcli.analyses.common.files import Files
from mdmcli.analyses.common.window import Window
from mdmcli.analyses.regress.models import Census, Model, Models
from mdmcli.analyses.regress.options import Options
from mdmcli.analyses.regress.studies import AtRisk, Study, each_at_risk, read_study
from mdmcli.estimators.regression import cox
from mdmcli.estimators.regression.coefficients import Coefficients
from mdmcli.inputs.request import Data
from mdmcli.model.design import Design
from mdmcli.model.notes import Notes


def cox_models(files: Files, events: Data, options: Options, notes: Notes) -> Models:
    """One for each group and transition."""
    study = read_cox_study(files, events, options, notes, window=options.window)

    def each() -> Iterator[Model]:
        for at_risk in each_at_risk(study.episodes, options, notes):
            found = fit_cox(at_risk, study.design, options).coefficients
            yield as_model(at_risk, study.design, found, options)

    return Models(study.design, study.episodes.groups.columns, each())


def read_cox_study(
    files: Files, events: Data, options: Options, notes: Notes, *, window: Window
) -> Study:
    """With a line on the method for the head of the table."""
    study = read_study(files, events, options, notes, window=window)
    notes.fact(f"{options.ties.capitalize()}'s rule for ties.")
    return study


def fit_cox(at_risk: AtRisk, design: Design, options: Options) -> cox.CoxFit:
    """The model of one transition in one group."""
    return cox.fit(at_risk.sample(design), ties=options.ties, robust=options.robust)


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
