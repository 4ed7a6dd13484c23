"""What several analyses make of their options: limits, causes, starting states and variances."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.options.shared import Names
from mdmcli.analyses.common.reading.files import Files, as_names
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.estimators.confidence.limits import limits, limits_at_bounds
from mdmcli.inputs.request import StateCounts
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.calls.choices import choose, forbid
from mdmcli.model.data.groups import Grouped
from mdmcli.model.data.survey import SAMPLING_ROLES
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.space import StateSpace
from mdmcli.model.spec import Spec
from mdmcli.model.times import just_after, just_before
from mdmcli.model.units import DAYS_IN, unit_named


class Confidence(NamedTuple):
    """`--level` and `--ci`, for one quantity."""

    level: float
    scale: str
    most: float
    """The highest value that the quantity can have."""

    @staticmethod
    def parse(level: float, ci: str | None, default_scale: str) -> Confidence:
        """A quantity whose default scale is log-log is a probability, and may use any scale."""
        if not 0 < level < 1:
            raise UsageError(
                f"--level must be between 0 and 1, as in --level 0.95, not {number(level)}."
            )
        if default_scale == "log-log":
            return Confidence(level, ci or default_scale, most=1.0)
        return Confidence(level, choose("--ci", ci or default_scale, ("log", "plain")), np.inf)

    def columns(
        self,
        estimate: Floats,
        se: Floats,
        *,
        most: Floats | None = None,
        df: Floats | float = np.inf,
        step: Floats | None = None,
    ) -> Columns:
        """The four columns that most tables have. For `step`, see `limits_at_bounds`."""
        highest = self.most if most is None else most
        found = limits(estimate, se, self.scale, self.level, most=highest, df=df)
        if step is not None and step.any():
            found = limits_at_bounds(found, estimate, step, self.level, highest)
        return {"estimate": estimate, "se": se, "lower": found.lower, "upper": found.upper}

    def __str__(self) -> str:
        return f"{number(100 * self.level)}% {self.scale} limits"


def with_two_states_as_one(columns: Columns, space: StateSpace) -> Columns:
    """Where there are only two states, the second gets one minus the limits of the starting one.

    The columns are probabilities by outcome. Log-log limits of p and of 1 − p would disagree.
    """
    if space.n_states != 2:
        return columns
    first = space.initial if space.transient[space.initial] else 1 - space.initial
    second = 1 - first
    lower, upper = columns["lower"], columns["upper"]
    lower[..., second], upper[..., second] = 1 - upper[..., first], 1 - lower[..., first]
    return columns


def chosen_variance(spec: Spec, given: str | None, default: str, *, landmark: bool) -> str:
    """`--variance`. A survey design and a landmark make it robust by default."""
    sampled = [role for role in SAMPLING_ROLES if role in spec.columns]
    if sampled or landmark:
        default = "robust"
    variance = given or default
    if sampled and variance != "robust":
        raise UsageError(
            f"--variance {variance} would ignore the `{sampled[0]}` column that {spec.path} names. "
            "Use --variance robust; if the weights are frequencies, call them `count`."
        )
    return variance


def force_of_discount(rate: float | None, files: Files, notes: Notes) -> float:
    """δ of a yearly `--discount`, by the unit of the times that have been read."""
    if not rate:
        return 0.0
    unit = unit_named(files.time_unit)
    if not unit:
        raise DataError(
            "--discount is a yearly rate, but the unit of the times is not known. Write "
            f"`time_unit: years` in {files.spec.path}, or another usual unit."
        )
    notes.fact(f"Time is discounted at {100 * rate:.10g}% a year.")
    return float(np.log1p(rate)) * DAYS_IN[unit] / DAYS_IN["years"]


def refuse_weights(spec: Spec, method: str) -> None:
    """For a method that has no robust variance."""
    for role in SAMPLING_ROLES:
        if role in spec.columns:
            raise DataError(
                f"{spec.path} names a `{role}` column, but {method} has no robust variance, "
                "and would be wrong to ignore it.\n"
                f"Remove `{role}` from `columns`; if the weights are frequencies, call them "
                "`count`."
            )


def kept_transitions(space: StateSpace, keep: Names, remove: Names, notes: Notes) -> Bools:
    """(transitions,): those that still act, after `--keep` or `--remove`; without either, all."""
    keep = as_names(keep)
    remove = as_names(remove)
    if keep and remove:
        raise UsageError("--keep does not go with --remove. Give one of them.")
    transitions = np.arange(space.n_transitions)
    if keep:
        kept = np.isin(transitions, space.select(keep, "--keep"))
    else:
        kept = ~np.isin(transitions, space.select(remove, "--remove"))
    if not kept.any():
        raise UsageError("--remove leaves no transition. Keep at least one.")
    if not kept.all():
        notes.remark(
            f"Removed: {listed(map(space.label, transitions[~kept].tolist()))}. The result "
            "describes a real elimination only if the risks act independently, which these data "
            "cannot show."
        )
    return kept


def starting_shares(
    files: Files, from_state: str | None, initial: StateCounts | None, notes: Notes
) -> Grouped[Floats]:
    """The share of a synthetic cohort in each state: by `--initial`, `--from-state` or the spec."""
    if initial is not None:
        forbid("--initial", from_state=from_state)
        counts = files.initial(initial, notes)
        shares = {key: part / part.sum() for key, part in counts.parts.items()}
        return Grouped(counts.name, counts.columns, shares)
    space = files.spec.space
    state = space.initial if from_state is None else space.state(from_state, "--from-state")
    if not space.transient[state]:
        raise UsageError(
            f"Everyone would start in {quoted(space.states[state])}, which cannot be left. "
            "Give --from-state."
        )
    notes.fact(f"Everyone starts in {space.states[state]}.")
    return Grouped("", (), {(): np.eye(space.n_states)[state]})


class Span(NamedTuple):
    """The times between which a table of rates is used."""

    first: float
    last: float


def span_of_rates(edges: Floats, start: float | None, end: float | None) -> Span:
    """From `--start` to `--end`, which the rates must cover; by default, all of the rates."""
    first = float(edges[0])
    last = float(edges[-1])

    def inside(option: str, time: float, other_end: float) -> float:
        if just_before(first) <= time <= just_after(last) and time != other_end:
            return min(max(float(time), first), last)
        reach = "on" if np.isinf(last) else f"to {number(last)}"
        raise DataError(
            f"{option} {number(time)} is outside the rates, which run from {number(first)} "
            f"{reach}. Choose another {option}, or add rates."
        )

    return Span(
        first if start is None else inside("--start", start, other_end=last),
        last if end is None else inside("--end", end, other_end=first),
    )
