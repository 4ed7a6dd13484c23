"""Additive hazards whose coefficients change freely with time: Aalen (1980, 1989).

A stay with the covariates x has the intensity b₀(t) + x·b(t). With X the rows (1, x) of those at
risk, the cumulative coefficients B = ∫ b dt rise at each event time by the least squares solution

    dB = (XᵀX)⁻¹XᵀdN,

and their variance is the sum of the squares of each event's own part of it. Counts and weights
make that weighted least squares. The robust variance is that of the influences

    Σ (XᵀX)⁻¹ xᵀ(dN − x·dB) over a stay's time at risk.

The estimate needs X to have full rank. It starts when X first has it, and ends where X loses it.
Censoring and delayed entry must be independent of the events to come, given the covariates.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.regression.cox import events_of
from mdmcli.estimators.regression.likelihood.coefficients import Scaling, find_aliased
from mdmcli.estimators.regression.likelihood.partial import PartialLikelihood, weighted_products
from mdmcli.estimators.regression.likelihood.risk_sums import Spans, SpanSums, TreeSums
from mdmcli.estimators.regression.sample import Sample, Slots, mass_of, slots_of
from mdmcli.estimators.regression.shares import TermShares
from mdmcli.estimators.robust.units import Correction
from mdmcli.model.arrays import Bools, Floats, Ints, running, sum_by
from mdmcli.model.messages import progress

_BLOCK_FLOATS = 1 << 22
"""XᵀX is held for a block of event times at once: of this size, or of that of the design."""
_CACHE_FLOATS = 1 << 16
_SINGULAR = 1e-10


class AdditiveFit(NamedTuple):
    """The cumulative coefficients at some ticks, and where they can be estimated."""

    ticks: Ints
    estimate: Floats
    """(ticks, 1 + terms): B, with the baseline first. NaN from `lost_tick` on, and if aliased."""
    se: Floats
    df: Floats
    """As in `Spread`."""
    aliased: Bools
    """(terms,): in every risk set, the term is constant or follows from earlier ones."""
    lost_tick: int | None
    """The event time at which the rank is lost; the first of all, if it is never full."""
    events: float
    events_used: float
    first_tick: int | None
    """The first event time that is used. Under delayed entry, earlier ones may lack the rank."""


def fit(sample: Sample, ticks: Ints | None = None, *, robust: bool = False) -> AdditiveFit:
    """At these sorted ticks, or else at each event time that is used. There are no strata."""
    slots = slots_of(sample._replace(stratum=None))
    model = _Model(sample, slots)
    n_slots = len(slots.tick)
    wanted = slots.tick if ticks is None else ticks
    done = np.searchsorted(slots.tick, wanted, side="right")
    increments = np.zeros((len(model.design), n_slots))
    squares = np.zeros(increments.shape)
    influences = _Influences(model, done) if robust else None
    used = np.zeros(n_slots, bool)
    for block in model.blocks():
        used[block.slots] = True
        increments[:, block.slots] = model.to_units @ block.increments
        squares[:, block.slots] = block.squares
        if influences is not None:
            influences.add(block)

    variance = running(squares, axis=1)[:, done] if influences is None else influences.variances
    estimate, se = np.full((2, len(wanted), 1 + len(model.aliased)), np.nan)
    kept = np.append(True, ~model.aliased)
    estimate[:, kept] = running(increments, axis=1)[:, done].T
    se[:, kept] = np.sqrt(variance.T)
    df = np.full(se.shape, np.inf)
    if influences is not None:
        df[:, kept] = influences.df.T
    usable = np.flatnonzero(used)
    lost = int(usable.max(initial=-1)) + 1
    estimate[done > lost] = np.nan
    se[done > lost] = np.nan

    shown = usable if ticks is None else slice(None)
    events = mass_of(len(sample.exit), sample.count, None)[slots.event_rows]
    return AdditiveFit(
        ticks=wanted[shown],
        estimate=estimate[shown],
        se=se[shown],
        df=df[shown],
        aliased=model.aliased & (n_slots > 0),
        lost_tick=int(slots.tick[lost]) if lost < n_slots else None,
        events=float(events.sum()),
        events_used=float(events[used[slots.event_slots]].sum()),
        first_tick=int(slots.tick[usable[0]]) if len(usable) else None,
    )


class _Block(NamedTuple):
    """Some adjacent slots at which X has full rank. A *column* is the baseline or a term."""

    slots: slice
    inverse: Floats
    """(columns, columns, slots): (XᵀX)⁻¹, with its rows in the units of the design."""
    increments: Floats
    """(columns, slots): dB, scaled."""
    squares: Floats
    """(columns, slots): the variance of dB, in the units of the design."""
    event_rows: Ints
    event_parts: Floats
    """(columns, events): each one's part of dB, in the units of the design."""


class _Passing(NamedTuple):
    rows: Ints
    design: Floats
    """(columns, rows)"""
    sums: SpanSums | TreeSums


class _Model:
    def __init__(self, sample: Sample, slots: Slots) -> None:
        self.sample = sample
        self.slots = slots
        self.mass = sample.mass
        scaling = Scaling.of(sample.design)
        design = scaling.by_term(sample.design)
        events = events_of(sample, slots, "breslow")
        sums = partial(SpanSums, slots.spans, self.mass)
        likelihood = PartialLikelihood(design, self.mass, events, sums)
        self.aliased = find_aliased(likelihood)
        self.is_outlier = likelihood.is_outlier
        kept = ~self.aliased
        self.design = np.vstack(
            [np.ones(len(self.mass)), *(design[j] for j in np.flatnonzero(kept))]
        )
        """(columns, stays)"""
        self.to_units = np.diag(np.append(1, 1 / scaling.scale[kept]))
        """(columns, columns): from coefficients of the scaled terms to those of the design."""
        self.to_units[0, 1:] = -scaling.centre[kept] / scaling.scale[kept]

    def blocks(self) -> Iterator[_Block]:
        """From the first slot at which X has full rank, until it has it no more."""
        n_slots = len(self.slots.tick)
        width = max(max(_BLOCK_FLOATS, self.design.size) // len(self.design) ** 2, 1)
        begun = False
        for first in range(0, n_slots, width):
            progress.report("Estimating", first / n_slots)
            matrices = self._products(slice(first, min(first + width, n_slots)))
            full = _invert(matrices)
            if not begun and not full.any():
                continue
            begin = 0 if begun else int(full.argmax())
            end = begin + int(np.append(full[begin:], False).argmin())
            begun = True
            yield self._block(slice(first + begin, first + end), matrices[..., begin:end])
            if end < len(full):
                return

    def mass_throughout(self, slots: slice) -> Floats:
        """(stays,): that of those who are at risk at all of these slots, and else 0."""
        spans = self.slots.spans
        return self.mass * ((spans.first <= slots.start) & (spans.stop >= slots.stop))

    def passing(self, slots: slice) -> Iterator[_Passing]:
        """Those who are at risk at some of these slots, but not all.

        Outliers are summed apart, on a tree. In a cumulative sum, the rounding of their squares
        would stay behind when they leave.
        """
        spans = self.slots.spans
        at_some = (spans.first < slots.stop) & (spans.stop > slots.start)
        passing = at_some & ((spans.first > slots.start) | (spans.stop < slots.stop))
        for chosen, make_sums in ((~self.is_outlier, SpanSums), (self.is_outlier, TreeSums)):
            rows = np.flatnonzero(passing & chosen)
            if len(rows):
                first = np.maximum(spans.first[rows], slots.start) - slots.start
                stop = np.minimum(spans.stop[rows], slots.stop) - slots.start
                within = Spans(first, stop, slots.stop - slots.start)
                sums = make_sums(within, self.mass[rows], np.zeros(len(rows)))
                yield _Passing(rows, self.design.take(rows, axis=1), sums)

    def _products(self, slots: slice) -> Floats:
        """(columns, columns, slots): XᵀX"""
        constant = weighted_products(self.design, self.mass_throughout(slots))
        products = np.repeat(constant[..., None], slots.stop - slots.start, axis=2)
        for _, design, sums in self.passing(slots):
            for i, j in combinations_with_replacement(range(len(design)), 2):
                products[i, j] += sums.by_slot(design[i] * design[j])
                products[j, i] = products[i, j]
        return products

    def _block(self, slots: slice, inverse: Floats) -> _Block:
        slot = self.slots.event_slots - slots.start
        n_slots = slots.stop - slots.start
        here = (slot >= 0) & (slot < n_slots)
        rows, slot = self.slots.event_rows[here], slot[here]
        weighted = self.design.take(rows, axis=1) * self.mass[rows]
        scaled = np.array([(row.take(slot, axis=1) * weighted).sum(axis=0) for row in inverse])
        parts = self.to_units @ scaled
        count = 1 if self.sample.count is None else self.sample.count[rows]
        return _Block(
            slots=slots,
            inverse=np.tensordot(self.to_units, inverse, 1),
            increments=np.array([sum_by(slot, part, n_slots) for part in scaled]),
            squares=np.array([sum_by(slot, part**2 / count, n_slots) for part in parts]),
            event_rows=rows,
            event_parts=parts,
        )


def _invert(matrices: Floats) -> Bools:
    """Inverts (size, size, slots) in place by Gauss-Jordan steps, and tells which had full rank."""
    size, _, n_slots = matrices.shape
    full = np.ones(n_slots, bool)
    width = max(_CACHE_FLOATS // size**2, 16)
    for first in range(0, n_slots, width):
        here = slice(first, first + width)
        some = matrices[..., here].copy()
        least = _SINGULAR * (some.diagonal().T + some[0, 0])
        for k in range(size):
            full[here] &= some[k, k] > least[k]
            pivot = np.where(full[here], some[k, k], np.inf)
            column = some[:, k].copy()
            some[:, k] = 0
            some[k, k] = 1
            row = some[k] / pivot
            some -= column[:, None] * row
            some[k] = row
        matrices[..., here] = some
    return full


class _Influences:
    """Each stay's influence on B, taken forward, and the variances at the reported times."""

    def __init__(self, model: _Model, done: Ints) -> None:
        self.model = model
        self.done = done
        self.units = model.sample.units
        self.influences = np.zeros(model.design.shape)
        self.variances = np.zeros((len(model.design), len(done)))
        self.df = np.full(self.variances.shape, np.inf)
        spans = model.slots.spans
        at_risk = SpanSums(spans, model.mass, np.zeros(len(model.mass))).total
        events = sum_by(model.slots.event_slots, model.mass[model.slots.event_rows], spans.n_slots)
        self.information = running(events / at_risk**3)
        """(slots + 1,): that of someone who is always at risk, as on the pooled hazard."""

    def add(self, block: _Block) -> None:
        start, stop = block.slots.start, block.slots.stop
        within = self.done[(self.done > start) & (self.done < stop)]
        event_stops = self.model.slots.spans.stop[block.event_rows]
        for first, last in pairwise(np.unique([start, *within, stop]).tolist()):
            if first >= self.done.max(initial=0):
                return
            progress.report("Robust variances", first / self.done[-1])
            events = np.flatnonzero((event_stops > first) & (event_stops <= last))
            self.influences[:, block.event_rows[events]] += block.event_parts[:, events]
            here = slice(first - start, last - start)
            self._subtract(slice(first, last), block.inverse[..., here], block.increments[:, here])
            reported = slice(*np.searchsorted(self.done, [last, last + 1]))
            if reported.stop > reported.start:
                found = self.units.spread(self.influences.T, self._correction(last))
                self.variances[:, reported], self.df[:, reported] = np.array(found)[..., None]

    def _correction(self, n_slots: int) -> Correction:
        """For the baseline and each term, after so many slots."""
        model = self.model
        if not model.sample.needs_correction:
            return self.units.uncorrected
        spans = model.slots.spans
        until_exit, until_entry = self.information[np.minimum([spans.stop, spans.first], n_slots)]
        information = model.mass * (until_exit - until_entry)
        shares = TermShares(self.units, model.design[1:], information, baseline=None)
        return shares.of_terms(with_baseline_at=model.to_units[0, 1:])

    def _subtract(self, slots: slice, inverse: Floats, increments: Floats) -> None:
        """Takes off Σ (XᵀX)⁻¹xᵀx·dB, as a sum over the pairs of x's elements."""
        model = self.model
        mass = model.mass_throughout(slots)
        for influence, total in zip(self.influences, inverse @ increments.T):
            influence -= mass * np.einsum("is,is->s", total @ model.design, model.design)

        for rows, design, sums in model.passing(slots):
            expected = np.zeros(design.shape)
            for i, j in combinations_with_replacement(range(len(design)), 2):
                factors = inverse[:, i] * increments[j]
                if i != j:
                    factors += inverse[:, j] * increments[i]
                expected += np.array([sums.by_stay(one) for one in factors]) * design[i] * design[j]
            self.influences[:, rows] -= expected
