"""The quantities of `estimate` that are curves over time."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from mdmcli.analyses.common.curves.kinds import HAZARD, PROBABILITY, TIME_IN_STATE, Curve
from mdmcli.analyses.common.curves.results import curves_result
from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.curves.tables import BY_STATE, BY_TRANSITION
from mdmcli.analyses.common.options.arguments import chosen_variance, force_of_discount
from mdmcli.analyses.common.options.schedule import Schedule
from mdmcli.analyses.common.reading.files import Files
from mdmcli.inputs.request import Data
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Result

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options


def probabilities(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """The probability of being in each state."""
    return _by_state(PROBABILITY, files, events, options, notes)


def times_in_state(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """The expected time spent in each state so far."""
    return _by_state(TIME_IN_STATE, files, events, options, notes)


def hazards(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """The cumulative hazard of each transition."""
    options.refuse_from_state()
    settings = _settings(HAZARD, options, options.variance_of_hazards(files.spec, notes))
    return curves_result(files.episodes(events, notes), settings, BY_TRANSITION, files.spec, notes)


def _by_state(curve: Curve, files: Files, events: Data, options: Options, notes: Notes) -> Result:
    landmark = options.window.landmark
    variance = chosen_variance(files.spec, options.variance, "greenwood", landmark=landmark)
    if files.spec.space.n_transitions == 1:  # the same estimator, under the name that people know
        curve = curve._replace(title=curve.title.replace("Aalen-Johansen", "Kaplan-Meier"))
    settings = _settings(curve, options, variance)
    episodes = files.episodes(events, notes)
    force = force_of_discount(options.discount, files, notes)
    settings = replace(settings, window=options.window._replace(force=force))
    space = files.spec.space
    are_competing_risks = space.transient.sum() == 1 and len(space.states) > 2
    if are_competing_risks and settings.of_probabilities:
        notes.detail("The probability of each final state is its cumulative incidence.")
    return curves_result(episodes, settings, BY_STATE, files.spec, notes)


def _settings(curve: Curve, options: Options, variance: str) -> CurveSettings:
    return CurveSettings(
        quantity=curve,
        window=options.window,
        confidence=options.confidence,
        variance=variance,
        schedule=Schedule.parse(options.at),
        band=options.band,
        contrast=options.contrast,
        covariance=options.covariance,
        variance_is_given=options.variance is not None,
    )
