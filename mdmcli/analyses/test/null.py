"""The null hypothesis of a one-sample test: an intensity, or a value at one time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from mdmcli.analyses.common.files import Files
from mdmcli.analyses.common.groups import Group
from mdmcli.analyses.test.options import Options
from mdmcli.analyses.test.repeats import refuse_unfit
from mdmcli.estimators.significance.one_sample import OneSample
from mdmcli.inputs.files.table import Table
from mdmcli.model.arrays import Floats
from mdmcli.model.counts import Counts
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.groups import Grouped
from mdmcli.model.notes import Notes
from mdmcli.model.space import StateSpace
from mdmcli.model.times import just_after, just_before
from mdmcli.model.words import number


@dataclass(frozen=True)
class ConstantIntensity:
    """`--rate`"""

    rate: float

    def __str__(self) -> str:
        return number(self.rate)

    def transitions(self) -> list[int]:
        """None, since a number does not say which transition it is for."""
        return []

    def cumulative(self, sample: OneSample, transition: int, group: Group) -> Floats:
        """The null hazard at the sample's times."""
        return sample.reference(lambda times: times * self.rate)


@dataclass(frozen=True)
class ReferenceRates:
    """`--reference`"""

    rates: Grouped[Counts]

    def __str__(self) -> str:
        return f"that of {self.rates.name}"

    def transitions(self) -> list[int]:
        """Those that the file has a rate for."""
        total = sum(counts.rate.sum(axis=0) for counts in self.rates.parts.values())
        return np.flatnonzero(total).tolist() or [0]

    def cumulative(self, sample: OneSample, transition: int, group: Group) -> Floats:
        """The null hazard at the sample's times. The file must cover all time at risk."""
        counts = group.part_of(self.rates)
        first = counts.edges[0]
        last = counts.edges[-1]
        at_risk = sample.span
        if len(at_risk) and (at_risk[0] < just_before(first) or at_risk[1] > just_after(last)):
            raise DataError(
                f"{self.rates.name} has rates from {number(first)} to {number(last)}, but people "
                f"are at risk from {at_risk[0]:.6g} to {at_risk[1]:.6g}.\n"
                "Add rates, or narrow the window with --start and --end."
            )
        if counts.exposure is not None:
            unknown = (counts.exposure[:, transition] == 0).astype(float)
            time_at_unknown_rates = sample.reference(partial(counts.integral, unknown))[-1]
            if time_at_unknown_rates:
                group.notes.warn(
                    f"{self.rates.name} has no exposure for {counts.space.label(transition)} at "
                    "some times when people are at risk, so its rate is taken as 0 there. "
                    "Use wider intervals.",
                    "no-exposure",
                )
        return sample.reference(partial(counts.integral, counts.rate[:, transition]))


NullIntensity = ConstantIntensity | ReferenceRates


def null_intensity(
    files: Files, options: Options, notes: Notes, opened: Table | None = None
) -> NullIntensity:
    """From `--rate` or `--reference`, which may have been `opened`."""
    if options.rate is not None and options.reference is None:
        return ConstantIntensity(_positive("--rate", options.rate))
    if options.reference is not None and options.rate is None:
        table = opened or files.open(options.reference, notes)
        if scales := files.scales_in(table):
            raise UsageError(
                f"{table.name} has rates by {scales[0].name}, and --method {options.method} takes "
                "rates by the spec's own times alone. Give --method smr."
            )
        return ReferenceRates(files.counts(table, notes, need="rates", shared=True))
    raise _needs_a_null(options, "--rate or --reference")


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
