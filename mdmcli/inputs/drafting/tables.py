"""Tables of counts or rates by interval, for `lifetable`, `aggregate-solve` and `incidence`."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import (
    Draft,
    Setting,
    ask_column,
    column,
    described,
    one_event,
    state_settings,
)
from mdmcli.inputs.drafting.inspection import Field, Inspection
from mdmcli.inputs.drafting.moves import move_settings
from mdmcli.inputs.drafting.outcomes import named_outcomes, state_name
from mdmcli.inputs.drafting.times import lengths_of_time
from mdmcli.inputs.published.shape import name_columns
from mdmcli.inputs.published.side_by_side import PERIOD, SEX
from mdmcli.inputs.published.titles import role_in_title
from mdmcli.inputs.spec.unsettled import FILL_IN
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed

_HIGHEST_MEDIAN_RATE = 0.5
"""Rates of which half are higher are likely to be per 1,000 or the like."""


def is_table(inspection: Inspection) -> bool:
    """Whether the rows are intervals of age or time, and not people."""
    if inspection.person is not None or _has_status(inspection):
        return False
    times = [time for time in lengths_of_time(inspection.free) if not time.is_named(names.EXPOSURE)]
    has_times = bool(times or inspection.called("time") or inspection.called("exit"))
    if has_times and (named_outcomes(inspection.free) or inspection.named(names.TO)):
        return False
    if (
        inspection.named(names.FROM)
        and inspection.named(names.TO)
        and _amounts(inspection, names.COUNT)
    ):
        return True
    starts = _starts(inspection)
    if _amounts(inspection, f"{names.EXPOSURE}|{names.RATE}|[ql] ?x"):
        return bool(starts)
    has_open_band = any(start.texts.str.contains(r"\d\s*\+$").any() for start in starts)
    return has_open_band and not has_times and not named_outcomes(inspection.free)


def _has_status(inspection: Inspection) -> bool:
    outcomes = named_outcomes(inspection.free)
    return any(field.is_binary or field.is_named("status") for field in outcomes)


def _amounts(inspection: Inspection, pattern: str) -> list[Field]:
    return [field for field in inspection.named(pattern) if field.known.any()]


def _starts(inspection: Inspection) -> list[Field]:
    return next(filter(None, map(inspection.named, names.START_OF_BAND)), []) or inspection.named(
        "a [0-9]+"
    )


def draft_table(inspection: Inspection) -> Draft:
    """The columns, the states, and the command with the groups that the table holds."""
    starts = _starts(inspection)
    counts = _amounts(inspection, names.EVENTS)
    exposures = _amounts(inspection, names.EXPOSURE)
    rates = _amounts(inspection, names.RATE)
    keys = [*starts[:1], *inspection.named(f"{names.FROM}|{names.TO}")]
    numeric = [field for field in inspection.free if field.known.any() and field not in keys]
    causes = _causes(inspection, [field for field in numeric if field not in exposures])

    settings = (
        [_role("start", "the start of each interval", starts, inspection.free)] if starts else []
    )
    has_moves = bool(inspection.named(names.FROM) and inspection.named(names.TO))
    if exposures and (counts or not rates):
        settings.append(_role("exposure", "the person-years", exposures, numeric))
        if counts or not causes:
            others = [field for field in numeric if field not in exposures]
            settings.append(_role("count", "the number of events", counts, others))
    elif rates or not has_moves:
        settings.append(_role("rate", "the rate of events (mx, not qx)", rates, numeric))
        settings += _per(rates)
    else:
        settings.append(_role("count", "the number of moves", counts, numeric))
    settings += _states(inspection, [] if counts or not exposures else causes)

    amounts = [*starts, *counts, *exposures, *rates, *causes]
    others = [field for field in inspection.free if field not in (*keys, *amounts)]
    groups = groups_of(keys, others) if keys else []
    options = {"by": [group.name for group in groups]}
    shape = "Each row is an interval, with counts or rates."
    lacks_sources = any((source.texts == "").any() for source in inspection.named(names.FROM))
    if has_moves and (lacks_sources or not (exposures or rates)):
        command = "incidence" if exposures else "aggregate-solve"
        return Draft(shape, settings, command, options | {"initial": ["STATE=COUNT"]})
    if has_moves:
        settings += _initial(inspection.named(names.FROM)[0], inspection.named(names.TO)[0])
    return Draft(shape, settings, "lifetable", options)


def options_without_spec(draft: Draft, inspection: Inspection) -> dict[str, list[str]] | None:
    """`by`, and perhaps `exposures`, if `lifetable` finds the columns by their names."""
    if draft.command != "lifetable" or len(draft.as_spec()["states"]) > 2:
        return None
    named = name_columns(inspection.table, inspection.request.spec, Notes())
    roles = set(named.candidates())
    if "value" in roles:
        roles.add(role_in_title(inspection.table))
    if "start" not in roles or not roles & {"count", "rate", "q", "l"}:
        return None
    by = [name for name in draft.options["by"] if name in named.table.header]
    by += [name for name in (SEX, PERIOD) if len(named.long.labels(name)) > 1]
    if roles & {"exposure", "rate", "q", "l"}:
        return {"by": by}
    return {"by": by, "exposures": ["EXPOSURES"]}


def _never_reached(source: Field, target: Field) -> list[str]:
    return [value for value in source.values if value not in target.values]


def _initial(source: Field, target: Field) -> list[Setting]:
    """Rates do not say where people start, unless just one state cannot be entered."""
    if len(_never_reached(source, target)) == 1:
        return []
    states = listed(source.labels.get(value, value) for value in source.values)
    return [Setting("", "initial", FILL_IN, f"In which state do people start: {states}?")]


def _role(role: str, meaning: str, named: list[Field], others: list[Field]) -> Setting:
    if len(named) == 1:
        return column(role, named[0])
    return ask_column(role, f"Which column holds {meaning}?", named or others)


def _per(rates: list[Field]) -> list[Setting]:
    if len(rates) == 1 and np.nanmedian(rates[0].numbers) <= _HIGHEST_MEDIAN_RATE:
        return []
    question = "Are the rates per 1, per 1000 or per 100000 people? Write that number."
    shown = [f"  {rate.name}: {described(rate)}" for rate in rates]
    return [Setting("", "per", FILL_IN, "\n".join([question, *shown]))]


def _causes(inspection: Inspection, numeric: list[Field]) -> list[Field]:
    """The columns that add up to a column of totals."""
    total = inspection.called("total")
    parts = [field for field in numeric if field is not total]
    if (
        total is None
        or not parts
        or any(part.is_named("(?:fe)?males?|(?:wo)?men") for part in parts)
    ):
        return []
    adds_up = np.allclose(np.nansum([part.numbers for part in parts], axis=0), total.numbers)
    return parts if adds_up else []


def _states(inspection: Inspection, causes: list[Field]) -> list[Setting]:
    sources = inspection.named(names.FROM)
    targets = inspection.named(names.TO)
    if sources and targets:
        start = next(iter(_never_reached(sources[0], targets[0])), "")
        settings = move_settings(
            inspection, sources[0], targets[0], start=start, may_hide_censoring=False
        )
        dead = [value for value in targets[0].values if names.suggests(value, names.DEATH)]
        return [*settings, Setting("sets", "dead", dead)] if dead else settings
    if not targets and not causes:
        counts_cases = bool(inspection.named("cases|events")) and not inspection.named(names.DEATH)
        return one_event("event" if counts_cases else "dead")
    codes = {value: state_name(target, value) for target in targets for value in target.values}
    ends = list(codes.values()) or [cause.name for cause in causes]
    return [
        *(column("to", target) for target in targets[:1]),
        *state_settings(["alive", *ends], [("alive", end) for end in ends]),
        *(Setting("codes", value, name) for value, name in codes.items() if value != name),
    ]


def groups_of(keys: list[Field], others: list[Field]) -> list[Field]:
    """The columns that tell apart the rows of one interval and move, fewest values first."""

    def n_distinct(fields: list[Field]) -> int:
        texts = {str(field.position): field.texts for field in fields}
        return pl.DataFrame(texts).n_unique() if texts else 1

    groups: list[Field] = []
    for other in sorted(others, key=lambda field: field.n_values):
        is_label = not other.known.any() or not (other.numbers[other.known] % 1).any()
        if is_label and n_distinct([*keys, *groups, other]) > n_distinct([*keys, *groups]):
            groups.append(other)
    return groups
