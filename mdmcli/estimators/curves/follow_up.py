"""The median follow-up: the "reverse Kaplan-Meier" estimate.

It is the product limit with the roles swapped: being lost to view is the event, and reaching an
absorbing state is the censoring. So it tells how long people would have been observed had nobody
died, where the plain median of the observed times is shorter the deadlier the disease is.

It assumes, as the curves do, that censoring is independent of the moves.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.estimators.curves.aalen_johansen import state_probabilities
from mdmcli.estimators.curves.chain import Chain, Start
from mdmcli.estimators.curves.quantiles import first_crossing
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.tally import Tally

_IN_VIEW, _LOST = 0, 1


def median_follow_up(chain: Chain, end: float | None) -> float:
    """The first time, up to `end`, by which half would be lost to view; NaN if there is none.

    Whoever is still observed after `end` is lost there.
    """
    episodes = chain.tally.episodes
    lost = episodes.last & episodes.closes & chain.space.transient[episodes.outcome]
    swapped = Tally(
        replace(
            episodes,
            space=StateSpace(["in view", "lost"], [(_IN_VIEW, _LOST)]),
            source=np.full(len(episodes), _IN_VIEW),
            target=np.where(lost, _LOST, NO_MOVE),
        )
    )
    first_tick = int(chain.tally.ticks[chain.start.row])
    losses = Chain(swapped, Start.in_state(swapped, chain.start.time, first_tick, _IN_VIEW))
    times = np.append(chain.start.time, losses.event_times(end))
    share_lost = state_probabilities(losses, times, variance=None).estimate[:, _LOST]
    median = float(first_crossing(times, share_lost, np.array([0.5]))[0])
    if np.isnan(median) and end is not None and episodes.times[episodes.exit.max()] > end:
        return end
    return median
