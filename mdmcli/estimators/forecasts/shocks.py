"""Years of war or pandemic, and years whose deaths are not all in yet.

They are found before any model is fitted, since they would bend its b. A year's level is the log
of its deaths over those expected at the rates of all the years, each weighted by the life it costs.
"""

from __future__ import annotations

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints

_LONGEST_SHOCK = 6
"""In years. What lasts longer is a new level."""
_LEAST_SPREAD = 0.015
"""Of the yearly steps of the level. A hard winter must not pass for a shock in a steady series."""
_SPREAD_BY_MAD = 1.4826
_OFF_TREND = 1.5
_FAR_ABOVE = 3
_FAR_BELOW = -6
"""In standard deviations. Mortality has often fallen fast, and for good."""


def shock_years(years: Ints, starts: Floats, deaths: Floats, exposure: Floats) -> Bools:
    """(years,): the short runs that leave the trend of the year before them, far and at once."""
    life_lost = np.maximum(90 - starts, 5)
    rates = deaths.sum(axis=0) / np.maximum(exposure.sum(axis=0), 1e-300)
    level = np.log(deaths @ life_lost / (exposure @ (rates * life_lost)))
    gaps = np.diff(years)
    drift = np.median(np.diff(level) / gaps)
    steps = (np.diff(level) - drift * gaps) / np.sqrt(gaps)
    spread = max(_SPREAD_BY_MAD * np.median(np.abs(steps)), _LEAST_SPREAD)

    is_shock = np.zeros(len(years), bool)
    for before in range(len(years) - 1):
        if is_shock[before]:
            continue
        since = years[before + 1 :] - years[before]
        excess = (level[before + 1 :] - level[before] - drift * since) / (spread * np.sqrt(since))
        run = excess[np.logical_and.accumulate(excess * np.sign(excess[0]) > _OFF_TREND)]
        # A shock may take two years to build up, unless the second would be one by itself.
        n_to_build_up = 1 if _is_far(steps[before + 1 : before + 2] / spread) else 2
        if _is_far(run[:n_to_build_up]) and since[len(run) - 1] <= _LONGEST_SHOCK:
            is_shock[before + 1 : before + 1 + len(run)] = True
    return is_shock


def _is_far(excess: Floats) -> bool:
    return bool(((excess > _FAR_ABOVE) | (excess < _FAR_BELOW)).any())
