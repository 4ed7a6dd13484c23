"""`regress`: how covariates act on each transition, and what they predict for a person."""

from __future__ import annotations

from typing import Unpack

import numpy as np

from mdmcli.analyses.common.arguments import Confidence
from mdmcli.analyses.common.cautions.repeats import note_poisson_errors
from mdmcli.analyses.common.contrasts import Against, parse_against
from mdmcli.analyses.common.files import Common, Files, Names, SpecLike, as_names
from mdmcli.analyses.common.presentation import check_per, chosen_states, only_states
from mdmcli.analyses.common.use_of_repeats import Repeats
from mdmcli.analyses.common.window import Window
from mdmcli.analyses.regress.options import Options, Profiles
from mdmcli.inputs.request import Data
from mdmcli.inputs.shaping.effects import Formula
from mdmcli.menus.menu import Choice
from mdmcli.menus.regress import METHODS, OWN_QUANTITIES, QUANTITIES, QUANTITIES_OF, TIES, VARIANCES
from mdmcli.model.choices import choose, forbid
from mdmcli.model.errors import UsageError
from mdmcli.model.notes import Notes
from mdmcli.model.result import Result
from mdmcli.model.scales.definitions import Splits
from mdmcli.model.space import StateSpace
from mdmcli.model.spec import Spec
from mdmcli.model.survey import SAMPLING_ROLES
from mdmcli.model.times import Times
from mdmcli.model.words import listed


def regress(
    events: Data,
    spec: SpecLike,
    *,
    covariates: Names = None,
    method: str = "cox",
    quantity: str = "coefficient",
    transition: Names = None,
    categorical: Names = None,
    against: Against = None,
    strata: Names = None,
    ties: str | None = None,
    variance: str | None = None,
    profile: Profiles = None,
    at: Times = None,
    breaks: Times = None,
    start: float | None = None,
    end: float | None = None,
    from_state: str | None = None,
    level: float = 0.95,
    ci: str | None = None,
    states: Names = None,
    per: float | None = None,
    split: Splits = None,
    **common: Unpack[Common],
) -> Result:
    """Cox, Fine-Gray, Aalen or Poisson regression of each transition, with tests or predictions."""
    model = METHODS.choose(
        method, strata=strata, ties=ties, variance=variance, breaks=breaks, per=per
    )
    _need_quantity_of(model, quantity)
    chosen = OWN_QUANTITIES.get((method, quantity), QUANTITIES).choose(
        quantity,
        profile=profile,
        from_state=from_state,
        at=at,
        ci=ci,
        transition=transition,
        variance=variance,
        per=per,
    )
    check_per(per)
    if ties == "exact" and quantity not in ("coefficient", "test"):
        forbid(f"--quantity {quantity}, which needs a baseline", ties=ties)
    repeats: Repeats = "set aside" if model.ignores_repeats or chosen.ignores_repeats else "count"
    files = Files(spec, common, repeats, split=split)
    space = files.spec.space
    notes = files.notes()
    shown = chosen_states(space, states)
    transitions = _transitions(space, chosen, transition, shown)
    modelled = space.left_by(np.isin(np.arange(space.n_transitions), transitions))
    files.focus_on(modelled, start)
    options = Options(
        method=model,
        quantity=chosen,
        formula=Formula(
            as_names(covariates), as_names(categorical), parse_against(against), modelled
        ),
        transitions=transitions,
        strata=as_names(strata),
        ties=choose("--ties", ties, TIES) if ties else "",
        robust=method == "fine-gray" or _is_robust(files.spec, transitions, variance, notes),
        window=Window.parse(space, start, end, from_state),
        confidence=Confidence.parse(level, ci, chosen.scale or "plain"),
        profiles=profile,
        at=at,
        breaks=breaks,
        per=per,
    )
    result = chosen.analysis()(files, events, options, notes)
    if "transition" not in chosen.options:
        result = only_states(result, shown)
    return files.finish(result, notes, level=level)


def _need_quantity_of(method: Choice, quantity: str) -> None:
    choose("--quantity", quantity, QUANTITIES.names)
    if quantity not in QUANTITIES_OF[method.name]:
        raise UsageError(
            f"--quantity {quantity} does not go with --method {method.name}, which has: "
            f"{listed(QUANTITIES_OF[method.name])}. Choose one of those, or --method cox."
        )


def _transitions(space: StateSpace, quantity: Choice, given: Names, states: list[str]) -> list[int]:
    """Those to fit. Where each has rows of its own, `--states` keeps those that touch a state."""
    transitions = space.select(as_names(given), "--transition") or range(space.n_transitions)
    if not states or "transition" not in quantity.options:
        return list(transitions)
    pairs = space.pairs()
    kept = [one for one in transitions if {pairs["from"][one], pairs["to"][one]} & set(states)]
    if not kept:
        raise UsageError(
            f"--states: none of the transitions leaves or enters {listed(states)}. They are: "
            f"{listed(map(space.label, transitions))}."
        )
    return kept


def _is_robust(spec: Spec, transitions: list[int], variance: str | None, notes: Notes) -> bool:
    sampled = [role for role in SAMPLING_ROLES if role in spec.columns]
    default = "robust" if sampled or spec.space.events else "model"
    variance = choose("--variance", variance or default, VARIANCES)
    note_poisson_errors(spec.space, transitions, variance, notes)
    if sampled and variance == "model":
        notes.warn(
            f"--variance model makes no allowance for the `{sampled[0]}` column that {spec.path} "
            "names, so the errors, limits and p-values may be far too small. Leave it out; if the "
            "weights are frequencies, call them `count`.",
            "model-variance",
        )
    return variance == "robust"
