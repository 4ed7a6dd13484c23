"""What is asked of a curve, and the times at which each group's curve is then reported."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdmcli.analyses.common.curves.kinds import Curve, Measure
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.options.schedule import (
    MOST_PLOTTED,
    Schedule,
    outside_in_groups,
    plotted_times,
    refuse_many_times,
)
from mdmcli.analyses.common.options.shared import ValuesOfColumns
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.size_limits import most_robust_times, refuse_many_states
from mdmcli.estimators.curves.chain import Chain
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.calls.choices import forbid
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.times import GroupTimes, distinct, just_after

if TYPE_CHECKING:
    from mdmcli.analyses.common.results.contrasts import Contrast

_MOST_PLOTTED_IF_SLOW = 200
"""For curves that cost a pass over the data at each time."""
_PLOTTED_BETWEEN_EVENTS = 100
"""A curve that is no step function needs times between the events too."""
_MOST_CONSTANT_CELLS = 20_000_000
"""Times × states × transitions, for curves of constant intensities."""


@dataclass(frozen=True)
class CurveSettings:
    """The options of a call, checked. They are the same for all groups."""

    quantity: Curve
    window: Window
    confidence: Confidence
    variance: str
    schedule: Schedule = Schedule()
    band: bool = False
    constant: bool = False
    """Whether the intensities are taken as constant."""
    in_whole_units: bool = False
    """Whether they are constant in each whole unit of time."""
    for_plot: bool = False
    contrast: Contrast | None = None
    covariance: bool = False
    variance_is_given: bool = False
    or_robust: bool = False
    """Whether the robust variance takes the place of the model's where it is larger."""
    times: GroupTimes | None = None
    """For one batch of a contrast, those that each group has in common with others."""

    @property
    def of_probabilities(self) -> bool:
        """Whether the curves are probabilities, and not hazards or times."""
        return self.quantity.measure is Measure.PROBABILITY

    @property
    def of_times(self) -> bool:
        """Whether the curves are times spent in the states."""
        return self.quantity.measure is Measure.TIME

    @property
    def is_step_function(self) -> bool:
        """Whether the curves stand still between events."""
        return not (self.of_times or self.constant or self.in_whole_units)

    def most(self, chain: Chain, times: GroupTimes) -> Floats:
        """(times, 1): the highest value that a curve can have."""
        if self.of_times:
            return chain.start.elapsed(times)[:, None]
        return np.broadcast_to(self.confidence.most, (len(times), 1))

    def one_person(self, chain: Chain, times: GroupTimes) -> Floats:
        """(times, 1): for a time in state, a person's share of the group; and else 0."""
        episodes = chain.tally.episodes
        people = chain.groups.sums(episodes.frequency * episodes.first)
        return self.of_times / people[times.group, None]

    @property
    def needs_influences(self) -> bool:
        """Whether all curves get a robust variance, if only to compare it with the model's."""
        return self.variance == "robust" or (self.or_robust and self.of_times)

    @property
    def has_errors_apart(self) -> bool:
        """Whether robust errors are found after the estimates, and not along with them."""
        is_by_state = self.of_probabilities or self.of_times
        return self.variance == "robust" and (self.for_plot or self.constant or not is_by_state)

    def suited_to(self, episodes: Episodes) -> CurveSettings:
        """Where someone makes a move twice, only the model's variance of a probability holds."""
        if self.variance_is_given or self.variance == "robust" or self.of_probabilities:
            return self
        return replace(self, or_robust=bool(episodes.repeated.any()))


def asked_contrast(
    kind: str | None,
    against: ValuesOfColumns,
    by: Sequence[str],
    *,
    ci: str | None,
    band: bool,
    covariance: bool,
) -> Contrast | None:
    """`--contrast` and `--against`, with the options that do not go with them refused."""
    if kind is None and not against:
        return None
    from mdmcli.analyses.common.results.contrasts import Contrast

    contrast = Contrast.parse(kind, against, by)
    forbid("--contrast, which has limits of its own", ci=ci)
    forbid("--contrast, whose limits are pointwise", band=band)
    forbid("--contrast", covariance=covariance)
    return contrast


class Reported(NamedTuple):
    """The times of the rows of a chain's groups."""

    times: GroupTimes
    within: GroupTimes
    """The same, but moved into the span that has estimates. Estimators are given these."""
    outside: Bools
    """Which had to be moved, and are to be blank."""


def reported_times(chain: Chain, settings: CurveSettings, notes: GroupNotes) -> Reported:
    """With a warning for those that have no estimate."""
    window = settings.window
    if settings.times is not None:
        times = settings.times
    elif settings.for_plot:
        last = window.last(chain.tally.episodes)
        times = chain.at(times_to_plot(chain, event_times(chain, window).time, last, settings))
    else:
        times = _table_times(chain, settings)
    if settings.quantity.measure is not Measure.HAZARD:
        refuse_many_states(chain, times, time_in_state=settings.of_times)
    start, reach = chain.start.time, window.reach(chain, times)
    outside = outside_in_groups(times, start, reach, window.name_of, notes)
    return Reported(times, times.clip(start, reach), outside)


def event_times(chain: Chain, window: Window) -> GroupTimes:
    """Those of removed transitions too, since the crude curve beside a partial one steps there."""
    return chain.whole.event_times(window.end)


def _table_times(chain: Chain, settings: CurveSettings) -> GroupTimes:
    window = settings.window
    last = window.cut(chain.tally.last_exit)
    times = settings.schedule.of_groups(lambda: event_times(chain, window), last, chain.start.time)
    if settings.schedule.given is not None:
        return times
    if settings.of_times and window.end is not None:
        times = GroupTimes(times.group, window.cut(times.time))
        times = times.followed_by(chain.at(window.end)[just_after(times.last.time) < window.end])
    refuse_slow_curves(chain, settings, times)
    return times


def refuse_slow_curves(
    chain: Chain, settings: CurveSettings, times: GroupTimes, *, passes: int = 1
) -> None:
    """For times that the user has not chosen. Robust errors may take several `passes` over them."""
    space = chain.space
    if settings.variance == "robust":
        of_hazards = settings.quantity.measure is Measure.HAZARD
        n_curves = space.n_transitions if of_hazards else space.n_states
        refuse_many_times(times, most_robust_times_of(chain, passes * n_curves), "Robust variances")
    has_closed_form = chain.only_source is not None and settings.of_probabilities
    if settings.constant and not has_closed_form:
        most = _MOST_CONSTANT_CELLS // (space.n_states * space.n_transitions)
        refuse_many_times(times, most, "Constant intensities")


def most_robust_times_of(chain: Chain, n_curves: int) -> Ints:
    """(groups,): the jackknife goes through the stays and the moves, for each curve and time."""
    n_stays = chain.groups.sums(np.ones(len(chain.tally.episodes), bool)).astype(int)
    n_moves = np.diff(np.searchsorted(chain.moves.row, chain.tally.last_row, "right"), prepend=0)
    return most_robust_times(1, n_curves) // (n_stays + n_moves)


def times_to_plot(chain: Chain, events: Floats, last: float, settings: CurveSettings) -> Floats:
    """From the start to `last`, for a curve that changes at these events."""
    first = chain.start.time[0]
    times = events
    if not settings.is_step_function:
        times = distinct(np.append(times, np.linspace(first, last, _PLOTTED_BETWEEN_EVENTS)))
    has_gain = settings.of_times and not chain.kept.all()
    is_robust_line = settings.variance == "robust" and not settings.is_step_function
    slow = is_robust_line or settings.constant or has_gain
    return plotted_times(times, first, last, _MOST_PLOTTED_IF_SLOW if slow else MOST_PLOTTED)
