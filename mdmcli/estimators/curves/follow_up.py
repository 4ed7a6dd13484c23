"""The median follow-up: the "reverse Kaplan-Meier" estimate.

Each person's time counts from their own entry, so that it is a length also where the clock is age.
It is the product limit with the roles swapped: being lost to view is the event, and reaching an
absorbing state is the censoring. So it tells how long people would have been observed had nobody
died, where the plain median of the observed times is shorter the deadlier the disease is.

It assumes, as the curves do, that censoring is independent of the moves.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.estimators.curves.chain import Chain, Start
from mdmcli.estimators.curves.quantiles import first_crossing
from mdmcli.estimators.curves.states.aalen_johansen import state_probabilities
from mdmcli.model.arrays import Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.tally import Tally
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.times import merge

_IN_VIEW, _LOST = 0, 1


def median_follow_up(episodes: Episodes, start: float | None, end: float | None) -> Floats:
    """(groups,): the time by which half would be lost to view, between two times; or else NaN.

    Whoever is still observed after `end` is lost there.
    """
    first_tick = 0 if start is None else episodes.tick(start)
    last_tick = len(episodes.times) if end is None else episodes.tick(end)
    stays = episodes.take((episodes.exit > first_tick) & (episodes.entry <= last_tick))
    if not len(stays):
        return np.full(len(episodes.groups.keys), np.nan)
    last = stays.take(stays.last)
    entry, exit = np.clip(
        stays.times[[stays.entry[stays.first], last.exit]], start, np.inf if end is None else end
    )
    is_alive = last.space.transient[last.outcome]
    outlasts = (last.exit > last_tick) | ((last.exit == last_tick) & is_alive)
    is_lost = outlasts | (last.closes & is_alive)

    lengths = merge(exit - entry)
    swapped = replace(
        last,
        space=StateSpace(["in view", "lost"], [(_IN_VIEW, _LOST)]),
        times=np.append(0.0, lengths.times),
        whole_units=None,
        entry=np.zeros(len(last), np.int32),
        exit=lengths.position + 1,
        source=np.full(len(last), _IN_VIEW),
        target=np.where(is_lost, _LOST, NO_MOVE),
    )
    tally = Tally(swapped, swapped.groups)
    chain = Chain(tally, Start.in_state(tally, 0.0, 0, _IN_VIEW))
    times = chain.at(0.0).followed_by(chain.event_times())
    share_lost = state_probabilities(chain, times, variance=None).estimate[:, _LOST]
    return first_crossing(times, share_lost, np.array([0.5]))[:, 0]
