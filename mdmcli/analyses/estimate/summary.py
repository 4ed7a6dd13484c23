"""`estimate --quantity summary`: a row for each group, as the first table of a paper has it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.arguments import Confidence, chosen_variance
from mdmcli.analyses.common.curves.kinds import HAZARD, PROBABILITY
from mdmcli.analyses.common.curves.results import BY_STATE, BY_TRANSITION, curves_chart
from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.files import Files
from mdmcli.analyses.common.groups import Group
from mdmcli.analyses.common.window import Window, table_by_chain
from mdmcli.analyses.estimate.quantiles import curves_at_every_event
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.follow_up import median_follow_up
from mdmcli.estimators.curves.quantiles import quantiles
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import changes, sum_by
from mdmcli.model.episodes import Episodes
from mdmcli.model.notes import Notes
from mdmcli.model.result import Chart, Result
from mdmcli.model.words import listed

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options

_STILL_THERE = "(not yet)"
"""The sum of the states whose leaving the median is of."""


def summary(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """People, events, person-time, the median time to the end, and the median follow-up."""
    space = files.spec.space
    window = options.window
    variance = chosen_variance(files.spec, options.variance, "greenwood", landmark=window.landmark)
    episodes = files.episodes(events, notes)
    can_be_left = space.left_by(~space.repeats)
    if can_be_left.all():
        first_state = space.initial if window.state is None else window.state
        waiting = np.arange(space.n_states) == first_state
        meaning = f"half are no longer in {space.states[first_state]}"
    else:
        waiting = can_be_left
        meaning = f"half have reached {' or '.join(space.names(~waiting))}"
    estimator = "Kaplan-Meier" if can_be_left.sum() == 1 else "Aalen-Johansen"
    median = (
        f"The median is when {meaning}, by the {estimator} curve, with {options.confidence} from "
        f"{variance.capitalize()} standard errors."
    )
    if estimator == "Aalen-Johansen" and not can_be_left.all():
        notes.remark(
            "With several living states the median can differ from that of a Kaplan-Meier curve, "
            "which ignores them. For that one, give a spec with only a living and a dead state."
        )
    if not can_be_left.any():
        median = "The spec has no `transitions`, so there is no median time to an end."
    notes.fact(f"{median} The follow-up is the median since entry, by reverse Kaplan-Meier.")
    if "unit" in episodes.noun:
        notes.fact("The column people counts the units, such as eyes, and not their clusters.")
    if episodes.weight is not None:
        notes.fact("The medians are weighted; the counts and the person-time are not.")

    def row_of(group: Group, chain: Chain) -> pl.DataFrame:
        row = _counts(chain.tally.episodes, window)
        row |= _median(chain.without_repeats(), options, variance, group.notes)
        row["follow_up"] = median_follow_up(chain.tally.episodes, window.start, window.end)
        if np.isnan(row["follow_up"]):
            group.notes.remark(
                "The median follow-up is not reached, as too few are censored.",
                "the median follow-up",
            )
        return pl.DataFrame(row).fill_nan(None)

    with_sum = replace(
        episodes, space=space.with_sums({_STILL_THERE: np.flatnonzero(waiting).tolist()})
    )
    found = table_by_chain(with_sum, window, notes, row_of)
    plotted = CurveSettings(PROBABILITY, window, options.confidence, variance)

    def chart() -> Chart:
        if can_be_left.any():
            return curves_chart(episodes.without_repeats(), plotted, BY_STATE, notes.unheard())
        confidence = Confidence.parse(options.confidence.level, None, HAZARD.scale)
        return curves_chart(
            episodes,
            CurveSettings(HAZARD, window, confidence, "robust"),
            BY_TRANSITION,
            notes.unheard(),
        )

    medians = ("median", "follow_up") if can_be_left.any() else ("follow_up",)
    return Result(found.table, options.quantity.title, chart=chart, quantiles=medians)


def _counts(episodes: Episodes, window: Window) -> dict[str, float]:
    """Of the sample as it is, within the window."""
    space = episodes.space
    first_tick = window.first_tick(episodes)
    last_tick = episodes.tick(window.last(episodes))
    count = episodes.frequency
    observed = np.flatnonzero((episodes.exit > first_tick) & (episodes.entry < last_tick))
    if episodes.person is not None:
        observed = observed[changes(episodes.person[observed])]
    moved = window.moves(episodes)
    moves = sum_by(episodes.transition[moved], count[moved], space.n_transitions)
    lost = episodes.closes & space.transient[episodes.outcome] & (episodes.exit > first_tick)
    outlasts_window = (episodes.entry < last_tick) & (last_tick < episodes.exit)
    goes_on_from_end = (episodes.exit == last_tick) & ~episodes.closes
    censored = (lost & (episodes.exit <= last_tick)) | outlasts_window | goes_on_from_end
    end = np.inf if window.end is None else window.end
    entry = np.clip(episodes.times[episodes.entry], window.start, end)
    exit = np.clip(episodes.times[episodes.exit], window.start, end)
    return {
        "people": float(count[observed].sum()),
        "events": float(moves.sum()),
        **{space.label(transition): float(n_moves) for transition, n_moves in enumerate(moves)},
        "censored": float(count[censored].sum()),
        "person_time": float(count @ (exit - entry)),
    }


def _median(chain: Chain, options: Options, variance: str, notes: Notes) -> dict[str, float]:
    if not chain.kept.any():
        return dict.fromkeys(("median", "lower", "upper"), np.nan)
    curves = curves_at_every_event(chain, options, variance, notes)
    still_there = curves.of_state(chain.space.outcomes.index(_STILL_THERE))
    median = quantiles(still_there.complement(), np.array([0.5]))
    if np.isnan(median.estimate[0]):
        states = listed(chain.space.named_sums[_STILL_THERE])
        last = f"{options.window.last(chain.tally.episodes):.6g}"
        notes.remark(
            f"The median is not reached: {still_there.estimate[-1]:.0%} are still in {states} at "
            f"the end of follow-up, {last}.",
            "medians",
        )
    elif np.isnan(median).any():
        notes.remark(
            "A limit of a median is not reached where the curve's own limit stays above one half."
        )
    return {"median": median.estimate[0], "lower": median.lower[0], "upper": median.upper[0]}
