"""`estimate`: curves, rates and quantiles from complete histories."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

from mdmcli.analyses.common.arguments import Confidence
from mdmcli.analyses.common.curves.settings import asked_contrast
from mdmcli.analyses.common.files import Common, Files, Names, SpecLike
from mdmcli.analyses.common.presentation import as_rates, check_per, chosen_states, only_states
from mdmcli.analyses.common.use_of_repeats import Repeats
from mdmcli.analyses.common.window import Window
from mdmcli.analyses.estimate.options import Options
from mdmcli.inputs.request import Data
from mdmcli.menus.estimate import QUANTITIES
from mdmcli.model.choices import forbid
from mdmcli.model.result import Result
from mdmcli.model.scales.definitions import Splits
from mdmcli.model.times import Times

if TYPE_CHECKING:
    from mdmcli.analyses.common.contrasts import Against


def estimate(
    events: Data,
    spec: SpecLike,
    *,
    quantity: str = "probability",
    at: Times = None,
    breaks: Times = None,
    probs: Times = None,
    start: float | None = None,
    end: float | None = None,
    from_state: str | None = None,
    landmark: bool = False,
    variance: str | None = None,
    level: float = 0.95,
    ci: str | None = None,
    band: bool = False,
    states: Names = None,
    per: float | None = None,
    bandwidth: float | None = None,
    contrast: str | None = None,
    against: Against = None,
    covariance: bool = False,
    split: Splits = None,
    **common: Unpack[Common],
) -> Result:
    """Aalen-Johansen probabilities, Nelson-Aalen hazards, rates, times or mean counts."""
    chosen = QUANTITIES.choose(
        quantity,
        breaks=breaks,
        probs=probs,
        bandwidth=bandwidth,
        band=band,
        at=at,
        variance=variance,
        ci=ci,
        per=per,
        states=states,
        contrast=contrast,
    )
    repeats: Repeats = "set aside" if chosen.ignores_repeats else "count"
    files = Files(spec, common, repeats, split=split, splits_make_groups=True)
    if chosen.measure is None and chosen.name != "rate":
        forbid(f"--quantity {chosen.name}", covariance=covariance)
    asked = asked_contrast(
        contrast, against, files.request.by, ci=ci, band=band, covariance=covariance
    )
    if contrast == "ratio":
        forbid("--contrast ratio, which has no unit", per=per)
    check_per(per)
    shown = chosen_states(files.spec.space, states)
    options = Options(
        quantity=chosen,
        window=Window.parse(files.spec.space, start, end, from_state, landmark=landmark),
        confidence=Confidence.parse(level, ci, chosen.scale),
        contrast=asked,
        variance=variance,
        at=at,
        breaks=breaks,
        probs=probs,
        bandwidth=bandwidth,
        band=band,
        covariance=covariance,
    )
    notes = files.notes()
    files.focus_on(options.window.states_ahead(files.spec.space), start)
    result = chosen.analysis()(files, events, options, notes)
    if chosen.name == "rate" and files.splits and asked is None:
        from mdmcli.analyses.estimate.lexis_rates import with_lexis_chart

        result = with_lexis_chart(result, files.splits[0])
    if "per" in chosen.options:
        result = as_rates(result, per, files, notes)
    if asked is not None:  # `per` and `unit` are the quantity's columns, and so come first
        last = ["against", "p_value"]
        result.table = result.table.drop(last).hstack(result.table.select(last))
    return result.changed(lambda rows: files.finish(only_states(rows, shown), notes, level=level))
