"""`regress --method cox`: proportional hazards, with the rule for ties that suits the data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.regress.checks import OF_COEFFICIENTS
from mdmcli.analyses.regress.fitting.models import Model, Models
from mdmcli.analyses.regress.fitting.samples import AtRisk, read_modelled
from mdmcli.analyses.regress.fitting.whole_units import refuse_shifted_ratios
from mdmcli.estimators.regression import cox
from mdmcli.estimators.regression.likelihood.coefficients import Coefficients
from mdmcli.estimators.regression.likelihood.exact import tied_slots
from mdmcli.estimators.regression.sample import Sample, slots_of
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import divide, sum_by
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.space import NO_MOVE

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_MOST_IN_TIED_SETS = 5_000_000


def cox_models(files: Files, events: Data | Table, options: Options, notes: Notes) -> Models:
    """Reads the histories, and gives Cox's model for each group and transition."""
    modelled = read_modelled(files, events, options, notes, window=options.window)
    ties = options.ties or _default_ties(modelled.episodes, options)
    if ties == "exact":
        _refuse_unfit_for_exact(modelled.episodes)
        notes.fact("Ties are exact: the likelihood is conditional on the events at each time.")
    else:
        notes.fact(f"{ties.capitalize()}'s rule for ties.")

    def model_of(at_risk: AtRisk) -> Model:
        sample = at_risk.sample()
        if ties == "exact":
            _refuse_large_exact(sample)
        fit = cox.fit(sample, ties=ties, robust=at_risk.is_robust(options))
        if ties == "breslow":
            note_heavy_ties(at_risk, fit.coefficients)
        if ties == "efron":
            refuse_shifted_ratios(at_risk, fit.coefficients)
        return at_risk.model(fit.coefficients, fit, robust=fit.robust)

    return modelled.models(options.transitions, model_of)


def _default_ties(episodes: Episodes, options: Options) -> str:
    """Matched sets have one time each. Their several cases are no accident of rounding."""
    stratum = episodes.strata.index
    if stratum is None or options.quantity.name not in OF_COEFFICIENTS:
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


def note_heavy_ties(at_risk: AtRisk, found: Coefficients) -> None:
    """Breslow's rule shrinks a coefficient by about half the share who have tied events.

    That draws a remark where it comes to a third of a standard error.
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
            "pulls the ratios toward 1. Leave out --ties breslow, or use finer times.",
            "tied times",
        )
