"""`estimate --quantity summary`: a row for each group, as the first table of a paper has it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.chains import table_by_batch
from mdmcli.analyses.common.curves.charts import curves_chart
from mdmcli.analyses.common.curves.heading import name_of_errors
from mdmcli.analyses.common.curves.kinds import HAZARD, PROBABILITY
from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.curves.tables import BY_STATE, BY_TRANSITION
from mdmcli.analyses.common.diagnostics.coarse_times import refuse_coarse_quantiles
from mdmcli.analyses.common.groups import labelled
from mdmcli.analyses.common.options.arguments import Confidence, chosen_variance
from mdmcli.analyses.common.options.starts import with_default_start
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.estimate.quantiles import curves_at_every_event
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.follow_up import median_follow_up
from mdmcli.estimators.curves.quantiles import quantiles
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats, changes
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed
from mdmcli.model.result import Chart, Result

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
        f"{name_of_errors(episodes, variance)} standard errors."
    )
    if estimator == "Aalen-Johansen" and not can_be_left.all():
        notes.remark(
            "With several living states the median can differ from that of a Kaplan-Meier curve, "
            "which ignores them. For that one, give a spec with only a living and a dead state."
        )
    if not can_be_left.any():
        median = "The spec has no `transitions`, so there is no median time to an end."
    notes.legend(f"{median} The follow-up is the median since entry, by reverse Kaplan-Meier.")
    if "unit" in episodes.noun:
        notes.legend("The column people counts the units, such as eyes, and not their clusters.")
    if episodes.weight is not None:
        notes.legend("The medians are weighted; the counts and the person-time are not.")

    def table_of(chain: Chain, notes: GroupNotes) -> pl.DataFrame:
        columns = _counts(chain, window) | _medians(
            chain.without_repeats(), options, variance, notes
        )
        columns["follow_up"] = median_follow_up(chain.tally.episodes, window.start, window.end)
        notes.remark(
            notes.every,
            "The median follow-up is not reached, as too few are censored.",
            "the median follow-up",
            where=np.isnan(columns["follow_up"]),
        )
        table = pl.DataFrame(columns, nan_to_null=True)
        return labelled(table, notes.columns, notes.keys, notes.every).table

    with_sum = replace(
        episodes, space=space.with_sums({_STILL_THERE: np.flatnonzero(waiting).tolist()})
    )
    of_curves = with_default_start(window, episodes, notes)
    found = table_by_batch(with_sum, of_curves, notes, table_of, robust=variance == "robust")
    plotted = CurveSettings(PROBABILITY, of_curves, options.confidence, variance)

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
    # For reading: the count of a lone transition would only repeat `events`.
    sections = [("", found.table.drop(space.label(0)))] if space.n_transitions == 1 else []
    return Result(
        found.table, options.quantity.title, sections=sections, chart=chart, quantiles=medians
    )


def _counts(chain: Chain, window: Window) -> dict[str, Floats]:
    """Each column is (groups,). It counts the sample as it is, within the window."""
    episodes, groups = chain.tally.episodes, chain.groups
    space = episodes.space
    first_tick = window.first_tick(episodes)
    last_tick = groups.of_rows(episodes.ticks_at(window.cut(chain.tally.last_exit)))
    count = episodes.frequency
    observed = np.flatnonzero((episodes.exit > first_tick) & (episodes.entry < last_tick))
    if episodes.person is not None:
        observed = observed[changes(episodes.person[observed])]
    moved = window.moves(episodes)
    moves = groups.take(moved).crossed(
        episodes.transition[moved], space.n_transitions, count[moved]
    )
    lost = episodes.closes & space.transient[episodes.outcome] & (episodes.exit > first_tick)
    outlasts_window = (episodes.entry < last_tick) & (last_tick < episodes.exit)
    goes_on_from_end = (episodes.exit == last_tick) & ~episodes.closes
    censored = (lost & (episodes.exit <= last_tick)) | outlasts_window | goes_on_from_end
    end = np.inf if window.end is None else window.end
    entry = np.clip(episodes.times[episodes.entry], window.start, end)
    exit = np.clip(episodes.times[episodes.exit], window.start, end)
    return {
        "people": groups.take(observed).sums(count[observed]),
        "events": moves.sum(axis=1),
        **{space.label(transition): n_moves for transition, n_moves in enumerate(moves.T)},
        "censored": groups.sums(count * censored),
        "person_time": groups.sums(count * (exit - entry)),
    }


def _medians(chain: Chain, options: Options, variance: str, notes: GroupNotes) -> dict[str, Floats]:
    if not chain.kept.any():
        return dict.fromkeys(("median", "lower", "upper"), np.full(chain.n_groups, np.nan))
    curves = curves_at_every_event(chain, options, variance, notes)
    still_there = curves.of_state(chain.space.outcomes.index(_STILL_THERE))
    median, lower, upper = np.array(quantiles(still_there.complement(), np.array([0.5])))[..., 0]
    refuse_coarse_quantiles(chain, (median, lower, upper), options.confidence.level, notes.notes)

    def text(group: int) -> str:
        share = still_there.estimate[curves.times.is_last][group]
        states = listed(chain.space.named_sums[_STILL_THERE])
        return (
            f"The median is not reached: {share:.0%} are still in {states} at the end of "
            f"follow-up, {options.window.cut(chain.tally.last_exit)[group]:.6g}."
        )

    notes.remark(notes.every, text, "medians", where=np.isnan(median))
    if (np.isnan(lower + upper) & ~np.isnan(median)).any():
        notes.notes.remark(
            "A limit of a median is not reached where the curve's own limit stays above one half."
        )
    return {"median": median, "lower": lower, "upper": upper}
