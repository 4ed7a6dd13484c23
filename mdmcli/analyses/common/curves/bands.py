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
from mdmcli.estimators.curves.diagnostics.risk_sets import ENOUGH_AT_RISK, Stretch
from mdmcli.estimators.estimates import Estimates
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.words import number, quoted
from mdmcli.model.times import GroupTimes


class _Family(NamedTuple):
    """Curves whose bands rest on the same people, and so start and end together."""

    name: str
    states: Ints
    """Those people are the ones at risk in these states."""
    curves: Bools


def band_columns(
    chain: Chain,
    times: GroupTimes,
    columns: Columns,
    estimated_at: Callable[[GroupTimes], tuple[Estimates, Floats]],
    settings: CurveSettings,
    notes: GroupNotes,
) -> Columns:
    """`band_lower` and `band_upper`, which are blank in the thin ends of follow-up."""
    lower = np.full(columns["estimate"].shape, np.nan)
    upper = lower.copy()
    for family in _families(chain, settings):
        stretch, is_refused = _stretch_of(family, chain, settings, notes)
        at_end, df = estimated_at(GroupTimes.one_each(stretch.end))
        band = band_over(
            stretch,
            chain,
            times,
            Estimates(columns["estimate"], columns["se"]),
            Interval(columns["lower"], columns["upper"]),
            wanted=family.curves,
            of_hazards=not settings.of_probabilities,
            variance=settings.variance,
            level=settings.confidence.level,
            se_at_end=at_end.se,
            df=df,
        )
        cells = (stretch.holds(times) & ~times.own(is_refused))[:, None] & family.curves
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
    family: _Family, chain: Chain, settings: CurveSettings, notes: GroupNotes
) -> tuple[Stretch, Bools]:
    """With the groups whose band would not hold."""
    episodes = chain.tally.episodes
    stretch = trusted_stretch(chain, family.states, settings.window, family.name, notes)
    # A state that only fills from the others has no thin start to leave out.
    has_entrants = chain.groups.sums(chain.enters_late & np.isin(episodes.source, family.states))
    start = np.where(has_entrants > 0, stretch.start, chain.start.time)
    starts_late = start > chain.start.time

    def holds(group: int) -> str:
        return f"{family.name} holds from {start[group]:.6g} to {stretch.end[group]:.6g}"

    def too_thin(group: int) -> str:
        return (
            f"{family.name} would start at {start[group]:.6g}, but the curve carries along what "
            f"happened earlier, among as few as {number(stretch.first_at_risk[group])} at risk. So "
            f"it would miss the truth too often. Give --start {number(start[group])}."
        )

    if not notes.columns:
        notes.notes.fact(f"{holds(0)}.")
    # Aalen's band for a hazard is as wide as the early jumps make it, and so holds its level.
    widens = not settings.of_probabilities and settings.variance != "robust"
    is_thin = starts_late & (stretch.first_at_risk < ENOUGH_AT_RISK)
    is_thin &= not (widens or episodes.textbook)
    notes.remark(
        notes.every,
        lambda group: f"{holds(group)}, while enough are at risk, and is blank at other times.",
        "the ends of bands",
        where=~is_thin & (starts_late | (stretch.end < settings.window.cut(chain.tally.last_exit))),
    )
    return stretch._replace(start=start), notes.refuse_each(too_thin, "thin-start", where=is_thin)
