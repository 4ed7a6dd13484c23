"""What the visits cannot determine, and what to do about it."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.panel.fit import NoMaximum, PanelFit
from mdmcli.estimators.panel.intensities import SLOPE
from mdmcli.estimators.regression.likelihood.coefficients import Scaling
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.design import Design
from mdmcli.model.data.visits import Pairs, Visits
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.space import StateSpace
from mdmcli.model.times import count_before

_ROUGH_SE = 1.5
"""Of a log intensity. Its upper limit is then some 360 times its lower one."""
_SURE_SE = 0.15
_SOME_MOVES = 0.5
_MANY_MOVES = 1.5
"""Between close visits. The first state then leaves only a faint trace at the second, and the
likelihood levels off toward infinity, which limits from its curvature do not show."""
_OUTLIER = 1000
"""In typical differences from a typical value."""
_SHORT_GAPS = 0.1
"""The quantile of the gaps between visits that counts as close."""


def interval_names(edges: Floats) -> list[str]:
    """`65 to 75`, `from 85`"""
    return [
        f"{number(start)} to {number(end)}" if np.isfinite(end) else f"from {number(start)}"
        for start, end in pairwise(edges.tolist())
    ]


def note_outliers(visits: Visits, notes: Notes) -> None:
    """Such a value is mostly a code for unknown, and decides the coefficients by itself."""
    rows = visits.pairs.row
    for column in visits.covariates.columns if visits.covariates else ():
        if column.is_categorical:
            continue
        values = column.values[rows]
        distance = np.abs(Scaling.of(values[:, None]).by_term(values[:, None])[0])
        if distance.max() > _OUTLIER:
            notes.warn(
                f"{visits.locate(rows[distance.argmax()])}: {column.name} is "
                f"{number(values[distance.argmax()])}, where it is typically near "
                f"{np.median(values):.6g}. That one value can decide its ratios, or leave them "
                "blank. Mend it, or take the logarithm under `derive`.",
                "extreme-value",
            )


def no_maximum(failure: NoMaximum, pairs: Pairs, locate: Callable[[int], str]) -> str:
    """The message that says why the fit has no answer."""
    if failure.transition is None:
        length = pairs.end - pairs.start
        return (
            f"{locate(pairs.row[length.argmax()])}: the next visit is {length.max():.6g} later, "
            f"where the usual gap is {np.median(length):.6g}. The fit cannot start from that. Mend "
            "the time, which may be a code for unknown."
        )
    space = pairs.space
    return (
        "The fit does not converge: the visits cannot determine the intensity of "
        f"{space.label(failure.transition)}. {_merge(space, failure.transition)}, remove that "
        "transition from the spec, or fit constant intensities with fewer --breaks or --covariates."
    )


def are_too_fast(logs: Estimates, pairs: Pairs) -> Bools:
    """Marks the log intensities whose likelihood may level off toward infinity."""
    short_gap = np.quantile(pairs.end - pairs.start, _SHORT_GAPS)
    log_moves = logs.estimate + np.log(short_gap)
    too_fast = (log_moves > np.log(_SOME_MOVES)) & (log_moves + 2 * logs.se > np.log(_MANY_MOVES))
    return too_fast & (logs.se > _SURE_SE) & ~pairs.dated[pairs.space.targets]


def note_estimates(
    fit: PanelFit, pairs: Pairs, design: Design, edges: Floats, notes: Notes
) -> None:
    """Judges each intensity in each interval, at a typical time and typical covariates."""
    model = fit.model
    space = pairs.space
    levels = np.eye(model.n_basis)[: model.n_levels]
    found = fit.linear(levels)
    is_blank = np.isnan(found.estimate)
    vanishes = fit.vanishes(levels)
    explodes = fit.explodes(levels)
    spans = [f" ({name})" for name in interval_names(edges)] if model.n_levels > 1 else [""]
    pool = " Or pool intervals, with fewer --breaks." if model.n_levels > 1 else ""

    def named(marks: Bools) -> str:
        return listed(space.label(move) + spans[level] for level, move in np.argwhere(marks))

    def first(marks: Bools) -> int:
        return int(np.argwhere(marks)[0, 1])

    if vanishes.any():
        notes.warn(
            f"The intensity runs to 0 for {named(vanishes)}: the visits are best explained "
            "without that direct move. It is shown as 0, without limits, and the other standard "
            f"errors treat it as known. Remove it from `transitions` in the spec.{pool}",
            "zero-intensity",
        )
    if explodes.any():
        notes.warn(
            f"The intensity runs to infinity for {named(explodes)}, and is blank: the visits are "
            f"too far apart to show how long a stay lasts. {_merge(space, first(explodes))}.{pool}",
            "infinite-intensity",
        )
    steps = model.steps(pairs.start, pairs.end)
    is_empty = np.bincount(count_before(model.inner_breaks, steps.time), minlength=len(spans)) == 0
    if is_empty.any():
        empty = listed(name for name, marked in zip(interval_names(edges), is_empty) if marked)
        notes.warn(
            f"Nobody is followed in the interval {empty}, so the intensities there are blank. "
            "Give other --breaks.",
            "empty-interval",
        )
    unknown = is_blank & ~vanishes & ~explodes & ~is_empty[:, None]
    if unknown.any():
        notes.warn(
            f"The visits cannot determine the intensity of {named(unknown)}, which is blank: too "
            "few people are seen in that state, or other paths explain the same visits. "
            f"{_merge(space, first(unknown))}, or remove a transition.{pool}",
            "undetermined-intensity",
        )

    too_fast = are_too_fast(found, pairs)
    if too_fast.any():
        notes.warn(
            f"The visits are too far apart for {named(too_fast)}: people often enter and leave "
            "the state between two of them. A far higher intensity may fit as well, so it has no "
            f"upper limit. {_merge(space, first(too_fast))}.",
            "fast-intensity",
        )
    rough = (found.se > _ROUGH_SE) & ~too_fast
    if rough.any():
        notes.remark(
            f"The visits hold little information on the intensity of {named(rough)}, so its "
            "limits are wide, and only approximate.",
            "rough intensities",
        )
    _note_terms(fit, design, space, (~is_blank).sum(axis=0) > 0, notes)


def _note_terms(
    fit: PanelFit, design: Design, space: StateSpace, judged: Bools, notes: Notes
) -> None:
    """`judged` is (transitions,), and leaves out those of which nothing at all is known."""
    model = fit.model
    names = [term.name for term in design.terms]
    is_constant = np.isinf(model.term_scaling.scale)
    if is_constant.any():
        constant = listed(quoted(name) for name, marked in zip(names, is_constant) if marked)
        notes.warn(
            f"Everyone has the same value of {constant}, so its effect cannot be estimated, and "
            "is blank. Leave it out of --covariates.",
            "constant-term",
        )
    if model.is_gompertz:
        names.insert(SLOPE - 1, "time")
        is_constant = np.insert(is_constant, SLOPE - 1, values=False)
    found = fit.linear(np.eye(model.n_basis)[model.n_levels :])
    blank = np.isnan(found.estimate) & judged & ~is_constant[:, None]
    if blank.any():
        effects = listed(
            f"{names[term]} on {space.label(move)}" for term, move in np.argwhere(blank)
        )
        notes.warn(
            f"The visits cannot determine the effect of {effects}, which is blank. Its ratio runs "
            "to 0 or infinity, as when nobody with that level makes this move, or other "
            "covariates hold the same information. Pool levels under `levels`, name fewer "
            "covariates, or remove a rare transition.",
            "undetermined-term",
        )


def _merge(space: StateSpace, transition: int) -> str:
    source = quoted(space.states[space.sources[transition]])
    target = space.targets[transition]
    other = quoted(space.states[target]) if space.transient[target] else "another state"
    return f"Merge {source} with {other} under `codes` in the spec"
