"""`test`: compares groups or transitions with each other. `one_sample` compares one with a known intensity."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Unpack

import numpy as np
import polars as pl

from mdmcli.analyses.coarse_times import note_coarse_gray, note_coarse_rank_test
from mdmcli.analyses.curves import Curves
from mdmcli.analyses.job import Common, Job, Names, SpecLike, as_names
from mdmcli.analyses.tables import Limits, Schedule
from mdmcli.analyses.verdicts import counts_table, verdict_row, verdict_sections
from mdmcli.analyses.window import Window
from mdmcli.estimators.significance.gray import gray
from mdmcli.estimators.significance.logrank import Weights, emptied_early, log_rank
from mdmcli.estimators.significance.samples import Sample, end_to_end
from mdmcli.estimators.significance.scores import Scores
from mdmcli.inputs.request import Data
from mdmcli.inputs.values.cells import as_number
from mdmcli.model.arrays import Floats, Ints, changes
from mdmcli.model.choices import METHODS, QUANTITIES, choose, forbid
from mdmcli.model.episodes import Episodes
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.groups import Order
from mdmcli.model.result import Chart, Result
from mdmcli.model.space import NO_MOVE
from mdmcli.model.tally import Tally
from mdmcli.model.times import Times
from mdmcli.model.words import listed, number, quoted

_OPTIONS = {
    "logrank": ("transition", "strata", "weights", "trend"),
    "gray": ("transition", "strata"),
    "transitions": ("compare", "strata", "weights"),
    "ks": ("transition", "rate", "reference"),
    "smr": ("transition", "rate", "reference", "level"),
    "point": ("transition", "hazard", "survival", "at"),
}
_TITLES = {
    "logrank": "comparison of groups",
    "gray": "Gray's test",
    "transitions": "comparison of transitions",
    "ks": "test against a known intensity",
    "smr": "standardised ratio",
    "point": "test at one time",
}
_WEIGHTS = {"logrank": "log-rank", "gehan": "Gehan", "tarone-ware": "Tarone-Ware", "peto": "Peto"}


def test(
    events: Data,
    spec: SpecLike,
    *,
    method: str = "logrank",
    quantity: str = "test",
    transition: Names = None,
    compare: Names = None,
    strata: Names = None,
    weights: str | None = None,
    trend: bool = False,
    rate: float | None = None,
    reference: Data | None = None,
    hazard: float | None = None,
    survival: float | None = None,
    at: Times = None,
    start: float | None = None,
    end: float | None = None,
    level: float | None = None,
    **common: Unpack[Common],
) -> Result:
    """Log-rank and Gray's tests between groups, a test between transitions, and Aalen's one-sample tests."""
    given = {"transition": transition, "compare": compare, "strata": strata, "weights": weights, "trend": trend}
    given |= {"rate": rate, "reference": reference, "hazard": hazard, "survival": survival, "at": at, "level": level}  # type: ignore[dict-item]
    allowed = _OPTIONS[choose("--method", method, METHODS["test"])]
    forbid(f"--method {method}", **{name: value for name, value in given.items() if name not in allowed})
    choose("--quantity", quantity, QUANTITIES["test"][: 1 if method == "point" else 2])
    job = Job(spec, common)
    job.refuse_weights("`test`")
    window, kinds = (
        Window(job, start, end),
        job.space.select(as_names(transition or compare), "--compare" if compare else "--transition"),
    )
    if method in ("ks", "smr", "point"):
        from mdmcli.analyses.one_sample import Null, one_sample

        verdicts, counts, chart = one_sample(
            job, events, window, kinds, Null(job, method, rate, reference, hazard, survival, at, level)
        )
    else:
        comparison = _Comparison(job, window, method, kinds, weights or "logrank", trend)
        verdicts, counts = comparison.run(events, as_names(strata))
        chart = comparison.chart
    if start is not None or end is not None:
        job.facts.append(
            f"Window: from {'the origin' if start is None else number(start)} to "
            f"{'the end' if end is None else number(end)}."
        )
    table = verdicts if quantity == "test" or counts is None else counts
    return job.result(
        _TITLES[method],
        table,
        chart=chart,
        sections=verdict_sections(verdicts, None if "observed" in verdicts.columns else counts),
    )


test.__test__ = False  # type: ignore[attr-defined]  # so that pytest does not collect it where a user imports it


def _scheme(weights: str) -> tuple[Weights, str]:
    if weights in _WEIGHTS:
        return Weights(weights), _WEIGHTS[weights]
    if found := re.fullmatch(r"fh:(\d+\.?\d*|\.\d+), ?(\d+\.?\d*|\.\d+)", weights):
        return Weights("fh", float(found[1]), float(found[2])), f"Fleming-Harrington {found[1]}, {found[2]}"
    raise UsageError(f"--weights cannot be {quoted(weights)}. Choose from: {listed(_WEIGHTS)}, or fh:P,Q as in fh:1,0.")


class _Comparison:
    def __init__(self, job: Job, window: Window, method: str, kinds: list[int], weights: str, trend: bool) -> None:
        self.job, self.space, self.window, self.method, self.trend = job, job.space, window, method, trend
        self.scheme, self.name = (Weights("logrank"), "Gray") if method == "gray" else _scheme(weights)
        self.kinds: Ints = np.array(kinds or range(job.space.n_transitions))
        if method == "transitions" and (len(kinds) < 2 or len(set(job.space.sources[kinds])) < len(kinds)):
            raise UsageError(
                "--method transitions needs --compare with two or more transitions from different states, "
                "as in a:dead,b:dead."
            )
        if method != "transitions" and not job.context.request.by:
            raise UsageError(f"--method {method} compares groups: name their column with --by.")
        if method == "gray" and job.space.transient.sum() > 1:
            raise UsageError(
                "--method gray is for competing risks, where only one state can be left. Use --method logrank."
            )

    def run(self, events: Data, strata: tuple[str, ...]) -> tuple[pl.DataFrame, pl.DataFrame]:
        job = self.job
        self.episodes = episodes = job.context.episodes(job.context.open(events), strata)
        if strata:
            self.name += f", within strata of {listed(episodes.strata.columns)}"
        late = episodes.opens & (episodes.entry > self.window.tick(episodes))
        if (
            self.method == "gray"
            and (late := late & (episodes.entry < episodes.tick(self.window.last(episodes)))).any()
        ):
            raise DataError(
                f"{episodes.locate(episodes.row[late])}: the stay starts late, "
                "and Gray's test allows no delayed entry.\n"
                f"Use --method logrank, or --start {number(episodes.times[episodes.entry[late].max()])}."
            )
        episodes, self.stratum = end_to_end(
            replace(episodes, target=np.where(self.window.counts(episodes), episodes.target, NO_MOVE))
        )
        if self.method != "transitions":
            return self._groups(episodes)
        parts = job.each(episodes.groups.columns, episodes.split(), self._transitions)
        verdicts, counts = (
            job.stacked(episodes.groups.columns, {key: part[at] for key, part in parts.items()}) for at in (0, 1)
        )
        return verdicts, counts

    def _log_rank(self, samples: list[Sample]) -> Scores:
        if self.scheme.follow_survival and len(emptied := emptied_early(samples, self.stratum)):
            tally, kind = samples[0]
            time = number(tally.episodes.times[emptied].max())
            self.job.notes.warn(
                f"At {time} everyone at risk of {self.space.label(kind)} moves, before later entrants "
                "arrive. These weights follow the pooled survival curve, which those few have taken to "
                f"0 or near it, so the later data do not get their due weight. Give --start {time}, "
                "or use --weights logrank.",
                "emptied risk sets",
            )
        return log_rank(samples, self.stratum, self.scheme)

    def _transitions(self, episodes: Episodes) -> tuple[pl.DataFrame, pl.DataFrame]:
        tally, space, kinds = Tally(episodes), self.space, self.kinds
        scores = self._log_rank([Sample(tally, kind) for kind in kinds])
        note_coarse_rank_test(self.job.notes, tally, kinds, across_states=True)
        hypothesis = f"the intensities {listed(map(space.label, kinds))} are equal ({self.name})"
        return (
            verdict_row(self.job, kinds, hypothesis, scores.test(), "no move occurs while two of them are at risk"),
            counts_table(space, kinds, space.names(space.sources[kinds]), scores.observed, scores.expected),
        )

    def _groups(self, episodes: Episodes) -> tuple[pl.DataFrame, pl.DataFrame]:
        tallies, space, columns = (
            {key: Tally(part) for key, part in episodes.split()},
            self.space,
            listed(episodes.groups.columns),
        )
        names = [", ".join(key) for key in tallies]
        if len(names) < 2:
            raise DataError(f"--by {columns} makes one group only, {quoted(names[0])}: there is nothing to compare.")
        subject = "cumulative incidence" if self.method == "gray" else "intensity"
        claim = "has no trend over" if self.trend else "is the same in all"
        hypothesis = f"the {subject} {claim} groups of {columns} ({self.name})"
        if len(names) == 2 or self.trend:
            self.job.facts.append(
                f"z is positive when the risk is higher in {episodes.groups.label(list(tallies)[-1])}."
            )
        verdicts, counts = [], []
        has_rounds = not changes(self.episodes.times[1:]).all()
        pooled = Tally(episodes) if has_rounds or self.method == "gray" else None
        if has_rounds and pooled is not None:
            note_coarse_rank_test(self.job.notes, pooled, self.kinds, across_states=False)
        for kind in self.kinds:
            if self.method == "gray" and pooled is not None:
                note_coarse_gray(self.job.notes, pooled, kind)
                scores = gray(list(tallies.values()), kind, self.stratum)
            else:
                scores = self._log_rank([Sample(tally, kind) for tally in tallies.values()])
            verdict = scores.trend(self._scores(names)) if self.trend else scores.test()
            reason = f"{space.label(kind)} never occurs" + (
                " while two groups are at risk" if scores.observed.any() else ""
            )
            idle = [name for name, spread in zip(names, scores.covariance.diagonal()) if spread <= 0]
            if idle and verdict.df:
                self.job.notes.remark(
                    f"{space.label(kind)}: the test says nothing of {listed(idle)}, "
                    "never at risk beside another group at a move."
                )
            verdicts.append(verdict_row(self.job, np.array([kind]), hypothesis, verdict, reason))
            counts.append(counts_table(space, np.array([kind]), names, scores.observed, scores.expected))
        return pl.concat(verdicts), pl.concat(counts)

    def _scores(self, names: list[str]) -> Floats:
        """The groups' own values if they are numbers that `levels` does not order, else their places."""
        groups, notes = self.episodes.groups, self.job.notes
        values = np.array([as_number(name) if len(groups.columns) == 1 else math.nan for name in names])
        if not np.isnan(values).any() and Order.LEVELS not in groups.orders:
            return values
        scoring = f"--trend scores the groups 1, 2, ... in this order: {listed(map(quoted, names))}."
        if Order.TEXT not in groups.orders:
            notes.remark(scoring)
        elif len(names) == 2:
            notes.remark(f"{scoring} The order is alphabetical, and sets only the sign of z.")
        else:
            column = groups.orders.index(Order.TEXT)
            words = dict.fromkeys(key[column] for key in groups.keys)
            notes.warn(
                f"{scoring} That order is only alphabetical, and the test depends on it. Add "
                f"`levels: {{{groups.columns[column]}: [{listed(map(quoted, words), 30)}]}}` to "
                f"{self.job.spec.path}, with the values from lowest to highest."
            )
        return np.linspace(1, len(names), len(names))

    def chart(self) -> Chart:
        """The curves that were compared, over all strata."""
        job, episodes, incidence = self.job, self.episodes, self.method == "gray"
        quantity, variance, scale = ("probability", "greenwood", "log-log") if incidence else ("hazard", "aalen", "log")
        curves = Curves(
            job, self.window, Schedule(job, None), Limits(0.95, None, scale), quantity, variance, for_plot=True
        )
        data, at_risk = curves.of_groups(episodes), self.window.numbers_at_risk(episodes)
        pairs = pl.DataFrame(self.space.pairs(self.kinds))
        if incidence:
            return Chart(
                "steps",
                data.filter(pl.col("state").is_in(pairs["to"].to_list())),
                "Probability",
                ("state",),
                job.by,
                None,
                at_risk,
            )
        data = data.join(pairs, ["from", "to"], "semi", maintain_order="left")
        if self.method == "transitions":
            return Chart("steps", data, "Cumulative hazard", job.by, ("from", "to"))
        return Chart("steps", data, "Cumulative hazard", ("from", "to"), job.by, None, at_risk)
