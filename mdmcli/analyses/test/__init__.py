"""`test`: compares groups or transitions with each other, or one with a known intensity."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

import numpy as np

from mdmcli.analyses.common.arguments import refuse_weights
from mdmcli.analyses.common.files import Common, Files, Names, SpecLike, as_names
from mdmcli.analyses.common.verdict_tables import verdict_sections
from mdmcli.analyses.common.window import Window
from mdmcli.analyses.test.options import Options, Tested
from mdmcli.inputs.request import Data
from mdmcli.menus.test import METHODS, QUANTITIES
from mdmcli.model.choices import ALTERNATIVES, choose, forbid
from mdmcli.model.result import Result, with_verdicts
from mdmcli.model.scales.definitions import Splits
from mdmcli.model.times import Times
from mdmcli.model.words import number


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
    pairwise: bool = False,
    alternative: str | None = None,
    joint: bool = False,
    match: Names = None,
    split: Splits = None,
    **common: Unpack[Common],
) -> Result:
    """Log-rank and Gray's tests of groups, a test of transitions, and Aalen's one-sample tests."""
    chosen = METHODS.choose(
        method,
        transition=transition,
        compare=compare,
        strata=strata,
        weights=weights,
        trend=trend,
        rate=rate,
        reference=reference,
        match=match,
        hazard=hazard,
        survival=survival,
        at=at,
        level=level,
        pairwise=pairwise,
        alternative=alternative,
        joint=joint,
    )
    choose("--quantity", quantity, ("test",) if method == "point" else QUANTITIES.names)
    if quantity == "counts":
        forbid("--quantity counts", pairwise=pairwise, alternative=alternative, joint=joint)
    alternative = choose("--alternative", alternative or "two-sided", ALTERNATIVES)
    if alternative != "two-sided":
        forbid(f"--alternative {alternative}, which needs a test with 1 df", joint=joint)
    if trend:
        forbid("--trend, which is one test of all the groups", pairwise=pairwise)
    files = Files(spec, common, "set aside" if chosen.ignores_repeats else "count", split=split)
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
    tested: Tested = chosen.analysis()(files, events, options, notes)
    if start is not None or end is not None:
        first = "the origin" if start is None else number(start)
        last = "the end" if end is None else number(end)
        notes.fact(f"Only the moves from {first} to {last} are tested.")

    counts_are_shown = "observed" in tested.verdicts.columns
    sections = verdict_sections(tested.verdicts, None if counts_are_shown else tested.counts)
    chart = with_verdicts(tested.chart, tested.verdicts)
    result = Result(tested.verdicts, chosen.title, chart=chart, sections=sections)
    if quantity == "counts" and tested.counts is not None:
        result = replace(result, table=tested.counts)
    return files.finish(result, notes, level=options.level)


# So that pytest does not take this for a test of its own, where a user imports it into one.
test.__test__ = False  # type: ignore[attr-defined]
