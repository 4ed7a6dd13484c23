"""`--smooth` and `--close`: rates that are fitted to the counts, with their covariance.

The counts and exposures stay in the table. The fit becomes its `given_rate` and `loadings`, so that
every quantity takes it as it takes observed rates.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.size_limits import refuse_many_curves
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.analyses.lifetable.preparing.reference import Matched, need_ages
from mdmcli.analyses.lifetable.usable import exposure_of_source
from mdmcli.estimators.life_tables.ageing import AGEING, gompertz_time
from mdmcli.estimators.smoothing.kannisto import OPEN_AGE, kannisto
from mdmcli.estimators.smoothing.p_splines import Counts, Spline, split_exposures
from mdmcli.model.arrays import Bools, Floats, changes, divide
from mdmcli.model.data.rate_table import OLDEST_AGE, Rates
from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

_GROUPS_AT_A_TIME = 250
_FEWEST_EVENTS = 5
"""A curve needs so many, unless a reference gives its shape."""
_FEWEST_INTERVALS = 3
_INFANT_RATE = 0.01
_FIT_FROM = 80
_LAW_FROM = 95
_FEW_DEATHS = 100
"""The law holds from the first age with no more in a year of age, and at the latest from 95."""


def with_fitted_rates(inputs: TableInputs, settings: Settings, notes: Notes) -> TableInputs:
    """A group that cannot be fitted is blank."""
    rates = inputs.rates
    option = "--smooth" if settings.smooths else "--close"
    if rates.count is None:
        raise DataError(
            f"{rates.name} has only rates or probabilities, and {option} fits a curve to counts. "
            "Give the deaths and the population."
        )
    refuse_many_curves(len(rates.keys), rates.space.n_transitions)
    group_notes = inputs.group_notes(notes)
    blocks: list[Rates] = []
    for block in rates.blocks:
        _need_years_of_age(block, settings, option)
        for first in range(0, len(block.groups), _GROUPS_AT_A_TIME):
            part = _as_observed(block.take(slice(first, first + _GROUPS_AT_A_TIME)))
            progress.report(f"Fitting {group_notes.about(part.groups[0]).group}")
            if settings.smooths:
                part = _smoothed(part, inputs.reference, settings, group_notes)
            blocks += _closed(part, settings, group_notes) if settings.closes else [part]
    group_notes.need_an_answer()
    n_directions = max(_loadings(block).shape[-1] for block in blocks)
    blocks = [replace(block, loadings=_widened(_loadings(block), n_directions)) for block in blocks]

    if settings.smooths:
        what = "The rates are"
        if inputs.reference is not None:
            what = f"The ratios of the rates to those of {inputs.reference.table.name} are"
        notes.fact(f"{what} smoothed over age by penalised splines.")
    if settings.closes:
        notes.fact(f"The oldest ages follow Kannisto's law, up to {OPEN_AGE}+.")
    return replace(inputs, rates=rates.with_blocks(blocks), is_blank=group_notes.has_no_answer)


def _loadings(block: Rates) -> Floats:
    assert block.loadings is not None
    return block.loadings


def _widened(loadings: Floats, n_directions: int) -> Floats:
    missing = n_directions - loadings.shape[-1]
    return np.pad(loadings, ((0, 0), (0, 0), (0, 0), (0, missing))) if missing else loadings


def _as_observed(block: Rates) -> Rates:
    """In the form of a fit that has changed nothing yet."""
    rate = block.rate
    observed = np.where(block.is_unobserved, np.nan, rate)
    return replace(block, given_rate=rate, observed=observed, loadings=np.zeros((*rate.shape, 0)))


def _need_years_of_age(block: Rates, settings: Settings, option: str) -> None:
    """The first year may be divided, if it is left as it is."""
    years = block.edges[np.isfinite(block.edges)] / settings.year
    is_odd = ~np.isclose(years, years.round()) | (years > OLDEST_AGE) | (years < 0)
    is_odd &= (years > 1) | (years < 0) | settings.has_reference
    for edge in np.flatnonzero(is_odd)[:1]:
        raise DataError(
            f"{block.locate(0, min(edge, block.n_intervals - 1))}: {option} is for whole years of "
            f"age, and {number(block.edges[edge])} is none. Join such intervals, or leave it out."
        )


def _smoothed(
    block: Rates, reference: Matched | None, settings: Settings, notes: GroupNotes
) -> Rates:
    """In single years. Infancy is left as observed, unless a reference knows how it differs."""
    assert block.count is not None
    years = block.edges / settings.year
    has_infants = settings.is_human and years[0] == 0 and reference is None
    first = int((years < 1).sum()) if has_infants else 0
    n_closed = block.n_intervals - block.is_open
    if block.n_intervals - first < (_FEWEST_INTERVALS if reference is None else 2):
        notes.give_up(block.groups, "It has too few age groups to smooth. Leave out --smooth.")
        return block
    singles = np.arange(round(years[first]), round(years[n_closed]) + 1) * settings.year
    edges = np.concatenate([block.edges[:first], singles, block.edges[n_closed + 1 :]])
    interval = block.interval_at(edges[:-1])
    count, exposure = _usable(block)
    is_divided = np.bincount(interval)[interval] > 1
    closed = slice(first, len(interval) - block.is_open)
    fine_exposure = exposure[:, interval]
    if is_divided.any():
        split = split_exposures(
            exposure[:, first:n_closed], block.edges[first : n_closed + 1], singles
        )
        fine_exposure[:, closed] = np.where(
            is_divided[closed, None], split, fine_exposure[:, closed]
        )

    ages = _typical_ages(edges / settings.year)[first:]
    loose = np.isinf(edges[first + 1 :]) | (settings.is_human & (ages < 1))
    spline = Spline(ages, interval[first:] - first, loose, order=2 if reference is None else 1)
    offset = np.zeros(fine_exposure[:, first:].shape)
    if reference is not None:
        offset = _log_reference(reference, block, ages, settings)
    rate = block.rate[:, interval]
    n_directions = spline.design.shape[1]
    loadings = np.zeros((*rate.shape, n_directions + has_infants))
    has_curve = count[:, first:].sum(axis=1) >= (_FEWEST_EVENTS if reference is None else 1)
    has_failed = np.zeros(len(rate), bool)
    for transition in np.flatnonzero(has_curve.any(axis=0)):
        own = np.flatnonzero(has_curve[:, transition])
        cells = np.s_[own, first:, transition]
        curve = spline.fit(Counts(count[cells], fine_exposure[cells], offset[own, :, transition]))
        has_begun = fine_exposure[cells].cumsum(axis=1) > 0  # before anyone is seen, there is none
        rate[cells] = curve.rate * has_begun
        loadings[own, first:, transition, :n_directions] = curve.loadings * has_begun[..., None]
        has_failed[own] |= ~curve.has_converged
    _note_curves(block, has_curve, has_failed, reference is not None, notes)
    if has_infants:
        of_infants = _errors_of_no_deaths(count[:, :first], exposure[:, :first], settings)
        loadings[:, :first, :, -1] = of_infants

    # A count that is withheld is most often a small one, so the curve cannot stand in for it.
    is_withheld = np.isnan(block.count + exposure_of_source(block))[:, interval]
    expected = np.nan_to_num(rate) * fine_exposure
    of_interval = np.add.reduceat(expected, np.flatnonzero(changes(interval)), axis=1)[:, interval]
    fine = block.divided(edges)
    assert fine.count is not None and fine.exposure is not None
    has_stated_end = fine.has_stated_end | is_divided.any()
    return replace(
        fine,
        count=np.where(is_divided[:, None], fine.count * divide(expected, of_interval), fine.count),
        exposure=np.where(is_divided[:, None] & ~is_withheld, fine_exposure, fine.exposure),
        given_rate=np.where(is_withheld, np.nan, rate),
        loadings=loadings,
        has_stated_end=has_stated_end,
    )


def _errors_of_no_deaths(count: Floats, exposure: Floats, settings: Settings) -> Floats:
    """Infants of whom none died have the error of a usual rate, but at most that of one death."""
    space = settings.space
    is_fatal = settings.living[space.sources] & ~settings.living[space.targets]
    rivals = (space.sources[:, None] == space.sources) * is_fatal[:, None]
    deaths = np.minimum(_INFANT_RATE * exposure / settings.year, 1) * divide(
        is_fatal, rivals.sum(axis=0)
    )
    return divide(np.sqrt(deaths), exposure) * (count @ rivals == 0)


def _note_curves(
    block: Rates, has_curve: Bools, has_failed: Bools, has_reference: bool, notes: GroupNotes
) -> None:
    """`has_curve` is (groups, transitions)."""
    has_any = has_curve.any(axis=1) | notes.has_no_answer[block.groups]
    remedy = "Join years or areas with --pool" + (
        "." if has_reference else ", or give --reference."
    )
    notes.give_up(block.groups, f"It has too few events to smooth. {remedy}", where=~has_any)
    notes.give_up(block.groups, f"The smooth curve does not converge. {remedy}", where=has_failed)
    notes.remark(
        block.groups,
        lambda member: (
            f"{block.space.label(int(has_curve[member].argmin()))} has too few events to smooth, "
            "and keeps its observed rates."
        ),
        "rates left as observed",
        where=~has_curve.all(axis=1) & ~notes.has_no_answer[block.groups],
    )


def _usable(block: Rates) -> tuple[Floats, Floats]:
    """The counts and exposures, with neither where one is withheld.

    At an old age a small place may have a death, and nobody on the day of the count. That death
    goes to the last age before which has people.
    """
    assert block.count is not None
    exposure = exposure_of_source(block)
    is_known = ~np.isnan(block.count + exposure)
    exposure = np.where(is_known, exposure, 0)
    group, interval, transition = np.indices(exposure.shape)
    earlier = np.maximum.accumulate(interval * (exposure > 0), axis=1)
    count = np.zeros(exposure.shape)
    np.add.at(count, (group, earlier, transition), np.where(is_known, block.count, 0))
    return count * (exposure > 0), exposure


def _typical_ages(years: Floats) -> Floats:
    """The middles of the intervals. For an open one, the age whose rate is that of the whole, if
    mortality is a tenth at 85 and rises as Gompertz has it.
    """
    ages = (years[:-1] + years[1:]) / 2
    if np.isinf(years[-1]):
        start = np.exp(AGEING * (years[-2:-1] - 85))
        ages[-1:] = years[-2] + np.maximum(-np.log(start * gompertz_time(start)) / AGEING, 0.5)
    return ages


def _log_reference(reference: Matched, block: Rates, ages: Floats, settings: Settings) -> Floats:
    """(groups, ages, transitions): straight between the reference's own ages past infancy. Beyond
    the last of those, rates of death go on rising.
    """
    space, name = block.space, reference.table.name
    used, of_group = np.unique_inverse(reference.of_group[block.groups])
    logs = np.zeros((len(used), len(ages), space.n_transitions))
    for place, own in enumerate(reference.alone[group] for group in used):
        need_ages(own, name, block.edges[0], block.edges[-1], settings.year)
        typical = _typical_ages(own.edges / settings.year)
        for transition, rate in enumerate(own.rate.T):
            known = rate > 0
            if not (later := known & (typical > 1)).any():
                raise DataError(
                    f"{name} has no rate above 0 for {space.label(transition)}, and so gives it no "
                    "shape. Choose another --reference."
                )
            line = np.where(
                ages < 1,
                np.interp(ages, typical[known], np.log(rate[known])),
                np.interp(ages, typical[later], np.log(rate[later])),
            )
            is_fatal = not settings.living[space.targets[transition]]
            beyond = np.maximum(ages - typical[later][-1], 0)
            logs[place, :, transition] = line + AGEING * is_fatal * beyond
    return logs[of_group]


def _closed(block: Rates, settings: Settings, notes: GroupNotes) -> Iterator[Rates]:
    """The groups with the law's rates, in parts that have it from the same age on.

    The law is a function of the rates, whether observed or smoothed, and its gradient carries their
    errors over. So those of the ages that it is fitted to become directions of their own.
    """
    assert block.exposure is not None and block.rate_variance is not None
    years = np.round(block.edges / settings.year, 6)
    used = np.flatnonzero((years[1:] > _FIT_FROM) & (years[:-1] <= OPEN_AGE))
    is_last_single = block.is_open and block.n_intervals > 1 and years[-2] - years[-3] == 1
    if len(used) < 2:
        notes.give_up(
            block.groups,
            f"Kannisto's law needs two age groups that reach past {_FIT_FROM}. Add older ages, or "
            "leave out --close.",
        )
        yield block
        return
    rate = block.rate[:, used, 0]
    exposure = np.where(np.isnan(rate), 0, np.nan_to_num(block.exposure[:, used, 0]))
    if is_last_single and years[-2] < 100:  # unmarked, it may be one year or all that are left
        exposure[:, -1] *= block.has_stated_end[:, -1]
    rate = np.nan_to_num(rate)
    law = kannisto(years[used[0] : used[-1] + 2], rate * settings.year, exposure / settings.year)
    notes.give_up(
        block.groups,
        f"Kannisto's law has no fit in which mortality rises past {_FIT_FROM}. Join years or areas "
        "with --pool" + ("." if settings.smooths else ", or give --smooth."),
        where=~law.is_found & ~notes.has_no_answer[block.groups],
    )

    own = np.zeros((*block.rate.shape, 0 if settings.smooths else len(used)))
    if not settings.smooths:
        own[:, used, 0, np.arange(len(used))] = np.sqrt(block.rate_variance[:, used, 0])
    loadings = np.concatenate([_loadings(block), own], axis=3)
    of_law = law.gradient @ loadings[:, used, 0]
    start, end = years[used], years[used + 1]
    is_weak = (rate * exposure <= _FEW_DEATHS * (end - start)) | (end > _LAW_FROM)
    takes_over = np.column_stack([is_weak & (start >= _FIT_FROM), np.ones(len(rate), bool)])
    first = used[0] + takes_over.argmax(axis=1)
    for interval in sorted(set(first.tolist())):
        members = first == interval
        singles = np.arange(years[interval], OPEN_AGE + 1)
        edges = np.concatenate([block.edges[:interval], singles * settings.year, [np.inf]])
        part = replace(block, loadings=loadings).take(members)
        yield _with_old_ages(
            part,
            edges,
            law.rate[members, -len(singles) :] / settings.year,
            of_law[members, -len(singles) :],
        )


def _with_old_ages(block: Rates, edges: Floats, rate: Floats, loadings: Floats) -> Rates:
    """With these last rates. An age that is not an interval of the file has no count of its own."""
    part = block.divided(edges)
    interval = block.interval_at(edges[:-1])
    is_own = np.isclose(block.edges[interval], edges[:-1]) & np.isclose(
        block.edges[interval + 1], edges[1:]
    )
    assert part.count is not None and part.exposure is not None and part.observed is not None
    part.count[:, ~is_own] = part.exposure[:, ~is_own] = np.nan
    part.observed[:, edges[:-1] >= block.edges[-1]] = np.nan
    part.has_stated_end[:] = True
    part.rate[:, -rate.shape[1] :, 0] = rate
    _loadings(part)[:, -rate.shape[1] :, 0] = loadings
    return part
