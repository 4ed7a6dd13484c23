"""The test that groups have one cumulative incidence of a cause: Gray (1988), with the weight 1.

It assumes competing risks from one state, independent censoring, and no delayed entry.

A dot sums over the groups. Arrays are (event times, groups), or (event times,) where pooled.

    docs/methods/tests.md                               here
    d1_g, d2_g: moves to the cause, and to others       of_cause, of_others
    S_g, F_g: all-cause survival, and the incidence     survival, incidence
    h_g = Y_g/S_g(t−): the group's size, less           size
          what censoring has taken
    r_g = h_g(1 − F_g(t−)): those of them who           without_cause
          have not had the cause
    F₀ = Σ d1./h.                                       pooled_incidence

The score of group g is Σ (d1_g − d1.·r_g/r.). A move in group g shifts the vector of scores at
once, and again through all later r_g:

    a_g = h_g(e_g − h/h.)                               direct
    c_g = Σ a_g dF₀/(1 − F₀(s−)) over later times s     later
    b_g = (1 − F₀)/S_g                                  ratio

Each time and group adds to the covariance the outer square of a_g + (1 − b_g)c_g times
d1./(h.·h_g), and that of b_g·c_g times d2_g/h_g², each with its factor for ties.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from mdmcli.estimators.significance.samples import Events, Sample, first_of_strata, tie_factor
from mdmcli.estimators.significance.scores import Scores
from mdmcli.model.arrays import (
    Floats,
    Ints,
    cumprod_within,
    cumsum_within,
    divide,
    later_within,
    previous,
    sum_by,
)
from mdmcli.model.tally import Tally


def gray(groups: Sequence[Tally], cause: int, stratum: Ints | None) -> Scores:
    """The scores for the transition `cause`. `stratum` is that of `samples.end_to_end`."""
    ticks = np.unique(np.concatenate([tally.ticks[tally.moves.row] for tally in groups]))
    if not len(ticks):
        return Scores.of_no_moves(len(groups))
    new_stratum = first_of_strata(ticks, stratum)
    samples = [Sample(tally, cause) for tally in groups]
    at_risk = np.array([sample.at_risk(ticks) for sample in samples]).T
    of_cause = _counts_at(ticks, (sample.events() for sample in samples))
    of_others = _counts_at(ticks, (sample.other_events() for sample in samples))

    survival = np.array(
        [
            cumprod_within(1 - share, new_stratum)
            for share in divide(of_cause + of_others, at_risk).T
        ]
    ).T
    survival_before = previous(survival, 1, new_stratum)
    size = divide(at_risk, survival_before)
    inverse_size = divide(1, size)
    incidence = cumsum_within(of_cause * inverse_size, new_stratum)
    without_cause = size * (1 - previous(incidence, 0, new_stratum))
    del incidence  # the loop below needs several more arrays of this size

    all_of_cause = of_cause.sum(axis=1)
    observed = of_cause.sum(axis=0)
    expected = divide(all_of_cause, without_cause.sum(axis=1)) @ without_cause

    total_size = size.sum(axis=1)
    pooled_jump = all_of_cause / total_size
    pooled_incidence = cumsum_within(pooled_jump, new_stratum)
    remaining = 1 - previous(pooled_incidence, 0, new_stratum)
    # Not `divide`: F₀ can pass 1 in the tail, and the negative term then counts.
    pooled_hazard = np.divide(
        pooled_jump, remaining, out=np.zeros(len(ticks)), where=remaining != 0
    )

    covariance = np.zeros((len(groups), len(groups)))
    for group in range(len(groups)):
        direct = -size[:, [group]] * size / total_size[:, None]
        direct[:, group] = 0
        direct[:, group] = -direct.sum(axis=1)  # h_g(1 − h_g/h.), without its cancellation
        later = later_within(direct * pooled_hazard[:, None], new_stratum)
        ratio = divide(1 - pooled_incidence, survival[:, group])

        effect = direct + (1 - ratio)[:, None] * later
        pooled_at_risk = total_size * survival_before[:, group]
        ties = 1 - divide(np.maximum(all_of_cause - 1, 0), pooled_at_risk - 1)
        variance = pooled_jump * inverse_size[:, group] * ties
        covariance += effect.T * variance @ effect

        ties = tie_factor(of_others[:, group], at_risk[:, group])
        variance = (ratio * inverse_size[:, group]) ** 2 * of_others[:, group] * ties
        covariance += later.T * variance @ later
    return Scores(observed - expected, covariance, observed, expected)


def _counts_at(ticks: Ints, events_by_group: Iterable[Events]) -> Floats:
    """(ticks, groups)"""
    counts = [
        sum_by(np.searchsorted(ticks, events.tick), events.moves, len(ticks))
        for events in events_by_group
    ]
    return np.array(counts).T
