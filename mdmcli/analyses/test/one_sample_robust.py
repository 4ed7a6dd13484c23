"""The one-sample tests of moves that recur, which take people as independent and not moves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdmcli.analyses.common.curves.kinds import HAZARD
from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.curves.tables import estimated
from mdmcli.analyses.common.diagnostics.clusters import (
    note_student,
    warn_of_few_units,
    with_robust_notes,
)
from mdmcli.analyses.common.diagnostics.repeats import note_repeated_moves
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.options.window import Window
from mdmcli.estimators.confidence.limits import Interval, limits
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.robust.units import larger
from mdmcli.estimators.significance.one_sample import OneSample
from mdmcli.estimators.significance.scores import Significance
from mdmcli.model.arrays import Floats
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.space import StateSpace

if TYPE_CHECKING:
    from mdmcli.analyses.test import Options


class RatioTest(NamedTuple):
    """Of observed over expected events."""

    test: Significance
    limits: Interval


def refuse_unfit(space: StateSpace, transitions: Sequence[int], options: Options) -> None:
    """For what has no robust form, or no meaning, if some of the transitions are repeats."""
    repeats = [space.label(one) for one in transitions if space.repeats[one]]
    if not repeats:
        return
    is_repeat = f"{repeats[0]} is under `repeats`"
    if options.method == "ks":
        raise UsageError(
            f"{is_repeat}, and --method ks would take one person's events for independent. Use "
            "--method smr, or `estimate --quantity hazard --band`; or choose another --transition."
        )
    if options.survival is not None:
        raise UsageError(f"{is_repeat}, and so has no --survival. Give --hazard.")
    if options.joint and len(transitions) > 1:
        raise UsageError(
            f"{is_repeat}, so the tests depend on each other, and --joint cannot add them up. "
            "Leave it out."
        )


def robust_ratio(
    sample: OneSample, expected_of_stays: Floats, poisson: RatioTest, level: float, notes: Notes
) -> RatioTest:
    """Wald's test and limits, both on the log scale. There must be events, and expected ones.

    A move that is no repeat keeps Poisson's test, and each of its limits, where they claim less.
    """
    chain = sample.chain
    ratio, spread = sample.robust_ratio(expected_of_stays)
    is_repeat = chain.space.repeats[sample.transition]
    if is_repeat:
        notes.fact("For repeats, the test and the limits are robust, on the log scale.")
    else:
        note_repeated_moves(notes)
        of_model = np.array([ratio**2 / sample.observed])
        spread = larger(of_model, spread)
        if spread.df > 0 and spread.variance == of_model:
            return poisson
    own = GroupNotes.on(chain.groups, notes)
    [se], [df] = with_robust_notes(np.sqrt(spread.variance), spread.df, chain.tally.episodes, own)
    test = Significance.of_z(float(np.log(ratio) * ratio / se)) if se > 0 else Significance()
    test = test.by_student(df)
    found = limits(np.array(ratio), se, "log", level, most=np.inf, df=df)
    if is_repeat:
        return RatioTest(test, found)
    lower, upper = poisson.limits
    return RatioTest(
        poisson.test if poisson.test.p_value > test.p_value else test,
        Interval(np.minimum(lower, found.lower), np.maximum(upper, found.upper)),
    )


def hazard_at(sample: OneSample, times: Floats) -> tuple[Estimates, Floats]:
    """(times, 1): the cumulative hazard, and its error's degrees of freedom, as in `estimate`."""
    chain = sample.chain
    variance = "robust" if chain.space.repeats[sample.transition] else "aalen"
    settings = CurveSettings(HAZARD, Window(), Confidence.parse(0.95, None, "log"), variance)
    settings = settings.suited_to(chain.tally.episodes)
    unheard = GroupNotes.on(
        chain.groups, Notes(frozenset({"coarse-times"}))
    )  # the test asks itself
    found, df = estimated(chain, chain.at(times), settings, unheard)
    own = [sample.transition]
    return Estimates(found.estimate[:, own], found.se[:, own]), df[:, own]


def with_robust_error(sample: OneSample, notes: Notes) -> OneSample:
    """Gives the sample the error that `estimate` would, if its move recurs."""
    if not sample.recurs:
        return sample
    chain = sample.chain
    if chain.space.repeats[sample.transition]:
        notes.fact("For repeats, the standard error is robust.")
    else:
        note_repeated_moves(notes)
    found, df = hazard_at(sample, np.array([sample.end]))
    sample.se, sample.df = found.se.item(), df.item()
    note_student(df, notes)
    warn_of_few_units(
        np.isnan(found.se[0]), chain.tally.episodes, GroupNotes.on(chain.groups, notes)
    )
    return sample
