"""`partial`: what the curves would be if only some transitions acted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated, Unpack

import numpy as np

from mdmcli.analyses.common.curves.kinds import PROBABILITY, TIME_IN_STATE, Curve
from mdmcli.analyses.common.curves.results import curves_result
from mdmcli.analyses.common.curves.settings import (
    CurveSettings,
    asked_contrast,
    most_robust_times_of,
    reported_times,
)
from mdmcli.analyses.common.curves.tables import (
    BY_STATE,
    TimeRows,
    estimated,
    laid_out_by_state,
    shown_states,
    state_columns,
    with_errors,
)
from mdmcli.analyses.common.diagnostics.risk_sets import note_thin_spots
from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.arguments import (
    Confidence,
    chosen_variance,
    force_of_discount,
    kept_transitions,
)
from mdmcli.analyses.common.options.presentation import chosen_states, finished
from mdmcli.analyses.common.options.schedule import Schedule
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files, as_names
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.estimators.confidence.limits import limits
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.states.constant_intensities import constant_curves
from mdmcli.estimators.curves.variances import jackknife
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.numerics.tails import student_quantile
from mdmcli.model.arrays import Bools, Floats, divide
from mdmcli.model.calls.choices import Choice, by_name, forbid
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Result
from mdmcli.model.times import GroupTimes, just_after

_ROUNDING = 1e-12
"""Two times that differ by no more than this share of the whole are the same."""
_NO_ERROR = 1e-7
"""Rounding can leave a variance of 0 with a root of this share of the whole."""


@dataclass(frozen=True, kw_only=True)
class Quantity(Choice):
    """A choice of `--quantity`."""

    curve: Curve


QUANTITIES = by_name(
    Quantity(
        "probability",
        "The probability of being in each state, if only the kept causes acted.",
        options=("band",),
        curve=PROBABILITY,
        title="partial state probabilities",
        long_curve=True,
    ),
    Quantity(
        "time-in-state",
        "The expected time in each state, and how much of it the elimination gains.",
        options=("discount",),
        curve=TIME_IN_STATE,
        title="partial expected time in state",
        long_curve=True,
    ),
)

METHODS = by_name(
    Choice(
        "nonparametric",
        "Aalen's product limit, which assumes nothing of how the intensities change.",
        options=("variance", "band", "landmark"),
    ),
    Choice(
        "constant",
        "Each intensity is taken as constant. The column `efficiency` shows what that gains.",
        title=" under constant intensities",
    ),
)


@command(
    about="""
    These are Aalen's partial transition probabilities, from the same EVENTS as for `estimate`. They
    describe a real elimination only if the risks act independently. The column `crude` has all
    causes acting.
    """,
    examples=[
        "sample_data/melanoma.csv -s configs/melanoma.yaml --remove other --at 1000:4000:1000"
    ],
)
def partial(
    events: shared.DataFile,
    spec: shared.Spec,
    *,
    keep: shared.Keep = None,
    remove: shared.Remove = None,
    quantity: Annotated[str, Option(shared.WHAT_TO_REPORT, choices=QUANTITIES)] = "probability",
    method: Annotated[str, Option("How: see above.", choices=METHODS)] = "nonparametric",
    split: shared.Split = None,
    contrast: shared.Contrast = None,
    against: shared.AgainstGroup = None,
    at: shared.At = None,
    discount: shared.Discount = None,
    start: shared.Start = None,
    end: shared.End = None,
    from_state: shared.FromState = None,
    landmark: shared.Landmark = False,
    variance: shared.Variance = None,
    level: shared.Level = 0.95,
    textbook: shared.Textbook = False,
    ci: shared.Ci = None,
    band: shared.Band = False,
    covariance: bool = False,
    states: shared.States = None,
    join: shared.Join = None,
    **common: Unpack[shared.Common],
) -> Result:
    """What the curves would be if only some transitions acted: Aalen's partial chain."""
    files = Files(
        spec,
        common,
        repeats="set aside",
        split=split,
        splits_make_groups=True,
        textbook=textbook,
        join=join,
    )
    space = files.spec.space
    notes = files.notes()
    chosen = QUANTITIES[quantity]
    how = METHODS[method]
    shown = chosen_states(space, states)
    if not as_names(keep) and not as_names(remove):
        raise UsageError(
            "Say which causes act, with --keep or --remove, as in --remove STATE or "
            "--remove FROM:TO."
        )
    kept = kept_transitions(space, keep, remove, notes)
    constant = how.name == "constant"
    variance_is_given = variance is not None
    if constant:
        forbid("--method constant, which fits each time anew", covariance=covariance)
        # The efficiencies of Aalen (1978) are measured against his own variance.
        variance = "robust" if files.spec.is_sampled else "aalen"
    window = Window.parse(space, start, end, from_state, landmark=landmark)
    files.focus_on(window.states_ahead(space), start)
    settings = CurveSettings(
        quantity=chosen.curve._replace(title=chosen.title + how.title),
        variance=chosen_variance(files.spec, variance, "greenwood", landmark=landmark),
        window=window,
        confidence=Confidence.parse(level, ci, chosen.curve.scale),
        schedule=Schedule.parse(at),
        band=band,
        constant=constant,
        contrast=asked_contrast(
            contrast, against, files.request.by, ci=ci, band=band, covariance=covariance
        ),
        covariance=covariance,
        variance_is_given=variance_is_given,
    )
    has_error_of_gain = settings.of_times and settings.contrast is None  # which is robust
    layout = BY_STATE._replace(rows_of=_partial_rows, is_robust=has_error_of_gain)
    episodes = files.episodes(events, notes)
    window = window._replace(force=force_of_discount(discount, files, notes))
    result = curves_result(
        episodes, replace(settings, window=window), layout, files.spec, notes, kept
    )
    return finished(result, shown, files, notes, level)


def _partial_rows(chain: Chain, settings: CurveSettings, notes: GroupNotes) -> TimeRows:
    """The table of `estimate`, with the efficiency and the crude curves beside it."""
    reported = reported_times(chain, settings, notes)
    times = reported.within
    note_thin_spots(chain, times.last, notes)
    curves, df = estimated(chain, times, replace(settings, constant=False), notes)
    beside: Columns = {}
    if settings.constant:
        nonparametric = curves
        curves = constant_curves(chain, times, time_in_state=settings.of_times)
        curves, df = with_errors(chain, times, curves, settings, notes)
    if settings.constant and settings.contrast is None:
        has_error = nonparametric.se > _NO_ERROR * settings.most(chain, times)
        beside["efficiency"] = divide(curves.se**2, nonparametric.se**2 * has_error, np.nan)
        if np.isnan(beside["efficiency"][:, shown_states(chain)]).any():
            notes.notes.remark(
                "The efficiency is blank where the nonparametric estimate has no variance."
            )
    columns = state_columns(chain, times, curves, df, settings, notes)

    if not chain.kept.all():
        whole = chain.whole
        crude = _crude_curves(whole, times, settings, notes)
        beside["crude"] = crude
        noise = _ROUNDING * settings.most(chain, times)
        if settings.of_times:
            gained = curves.estimate - crude
            beside["gained"] = np.where(np.abs(gained) <= noise, 0, gained)
        if settings.of_times and settings.contrast is None:
            gained_se = _error_of_gain(chain, whole, times, settings, notes.notes)
            gained_se[gained_se <= noise] = 0
            beside["gained_se"] = np.where(np.isnan(crude + curves.se), np.nan, gained_se)
            gain = Estimates(beside["gained"], beside["gained_se"])
            beside |= _limits_of_gain(gain, df, chain, times, settings)
    return laid_out_by_state(chain, reported, columns, settings, notes, beside=beside)


def _limits_of_gain(
    gain: Estimates, df: Floats, chain: Chain, times: GroupTimes, settings: CurveSettings
) -> Columns:
    """A gain is a sum over the removed moves. Where its sign is sure, its size has log limits.

    Else the limits allow for one more person, who may gain or lose any part of the time. Before
    the first of those moves there are none.
    """
    textbook = chain.tally.episodes.textbook
    level, most = settings.confidence.level, settings.most(chain, times)
    gained = np.where((gain.se > 0) | textbook, gain.estimate, np.nan)
    of_one_more = 0 if textbook else (most * settings.one_person(chain, times)) ** 2 / 3
    margin = student_quantile(level, df) * np.sqrt(gain.se**2 + of_one_more)
    size = limits(np.abs(gained), gain.se, "plain" if textbook else "log", level, df=df)
    one_sided = np.where(gained < 0, [-size.upper, -size.lower], size)
    found = np.where(_has_sure_sign(chain), one_sided, [gained - margin, gained + margin])
    lower, upper = np.clip(found, -most, most)
    return {"gained_lower": lower, "gained_upper": upper}


def _has_sure_sign(chain: Chain) -> Bools:
    """(outcomes,): those in which the removal can only gain time, or only lose it.

    A history is the same with and without the removed moves, up to the first of them. The sign is
    sure if from then on one of the two versions is always in the outcome, or never.
    """
    space, removed = chain.space, ~chain.kept
    having_moved = space.entered_by(removed) @ space.reaches(np.ones_like(removed))
    having_stayed = space.left_by(removed) @ space.reaches(chain.kept)
    is_sure = np.zeros(len(space.outcomes), bool)
    for ahead in (having_moved, having_stayed):
        is_member = space.members[ahead] > 0
        is_sure |= is_member.all(axis=0) | ~is_member.any(axis=0)
    return is_sure


def _crude_curves(
    whole: Chain, times: GroupTimes, settings: CurveSettings, notes: GroupNotes
) -> Floats:
    """With all causes acting. They can end sooner, since less probability may be absorbed."""
    if settings.constant:
        crude, _ = constant_curves(whole, times, time_in_state=settings.of_times, with_errors=False)
    else:
        crude = settings.quantity.estimator(whole, times, None).estimate
    reach = settings.window.reach(whole, times)
    late = times.time > just_after(reach)[times.group]

    def text(group: int) -> str:
        return (
            "The column `crude`, with all causes acting, is blank after "
            f"{settings.window.name_of(reach[group])}, {reach[group]:.6g}."
        )

    notes.warn(notes.every, text, "no-estimate", where=times.any(late))
    crude[late] = np.nan
    return crude


def _error_of_gain(
    chain: Chain, whole: Chain, times: GroupTimes, settings: CurveSettings, notes: Notes
) -> Floats:
    """Always by the jackknife, since the two curves share their people."""
    se = np.full((len(times), len(chain.space.outcomes)), np.nan)
    at_every_event = settings.schedule.given is None
    # Nobody asked for robust errors, so they get a small share of what those may cost.
    is_slow = np.bincount(times.group) > most_robust_times_of(chain, 2 * se.shape[1]) // 30
    is_blank = times.own(is_slow & at_every_event | settings.constant)
    if is_blank.any():
        notes.remark(
            "The gain has no standard error here, so the column gained_se is blank. "
            + ("For one, leave out --method constant." if settings.constant else "Give --at.")
        )
    if not (is_blank.all() or settings.for_plot):
        wanted = np.broadcast_to(~is_blank, len(times))
        variances = jackknife.state_variances(chain, times[wanted], time_in_state=True, less=whole)
        se[wanted] = np.sqrt(variances)
    return se
