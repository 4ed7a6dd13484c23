"""The quantities of `estimate` that are curves over time. The menu names each one's estimator."""

from __future__ import annotations

from mdmcli.analyses.common.arguments import chosen_variance
from mdmcli.analyses.common.curves.results import BY_STATE, BY_TRANSITION, curves_result
from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.files import Files
from mdmcli.analyses.common.schedule import Schedule
from mdmcli.analyses.estimate.options import Options
from mdmcli.inputs.request import Data
from mdmcli.model.notes import Notes
from mdmcli.model.result import Result
from mdmcli.model.spec import Spec


def by_state(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """A curve for each state."""
    settings = _settings(files.spec, options, default_variance="greenwood")
    return curves_result(files.episodes(events, notes), settings, BY_STATE, files.spec, notes)


def by_transition(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """A curve for each transition."""
    options.refuse_from_state()
    settings = _settings(files.spec, options, default_variance="aalen")
    return curves_result(files.episodes(events, notes), settings, BY_TRANSITION, files.spec, notes)


def _settings(spec: Spec, options: Options, default_variance: str) -> CurveSettings:
    landmark = options.window.landmark
    return CurveSettings(
        quantity=options.quantity,
        window=options.window,
        confidence=options.confidence,
        variance=chosen_variance(spec, options.variance, default_variance, landmark=landmark),
        schedule=Schedule.parse(options.at),
        band=options.band,
        contrast=options.contrast,
        covariance=options.covariance,
        variance_is_given=options.variance is not None,
    )
