"""The time still to come in each state, for a profile with smooth hazards.

The hazards, in constant steps, make a multi-state life table. That gives the derivatives of each
step by its own rates, which are here carried through the table and over to the parameters. So the
errors rest on the parameters' covariance alone.
"""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.life_tables.multi_state import Expectancies, LifeTable
from mdmcli.estimators.life_tables.valuation import Valuation
from mdmcli.estimators.numerics.scan import Tree
from mdmcli.estimators.prediction.errors import Deviations, Errors, Prediction, variance_from
from mdmcli.estimators.prediction.fit import Hazard, Hazards, Parameters, Span
from mdmcli.estimators.prediction.states import NEGLIGIBLE, hazards_in_reach
from mdmcli.model.arrays import Bools, Floats, divide
from mdmcli.model.space import StateSpace
from mdmcli.model.times import count_until


def expectancies(
    space: StateSpace, hazards: Hazards, span: Span, shares: Floats, living: Bools
) -> Prediction:
    """A curve for each living outcome, and for their total, for someone alive at each time.

    The last time of the span ends the table, and has no row. It may be infinite.
    The expectancy is p·T/alive. Earlier steps move it through p, and each later step through T.
    """
    times = span.times[:-1]
    known = hazards_in_reach(space, hazards, shares)
    if not known:
        return Prediction.blank(len(times), space.outcomes_within(living).sum() + 1)
    cuts = next(iter(known.values())).clock
    lengths = np.nan_to_num(np.diff(cuts), posinf=1)
    rates = np.zeros((len(lengths), space.n_transitions))
    for transition, hazard in known.items():
        rates[:, transition] = hazard.increment / lengths
    table = LifeTable(
        space, cuts, np.arange(len(lengths)), rates, shares, valuation=Valuation(span.force)
    )
    found = Expectancies(table, living)
    cut = count_until(table.cuts, times) - 1
    estimate = found.estimate[cut]

    gradients = {
        by: _gradient(found, known, lengths, by)[cut] for by in Errors(space, known).parameters
    }
    variance = np.zeros(estimate.shape)
    blank = np.isnan(estimate)
    for by, gradient in gradients.items():
        variance += variance_from(by, gradient.swapaxes(1, 2))
        if by.is_undetermined is not None:
            blank |= by.is_undetermined(gradient.swapaxes(1, 2), NEGLIGIBLE * estimate[:, -1:])

    def deviations(time: int) -> list[Deviations]:
        return [Deviations(estimate.shape[1], {by: one[time] for by, one in gradients.items()})]

    estimate, se = np.where(blank, np.nan, [estimate, np.sqrt(variance)])
    return Prediction(estimate, se, deviations)


def _gradient(
    found: Expectancies, hazards: dict[int, Hazard], lengths: Floats, by: Parameters
) -> Floats:
    """(cuts, parameters, columns): that of the expectancies."""
    table = found.table

    def by_parameters(by_rates: Floats) -> Floats:
        """(steps, parameters, columns), from (steps, transitions, columns)."""
        total = np.zeros((len(by_rates), len(by.covariance), by_rates.shape[2]))
        for transition, hazard in hazards.items():
            for _, values, own in (one for one in hazard.gradients if one.by is by):
                of_rates = (values / lengths).T[: len(by_rates)]
                total[:, own] += of_rates[:, :, None] * by_rates[:, transition, None]
        return total

    of_pieces = table.piece_slopes
    none = np.zeros((len(by.covariance), table.space.n_states))
    of_shares = Tree(table.flow.probability).carried_sums(
        none, by_parameters(of_pieces.probability)
    )

    by_rates = of_pieces.person_time @ found.counted + of_pieces.probability @ found.to_come[1:]
    if table.is_open:
        by_rates = np.concatenate([by_rates, found.future_slopes[-1:]])
    total = of_shares @ found.by_share
    total[: len(by_rates)] += np.cumsum(by_parameters(by_rates)[::-1], axis=0)[::-1]
    return divide(total, found.alive[:, :, None], np.nan)
