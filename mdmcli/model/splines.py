"""Natural cubic splines: cubic between their knots, and straight beyond the outer two.

The basis has a function for each knot, which is 1 there and 0 at the other knots. So a spline's
coefficients are its values at the knots, and the functions add up to 1, as indicators do.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mdmcli.model.arrays import Floats


def spline_basis(values: Floats, knots: Sequence[float], *, of_slope: bool = False) -> Floats:
    """(knots, values): each function, or else its derivative."""
    places = np.array(knots, float)
    gaps = np.diff(places)
    bends = _second_derivatives(gaps)
    inside = np.clip(values, places[0], places[-1])
    left = np.clip(np.searchsorted(places, inside) - 1, 0, len(gaps) - 1)
    gap = gaps[left]
    ahead = (inside - places[left]) / gap
    behind = 1 - ahead
    at_left, at_right = (np.eye(len(places))[:, side] for side in (left, left + 1))
    bend_left, bend_right = bends[:, left] * gap / 6, bends[:, left + 1] * gap / 6

    slope = (at_right - at_left) / gap
    slope += bend_right * (3 * ahead**2 - 1) - bend_left * (3 * behind**2 - 1)
    if of_slope:
        return slope
    height = at_left * behind + at_right * ahead
    height += gap * (bend_left * (behind**3 - behind) + bend_right * (ahead**3 - ahead))
    return height + slope * (values - inside)


def _second_derivatives(gaps: Floats) -> Floats:
    """(functions, knots): they are 0 at the outer knots, and keep the slope unbroken within."""
    bends = np.zeros((len(gaps) + 1, len(gaps) + 1))
    kinks = np.diff(np.diff(np.eye(len(bends))) / gaps)
    between = np.diag(gaps[1:-1], 1) / 6
    if len(gaps) > 1:
        system = np.diag(gaps[:-1] + gaps[1:]) / 3 + between + between.T
        bends[:, 1:-1] = np.linalg.solve(system, kinks.T).T
    return bends
