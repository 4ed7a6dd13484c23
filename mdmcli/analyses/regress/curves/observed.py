"""What the data say beside a prediction: where it starts and ends, and who was at risk."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.curves.heading import note_counts
from mdmcli.analyses.common.curves.settings import CurveSettings, Reported
from mdmcli.analyses.common.curves.tables import laid_out_by_state, unweighted_at_risk
from mdmcli.analyses.common.diagnostics.risk_sets import note_thin_spots
from mdmcli.analyses.common.options.arguments import span_of_rates
from mdmcli.analyses.common.options.profiles import needed_columns, parse_profiles
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.results.tidy import Columns, blanked, only, ready_made, tidy
from mdmcli.analyses.common.size_limits import refuse_many_states
from mdmcli.analyses.regress.curves.people import OWN_STRATUM
from mdmcli.analyses.regress.fitting.models import Models
from mdmcli.analyses.regress.fitting.samples import event_times
from mdmcli.estimators.curves.chain import Chain, Start
from mdmcli.estimators.prediction.fit import Span
from mdmcli.model.arrays import Floats, later_within
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.tally import Tally
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.times import GroupTimes

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options


class Observed:
    """The histories of everyone, of a group or of a stratum. A table of counts has none."""

    def __init__(
        self,
        models: Models,
        episodes: Episodes | None,
        window: Window,
        entered: int | None = None,
        *,
        counts: bool = True,
    ) -> None:
        """Where the models' clock is reset, curves by state run from when a state is `entered`."""
        self.models = models
        self.episodes = episodes
        self.entered = entered
        self.has_counts = (
            counts and episodes is not None and entered is None and not models.extrapolates
        )
        """Whether the numbers at risk go with the curves."""
        self.first, self.last = -np.inf, np.inf
        """The times between which there is a prediction."""
        if models.breaks is not None:
            self.first, self.last = span_of_rates(models.breaks, window.start, window.end)
        if episodes is not None:
            if window.start is None and self.first > episodes.origin:
                window = window._replace(start=self.first)
            self.first = window.first(episodes)
            last = min(np.inf if models.extrapolates else self.last_exit, self.last)
            self.last = min(last, np.inf if window.end is None else window.end)
        self.window = window

    @cached_property
    def last_exit(self) -> float:
        """The end of the longest follow-up."""
        episodes = self.episodes
        assert episodes is not None
        if not len(episodes) or self.entered is None:
            return episodes.last_time if len(episodes) else self.first
        entry, exit = episodes.times[[episodes.entry, episodes.exit]]
        followed = exit + later_within(exit - entry, episodes.first)
        return float(followed[episodes.source == self.entered].max(initial=0))

    @property
    def last_seen(self) -> float:
        """`last`; or if that is infinite, the last exit, or where the last rates start."""
        if np.isfinite(self.last):
            return self.last
        return self.last_exit if self.models.breaks is None else float(self.models.breaks[-2])

    @property
    def why_last(self) -> str:
        """What the last time is, for a message."""
        if self.last == self.window.end:
            return "--end"
        is_last_exit = self.episodes is not None and self.last == self.last_exit
        return "the last exit" if is_last_exit else "the end of the intervals"

    def in_stratum(self, stratum: int) -> Observed:
        """The histories of those in one stratum."""
        episodes = self.episodes
        if episodes is None or episodes.strata.index is None or stratum == OWN_STRATUM:
            return self
        own = episodes.take(episodes.strata.index == stratum)
        return Observed(self.models, own, self.window, self.entered, counts=self.has_counts)

    def warn_of_nobody(self, profile: str, notes: Notes) -> bool:
        """Whether nobody is there to go by, in which case there is a warning."""
        episodes = self.episodes
        if episodes is None or self.models.extrapolates:
            return False
        if len(episodes) and episodes.origin <= self.first < episodes.last_time:
            return False
        text = f"Nobody is in the stratum of {profile}, so the result leaves that profile out."
        if len(episodes):
            text = (
                f"Nobody is under observation just after {number(self.first)}, so there is no "
                f"prediction for {profile}. Choose a --start from {number(episodes.origin)} and "
                f"before {number(episodes.last_time)}."
            )
        notes.warn(text, "empty-group")
        return True

    def event_times(self) -> Floats:
        """The times of the modelled transitions' events, within the window."""
        assert self.episodes is not None
        moves = self.episodes.take(self.window.moves(self.episodes))
        return event_times(moves, self.models.transitions)

    def span(self, times: Floats) -> Span:
        """The start, the clock and these times, as the fits take them."""
        if self.episodes is None:
            return Span(self.first, times, force=self.window.force)
        tick = self.window.first_tick(self.episodes)
        return Span(self.first, times, self.episodes.times, tick, self.window.force)

    def check_states(
        self, state: int, times: GroupTimes, settings: CurveSettings, notes: Notes
    ) -> None:
        """Curves that jump through many states may be too much work, or rest on nobody."""
        if self.episodes is not None and self.entered is None and not settings.constant:
            chain = self._chain(state)
            refuse_many_states(chain, times, time_in_state=settings.of_times)
            note_thin_spots(chain, times.last, GroupNotes.on(chain.groups, notes))

    def by_state(
        self, state: int, reported: Reported, columns: Columns, settings: CurveSettings
    ) -> pl.DataFrame:
        """A row for each time and outcome, for a curve that starts in this state."""
        if not self.has_counts:
            states = {"state": list(self.models.space.outcomes)}
            return tidy({"time": reported.times.time}, states, blanked(columns, reported.outside))
        chain = self._chain(state)
        unheard = GroupNotes.on(chain.groups, Notes())
        return laid_out_by_state(chain, reported, ready_made(columns), settings, unheard).whole()

    def by_transition(
        self, state: int, reported: Reported, columns: Columns, *, as_states: bool
    ) -> pl.DataFrame:
        """A row for each time and transition, which `as_states` names for the state it enters."""
        space = self.models.space
        chosen = np.array(self.models.transitions)
        sources = space.sources[chosen]
        values = blanked(columns, reported.outside)
        if self.has_counts:
            chain = self._chain(state)
            spans = chain.spans(reported.within)
            values["at_risk"] = chain.tally.at_risk_at(reported.times)[:, sources]
            values["events"] = chain.moves_in(spans)[:, chosen]
            if as_states:
                values["censored"] = chain.tally.censored_in(spans)[:, sources]
            values |= only(unweighted_at_risk(chain, reported.times), sources)
        names = {"state": space.names(space.targets[chosen])} if as_states else space.pairs(chosen)
        return tidy({"time": reported.times.time}, names, values)

    def _chain(self, state: int) -> Chain:
        tick = self.window.first_tick(self._tally.episodes)
        return Chain(self._tally, Start.in_state(self._tally, self.first, tick, state))

    @cached_property
    def _tally(self) -> Tally:
        assert self.episodes is not None
        return Tally(self.episodes)


def typed_profiles(
    options: Options, models: Models, set_aside: Sequence[int] = ()
) -> list[dict[str, str]]:
    """A model that has nothing to give a value of has one, which is empty."""
    if options.profiles or needed_columns(models.design, set_aside) or models.strata.columns:
        return parse_profiles(options.profiles, options.quantity.name)
    return [{}]


def note_running_scales(whole: Observed, notes: Notes) -> None:
    """A profile gives a time scale its value at the start, so that must be a time one means."""
    episodes = whole.episodes
    for column in whole.models.design.covariates.columns:
        if not column.pace or column.is_time or episodes is None:
            continue
        if whole.window.start is None and np.ptp(episodes.entry[episodes.first]):
            raise UsageError(
                f"{column.name} runs with the clock, and people enter at different times. Say with "
                "--start at what time the profile has its value."
            )
        notes.fact(f"{column.heading} runs on from its value at time {whole.first:.6g}.")


def starting_state(whole: Observed, options: Options, notes: Notes, *, is_incidence: bool) -> int:
    """The shares among all people say nothing of one profile, so it starts in a known state."""
    space = whole.models.space
    if whole.window.state is not None:
        return whole.window.state
    sources = np.unique(space.sources[whole.models.transitions])
    if is_incidence and len(sources) > 1:
        raise UsageError(
            f"People start in {listed(space.names(sources))}, and a cumulative incidence is for "
            "one of those. Choose the moves out of it with --transition."
        )
    if "from_state" not in options.quantity.options:
        return int(sources[0])
    state = space.initial if space.transient[space.initial] else int(space.transient.argmax())
    if (episodes := whole.episodes) is None or options.is_reset:
        return state
    tick = max(whole.window.first_tick(episodes), int(episodes.entry.min()))
    held = np.unique(episodes.source[episodes.present(tick)])
    if len(held) > 1:
        notes.remark(
            f"At time {whole.first:.6g} people are in {listed(space.names(held))}. The prediction "
            f"is for someone in {quoted(space.states[state])}; for another state, give "
            "--from-state."
        )
    return int(held[0]) if len(held) == 1 else state


def note_counted(episodes: Episodes, settings: CurveSettings, state: str, notes: Notes) -> None:
    """Says what the numbers beside the curves count. A `state` is the only one that they are of."""
    if state:
        notes.legend(
            f"The counts are of {state}; events and censorings are since the previous time."
        )
    else:
        note_counts(settings, notes)
    if not settings.of_times:
        whose = "everyone in the stratum" if episodes.strata.columns else "everyone"
        notes.legend(f"The counts take in {whose}, whatever their covariates.")
