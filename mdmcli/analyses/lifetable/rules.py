"""Which rule gives a, the time lived by those who die in an interval, and what to say about it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.lifetable.ages import edges_within
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.estimators.life_tables.time_lived import MALE_SHARE
from mdmcli.model.arrays import Floats
from mdmcli.model.data.rate_table import Rates, RateTable
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number
from mdmcli.model.times import just_after

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

_MEANINGS = {
    "standard": "half of it, but for childhood and for adults' wide intervals",
    "chiang": "half of it, but a tenth of the first year",
    "constant": "as a constant rate within it implies",
}
_WHOSE = {"female": "females", "male": "males", "both": "both sexes"}


def need_one_living_state(settings: Settings, spec_path: str, *, has_prevalence: bool) -> None:
    """Refuses the options that only an ordinary life table has a meaning for."""
    if settings.closes and settings.space.n_transitions > 1:
        raise UsageError(
            f"--close fits a law to the deaths of all causes, but {spec_path} has "
            f"{settings.space.n_transitions} transitions. Give --smooth, which fits each."
        )
    if settings.is_ordinary or not settings.needs_rule:
        return
    left = listed(settings.space.names(settings.living | settings.space.transient))
    but = f"but in {spec_path} people move on from {left}."
    if settings.quantity.name in ("lifespan", "years-lost"):
        raise UsageError(
            f"--quantity {settings.quantity.name} is for a table with one living state, {but} "
            "Give the deaths of all the living together."
        )
    if settings.rule != "constant":
        raise UsageError(
            f"The rule {settings.rule} for `ax` is for a table with one living state, {but} "
            "Give --ax constant."
        )
    if has_prevalence:
        raise UsageError(
            f"--prevalence divides the time of one living state, {but} "
            "Such a table gives the time in each state without it."
        )
    if settings.method == "arriaga":
        raise UsageError(
            f"--method arriaga is for a table with one living state, {but} Give --method integral."
        )
    if settings.per is not None:
        raise UsageError(
            "--per scales the death rate m, which only a table with one living state shows. If the "
            f"file's own rates are per {settings.per:,.12g}, say so with `per` in {spec_path}."
        )


def male_shares(rates: RateTable, settings: Settings) -> Floats:
    """(groups,): the weight of the males' formulas, by `--sex` or else by what the file says."""
    if settings.sex:
        return np.full(len(rates.keys), MALE_SHARE[settings.sex])
    return np.array([MALE_SHARE[sex or "both"] for sex in rates.sexes])


def note_rule(inputs: TableInputs, settings: Settings, notes: Notes) -> None:
    """Says which rule holds, and where another would serve better."""
    rates = inputs.rates
    if not settings.is_ordinary:
        _refuse_ordinary_options(rates, settings)
        return
    lived = "Those who die in an interval live"
    if rates.time_lived is not None:
        notes.fact(f"{lived} the file's own ax in it.")
        return
    notes.fact(f"Deaths are placed by --ax {settings.rule}.")
    notes.detail(f"{lived} {_MEANINGS[settings.rule]} (--ax {settings.rule}).")
    if settings.rule == "standard":
        _note_sexes(inputs, settings, notes)
    elif settings.sex:
        notes.remark("--sex matters only to --ax standard. To choose rows, give --where.")
    if settings.rule != "constant" and rates.is_human:
        for block in rates.blocks:
            _note_wide_first_interval(block, settings, notes)


def _refuse_ordinary_options(rates: RateTable, settings: Settings) -> None:
    if not settings.kept.all():
        rates.with_rates("To remove a cause, the table")
    if settings.quantity.name == "decomposition":
        rates.with_rates("A decomposition")
    if settings.open_age is not None and rates.count is None:
        raise DataError(
            f"{rates.name} has only rates, and --open-age needs counts and exposures to pool those "
            "of several living states. Give them, or leave it out."
        )


def _starts_at_birth(block: Rates, settings: Settings) -> bool:
    try:
        return bool(edges_within(block.edges, settings)[0] == 0)
    except DataError:  # the group is blank, and its own note says why
        return False


def _note_sexes(inputs: TableInputs, settings: Settings, notes: Notes) -> None:
    rates = inputs.rates
    said = set(rates.sexes)
    if settings.sex:
        notes.detail(f"The first years of life are those of {_WHOSE[settings.sex]}.")
        others = sorted(said - {settings.sex, ""})
        if others and settings.sex != "both":
            notes.remark(
                f"--sex {settings.sex} is used for all groups, though {rates.name} has rates of "
                f"{listed(_WHOSE[sex] for sex in others)}. It chooses no rows: --where does. "
                "Without it each group gets the rule for its own sex."
            )
    elif "" in said and any(_starts_at_birth(block, settings) for block in rates.blocks):
        notes.remark(
            f"{rates.name} does not say which sex its rates are of, so the first years of life are "
            "those of both. If they are of one, give --sex female or --sex male."
        )
    elif len(said) == 1 and "" not in said:
        notes.detail(f"The first years of life are those of {_WHOSE[rates.sexes[0]]}.")


def _note_wide_first_interval(block: Rates, settings: Settings, notes: Notes) -> None:
    end = block.edges[1]
    if _starts_at_birth(block, settings) and just_after(settings.year) < end < np.inf:
        notes.remark(
            f"The first interval runs from 0 to {number(end)}, and those who die in it are taken "
            "to live half of it. Most die as infants, so the expectancy at birth is a little high. "
            "If you can, give the first year a row of its own."
        )
