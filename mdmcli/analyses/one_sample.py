"""The `ks`, `smr` and `point` methods of `test`: each group against a known intensity."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from mdmcli.analyses.coarse_times import note_coarse_lengths, note_coarse_point, note_coarse_supremum
from mdmcli.analyses.job import Job
from mdmcli.analyses.tables import Limits, thinned, tidy
from mdmcli.analyses.thin_ends import trusted_stretch
from mdmcli.analyses.verdicts import verdict_row
from mdmcli.analyses.window import Window
from mdmcli.estimators.confidence.bands import aalen_band
from mdmcli.estimators.confidence.limits import poisson_limits
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.nelson_aalen import cumulative_hazards
from mdmcli.estimators.significance.one_sample import OneSample
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats
from mdmcli.model.counts import Counts
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.groups import Grouped
from mdmcli.model.result import Chart
from mdmcli.model.times import Times, just_after, just_before, parse_times
from mdmcli.model.words import number


class Null:
    """The null hypothesis."""

    def __init__(
        self,
        job: Job,
        method: str,
        rate: float | None,
        reference: Data | None,
        hazard: float | None,
        survival: float | None,
        at: Times,
        level: float | None,
    ) -> None:
        self.job, self.method, self.rate, self.hazard, self.survival = job, method, rate, hazard, survival
        self.limits = Limits(0.95 if level is None else level, None, "log")
        if sum(value is not None for value in (rate, reference, hazard, survival)) != 1:
            options = "--hazard or --survival" if method == "point" else "--rate or --reference"
            raise UsageError(f"--method {method} needs its null hypothesis: either {options}.")
        for option, value, most in (
            ("--rate", rate, np.inf),
            ("--hazard", hazard, np.inf),
            ("--survival", survival, 1),
        ):
            if value is not None and not 0 < value < most:
                raise UsageError(f"{option} must be above 0{' and below 1' * (most == 1)}, not {number(value)}.")
        self.times = None if at is None else parse_times(at, "--at")
        self.reference: Grouped[Counts] | None = None
        if reference is not None:
            self.reference = job.context.counts(job.context.open(reference), "rates", shared=True)

    def kinds(self, chosen: list[int]) -> list[int]:
        space = self.job.space
        if chosen or space.n_transitions == 1:
            return chosen or [0]
        if self.reference is None:
            raise UsageError(f"--method {self.method} needs --transition, as in --transition {space.label(0)}.")
        return np.flatnonzero(sum(counts.rate.sum(axis=0) for counts in self.reference.parts.values())).tolist() or [0]

    def cumulative(self, sample: OneSample, kind: int, columns: tuple[str, ...]) -> Floats:
        if self.reference is None:
            return sample.reference(lambda times: times * (self.rate or 0))
        counts, span = self.reference.matching(columns, self.job.key), sample.span
        if len(span) and (span[0] < just_before(counts.edges[0]) or span[1] > just_after(counts.edges[-1])):
            raise DataError(
                f"{self.reference.name} has rates from {number(counts.edges[0])} to {number(counts.edges[-1])}, "
                "but people "
                f"are at risk from {span[0]:.6g} to {span[1]:.6g}.\nAdd rates, "
                "or narrow the window with --start and --end."
            )
        if (
            counts.exposure is not None
            and sample.reference(partial(counts.integral, 1.0 * (counts.exposure[:, kind] == 0)))[-1]
        ):
            self.job.notes.warn(
                f"{self.reference.name} has no exposure for {self.job.space.label(kind)} at some times when people are "
                "at risk, so its rate is taken as 0 there. Use wider intervals.",
                "reference rates",
            )
        return sample.reference(partial(counts.integral, counts.rate[:, kind]))

    def __str__(self) -> str:
        rates = f"that of {self.reference.name}" if self.reference else number(self.rate or 0)
        return f"the intensity is {rates} ({'Kolmogorov-Smirnov' if self.method == 'ks' else 'one-sample log-rank'})"


def one_sample(
    job: Job, events: Data, window: Window, kinds: list[int], null: Null
) -> tuple[pl.DataFrame, pl.DataFrame | None, Callable[[], Chart]]:
    """The verdicts, the observed and expected counts, and the chart."""
    kinds = null.kinds(kinds)
    if null.method == "point" and (null.times is None) == (window.end is None):
        raise UsageError("--method point needs the time of the hypothesis: either --at or --end.")
    if null.times is not None and window.start is not None and null.times[0] <= window.start:
        raise UsageError(f"--at must be after --start ({number(window.start)}).")
    episodes = job.context.episodes(job.context.open(events))
    columns, space = episodes.groups.columns, job.space

    def table(rows: Callable[[Chain, int], pl.DataFrame]) -> pl.DataFrame:
        return window.by_chain(
            episodes, lambda chain: pl.concat(rows(chain, kind) for kind in kinds), needs_states=False
        )

    def sample_of(chain: Chain, kind: int) -> OneSample:
        if null.method != "ks":
            return OneSample(chain, kind, window.last(chain.tally.episodes))
        stretch = trusted_stretch(window, chain, space.sources[[kind]], f"The test of {space.label(kind)}")
        if stretch.start > chain.start.time:
            chain = Chain(
                chain.tally, replace(chain.start, time=stretch.start, row=int(chain.tally.row_at(stretch.start)))
            )
        return OneSample(chain, kind, stretch.end)

    def against_rates(chain: Chain, kind: int) -> pl.DataFrame:
        sample = sample_of(chain, kind)
        reference = null.cumulative(sample, kind, columns)
        more = {"observed": sample.observed, "expected": sample.expected(reference)}
        if null.method == "ks":
            more |= {"start": sample.start, "end": sample.end}
            if (sample.start, sample.end) != (chain.start.time, window.last(chain.tally.episodes)):
                job.facts.append(
                    "The test runs from `start` to `end`, while enough are at risk. "
                    "To choose the times yourself, give --start and --end."
                )
            note_coarse_supremum(job.notes, sample, space.label(kind))
            return verdict_row(
                job,
                np.array([kind]),
                str(null),
                sample.supremum_test(reference),
                f"{space.label(kind)} never occurs",
                **more,
            )
        note_coarse_lengths(job.notes, chain, sample.end, [kind])
        lower, upper = poisson_limits(np.array(sample.observed), np.array(more["expected"]), null.limits.level)
        more |= {"ratio": sample.observed / (more["expected"] or np.nan), "lower": float(lower), "upper": float(upper)}
        return verdict_row(
            job,
            np.array([kind]),
            str(null),
            sample.ratio_test(reference),
            f"no {space.label(kind)} is expected",
            **more,
        )

    def at_points(chain: Chain, kind: int) -> pl.DataFrame:
        return pl.concat(
            _point(job, chain, kind, time, null)
            for time in np.atleast_1d(window.end or 0.0 if null.times is None else null.times)
        )

    def curve(chain: Chain, kind: int) -> pl.DataFrame:
        sample = sample_of(chain, kind)
        events = np.clip(window.event_times(chain), sample.start, sample.end)
        times = thinned(np.append(events, np.linspace(sample.start, sample.end, 200)), sample.start, sample.end, 2000)
        estimate, se = (part[:, [kind]] for part in cumulative_hazards(sample.chain, times, "aalen"))
        values = null.limits.columns(estimate, se)
        if null.method == "point":
            values["reference"] = np.full_like(se, -np.log(null.survival) if null.survival else null.hazard)
        else:
            values["reference"] = np.interp(times, sample.times, null.cumulative(sample, kind, columns))[:, None]
        if null.method == "ks":
            band = aalen_band(estimate, sample.se, null.limits.level)
            values |= {"band_lower": band.lower, "band_upper": band.upper}
        return tidy({"time": times}, space.pairs(np.array([kind])), values)

    def chart() -> Chart:
        data = table(curve)
        return Chart("steps", data, "Cumulative hazard", ("from", "to"), job.by, ("reference", "null hypothesis"))

    verdicts = table(at_points if null.method == "point" else against_rates)
    if null.method == "point":
        return verdicts, None, chart
    group = pl.concat_str(job.by, separator=", ") if job.by else pl.lit("(all)")
    return verdicts, verdicts.select(*job.by, "from", "to", group.alias("group"), "observed", "expected"), chart


def _point(job: Job, chain: Chain, kind: int, time: float, null: Null) -> pl.DataFrame:
    last = chain.tally.episodes.last_time
    if time > just_after(last):
        raise DataError(
            job.notes.in_group(f"{number(time)} is after the last exit, {number(last)}. Choose an earlier time.")
        )
    sample = OneSample(chain, kind, time)
    if (idle := np.diff(sample.times) @ (sample.at_risk == 0)) > 0.01 * (time - sample.start):
        job.notes.warn(
            f"For {idle:.6g} of the time up to {number(time)} nobody is at risk of {job.space.label(kind)}, so the "
            "estimate leaves that hazard out. Choose a later --start.",
            "empty risk sets",
        )
    if null.survival is None:
        claim, verdict = (
            f"cumulative hazard at {number(time)} is {number(null.hazard or 0)}",
            sample.hazard_test(null.hazard or 0),
        )
        estimate, se = float(sample.hazard[-1]), sample.se
    else:
        claim, verdict = (
            f"net survival at {number(time)} is {number(null.survival)}",
            sample.survival_test(null.survival),
        )
        estimate, se = sample.survival, sample.survival * sample.se
    note_coarse_point(job.notes, sample, kind, survival=null.survival is not None)
    reason = f"the estimate for {job.space.label(kind)} has no variance"
    return verdict_row(job, np.array([kind]), f"the {claim}", verdict, reason, time=time, estimate=estimate, se=se)
