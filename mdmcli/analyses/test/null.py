"""The null hypothesis of a one-sample test: an intensity, or a value at one time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from mdmcli.analyses.common.groups import Group
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.test.one_sample_robust import refuse_unfit
from mdmcli.estimators.significance.one_sample import OneSample
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats
from mdmcli.model.calls.choices import forbid
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.space import StateSpace

if TYPE_CHECKING:
    from mdmcli.analyses.test import Options


class NullIntensity(Protocol):
    """`--rate` or `--reference`. As text, it is its name."""

    def cumulative(self, sample: OneSample, group: Group) -> Floats:
        """The null hazard at the sample's times."""

    def expected(self, sample: OneSample, group: Group) -> tuple[float, Floats | None]:
        """The moves in all; and if they recur, those in each stay."""


@dataclass(frozen=True)
class ConstantIntensity:
    """`--rate`"""

    rate: float

    def __str__(self) -> str:
        return number(self.rate)

    def cumulative(self, sample: OneSample, group: Group) -> Floats:
        """See NullIntensity."""
        return sample.reference(lambda times: times * self.rate)

    def expected(self, sample: OneSample, group: Group) -> tuple[float, Floats | None]:
        """See NullIntensity."""
        hazard = self.cumulative(sample, group)
        return sample.expected(hazard), sample.expected_of_stays(hazard) if sample.recurs else None


def read_with_null(
    files: Files, events: Data, options: Options, notes: Notes
) -> tuple[Episodes, list[int], NullIntensity]:
    """The episodes, the transitions to test, and the intensity of `--rate` or `--reference`."""
    space = files.spec.space
    if (options.rate is None) == (options.reference is None):
        raise _needs_a_null(options, "--rate or --reference")
    if options.rate is not None:
        forbid("--rate, which is the same for everyone", match=options.match)
        null = ConstantIntensity(_positive("--rate", options.rate))
        transitions = tested_transitions(space, options, implied=[])
        return files.episodes(events, notes), transitions, null

    from mdmcli.analyses.common.reading.reference import on_clocks_of
    from mdmcli.analyses.test.expected import ReferenceRates

    assert options.reference is not None
    reference = files.reference(options.reference, notes, match=options.match)
    scales = reference.all_scales
    if scales and options.method != "smr":
        raise UsageError(
            f"{reference.table.name} has rates by {scales[0].name}, and --method {options.method} "
            "takes rates by the spec's own times alone. Give --method smr."
        )
    has_rate = np.nansum(reference.table.rate, axis=0) > 0
    transitions = tested_transitions(space, options, np.flatnonzero(has_rate).tolist() or [0])
    episodes = files.episodes(events, notes, strata=options.match, scales=scales)
    known = on_clocks_of(reference, episodes, files.time_unit, files.spec, notes)
    return episodes, transitions, ReferenceRates(known, notes)


@dataclass(frozen=True)
class NullValue:
    """`--hazard`, or `--survival`."""

    value: float
    is_survival: bool

    @property
    def hazard(self) -> float:
        """The cumulative hazard that it amounts to."""
        return float(-np.log(self.value)) if self.is_survival else self.value


def null_value(options: Options) -> NullValue:
    """From `--hazard` or `--survival`."""
    if options.hazard is not None and options.survival is None:
        return NullValue(_positive("--hazard", options.hazard), is_survival=False)
    if options.survival is not None and options.hazard is None:
        if not 0 < options.survival < 1:
            raise UsageError(
                f"--survival must be above 0 and below 1, not {number(options.survival)}."
            )
        return NullValue(options.survival, is_survival=True)
    raise _needs_a_null(options, "--hazard or --survival")


def tested_transitions(space: StateSpace, options: Options, implied: list[int]) -> list[int]:
    """Those of `--transition`; else the only one there is; else those that the null implies."""
    transitions = options.transitions or ([0] if space.n_transitions == 1 else implied)
    if not transitions:
        raise UsageError(
            f"--method {options.method} needs --transition, as in --transition {space.label(0)}."
        )
    refuse_unfit(space, transitions, options)
    return transitions


def _positive(option: str, value: float) -> float:
    if not 0 < value < np.inf:
        raise UsageError(f"{option} must be above 0, not {number(value)}.")
    return value


def _needs_a_null(options: Options, either: str) -> UsageError:
    return UsageError(f"--method {options.method} needs its null hypothesis: either {either}.")
