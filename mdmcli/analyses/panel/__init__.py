"""`panel`: intensities, and what follows from them, where states are seen only at visits.

The steps are: check the options, read the visits into a `Study`, and hand that to the quantity,
which has a model fitted for each group.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

import numpy as np
import polars as pl

from mdmcli.analyses.common.arguments import Confidence, starting_shares
from mdmcli.analyses.common.contrasts import Against, parse_against
from mdmcli.analyses.common.files import Common, Files, Names, SpecLike, as_names
from mdmcli.analyses.common.presentation import as_rates, check_per, chosen_states, only_states
from mdmcli.analyses.panel.study import Options, study_of
from mdmcli.analyses.regress.options import Profiles
from mdmcli.analyses.regress.profiles import parse_profiles
from mdmcli.inputs.counts.initial import Initial
from mdmcli.inputs.request import Data
from mdmcli.inputs.shaping.effects import Formula
from mdmcli.menus.panel import METHODS, QUANTITIES
from mdmcli.model.choices import forbid
from mdmcli.model.errors import UsageError
from mdmcli.model.result import Result
from mdmcli.model.space import TOTAL
from mdmcli.model.times import Times, check_window, is_word, parse_breaks, parse_times


def panel(
    visits: Data,
    spec: SpecLike,
    *,
    method: str = "constant",
    quantity: str = "intensity",
    breaks: Times = None,
    covariates: Names = None,
    categorical: Names = None,
    against: Against = None,
    profile: Profiles = None,
    at: Times = None,
    start: float | None = None,
    end: float | None = None,
    from_state: str | None = None,
    initial: Initial | None = None,
    level: float = 0.95,
    ci: str | None = None,
    states: Names = None,
    per: float | None = None,
    **common: Unpack[Common],
) -> Result:
    """A Markov model of states seen at visits: intensities, ratios, probabilities, expectancies."""
    model = METHODS.choose(method)
    chosen = QUANTITIES.choose(
        quantity,
        profile=profile,
        from_state=from_state,
        initial=initial,
        start=start,
        end=end,
        at=at,
        ci=ci,
        per=per,
    )
    check_per(per)
    check_window(start, end)
    files = Files(spec, common)
    space = files.spec.space
    notes = files.notes()
    shown = chosen_states(space, states)
    is_of_cohort = "from_state" in chosen.options

    formula = None
    if as_names(covariates):
        every_state = np.ones(space.n_states, bool)
        formula = Formula(
            as_names(covariates), as_names(categorical), parse_against(against), every_state
        )
    else:
        forbid(
            "a model without --covariates",
            categorical=categorical,
            against=against,
            profile=profile,
        )
        if quantity == "coefficient" and method == "constant":
            raise UsageError(
                "--quantity coefficient needs something that acts on the intensities. Name it, as "
                "in --covariates sex, or give --method gompertz."
            )
    needs_profile = bool(profile) or (is_of_cohort and formula is not None)
    options = Options(
        method=model,
        quantity=chosen,
        breaks=None if breaks is None else parse_breaks(breaks),
        profiles=parse_profiles(profile, quantity) if needs_profile else [],
        at=None if at is None or is_word(at, "round") else parse_times(at, "--at"),
        start=start,
        end=end,
        confidence=Confidence.parse(level, ci, chosen.scale or "plain"),
    )

    study = study_of(files.visits(visits, notes, formula=formula), options, files.spec, notes)
    if is_of_cohort:
        shares = starting_shares(files, from_state, initial, notes)
        result = chosen.analysis()(study, shares, notes)
    else:
        result = chosen.analysis()(study, notes)
    if quantity == "intensity":
        result = as_rates(result, per, files, notes)
    if quantity == "expectancy" and not shown and result.table["state"].n_unique() == 2:
        # For reading: the total would only repeat the one living state.
        result = replace(result, sections=[("", result.table.filter(pl.col("state") != TOTAL))])
    return files.finish(only_states(result, shown), notes, level=level)
