"""The one-sample tests of events that repeat, which take people as independent and not events."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdmcli.analyses.common.diagnostics.repeats import if_several_people
from mdmcli.estimators.confidence.limits import Interval, limits
from mdmcli.estimators.curves.nelson_aalen import cumulative_hazards
from mdmcli.estimators.significance.one_sample import OneSample
from mdmcli.estimators.significance.scores import Significance
from mdmcli.model.arrays import Floats
from mdmcli.model.messages.errors import UsageError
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
    sample: OneSample, expected_of_stays: Floats, level: float, notes: Notes
) -> RatioTest:
    """Wald's test and limits, both on the log scale. There must be events, and expected ones."""
    notes.fact("For repeats, the test and the limits are robust, on the log scale.")
    ratio, se = sample.robust_ratio(expected_of_stays)
    error = if_several_people(np.array(se), sample.chain.tally.episodes, notes)
    test = Significance.of_z(float(np.log(ratio) * ratio / error)) if error > 0 else Significance()
    return RatioTest(test, limits(np.array(ratio), error, "log", level, most=np.inf))


def robust_hazard_error(sample: OneSample, notes: Notes) -> float:
    """That of the cumulative hazard at the sample's end."""
    notes.fact("For repeats, the standard error is robust.")
    se = cumulative_hazards(sample.chain, sample.chain.at(sample.end), "robust").se
    return float(if_several_people(se, sample.chain.tally.episodes, notes)[0, sample.transition])
