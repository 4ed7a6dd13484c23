"""The influences of jackknife.py on curves by state, in its notation.

Taken stay by stay, they cost stays × event times. But R(s−) = M(s)R(s), so one pass *backward*
from t gives R at every step, and dA R = R(s−) − R(s). The terms of the sum are the same for all
stays in h. With D_h(k) their sum from step k on, a stay's sum is D_h(entry) − D_h(exit). So an
estimate costs stays + event times, and one pass serves many. A *column* below is one estimate: a
state, or a sum of states, at a time.

The steps of several groups lie end to end, and R and D are 0 again at the step between two.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.states.steps import Steps
from mdmcli.estimators.curves.variances.shares import leverage_of_moves
from mdmcli.estimators.numerics import scan
from mdmcli.model.arrays import Bools, Floats, Ints, accumulate_within
from mdmcli.model.times import GroupTimes


class _StaysByStep(NamedTuple):
    """Stays, sorted by the step at which something happens to them."""

    stay: Ints
    step: Ints

    @staticmethod
    def of_all(step: Ints) -> _StaysByStep:
        """From the step of every stay."""
        order = np.argsort(step, kind="stable")
        return _StaysByStep(order, step[order])

    def within(self, steps: slice) -> _StaysByStep:
        """Those of some steps, which are numbered from 0 again."""
        here = scan.items_in(steps, self.step)
        return _StaysByStep(self.stay[here], self.step[here] - steps.start)


class _Columns(NamedTuple):
    """What the backward pass holds for each column. It changes the last four in place."""

    done: Ints
    """(columns, groups): the number of steps up to the column's time, where it joins the pass."""
    last: Floats
    """(columns, size): R there, which is 1 for the column's states, else 0."""
    ahead: Floats
    """(columns, size): R, where the pass has got to."""
    expected: Floats
    """(columns, states): and D."""
    at_start: Floats
    """(columns, groups, states): R at each group's start."""
    influence: Floats
    """(columns, stays)"""

    def under_way(self, chunk: slice) -> _Columns:
        """Leaves out those at either end that are 0 throughout a chunk of steps."""
        joins = ((chunk.start <= self.done) & (self.done < chunk.stop)).any(axis=1)
        used = np.flatnonzero(joins | self.ahead.any(axis=1) | self.expected.any(axis=1))
        part = slice(used[0], used[-1] + 1) if len(used) else slice(0)
        return _Columns._make(values[part] for values in self)


class BackwardPass:
    """Influences on state probabilities, on times in state, or on mean counts."""

    def __init__(
        self, chain: Chain, times: GroupTimes, *, time_in_state: bool = False, counts: bool = False
    ) -> None:
        tally = chain.tally
        self.chain = chain
        self.episodes = tally.episodes
        self.steps = steps = Steps(chain, times, time_in_state=time_in_state, counts=counts)
        self.done = times.by_place(steps.done, np.append(0, steps.restarts.step + 1))
        """(groups, places): the number of steps up to each time."""
        self.leverage = np.zeros((len(steps.rows), steps.n_states))
        """(steps, states): c_h, where h is left at that step; else 0, as it is not used."""
        self.leverage[steps.moves.step, steps.moves.source] = leverage_of_moves(steps)

        # A stay is at risk at the steps in [entry, exit), none of them before its group's start.
        start_row = chain.groups.of_rows(chain.start.row)
        self.entries, self.exits = (
            _StaysByStep.of_all(np.searchsorted(steps.rows, np.maximum(row, start_row), "right"))
            for row in (tally.entry, tally.exit)
        )
        movers = np.flatnonzero(chain.moved)
        movers = movers[np.argsort(tally.exit[movers], kind="stable")]
        self.movers = _StaysByStep(movers, np.searchsorted(steps.rows, tally.exit[movers]))
        self.arrival = steps.arrival[self.episodes.transition]
        """(stays,): for a mover, the place in x to which the move adds."""

    def of_stays(self, time: Ints, outcome: Ints) -> Floats:
        """(stays, columns). A column is a place among the times, sorted, and an outcome."""
        steps = self.steps
        size = len(steps.mean)
        influence = np.zeros((len(self.episodes), len(time)))
        done = self.done.T[time]
        last = steps.outcomes.T[outcome]
        columns = _Columns(
            done,
            last,
            ahead=last * (done == done.max()).any(axis=1)[:, None],
            expected=np.zeros((len(time), steps.n_states)),
            at_start=np.zeros((*done.shape, steps.n_states)),
            influence=influence.T,
        )
        for chunk in reversed(scan.chunks(0, done.max(), size * max(len(time) // 4, size))):
            self._go_back(chunk, columns.under_way(chunk))
        columns.at_start[:, 0] = columns.ahead[:, : steps.n_states]
        self.chain.add_influences_of_starters(influence, columns.at_start.swapaxes(0, 1))
        return influence

    def _futures(self, chunk: slice, columns: _Columns, restarts: Ints) -> tuple[Floats, Bools]:
        """(steps + 1, columns, size): R before each step and after the last; and (steps, columns),
        the steps before which the columns join.
        """
        matrices = self.steps.matrices(chunk)
        matrices[restarts] = 0
        joins = np.zeros((len(matrices), len(columns.done)), bool)
        column, group = np.nonzero((chunk.start <= columns.done) & (columns.done < chunk.stop))
        step = columns.done[column, group] - chunk.start
        joins[step, column] = True
        added = None
        if len(step):
            added = np.zeros((len(matrices), *columns.ahead.shape))
            added[-1 - step, column] = columns.last[column]
        # R(s−) = M R(s) is the forward recursion on the transposed matrices, in reverse order.
        tree = scan.Tree(np.ascontiguousarray(matrices[::-1].swapaxes(1, 2)))
        return tree.means(columns.ahead, added)[::-1], joins

    def _go_back(self, chunk: slice, columns: _Columns) -> None:
        """Takes R and D from the end of a chunk of steps to its start, and adds the influences."""
        steps = self.steps
        n_states = steps.n_states
        source = self.episodes.source
        restarting = scan.items_in(chunk, steps.restarts.step)
        restarts = steps.restarts.step[restarting] - chunk.start
        future, joins = self._futures(chunk, columns, restarts)
        columns.ahead[:] = future[0]
        columns.at_start[:, 1:][:, restarting] = future[restarts + 1, :, :n_states].swapaxes(0, 1)

        terms = future[:-1, :, :n_states] - future[1:, :, :n_states]  # dA R
        if steps.time_in_state:  # the wait before the step is in that difference, but is not dA
            terms -= steps.waits[chunk, None, None] * future[1:, :, n_states:]
        terms *= self.leverage[chunk, None, :]
        terms[joins] = 0
        terms[-1] += columns.expected
        terms[restarts] = 0
        ends_group = np.zeros(len(terms), bool)
        ends_group[restarts] = ends_group[-1] = True
        from_step_on = accumulate_within(np.add, terms[::-1], ends_group[::-1])[::-1]  # D
        columns.expected[:] = from_step_on[0]

        influence = columns.influence.T
        stay, step = self.exits.within(chunk)
        influence[stay] += from_step_on[step, :, source[stay]]
        stay, step = self.entries.within(chunk)
        influence[stay] -= from_step_on[step, :, source[stay]]
        stay, step = self.movers.within(chunk)
        arrival = self.arrival[stay]
        leaves = (arrival < n_states)[:, None]  # a repeat leaves its person in the source
        gain = future[step + 1, :, arrival] - leaves * future[step + 1, :, source[stay]]
        influence[stay] += self.leverage[chunk][step, source[stay]][:, None] * gain
