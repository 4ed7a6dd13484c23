"""Predictions from fits whose ticks are their times."""

import numpy as np

from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.prediction.fit import Span
from mdmcli.estimators.prediction.hazards import cumulative_hazards, cumulative_incidences
from mdmcli.model.space import StateSpace

SURVIVAL = StateSpace(["alive", "dead"], [(0, 1)])


def span_of(ticks, start=0):
    return Span(float(start), np.asarray(ticks, float), np.arange(max(ticks) + 1.0), start)


def hazards_of(fits, profile, span, stratum=0):
    return {k: fit.hazard(np.asarray(profile, float), stratum, span) for k, fit in enumerate(fits)}


def cumulative_hazard(fit, profile, ticks, stratum=0, start=0, curves=cumulative_hazards):
    span = span_of(ticks, start)
    found = curves(SURVIVAL, hazards_of([fit], profile, span, stratum), span)
    return Estimates(found.estimate[:, 0], found.se[:, 0])


def cumulative_incidence(fit, profile, ticks, stratum=0):
    return cumulative_hazard(fit, profile, ticks, stratum, curves=cumulative_incidences)
