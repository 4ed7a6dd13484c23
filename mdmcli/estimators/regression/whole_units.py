"""How far whole units of time shift the coefficients of proportional hazards.

Someone with the hazard λ who leaves in a unit is at risk for the share s(λ) = 1/λ − 1/(e^λ − 1) of
it. Placed times, and in effect Efron's rule, give all who leave the same share, which is too much
for those at high risk. Cox's model also counts those who are lost in a unit for the whole of it.
The shift is a step of Newton's method, from the score that the true shares would give.
"""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.life_tables.time_lived import mean_share_lived
from mdmcli.estimators.regression.likelihood.risk_sums import SpanSums
from mdmcli.estimators.regression.sample import Sample, slots_of
from mdmcli.model.arrays import Bools, Floats, divide, sum_by

_ROUNDS = 4
_HIGHEST_HAZARD = 20.0


def shift_of(
    sample: Sample, coefficients: Floats, is_lost: Bools, placed: Floats | None = None
) -> tuple[Floats, Floats]:
    """(terms,) each: what the rounding has added to a coefficient, and the error of that.

    The ticks of the `sample` are units. `is_lost` marks the stays that leave in their last one,
    beside the events. `placed` has each stay's share of that unit; without it the fit is Cox's.
    """
    slots = slots_of(sample)
    n_slots = len(slots.tick)
    design = sample.design - np.average(sample.design, axis=0, weights=sample.mass)
    predictor = design @ coefficients
    sums = SpanSums(slots.spans, sample.mass, predictor)
    whole_mean = np.column_stack([sums.by_slot(term) / sums.total for term in design.T])

    last = slots.spans.stop - 1
    ends_in_slot = (last >= slots.spans.first) & (slots.tick[last] == sample.exit)
    leavers = np.flatnonzero(ends_in_slot & (sample.event | is_lost))
    slot, mass = last[leavers], sample.mass[leavers]
    of_events = mass * sample.event[leavers]
    events = sum_by(slot, of_events, n_slots)
    risk = np.exp(predictor[leavers] - sums.shift[slot]) / sums.total[slot]
    apart = design[leavers] - whole_mean[slot]

    def by_exposure(share: Floats) -> Floats:
        """(leavers,): their unit's events over its exposure, times their part of its risk."""
        exposure = 1 - sum_by(slot, mass * risk * (1 - share), n_slots)
        return risk * divide(events, exposure)[slot]

    def score(share: Floats) -> Floats:
        """The part of it that depends on the shares."""
        return (mass * by_exposure(share) * (1 - share)) @ apart

    share = np.full(len(leavers), 0.5)
    for _ in range(_ROUNDS):
        share = mean_share_lived(np.minimum(by_exposure(share), _HIGHEST_HAZARD))
    if placed is None:
        at_risk = SpanSums(slots.spans, sample.mass, np.zeros(len(predictor))).total
        pooled = -np.log(np.maximum(1 - events / at_risk, np.exp(-_HIGHEST_HAZARD)))
        counted = np.where(sample.event[leavers], mean_share_lived(pooled)[slot], 1)
    else:
        counted = placed[leavers]

    information = apart.T @ (apart * of_events[:, None])
    scale = np.sqrt(np.diag(information))
    scales = np.outer(scale, scale)
    inverse = divide(np.linalg.pinv(divide(information, scales), hermitian=True), scales)
    of_each = (apart * (by_exposure(share) * (counted - share))[:, None]) @ inverse
    weight = 1.0 if sample.weight is None else sample.weight[leavers]
    return inverse @ (score(counted) - score(share)), np.sqrt((mass * weight) @ of_each**2)
