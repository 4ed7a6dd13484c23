"""`--band`: the times over which each band holds, and its two columns."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.diagnostics.thin_ends import trusted_stretch
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.estimators.confidence.bands import band_over
from mdmcli.estimators.confidence.limits import Interval
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.risk_sets import ENOUGH_AT_RISK, Stretch
from mdmcli.estimators.estimates import Estimates
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number, quoted
from mdmcli.model.times import just_after, just_before


class _Family(NamedTuple):
    """Curves whose bands rest on the same people, and so start and end together."""

    name: str
    states: Ints
    """Those people are the ones at risk in these states."""
    curves: Bools


def band_columns(
    chain: Chain,
    times: Floats,
    columns: Columns,
    estimated_at: Callable[[float], tuple[Estimates, Floats]],
    settings: CurveSettings,
    notes: Notes,
) -> Columns:
    """One group's `band_lower` and `band_upper`, which are blank in the thin ends of follow-up."""
    lower = np.full(columns["estimate"].shape, np.nan)
    upper = lower.copy()
    for family in _families(chain, settings):
        stretch = _stretch_of(family, chain, settings, notes)
        if stretch is None:
            continue
        at_end, df = estimated_at(stretch.end)
        band = band_over(
            stretch,
            chain,
            Estimates(columns["estimate"], columns["se"]),
            Interval(columns["lower"], columns["upper"]),
            of_hazards=not settings.of_probabilities,
            variance=settings.variance,
            level=settings.confidence.level,
            se_at_end=at_end.se[0],
            df=df[0],
        )
        inside = (times >= just_before(stretch.start)) & (times <= just_after(stretch.end))
        cells = inside[:, None] & family.curves
        lower[cells] = band.lower[cells]
        upper[cells] = band.upper[cells]
    return {"band_lower": lower, "band_upper": upper}


def _families(chain: Chain, settings: CurveSettings) -> list[_Family]:
    """Probabilities rest on everyone, and a hazard on those in its own state."""
    space = chain.space
    if settings.of_probabilities:
        every_outcome = np.ones(len(space.outcomes), bool)
        return [_Family("The band", np.flatnonzero(chain.transient), every_outcome)]
    sources = np.flatnonzero(space.transient)
    families = []
    for source in sources:
        name = "The band"
        if len(sources) > 1:
            name += f" for moves from {quoted(space.states[source])}"
        families.append(_Family(name, np.array([source]), space.sources == source))
    return families


def _stretch_of(
    family: _Family, chain: Chain, settings: CurveSettings, notes: Notes
) -> Stretch | None:
    """None where the band would not hold."""
    episodes = chain.tally.episodes
    stretch = trusted_stretch(chain, family.states, settings.window, family.name, notes)
    if not (chain.enters_late & np.isin(episodes.source, family.states)).any():
        # A state that only fills from the others has no thin start to leave out.
        stretch = stretch._replace(start=chain.start.time[0])

    holds = f"{family.name} holds from {stretch.start:.6g} to {stretch.end:.6g}"
    if not notes.group:
        notes.fact(f"{holds}.")
    starts_late = stretch.start > chain.start.time[0]
    # Aalen's band for a hazard is as wide as the early jumps make it, and so holds its level.
    widens = not settings.of_probabilities and settings.variance != "robust"
    if starts_late and stretch.first_at_risk < ENOUGH_AT_RISK and not (widens or episodes.textbook):
        is_refused = notes.refuse(
            f"{family.name} would start at {stretch.start:.6g}, but the curve carries along what "
            f"happened earlier, among as few as {number(stretch.first_at_risk)} at risk. So it "
            f"would miss the truth too often. Give --start {number(stretch.start)}.",
            "thin-start",
        )
        return None if is_refused else stretch
    if starts_late or stretch.end < settings.window.last(episodes):
        notes.remark(
            f"{holds}, while enough are at risk, and is blank at other times.",
            "the ends of bands",
        )
    return stretch
