"""What a model is fitted to: stays with covariates, and their event times."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.regression.likelihood.risk_sums import Spans, SpanSums
from mdmcli.estimators.robust.units import Units
from mdmcli.model.arrays import Bools, Floats, Ints, changes, cumprod_within, sum_by
from mdmcli.model.data.survey import Survey


class Sample(NamedTuple):
    """The stays at risk of one transition, in any order. The names are those of `Episodes`."""

    entry: Ints
    exit: Ints
    """A stay is at risk at the ticks in (entry, exit]."""
    event: Bools
    """The stay ends by this transition."""
    design: Floats
    """(stays, terms): finite, in any units, and without a column for the baseline."""
    stratum: Ints | None = None
    count: Floats | None = None  # type: ignore[assignment]  # hides tuple.count
    weight: Floats | None = None
    person: Ints | None = None
    cluster: Ints | None = None
    survey: Survey | None = None
    needs_correction: bool = False

    @property
    def mass(self) -> Floats:
        """Each stay's count times its weight."""
        return mass_of(len(self.exit), self.count, self.weight)

    @property
    def units(self) -> Units:
        return Units(
            len(self.exit), self.count, self.person, self.cluster, self.survey, self.weight
        )


def mass_of(n_rows: int, count: Floats | None, weight: Floats | None) -> Floats:
    """(rows,): count times weight, where None stands for 1."""
    mass = np.ones(n_rows) if count is None else np.asarray(count, float)
    return mass if weight is None else mass * weight


class Slots(NamedTuple):
    """The event times of each stratum, laid end to end. Each is a *slot*, with a risk set."""

    tick: Ints
    """(slots,)"""
    stratum: Ints
    """(slots,)"""
    spans: Spans
    """The slots at which each stay is at risk."""
    event_rows: Ints
    """The stays that end by an event. It is at the last slot of their span."""

    @property
    def event_slots(self) -> Ints:
        return self.spans.stop[self.event_rows] - 1

    def within(self, stratum: int, start: int, end: float) -> slice:
        """The slots of a stratum at the ticks in (start, end]."""
        first, stop = np.searchsorted(self.stratum, [stratum, stratum + 1])
        after = np.searchsorted(self.tick[first:stop], [start, max(start, end)], side="right")
        return slice(*(first + after).tolist())

    def count_until(self, tick: Ints, stratum: Ints | None) -> Ints:
        """How many slots lie at or before each tick of a stratum, with those of earlier strata."""
        if stratum is None:
            return _count_until(self.tick, tick)
        n_ticks = np.int64(max(self.tick.max(initial=0), tick.max(initial=0)) + 1)
        return _count_until(self.stratum * n_ticks + self.tick, stratum * n_ticks + tick)


def slots_of(sample: Sample) -> Slots:
    """A stay with no mass is at risk nowhere, and its event does not count."""
    absent = (sample.mass <= 0) | (sample.exit <= sample.entry)
    event_rows = np.flatnonzero(sample.event & ~absent)
    n_ticks = int(max(sample.exit.max(initial=0), sample.entry.max(initial=0))) + 1
    entry, exit = sample.entry, sample.exit
    n_keys = n_ticks
    if sample.stratum is not None:
        offset = sample.stratum.astype(np.int64) * n_ticks
        entry, exit = entry + offset, exit + offset
        n_keys += int(offset.max(initial=0))
    if n_keys <= 8 * len(exit):  # a table of all keys is then quicker than a search
        has_event = np.zeros(n_keys, bool)
        has_event[exit[event_rows]] = True
        keys = np.flatnonzero(has_event)
        slots_until = np.cumsum(has_event)
        first, stop = slots_until[entry], slots_until[exit]
    else:
        keys = np.unique(exit[event_rows])
        first, stop = _count_until(keys, entry), _count_until(keys, exit)
    stop[absent] = first[absent]
    stratum, tick = np.divmod(keys, n_ticks)
    return Slots(tick, stratum, Spans(first, stop, len(keys)), event_rows)


class ProductLimit(NamedTuple):
    """Kaplan and Meier's estimator in each stratum, without regard to the covariates."""

    slots: Slots
    at_risk: SpanSums
    event_mass: Floats
    """(events,)"""
    hazard: Floats
    """(slots,)"""

    def before(self, tick: Ints, stratum: Ints | None) -> Floats:
        """The estimate just before each tick."""
        after = np.append(1, cumprod_within(1 - self.hazard, changes(self.slots.stratum)))
        done = self.slots.count_until(tick - 1, stratum)
        if stratum is None:
            return after[done]
        return np.where(np.append(-1, self.slots.stratum)[done] == stratum, after[done], 1.0)


def product_limit(sample: Sample) -> ProductLimit:
    """Kaplan and Meier's estimator of the time to the sample's events."""
    slots = slots_of(sample)
    mass = sample.mass
    at_risk = SpanSums(slots.spans, mass, np.zeros(len(mass)))
    event_mass = mass[slots.event_rows]
    events = sum_by(slots.event_slots, event_mass, len(slots.tick))
    return ProductLimit(slots, at_risk, event_mass, np.minimum(events / at_risk.total, 1))


def _count_until(keys: Ints, values: Ints) -> Ints:
    """How many of the sorted keys are at or before each value. Sorted searches stay in cache."""
    order = np.argsort(values)
    found = np.empty(len(values), np.intp)
    found[order] = np.searchsorted(keys, values[order], side="right")
    return found
