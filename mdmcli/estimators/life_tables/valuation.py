"""What the time in a life table is worth: discounted time, and yearly payments.

Discounting at the force δ = ln(1 + i) is one more way of leaving the table. So a piece of the width
n gets the hazard H + δn, its person-time gives way to its value, and the recursions of the tables
and of their errors stay as they are.

With one living state, the deaths of a piece have the density of `pieces`, which is proportional to
exp(−θu). With φ(x) = (1 − e⁻ˣ)/x, its discounted time is

    (1 − exp(−H − δn) − q·φ(θ + δn)/φ(θ)) / δ,

and that of an open interval 1/(m + δ). A yearly payment has the value 1 in a piece that starts on
its day, and 1/(1 − exp(−m − δ)) in the open interval, which must start on one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.life_tables.pieces import Pieces, Spans, risk_by_hazard, tilt_with_mean
from mdmcli.model.arrays import Bools, Floats


class Valuation(NamedTuple):
    """By default, time is just time."""

    force: float = 0.0
    """δ, by the unit of time."""
    period: float | None = None
    """The time between payments, if those are counted in place of time."""
    first: float = 0.0
    """When one of the payments is due."""

    @property
    def is_plain(self) -> bool:
        """Whether it changes nothing."""
        return not self.force and self.period is None

    def is_due(self, times: Floats) -> Bools:
        """Marks the times of payments."""
        assert self.period is not None
        periods = (times - self.first) / self.period
        return np.abs(periods - periods.round()) < 1e-6

    def of_pieces(self, spans: Spans, pieces: Pieces) -> Pieces:
        """The pieces of a table with one living state, valued."""
        if self.is_plain:
            return pieces
        is_open = np.isinf(spans.end)
        discount = self.force * spans.width
        hazard = pieces.hazard + discount
        open_force = 1 / pieces.time_lived[:, is_open] + self.force
        if self.period is None:
            share = np.where(is_open, 0.5, pieces.time_lived / np.where(is_open, 1, spans.width))
            tilt = tilt_with_mean(share)
            at_death = risk_by_hazard(tilt + discount) / risk_by_hazard(tilt)
            value = (-np.expm1(-hazard) - pieces.risk * at_death) / self.force
            value[:, is_open] = 1 / open_force
        else:
            value = np.zeros_like(hazard) + self.is_due(spans.start)
            value[:, is_open] = -1 / np.expm1(-open_force * self.period)
        return Pieces(hazard, pieces.time_lived, value)


PLAIN_TIME = Valuation()
