"""The median follow-up: the "reverse Kaplan-Meier" estimate.

Each person's time counts from their own entry, so that it is a length also where the clock is age.
It is the product limit with the roles swapped: being lost to view is the event, and reaching an
absorbing state is the censoring. So it tells how long people would have been observed had nobody
died, where the plain median of the observed times is shorter the deadlier the disease is.

It assumes, as the curves do, that censoring is independent of the moves.
"""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.curves.quantiles import first_crossing
from mdmcli.model.arrays import divide, sum_by
from mdmcli.model.episodes import Episodes
from mdmcli.model.times import merge


def median_follow_up(episodes: Episodes, start: float | None, end: float | None) -> float:
    """The time by which half would be lost to view, between two times; NaN if there is none.

    Whoever is still observed after `end` is lost there.
    """
    first_tick = 0 if start is None else episodes.tick(start)
    last_tick = len(episodes.times) if end is None else episodes.tick(end)
    stays = episodes.take((episodes.exit > first_tick) & (episodes.entry <= last_tick))
    if not len(stays):
        return np.nan
    last = stays.take(stays.last)
    entry, exit = np.clip(
        stays.times[[stays.entry[stays.first], last.exit]], start, np.inf if end is None else end
    )
    is_alive = last.space.transient[last.outcome]
    outlasts = (last.exit > last_tick) | ((last.exit == last_tick) & is_alive)
    is_lost = outlasts | (last.closes & is_alive)

    lengths = merge(exit - entry)
    mass = np.ones(len(last)) if last.mass is None else last.mass
    in_view = np.cumsum(sum_by(lengths.position, mass)[::-1])[::-1]
    lost = sum_by(lengths.position, mass * is_lost)
    share_lost = 1 - np.cumprod(1 - divide(lost, in_view))
    return float(first_crossing(lengths.times, share_lost, np.array([0.5]))[0])
