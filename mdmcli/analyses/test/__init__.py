"""`test`: compares groups or transitions with each other, or one with a known intensity."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Unpack

import numpy as np

from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.arguments import refuse_weights
from mdmcli.analyses.common.options.shared import Common, Names
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files, as_names
from mdmcli.analyses.common.results.tests import sections_of_tests
from mdmcli.analyses.test import comparisons, one_sample
from mdmcli.analyses.test.tested import Tested
from mdmcli.inputs.request import Data
from mdmcli.model.calls.choices import Choice, by_name, choose, forbid
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import Result, with_tests
from mdmcli.model.times import Times


@dataclass(frozen=True, kw_only=True)
class Method(Choice):
    """A choice of `--method`."""

    run: Callable[[Files, Data, Options, Notes], Tested]


METHODS = by_name(
    Method(
        "logrank",
        "Is an intensity the same in all groups?",
        options=("transition", "strata", "weights", "trend", "pairwise", "alternative", "joint"),
        run=comparisons.log_rank_test,
        title="comparison of groups",
    ),
    Method(
        "gray",
        "Is a cause's cumulative incidence the same in all groups?",
        options=("transition", "strata", "pairwise", "alternative"),
        reasons={"joint": "as the incidences of rival causes depend on each other"},
        run=comparisons.gray_test,
        title="Gray's test",
        ignores_repeats=True,
    ),
    Method(
        "transitions",
        "Are two or more intensities equal?",
        options=("compare", "strata", "weights", "pairwise", "alternative"),
        run=comparisons.transitions_test,
        title="comparison of transitions",
    ),
    Method(
        "ks",
        "Is an intensity a given one, at every time?",
        options=("transition", "rate", "reference"),
        run=one_sample.supremum_test,
        title="test against a known intensity",
    ),
    Method(
        "point",
        "Is a cumulative hazard or a survival a given one, at one time?",
        options=("transition", "hazard", "survival", "at", "alternative", "joint"),
        run=one_sample.point_test,
        title="test at one time",
    ),
    Method(
        "smr",
        "Are there as many moves as given rates would lead to?",
        options=("transition", "rate", "reference", "match", "level", "alternative", "joint"),
        run=one_sample.ratio_test,
        title="standardised ratio",
    ),
)

QUANTITIES = by_name(
    Choice("test", "The statistic and its p-value."),
    Choice("counts", "The observed and the expected moves. The method `point` has none."),
)


@dataclass(frozen=True)
class Options:
    """What a method gets. Those that it does not take have been refused."""

    method: str
    window: Window
    transitions: list[int]
    """Those of `--transition` or `--compare`; empty if neither is given."""
    strata: tuple[str, ...]
    weights: str
    trend: bool
    pairwise: bool
    joint: bool
    alternative: str
    rate: float | None
    reference: Data | None
    match: tuple[str, ...]
    hazard: float | None
    survival: float | None
    at: Times
    level: float

    def one_sided(self, where: str) -> str:
        """What follows a null hypothesis, if the test is one-sided. `where` z > 0 puts the risk."""
        if self.alternative == "two-sided":
            return ""
        direction = "higher" if self.alternative == "greater" else "lower"
        return f"; one-sided, the alternative is a {direction} risk {where}"


class _Common(Common, total=False):
    """Here `--by` has a meaning of its own."""

    by: Annotated[
        Names,
        Option(
            "The groups that logrank and gray compare. Other methods test each group.",
            "COLUMNS",
            Section.GROUPS,
            leads=True,
        ),
    ]


@command(
    examples=[
        "sample_data/melanoma.csv -s configs/melanoma.yaml --by sex --strata ulcer",
        "sample_data/melanoma.csv -s configs/melanoma.yaml --method smr --transition alive:other "
        "--rate 0.00003",
    ],
)
def test(
    events: shared.DataFile,
    spec: shared.Spec,
    *,
    method: Annotated[str, Option("How: see above.", choices=METHODS)] = "logrank",
    quantity: Annotated[str, Option(shared.WHAT_TO_REPORT, choices=QUANTITIES)] = "test",
    transition: Annotated[
        Names, Option("The transitions to test.  [default for logrank and gray: each]", "FROM:TO")
    ] = None,
    compare: Annotated[
        Names, Option("For transitions: two or more, from different states.", "TRANSITIONS")
    ] = None,
    strata: Annotated[
        Names, Option("Compare within these strata.", "COLUMNS", Section.GROUPS)
    ] = None,
    weights: Annotated[
        str | None,
        Option("logrank, gehan, tarone-ware, peto or fh:P,Q.  [default: logrank]", "NAME"),
    ] = None,
    trend: Annotated[bool, Option("For logrank: test for a trend over the sorted groups.")] = False,
    pairwise: Annotated[
        bool, Option("Test each group against each earlier one, with Holm's correction.")
    ] = False,
    joint: Annotated[bool, Option("One chi-square over all the chosen transitions.")] = False,
    alternative: Annotated[
        str | None,
        Option(
            "For a test with 1 df. greater: the risk is higher in the later group, rises along a "
            "--trend, or is above the null value. less: it is lower.  [default: two-sided]",
            choices=("two-sided", "greater", "less"),
        ),
    ] = None,
    rate: Annotated[float | None, Option("For ks and smr: a constant intensity.", "R")] = None,
    reference: shared.Reference = None,
    hazard: Annotated[
        float | None, Option("For point: the cumulative hazard at --at.", "H")
    ] = None,
    survival: Annotated[
        float | None, Option("For point: the survival at --at, with no other way out.", "S")
    ] = None,
    at: Annotated[
        Times, Option("For point: the time of the hypothesis.", "TIMES", Section.TIMES)
    ] = None,
    match: shared.Match = None,
    split: shared.Split = None,
    start: shared.Start = None,
    end: shared.End = None,
    level: Annotated[
        float | None,
        Option(
            "For smr: the confidence level of the ratio.  [default: 0.95]", section=Section.ERRORS
        ),
    ] = None,
    textbook: shared.Textbook = False,
    join: shared.Join = None,
    **common: Unpack[_Common],
) -> Result:
    """Log-rank and Gray's tests of groups, a test of transitions, and Aalen's one-sample tests."""
    chosen = METHODS[method]
    if method == "point":
        choose("--quantity", quantity, ["test"])
    if quantity == "counts":
        forbid("--quantity counts", pairwise=pairwise, alternative=alternative, joint=joint)
    alternative = alternative or "two-sided"
    if alternative != "two-sided":
        forbid(f"--alternative {alternative}, which needs a test with 1 df", joint=joint)
    if trend:
        forbid("--trend, which is one test of all the groups", pairwise=pairwise)
    files = Files(
        spec,
        common,
        "set aside" if chosen.ignores_repeats else "count",
        split=split,
        textbook=textbook,
        join=join,
    )
    if method not in ("logrank", "transitions"):
        refuse_weights(files.spec, f"--method {method}")
    space = files.spec.space
    options = Options(
        method=method,
        window=Window.parse(space, start, end),
        transitions=space.select(as_names(compare), "--compare")
        or space.select(as_names(transition), "--transition"),
        strata=as_names(strata),
        weights=weights or "logrank",
        trend=trend,
        pairwise=pairwise,
        joint=joint,
        alternative=alternative,
        rate=rate,
        reference=reference,
        match=as_names(match),
        hazard=hazard,
        survival=survival,
        at=at,
        level=0.95 if level is None else level,
    )
    notes = files.notes()
    chosen_transitions = options.transitions or range(space.n_transitions)
    files.focus_on(space.left_by(np.isin(range(space.n_transitions), chosen_transitions)), start)
    tested = chosen.run(files, events, options, notes)
    if start is not None or end is not None:
        first = "the origin" if start is None else number(start)
        last = "the end" if end is None else number(end)
        notes.source(f"Only the moves from {first} to {last} are tested.")

    counts_are_shown = "observed" in tested.tests.columns
    sections = sections_of_tests(tested.tests, None if counts_are_shown else tested.counts)
    chart = with_tests(tested.chart, tested.tests)
    result = Result(tested.tests, chosen.title, chart=chart, sections=sections)
    if quantity == "counts" and tested.counts is not None:
        result = replace(result, table=tested.counts)
    return files.finish(result, notes, level=options.level)


# So that pytest does not take this for a test of its own, where a user imports it into one.
test.__test__ = False  # type: ignore[attr-defined]
