"""The rates by age, and the measures that sum them up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked, in_order, rows_of
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.results.contrasts import DF, Pairs
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.analyses.fertility import errors
from mdmcli.analyses.fertility.histories import Histories
from mdmcli.analyses.fertility.survival import Survival
from mdmcli.estimators.curves.rates.occurrence_exposure import Occurrences, poisson_rates
from mdmcli.estimators.fertility import Measure, Schedules
from mdmcli.model.arrays import Floats, divide
from mdmcli.model.data.rate_table import Rates, RateTable
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import age_range, number

_NEEDED_AGES = (15, 45)
_SMALL_BESIDE_PEAK = 0.1
"""A table may stop up to five years short of those, at a rate that is this share of its highest."""
_WIDEST_INTERVAL = 10


class Inputs(NamedTuple):
    """What one call has read and asked for."""

    rates: RateTable
    histories: Histories | None
    """If the table was made of them. It is then one block."""
    survival: Survival | None
    sex_ratio: float
    confidence: Confidence
    pairs: Pairs | None


def rates_by_age(inputs: Inputs, notes: Notes) -> Stacked:
    """A table's counts get exact limits, as in `estimate`."""
    group_notes = GroupNotes(inputs.rates.columns, inputs.rates.keys, notes)
    parts = []
    for block in inputs.rates.blocks:
        rate = known_rates(block)
        columns = dict.fromkeys(
            ("count", "exposure", "estimate", "se", "lower", "upper"), np.nan * rate
        )
        columns["estimate"] = rate
        if block.count is not None and block.exposure is not None:
            found = Occurrences(block.count[..., 0], block.exposure[..., 0])
            columns = poisson_rates(found, inputs.confidence.level).columns
            is_empty = found.exposure == 0
            group_notes.warn(
                block.groups,
                "A rate is blank at the ages at which there are no women.",
                "no-estimate",
                where=is_empty.any(axis=1),
            )
        if (histories := inputs.histories) is not None:
            schedules = _schedules(block)
            each_age = [schedules.total(weights) for weights in np.eye(block.n_intervals)]
            columns |= errors.design_errors(histories, each_age, inputs.pairs, group_notes)
            columns["se"] = np.where(np.isnan(rate), np.nan, columns["se"])
            of_one_birth = divide(1, histories.years_seen)
            columns |= errors.limits_of_rates(
                columns, histories.n_births, of_one_birth, inputs.confidence
            )
            if histories.episodes.weight is not None:
                columns["n_events"] = histories.n_births
        ages = {"start": block.edges[:-1], "end": block.edges[1:]}
        values = {name: column[..., None] for name, column in columns.items()}
        parts.append(rows_of(block.groups, ages, {"(one)": [0]}, values).drop("(one)"))
    return in_order(parts, group_notes)


def known_rates(block: Rates) -> Floats:
    return np.where(block.is_unobserved, np.nan, block.rate)[..., 0]


def _schedules(block: Rates) -> Schedules:
    """Unknown rates count as 0."""
    rate = known_rates(block)
    exposure = np.zeros_like(rate) if block.exposure is None else block.exposure[..., 0]
    return Schedules(block.edges, np.nan_to_num(rate), np.where(np.isnan(rate), 0, exposure))


def summary(inputs: Inputs, notes: Notes) -> Stacked:
    """A group that lacks some of the ages of childbearing is blank."""
    rates = inputs.rates
    group_notes = GroupNotes(rates.columns, rates.keys, notes)
    parts = [_summary_rows(block, inputs, group_notes) for block in rates.blocks]
    group_notes.need_an_answer()
    ages = age_range(rates.start.min(), rates.end.max())
    notes.fact(f"Ages {ages}, with {number(inputs.sex_ratio)} boys born for each girl.")
    notes.legend(
        "Without numbers of women there is no gfr."
        if rates.exposure is None
        else "The gfr is births a year for each woman of 15 to 49."
    )
    return in_order(parts, group_notes)


def _summary_rows(block: Rates, inputs: Inputs, notes: GroupNotes) -> pl.DataFrame:
    need_fertile_ages(block, notes, are_chosen=inputs.histories is not None)
    schedules = _schedules(block)
    girls = 1 / (1 + inputs.sex_ratio)
    measures = {
        "tfr": schedules.total(),
        "mean-age": schedules.mean_age(),
        "gfr": schedules.general(),
        "grr": schedules.total(girls * np.diff(block.edges)),
    }
    if inputs.survival is not None:
        weights = girls * inputs.survival.years_lived(block, notes)
        measures |= {"nrr": schedules.total(weights), "growth": schedules.growth(weights)}

    found = {"estimate": np.column_stack([one.estimate for one in measures.values()])}
    count, years_seen = schedules.rate * schedules.exposure, schedules.exposure
    if inputs.histories is not None:
        found |= errors.design_errors(inputs.histories, [*measures.values()], inputs.pairs, notes)
        count, years_seen = inputs.histories.n_births, inputs.histories.years_seen
    else:
        variances = [(one.by_count**2 * count).sum(axis=1) for one in measures.values()]
        found["se"] = np.sqrt(np.column_stack(variances)) * (np.nan if block.count is None else 1)
        found[DF] = np.full_like(found["se"], np.inf)
    found["estimate"][notes.has_no_answer[block.groups]] = np.nan
    found["se"][np.isnan(found["estimate"])] = np.nan

    def with_limits(place: int, name: str, measure: Measure) -> Columns:
        own = {column: values[:, place] for column, values in found.items()}
        n_births = count.sum(axis=1)
        if name == "mean-age":
            return own | errors.limits_of_mean(own, n_births, inputs.confidence)
        if name == "growth":
            return own | errors.limits_of_growth(own, inputs.confidence)
        # That of a birth, if the rate were the same at all ages.
        size = divide((measure.by_count * schedules.exposure).sum(axis=1), years_seen.sum(axis=1))
        return own | errors.limits_of_rates(own, n_births, size, inputs.confidence)

    each = [with_limits(place, *item) for place, item in enumerate(measures.items())]
    values = {name: np.column_stack([one[name] for one in each])[:, None] for name in each[0]}
    return rows_of(block.groups, {}, {"measure": list(measures)}, values)


def need_fertile_ages(block: Rates, notes: GroupNotes, *, are_chosen: bool) -> None:
    """Gives up on the groups whose sums would be too low. Ages that `are_chosen` are as meant."""
    rate, start, end = known_rates(block), block.edges[:-1], block.edges[1:]
    youngest, oldest = _NEEDED_AGES
    is_needed = (end > youngest) & (start < oldest)
    is_lacking = np.isnan(rate) & is_needed
    remedy = "Fill it in, or for a small group pool some years or areas."
    if are_chosen:
        remedy = "No woman was seen at those ages: choose others with --breaks, or wider groups."
    is_void = np.isnan(rate).all(axis=1) & (block.n_intervals > 1)
    notes.give_up(
        block.groups,
        lambda member: f"{block.locate(member, 0)}: no rate is known. `check` says why.",
        where=is_void,
    )
    notes.give_up(
        block.groups,
        lambda member: (
            f"{block.locate(member, at := int(is_lacking[member].argmax()))}: the rate is unknown "
            f"in {block.span(at)}, so there is no TFR. {remedy}"
        ),
        where=is_lacking.any(axis=1) & ~is_void,
    )
    has_answer = ~notes.has_no_answer[block.groups]
    is_left_out = np.isnan(rate) & (end > youngest) & (start < oldest + 5)
    notes.warn(
        block.groups,
        lambda member: (
            f"The rate is unknown in {block.span(int(is_left_out[member].argmax()))}, so the "
            "measures leave those ages out."
        ),
        "missing-interval",
        where=is_left_out.any(axis=1) & has_answer,
    )
    if are_chosen:
        return
    is_high = rate > _SMALL_BESIDE_PEAK * np.nan_to_num(rate).max(axis=1, keepdims=True)
    is_short = (start[0] > youngest + 5 * ~is_high[:, 0]) | (end[-1] < oldest - 5 * ~is_high[:, -1])
    notes.refuse(
        block.groups,
        lambda member: (
            f"{block.locate(member, 0)}: the ages run only from {number(start[0])} to "
            f"{number(end[-1])}, so the TFR would be too low. Add the others, from {youngest} to "
            "49; --quantity rate needs none."
        ),
        "uncovered-ages",
        where=is_short & has_answer,
    )
    is_wide = is_needed & (end - start > _WIDEST_INTERVAL)
    notes.refuse(
        block.groups,
        f"One rate for {block.span(int(is_wide.argmax()))} is too coarse for a TFR. Give the "
        "births by five years of age.",
        "wide-interval",
        where=is_wide.any() & has_answer & ~is_short,
    )
