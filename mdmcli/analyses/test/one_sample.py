"""The methods of `test` that set each group against a known intensity: ks, smr and point."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.chains import each_chain
from mdmcli.analyses.common.diagnostics.coarse_times import (
    refuse_coarse_hazards,
    refuse_coarse_rates,
)
from mdmcli.analyses.common.diagnostics.long_units import refuse_unfit_units
from mdmcli.analyses.common.diagnostics.thin_ends import trusted_stretch
from mdmcli.analyses.common.groups import Group, Stacked, stacked
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.options.schedule import plotted_times
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tests import row_of_test
from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.analyses.test.families import added_up
from mdmcli.analyses.test.null import NullValue, null_value, read_with_null, tested_transitions
from mdmcli.analyses.test.one_sample_robust import (
    RatioTest,
    hazard_at,
    robust_ratio,
    with_robust_error,
)
from mdmcli.analyses.test.tested import Tested
from mdmcli.analyses.test.ties import refuse_tied_supremum
from mdmcli.estimators.confidence.bands import aalen_band
from mdmcli.estimators.confidence.limits import poisson_limits
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.significance.one_sample import OneSample
from mdmcli.estimators.significance.unit_sample import UnitSample
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import ONE_GROUP
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import Chart
from mdmcli.model.times import just_after, parse_times

if TYPE_CHECKING:
    from mdmcli.analyses.test import Options

_PLOTTED_BETWEEN_EVENTS = 200
"""The null hazard is smooth, and needs times between the events too."""
_LITTLE_IDLE = 0.01
"""So small a share of the time with nobody at risk hardly lowers a cumulative hazard."""

RowsOf = Callable[[Group, Chain, int], pl.DataFrame]
"""Makes the rows of one group and one transition."""


class Samples(NamedTuple):
    """Every group's moves of each tested transition."""

    episodes: Episodes
    window: Window
    transitions: Sequence[int]

    def table(self, rows_of: RowsOf, notes: Notes) -> Stacked:
        tables = {
            group.key: pl.concat(rows_of(group, chain, one) for one in self.transitions)
            for group, chain in each_chain(self.episodes, self.window, notes, needs_shares=False)
        }
        return stacked(self.episodes.groups.columns, tables, notes)

    def chart(self, curve_of: RowsOf) -> Chart:
        drawn = self.table(curve_of, Notes())
        return Chart(
            "steps" if self.episodes.placed_in is None else "lines",
            drawn.table,
            y_label="Cumulative hazard",
            panels=("from", "to"),
            series=drawn.by,
            dashed=("reference", "null hypothesis"),
        )


def supremum_test(files: Files, events: Data, options: Options, notes: Notes) -> Tested:
    """`ks`: the largest distance between the estimated and the null hazard."""
    space = files.spec.space
    window = options.window
    episodes, transitions, null = read_with_null(files, events, options, notes)
    samples = Samples(episodes, window, transitions)

    def test_of(group: Group, chain: Chain, transition: int) -> pl.DataFrame:
        sample = _well_observed(chain, transition, window, group.notes)
        reference = null.cumulative(sample, group)
        if sample.start != chain.start.time[0] or sample.end != window.last(chain.tally.episodes):
            notes.legend("The test runs from `start` to `end`, while enough are at risk.")
        is_refused = refuse_tied_supremum(sample, space.label(transition), group.notes)
        return row_of_test(
            space,
            [transition],
            None if is_refused else sample.supremum_test(reference),
            group.notes,
            hypothesis=f"the intensity is {null} (Kolmogorov-Smirnov)",
            why_none=f"{space.label(transition)} never occurs",
            observed=sample.observed,
            expected=sample.expected(reference),
            start=sample.start,
            end=sample.end,
        )

    def curve_of(group: Group, chain: Chain, transition: int) -> pl.DataFrame:
        sample = _well_observed(chain, transition, window, group.notes)
        reference = null.cumulative(sample, group)
        return curve(chain, sample, transition, reference, options, band=True)

    found = samples.table(test_of, notes)
    return Tested(found.table, _counts(found), chart=lambda: samples.chart(curve_of))


def ratio_test(files: Files, events: Data, options: Options, notes: Notes) -> Tested:
    """`smr`: the observed over the expected moves."""
    window = options.window
    level = Confidence.parse(options.level, None, "log").level
    episodes, transitions, null = read_with_null(files, events, options, notes)
    refuse_unfit_units(episodes, window, transitions, notes)
    samples = Samples(episodes, window, transitions)

    def test_of(group: Group, chain: Chain, transition: int) -> pl.DataFrame:
        sample = _whole(chain, transition, window)
        expected, of_stays = null.expected(sample, group)
        span = np.array([sample.start, sample.end])
        refuse_coarse_rates(
            chain, chain.at(span), notes, [transition], by_time=options.rate is None
        )
        return _ratio_row(sample, expected, of_stays, str(null), level, options, group.notes)

    def curve_of(group: Group, chain: Chain, transition: int) -> pl.DataFrame:
        sample = _whole(chain, transition, window)
        return curve(chain, sample, transition, null.cumulative(sample, group), options, band=False)

    if options.alternative != "two-sided":
        notes.legend("The limits of the ratio are two-sided.")
    found = samples.table(test_of, notes)
    tests = added_up(found, notes) if options.joint else found.table
    return Tested(tests, _counts(found), chart=lambda: samples.chart(curve_of))


def _ratio_row(
    sample: OneSample,
    expected: float,
    expected_of_stays: Floats | None,
    null: str,
    level: float,
    options: Options,
    notes: Notes,
) -> pl.DataFrame:
    """One group's ratio for one transition. `null` names the intensity that is tested.

    A move that recurs needs the `expected_of_stays`, for its robust error.
    """
    space = sample.chain.space
    transition = sample.transition
    test = sample.ratio_test(expected)
    limits = poisson_limits(np.array(sample.observed), np.array(expected), level)
    why_none = f"no {space.label(transition)} is expected"
    if expected_of_stays is not None and expected > 0 and sample.observed > 0:
        test, limits = robust_ratio(
            sample, expected_of_stays, RatioTest(test, limits), level, notes
        )
        why_none = "the ratio has no robust error"
    elif expected_of_stays is not None and expected > 0:
        notes.warn(
            f"No {space.label(transition)} is seen, so there is no robust error. The test and the "
            "upper limit are Poisson's, and may claim too much.",
            "no-events",
        )
    return row_of_test(
        space,
        [transition],
        test.toward(options.alternative),
        notes,
        hypothesis=f"the intensity is {null} (one-sample log-rank)"
        + options.one_sided("than that"),
        why_none=why_none,
        observed=sample.observed,
        expected=expected,
        ratio=sample.observed / expected if expected else np.nan,
        lower=float(limits.lower),
        upper=float(limits.upper),
    )


def point_test(files: Files, events: Data, options: Options, notes: Notes) -> Tested:
    """`point`: the cumulative hazard or the survival at some times, against one value."""
    null = null_value(options)
    transitions = tested_transitions(files.spec.space, options, implied=[])
    times = _times_of_hypothesis(options)
    samples = Samples(files.episodes(events, notes), options.window, transitions)

    def tests_of(group: Group, chain: Chain, transition: int) -> pl.DataFrame:
        return pl.concat(
            _at_point(chain, transition, time, null, options, group.notes) for time in times
        )

    def curve_of(_: Group, chain: Chain, transition: int) -> pl.DataFrame:
        sample = _whole(chain, transition, options.window)
        level_line = np.full(len(sample.times), null.hazard)
        return curve(chain, sample, transition, level_line, options, band=False)

    found = samples.table(tests_of, notes)
    tests = added_up(found, notes) if options.joint else found.table
    return Tested(tests, counts=None, chart=lambda: samples.chart(curve_of))


def _sample(chain: Chain, transition: int, end: float) -> OneSample:
    kind = OneSample if chain.tally.episodes.placed_in is None else UnitSample
    return kind(chain, transition, end)


def _whole(chain: Chain, transition: int, window: Window) -> OneSample:
    return OneSample(chain, transition, window.last(chain.tally.episodes))


def _well_observed(chain: Chain, transition: int, window: Window, notes: Notes) -> OneSample:
    """Without the thin ends of follow-up."""
    source = chain.space.sources[[transition]]
    name = f"The test of {chain.space.label(transition)}"
    stretch = trusted_stretch(chain, source, window, name, GroupNotes.on(ONE_GROUP, notes))
    if stretch.start > chain.start.time:
        start = chain.start._replace(time=stretch.start, row=chain.rows_at(chain.at(stretch.start)))
        chain = Chain(chain.tally, start)
    return with_robust_error(_sample(chain, transition, stretch.end[0]), notes)


def _counts(tests: Stacked) -> pl.DataFrame:
    """The observed and expected moves, in the columns that the tests between groups have."""
    group = pl.concat_str(tests.by, separator=", ") if tests.by else pl.lit("(all)")
    return tests.table.select(*tests.by, "from", "to", group.alias("group"), "observed", "expected")


def _times_of_hypothesis(options: Options) -> Floats:
    window = options.window
    if options.at is None and window.end is not None:
        return np.array([window.end])
    if options.at is None or window.end is not None:
        raise UsageError("--method point needs the time of the hypothesis: either --at or --end.")
    times = parse_times(options.at, "--at")
    if window.start is not None and times[0] <= window.start:
        raise UsageError(f"--at must be after --start ({number(window.start)}).")
    return times


def _at_point(
    chain: Chain, transition: int, time: float, null: NullValue, options: Options, notes: Notes
) -> pl.DataFrame:
    label = chain.space.label(transition)
    last = chain.tally.episodes.last_time
    if time > just_after(last):
        raise DataError(
            notes.in_group(
                f"{number(time)} is after the last exit, {number(last)}. Choose an earlier time."
            )
        )
    sample = with_robust_error(_sample(chain, transition, time), notes)
    idle = sample.idle_time
    is_refused = idle > _LITTLE_IDLE * (time - sample.start) and notes.refuse(
        f"For {idle:.6g} of the time up to {number(time)} nobody is at risk of {label}, so the "
        "estimate would leave that hazard out. Choose a later --start.",
        "unobserved-time",
    )
    has_rivals = (chain.space.sources == chain.space.sources[transition]).sum() > 1
    if has_rivals or not null.is_survival:  # the product limit allows for its own ties
        refuse_coarse_hazards(chain, chain.at(time), notes, [transition])
    if null.is_survival:
        subject = f"survival with {label} as the only way out" if has_rivals else "survival"
        test = sample.survival_test(null.value)
        estimate = sample.survival
        se = sample.survival * sample.se
    else:
        subject = "cumulative hazard"
        se = sample.se
        test = sample.hazard_test(null.value, se)
        estimate = float(sample.hazard[-1])
    if is_refused:
        estimate = se = np.nan
    return row_of_test(
        chain.space,
        [transition],
        None if is_refused else test.by_student(sample.df).toward(options.alternative),
        notes,
        hypothesis=f"the {subject} at {number(time)} is {number(null.value)}"
        + options.one_sided("than that survival implies" if null.is_survival else "than that"),
        why_none=f"the estimate for {label} has no variance",
        time=time,
        estimate=estimate,
        se=se,
    )


def curve(
    chain: Chain,
    sample: OneSample,
    transition: int,
    reference: Floats,
    options: Options,
    *,
    band: bool,
) -> pl.DataFrame:
    """For the plot: the estimated hazard beside the null one, given at the sample's times."""
    events = np.clip(chain.event_times(options.window.end).time, sample.start, sample.end)
    between = np.linspace(sample.start, sample.end, _PLOTTED_BETWEEN_EVENTS)
    is_repeat = chain.space.repeats[transition]
    times = between  # a robust error costs a pass over the stays at each time
    if not is_repeat:
        times = plotted_times(np.union1d(events, between), sample.start, sample.end)
    (estimate, se), df = hazard_at(sample, times)
    confidence = Confidence.parse(options.level, None, "log")
    columns = confidence.columns(estimate, se, df=df)
    columns["reference"] = np.interp(times, sample.times, reference)[:, None]
    if band:
        limits = aalen_band(estimate, sample.se, confidence.level)
        columns |= {"band_lower": limits.lower, "band_upper": limits.upper}
    return tidy({"time": times}, chain.space.pairs(np.array([transition])), columns)
