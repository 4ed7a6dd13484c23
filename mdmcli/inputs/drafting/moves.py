"""Files that name the state left and the state reached: mstate, Lexis and tables of counts."""

from __future__ import annotations

import polars as pl

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import Setting, column, state_settings, with_counts
from mdmcli.inputs.drafting.survey import Field, Survey
from mdmcli.inputs.spec.unsettled import FILL_IN
from mdmcli.inputs.values.cells import is_number


def move_settings(
    survey: Survey, source: Field, target: Field, *, start: str, may_hide_censoring: bool
) -> list[Setting]:
    """The columns, states and transitions. `start` is the value of the state to be listed first."""
    tally = survey.tally(source, target)
    labels = source.labels | target.labels
    sources = {left for left, _ in tally if left}
    ends = sorted({reached for _, reached in tally if reached} - sources)
    words = {value: labels.get(value, value) for value in ends}
    censored = [value for value in ends if names.suggests(words[value], names.CENSORING_VALUE)]
    values = [start, *sorted(sources), *(value for value in ends if value not in censored)]
    name_of = {value: labels.get(value, value) for value in values if value}
    moves = [
        (name_of[left], name_of[reached])
        for left, reached in tally
        if left in name_of and reached in name_of
    ]
    settings = [column("from", source), column("to", target)]
    settings += state_settings(name_of.values(), moves)
    settings += [Setting("codes", value, name) for value, name in name_of.items() if value != name]

    shows_censoring = bool(censored) or any(left == reached for left, reached in tally)
    doubtful = [
        word for word in words.values() if is_number(word) or not names.suggests(word, names.DEATH)
    ]
    if may_hide_censoring and not shows_censoring and len(ends) > 1 and doubtful:
        counts = {value: count for value, count in survey.counts(target).items() if value in ends}
        question = (
            f"Does one of {with_counts(counts, labels)} mean censoring? If none does, write [].\n"
            "If one does, also take it out of `states` and `transitions`."
        )
        return [*settings, Setting("", "censored", [FILL_IN], question)]
    return [*settings, Setting("", "censored", censored)] if censored else settings


def commonest_start(survey: Survey, source: Field) -> str:
    """The state of most first rows."""
    rows = pl.DataFrame({"state": source.texts})
    if survey.person is not None:
        rows = rows.filter(survey.person.texts.is_first_distinct())
    states = rows["state"].filter(rows["state"] != "")
    return str(states.mode().sort()[0]) if len(states) else ""
