"""The quantities of `estimate` that are curves over time. The menu names each one's estimator."""

from __future__ import annotations

from dataclasses import replace

from mdmcli.analyses.common.arguments import chosen_variance
from mdmcli.analyses.common.curves.results import BY_STATE, BY_TRANSITION, curves_result
from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.files import Files
from mdmcli.analyses.common.schedule import Schedule
from mdmcli.analyses.estimate.options import Options
from mdmcli.inputs.request import Data
from mdmcli.model.notes import Notes
from mdmcli.model.result import Result


def by_state(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """A curve for each state."""
    landmark = options.window.landmark
    variance = chosen_variance(files.spec, options.variance, "greenwood", landmark=landmark)
    if files.spec.space.n_transitions == 1:  # the same estimator, under the name that people know
        title = options.quantity.title.replace("Aalen-Johansen", "Kaplan-Meier")
        options = options._replace(quantity=replace(options.quantity, title=title))
    settings = _settings(options, variance)
    episodes = files.episodes(events, notes)
    space = files.spec.space
    are_competing_risks = space.transient.sum() == 1 and len(space.states) > 2
    if are_competing_risks and settings.of_probabilities:
        notes.fact("The probability of each final state is its cumulative incidence.")
    return curves_result(episodes, settings, BY_STATE, files.spec, notes)


def by_transition(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """A curve for each transition."""
    options.refuse_from_state()
    settings = _settings(options, options.variance_of_hazards(files.spec, notes))
    return curves_result(files.episodes(events, notes), settings, BY_TRANSITION, files.spec, notes)


def _settings(options: Options, variance: str) -> CurveSettings:
    return CurveSettings(
        quantity=options.quantity,
        window=options.window,
        confidence=options.confidence,
        variance=variance,
        schedule=Schedule.parse(options.at),
        band=options.band,
        contrast=options.contrast,
        covariance=options.covariance,
        variance_is_given=options.variance is not None,
    )
