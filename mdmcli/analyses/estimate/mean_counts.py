"""`estimate --quantity mean-count`: how many of the events that repeat a person has on average."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mdmcli.analyses.common.curves.kinds import Curve, Measure
from mdmcli.analyses.common.curves.results import curves_result
from mdmcli.analyses.common.curves.settings import CurveSettings, reported_times
from mdmcli.analyses.common.curves.tables import Layout, TimeRows, estimated, numbers_by_transition
from mdmcli.analyses.common.diagnostics.risk_sets import note_thin_spots
from mdmcli.analyses.common.options.schedule import Schedule
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import DF, blanked, ready_made
from mdmcli.estimators.curves import mean_count
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.diagnostics import largest_steps
from mdmcli.inputs.request import Data
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed
from mdmcli.model.result import Result

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options

MEAN_COUNT = Curve(
    mean_count.mean_counts,
    Measure.COUNT,
    title="mean counts of events (Ghosh-Lin)",
    axis="Mean count",
    scale="log",
)


def mean_counts(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """A curve for each repeat, and a total for an event that happens in several states."""
    space = files.spec.space
    if not space.repeats.any():
        raise UsageError(
            f"--quantity mean-count is for events that repeat, and {files.spec.path} has none. "
            f"Name them, as in `repeats: {{{space.states[space.initial]}: [infection]}}`."
        )
    settings = CurveSettings(
        quantity=MEAN_COUNT,
        window=options.window,
        confidence=options.confidence,
        variance="robust",
        schedule=Schedule.parse(options.at),
        contrast=options.contrast,
        covariance=options.covariance,
    )
    episodes = files.episodes(events, notes)
    if space.repeats.all():
        notes.fact(
            "The spec has no `transitions`, so the mean is as if nobody died. To allow for deaths, "
            "make them a state."
        )
    elif not space.transient.all():
        ends = listed(space.names(~space.transient))
        notes.legend(f"The mean is over everyone: those who reach {ends} have no more events.")
    layout = Layout(_rows, ("from", "to"), needs_shares=True)
    return curves_result(episodes, settings, layout, files.spec, notes)


def _rows(chain: Chain, settings: CurveSettings, notes: GroupNotes) -> TimeRows:
    counts = chain.space.counts
    reported = reported_times(chain, settings, notes)
    times = reported.within
    note_thin_spots(chain, times.last, notes)
    curves, df = estimated(chain, times, settings, notes)
    step = largest_steps.of_counts(chain, times, curves.estimate)
    columns = settings.confidence.columns(curves.estimate, curves.se, df=df, step=step)
    if settings.contrast is not None:
        columns[DF] = df
    numbers = numbers_by_transition(chain, reported.times, chain.spans(times))
    numbers = {name: by_transition @ counts.members for name, by_transition in numbers.items()}
    values = blanked(columns, reported.outside) | numbers
    return TimeRows(chain.groups, reported.times, counts.pairs, ready_made(values))
