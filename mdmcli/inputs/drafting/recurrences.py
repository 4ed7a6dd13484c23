"""Outcomes that a person has again and again, which are `repeats` and no states.

`rows` below has each person's rows in order of time, as repeats.py lays them out.
"""

from __future__ import annotations

import polars as pl

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import Draft, Setting, column, state_settings, with_counts
from mdmcli.inputs.drafting.outcomes import Coding
from mdmcli.inputs.drafting.wide import NEARLY_ALL
from mdmcli.inputs.spec.unsettled import FILL_IN
from mdmcli.model.words import counted, fold

_FEWEST_THAT_END_FREE = 0.1
"""A column that says "has had it" is never 0 again. After an event, it often is."""
_ONLY_THE_FIRST = (
    "For the time to the first one alone, make it a state: list it under `states`, and write "
    "`transitions` for `repeats`."
)


def recurring_values(rows: pl.DataFrame, coding: Coding) -> list[str]:
    """Those that follow themselves in a person, and then give way to rows without an event."""
    if coding.censored is None or coding.field.is_named(names.STATE):
        return []
    rows = rows.with_columns(
        is_later_free=(~pl.col("is_event")).cum_max(reverse=True).over("person")
    )
    by_value = (
        rows.filter("is_event")
        .with_columns(again=pl.col("value") == pl.col("value").shift().over("person"))
        .group_by("value", "person")
        .agg(pl.col("again", "is_later_free").any())
        .group_by("value")
        .agg(pl.col("again").any(), pl.col("is_later_free").mean())
    )
    found = set(by_value.filter("again", pl.col("is_later_free") >= _FEWEST_THAT_END_FREE)["value"])
    return [
        value
        for value, name in coding.events.items()
        if value in found and not names.suggests(name, names.DEATH)
    ]


def is_list_of_events(rows: pl.DataFrame, coding: Coding) -> bool:
    """Whether each person has a row for each event, and then one for the end of follow-up.

    Visits, and units such as eyes, would name the event in the last row about as often as before.
    """
    is_recurrence = pl.col("value").is_in(recurring_values(rows, coding))
    before_last = rows.filter(~pl.col("is_last"))
    ends = rows.filter("is_last", ~pl.col("is_first"))
    has_baseline = (rows.filter("is_first")["exit"].to_numpy() == 0).mean() >= NEARLY_ALL
    return (
        len(before_last.filter(is_recurrence)) > 0
        and before_last["is_event"].all()
        and len(ends.filter(~is_recurrence)) >= NEARLY_ALL * len(ends)
        and not has_baseline
    )


def draft_recurrences(
    rows: pl.DataFrame, coding: Coding, recurring: list[str], roles: list[Setting]
) -> Draft:
    """`roles` are the settings for the id and the times."""
    field = coding.field
    events = coding.events
    start = next(name for name in ("followed", "(start)") if name not in map(fold, events.values()))
    shape = "The rows of a person are one history, with events that repeat."
    options = {"quantity": ["mean-count"]}
    most = rows.filter(pl.col("value").is_in(recurring))["person"].unique_counts().to_numpy().max()
    seen = f"A person has up to {counted(most, 'such event')}. {_ONLY_THE_FIRST}"
    if field.is_binary and list(events.values()) == ["event"]:
        question = (
            f"What happens each time that {field.name} is {recurring[0]}? Name it, as in "
            f"[infection].\n{seen}"
        )
        asked = Setting("repeats", start, [FILL_IN], question)
        settings = [*roles, column("status", field), *state_settings([start], []), asked]
        return Draft(shape, settings, options=options)

    state_of = {value: name for value, name in events.items() if value not in recurring}
    reached = pl.col("value").replace_strict(state_of, default=None, return_dtype=pl.String)
    held = reached.shift().forward_fill().over("person").fill_null(start)
    steps = set(rows.filter("is_event").select(held.alias("held"), "value").rows())
    # A large file was sampled, and may have values that these rows lack.
    steps |= {(start, value) for value in set(events) - {value for _, value in steps}}
    moves = [(state, state_of[value]) for state, value in steps if value in state_of]
    assert coding.censored is not None
    shown = f"{field.name} has {with_counts(coding.counts, field.labels)}."
    settings = [
        *roles,
        column("to", field),
        Setting("", "censored", coding.censored, shown),
        *state_settings([start, *state_of.values()], moves),
        *(Setting("codes", code, name) for code, name in events.items() if code != name),
    ]
    for state in (start, *state_of.values()):
        own = [events[value] for value in recurring if (state, value) in steps]
        if own:
            settings.append(Setting("repeats", state, own, seen))
            seen = ""
    return Draft(shape, settings, options=options)
