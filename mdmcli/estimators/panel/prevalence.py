"""Observed beside expected shares of the states, to judge the fit of a panel model.

Nobody is seen between visits, so no state is carried forward. A share at the time t is a product:

- the share that has not died by t. *Observed* is the product limit of the dated deaths, with late
  entry. *Expected* integrates the model's mean intensity of death among the same people at risk;
- the state's share of the visits near t, each person's nearest. *Expected* is the mean of the
  model's probabilities at those same visits, given the person's first known state, and that they
  were there to be seen.

If the model is right, the two differ only by chance, however people enter and leave.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.panel import exponentials
from mdmcli.estimators.panel.exponentials import Moves
from mdmcli.estimators.panel.fit import PanelFit
from mdmcli.estimators.panel.likelihood import agreeing_states, by_rank
from mdmcli.model.arrays import Floats, Ints, changes, divide, running, sum_by
from mdmcli.model.data.visits import Pairs
from mdmcli.model.times import count_before, count_until, distinct, just_after

_CELLS = 60
"""The intensity of death is taken at the middles of so many cells of time, and is smooth."""


class Prevalences(NamedTuple):
    """The columns are the states that are not dated, and last all dated deaths together."""

    observed: Floats
    """(times, columns)"""
    expected: Floats
    """(times, columns)"""
    visits: Floats
    """(times,): how many are near each, whatever their weights."""


def prevalences(
    fit: PanelFit, pairs: Pairs, terms: Floats, start: float, times: Floats, reach: float
) -> Prevalences:
    """Deaths count from `start`. A visit counts at the nearest of `times`, if within `reach`."""
    chances = _Chances(fit, pairs, terms)
    opens = ~pairs.adjoins
    closes = (pairs.target >= 0) & ~pairs.ends_in_death

    def of_visits(at_start: Floats | Ints, at_end: Floats | Ints) -> np.ndarray:
        return np.concatenate([at_start[..., opens], at_end[..., closes]], axis=-1)

    time = of_visits(pairs.start, pairs.end)
    nearest = count_before((times[:-1] + times[1:]) / 2, time)
    distance = np.abs(time - times[nearest])
    person = of_visits(pairs.person, pairs.person)
    order = np.lexsort([distance, nearest, person])
    is_near = distance <= just_after(reach)
    is_near[order] &= changes(person[order], nearest[order])
    mass = of_visits(pairs.mass, pairs.mass) * is_near

    def shares(by_visit: Floats, survival: Floats) -> Floats:
        sums = np.column_stack([sum_by(nearest, mass * state, len(times)) for state in by_visit])
        among_survivors = divide(sums, sums.sum(axis=1, keepdims=True), np.nan)
        return np.column_stack([among_survivors * survival[:, None], 1 - survival])

    seen = agreeing_states(pairs, of_visits(pairs.source, pairs.target))
    return Prevalences(
        observed=shares(seen, _product_limit(pairs, start, times)),
        expected=shares(
            of_visits(chances.at_start, chances.at_end), chances.survival(start, times)
        ),
        visits=sum_by(nearest, of_visits(pairs.count, pairs.count) * is_near, len(times)),
    )


def _product_limit(pairs: Pairs, start: float, times: Floats) -> Floats:
    """(times,)"""
    dies = pairs.ends_in_death & (pairs.end > just_after(start))
    death_times, index = np.unique(pairs.end[dies], return_inverse=True)

    def mass_before_deaths(moments: Floats) -> Floats:
        order = np.argsort(moments)
        return running(pairs.mass[order])[np.searchsorted(moments[order], death_times)]

    at_risk = mass_before_deaths(pairs.start) - mass_before_deaths(pairs.end)
    factors = np.maximum(1 - sum_by(index, pairs.mass[dies], len(death_times)) / at_risk, 0)
    return np.append(1, factors.cumprod())[count_until(death_times, times)]


class _Chances:
    """Of the states that are not dated, for each person from their first known state on."""

    def __init__(self, fit: PanelFit, pairs: Pairs, terms: Floats) -> None:
        self.fit = fit
        self.pairs = pairs
        self.terms = terms
        self.moves = Moves.among(pairs.space, ~pairs.dated)
        matrices = self._matrices(np.arange(len(pairs)), pairs.end)

        # A record often stops in a state that cannot be left. So that much is given at each visit.
        can_leave = pairs.space.transient[~pairs.dated, None]
        self.at_start = agreeing_states(pairs, pairs.source)
        """(states, pairs)"""
        has_stopped = pairs.opens_run & ~pairs.space.transient[pairs.source]
        for later in by_rank(~pairs.adjoins | has_stopped):
            moved = _moved(self.at_start[:, later - 1], matrices[..., later - 1])
            possible = np.where(pairs.opens_run[later], can_leave, self.at_start[:, later])
            self.at_start[:, later] = _shares(moved * possible)
        self.at_end = _shares(_moved(self.at_start, matrices))
        """(states, pairs)"""

    def survival(self, start: float, times: Floats) -> Floats:
        """(times,)"""
        pairs = self.pairs
        kills = self.moves.leaves.T * pairs.dated[pairs.space.targets]
        edges = distinct(np.append(np.linspace(start, times[-1], _CELLS + 1), times))
        intensity = np.zeros(len(edges) - 1)
        for cell, middle in enumerate((edges[:-1] + edges[1:]) / 2):
            at_risk = np.flatnonzero((pairs.start < middle) & (middle <= pairs.end))
            if len(at_risk) and kills.any():
                now = np.full(len(at_risk), middle)
                shares = _shares(_moved(self.at_start[:, at_risk], self._matrices(at_risk, now)))
                basis = self.fit.model.basis(now, self.terms[at_risk])
                rates = self.fit.model.rates(self.fit.parameters, basis, np.zeros(len(now)))
                dying = (shares * (kills @ rates.value)).sum(axis=0)
                intensity[cell] = np.average(dying, weights=pairs.mass[at_risk])
        return np.exp(-running(intensity * np.diff(edges)))[count_until(edges, times) - 1]

    def _matrices(self, chosen: Ints, until: Floats) -> Floats:
        """(states, states, chosen): P from the start of each of these pairs."""
        model = self.fit.model
        steps = model.steps(self.pairs.start[chosen], until)
        basis = model.basis(steps.time, self.terms[chosen[steps.span]])
        rates = model.rates(self.fit.parameters, basis, steps.piece)
        of_steps = exponentials.matrices(self.moves, rates.value * steps.length)
        first = changes(steps.span)
        found = of_steps[..., first]
        for later in by_rank(first):
            span = steps.span[later]
            found[..., span] = np.einsum("ijn,jkn->ikn", found[..., span], of_steps[..., later])
        return found


def _moved(shares: Floats, matrices: Floats) -> Floats:
    return np.einsum("in,ijn->jn", shares, matrices)


def _shares(chances: Floats) -> Floats:
    return divide(chances, chances.sum(axis=0))
