"""`lifetable`: expectancies, state probabilities and their comparisons, from rates by age.

The steps are: check the options, read the files into a `Study`, and hand that to the quantity.

    by_age          expectancies and probabilities, through `one_state` or `several_states`
    decomposition   the gap between two groups, by age and transition
    standardised    directly standardised rates
"""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Unpack

import polars as pl

from mdmcli.analyses.common.arguments import Confidence, kept_transitions, starting_shares
from mdmcli.analyses.common.contrasts import Against, Contrast, parse_against
from mdmcli.analyses.common.files import Common, Files, Names, SpecLike
from mdmcli.analyses.common.presentation import check_per, chosen_states, only_states
from mdmcli.analyses.common.schedule import Schedule
from mdmcli.analyses.common.table_options import asked_of_table
from mdmcli.analyses.lifetable.cautions import refuse_dependent_groups
from mdmcli.analyses.lifetable.health import health_states
from mdmcli.analyses.lifetable.rules import male_shares, need_one_living_state, note_rule
from mdmcli.analyses.lifetable.settings import Settings
from mdmcli.analyses.lifetable.study import Study, shares_by_group
from mdmcli.inputs.counts.initial import Initial
from mdmcli.inputs.request import Data, Request
from mdmcli.menus.lifetable import METHODS, QUANTITIES, SEXES
from mdmcli.menus.menu import Choice
from mdmcli.model.choices import AX_RULES, choose, forbid
from mdmcli.model.errors import UsageError
from mdmcli.model.result import Result
from mdmcli.model.times import Times, check_window, parse_times
from mdmcli.model.units import DAYS_IN, unit_named
from mdmcli.model.words import fold


def lifetable(
    rates: Data,
    spec: SpecLike | None = None,
    *,
    quantity: str = "expectancy",
    exposures: Data | None = None,
    population: Data | None = None,
    values: str | None = None,
    pool: Names = None,
    window: str | None = None,
    at: Times = None,
    breaks: Times = None,
    start: float | None = None,
    end: float | None = None,
    ax: str | None = None,
    sex: str | None = None,
    open_age: float | None = None,
    from_state: str | None = None,
    initial: Initial | None = None,
    keep: Names = None,
    remove: Names = None,
    prevalence: Data | None = None,
    contrast: str | None = None,
    against: Against = None,
    method: str | None = None,
    standard: Data | None = None,
    length: float | None = None,
    level: float = 0.95,
    ci: str | None = None,
    states: Names = None,
    per: float | None = None,
    **common: Unpack[Common],
) -> Result:
    """A life table with one living state or several, from counts and exposures, rates, q or l."""
    files = Files(spec, common)
    space = files.spec.space
    notes = files.notes()
    chosen = QUANTITIES.choose(
        quantity,
        at=at,
        breaks=breaks,
        keep=keep,
        remove=remove,
        ci=ci,
        contrast=contrast,
        ax=ax,
        sex=sex,
        from_state=from_state,
        initial=initial,
        prevalence=prevalence,
        method=method,
        standard=standard,
        per=per,
    )
    check_per(per)
    if breaks is not None:
        forbid("--breaks, whose age groups are the rows of the table", at=at)
    shown = chosen_states(space, states) if prevalence is None else []
    check_window(start, end)
    asked = asked_of_table(files, exposures, population, values, pool, window, length)
    comparison = _comparison(chosen, contrast, against, files.request.by, ci=ci, per=per)
    named_rule = choose("--ax", ax, AX_RULES) if ax else files.spec.ax
    settings = Settings(
        space=space,
        quantity=chosen,
        kept=kept_transitions(space, keep, remove, notes),
        confidence=Confidence.parse(level, ci, chosen.scale),
        schedule=Schedule.parse(at),
        living=~files.spec.members("dead") if files.spec.sets.get("dead") else space.transient,
        start=start,
        end=end,
        open_age=open_age,
        rule=named_rule or "constant",
        sex=choose("--sex", sex, SEXES) if sex else "",
        method=choose("--method", method or METHODS[0], METHODS),
        breaks=None if breaks is None else parse_times(breaks, "--breaks", open_end=True),
        per=per,
    )
    need_one_living_state(settings, files.spec.path, has_prevalence=prevalence is not None)
    if chosen.name == "standardised":
        _check_standard(standard)

    _refuse_cut_of_ages(files.request)

    use_own_ax = not named_rule and settings.needs_rule and settings.is_ordinary
    tables = files.rate_table(rates, replace(asked, use_own_ax=use_own_ax), notes)
    if not named_rule and tables.is_age and settings.is_ordinary:
        settings = replace(settings, rule="standard")
    unit = unit_named(files.time_unit) or "years"
    year = DAYS_IN["years"] / DAYS_IN[unit]
    settings = replace(settings, unit=files.time_unit, year=year, is_human=tables.is_human)
    says_start = initial is not None or (settings.needs_rule and not settings.is_ordinary)
    shares = starting_shares(files, from_state, initial, notes if says_start else notes.unheard())
    pairs = None
    if comparison is not None:
        pairs = comparison.pairs(tables.columns, tables.keys, files.spec, notes)
    study = Study(
        tables,
        shares=shares_by_group(shares, tables),
        male_share=male_shares(tables, settings),
        health=None if prevalence is None else files.health_shares(prevalence, notes),
        standard=None if standard is None else files.standard(standard, settings.year, notes),
        pairs=pairs,
    )
    if study.health is not None:
        shown = chosen_states(space, states, among=health_states(study.health))
    if settings.needs_rule:
        note_rule(study, settings, notes)
    if contrast is not None:
        refuse_dependent_groups(study, notes)

    result = chosen.analysis()(study, replace(settings, shown=tuple(shown)), notes)
    return files.finish(only_states(result, shown), notes, level=level)


def _comparison(
    chosen: Choice,
    contrast: str | None,
    against: Against,
    by: tuple[str, ...],
    *,
    ci: str | None,
    per: float | None,
) -> Contrast | None:
    """What sets groups against each other, if anything does."""
    if chosen.name == "decomposition":
        if not by:
            raise UsageError(
                "--quantity decomposition splits the gap between groups. "
                "Name their column, as in --by year."
            )
        return Contrast("difference", parse_against(against))
    asked = Contrast.parse(contrast, against, by)
    if asked is not None:
        forbid(f"--contrast {asked.kind}, whose limits have their own scale", ci=ci)
        if asked.is_ratio or chosen.name != "standardised":
            forbid(f"--contrast {asked.kind}, which shows no rate", per=per)
    return asked


def _refuse_cut_of_ages(request: Request) -> None:
    """An `age` that makes groups is something else, such as the age at diagnosis."""
    spec = request.spec
    grouping = [*",".join(request.by).split(","), *(one.column for one in request.where)]
    ages = {"age", "start", fold(spec.columns.get("start", ""))} - set(map(fold, grouping))
    if any(fold(cut.column) in ages for cut in spec.cuts):
        raise UsageError(
            "--cut makes groups, and the ages of a life table are not groups. For wider age "
            "intervals, as in an abridged table, give --breaks 0,1,5:95:5. To report only some "
            "ages, give --at."
        )


def _check_standard(standard: Data | None) -> None:
    """Before the rates are read, which may take a while."""
    from mdmcli.inputs.counts.standards import STANDARDS

    choices = f"{', '.join(STANDARDS)}, or a file with the columns age,weight"
    if standard is None:
        raise UsageError(f"--quantity standardised needs --standard. Give {choices}.")
    if isinstance(standard, pl.DataFrame) or os.path.exists(standard):
        return
    if os.fspath(standard).lower() not in (*STANDARDS, "-"):
        raise UsageError(f"--standard: there is no standard or file {standard}. Give {choices}.")
