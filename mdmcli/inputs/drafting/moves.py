"""Files that name the state left and the state reached: mstate, Lexis and tables of counts."""

from __future__ import annotations

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import (
    Draft,
    Setting,
    ask_column,
    code_settings,
    column,
    id_settings,
    state_settings,
    with_counts,
)
from mdmcli.inputs.drafting.inspection import Field, Inspection
from mdmcli.inputs.drafting.outcomes import named_outcomes
from mdmcli.inputs.drafting.times import find_clock
from mdmcli.inputs.spec.unsettled import FILL_IN


def draft_moves(inspection: Inspection) -> Draft | None:
    """Drafts an event file with `from` and `to`, if those are states and not times."""
    sources = [field for field in inspection.named(names.FROM) if not field.is_calendar]
    targets = [field for field in inspection.named(names.TO) if not field.is_calendar]
    targets = targets or named_outcomes(inspection.free)
    if not sources or len(targets) != 1:
        return None
    source, target = sources[0], targets[0]
    if any(field.known.any() and not field.is_coded for field in (source, target)):
        return None

    others = [field for field in inspection.free if field not in (source, target)]
    duration = inspection.called("lex.dur")
    settings = (
        _lexis_times(inspection, duration) if duration else find_clock(inspection, others).settings
    )
    statuses = [field for field in others if field.is_binary and field.is_named("status|event")]
    shape = "Each row is a stay in a state."
    if statuses and not duration:
        settings.append(column("status", statuses[0]))
        shape = "Each row is a move that was possible, and a status says whether it happened."
    starts = source.texts
    if inspection.person is not None:
        starts = starts.filter(inspection.person.texts.is_first_distinct())
    start = min(starts.filter(starts != "").mode(), default="")
    may_hide = not (statuses or duration)
    moves = move_settings(inspection, source, target, start=start, may_hide_censoring=may_hide)
    return Draft(shape, [*id_settings(inspection), *settings, *moves])


def _lexis_times(inspection: Inspection, duration: Field) -> list[Setting]:
    """A Lexis object has its time scales before `lex.dur`, and any of them may be the entry."""
    numeric = [field for field in inspection.free if field.is_full and field is not duration]
    scales = [field for field in numeric if field.position < duration.position] or numeric
    asked = ask_column("entry", "On which of the time scales is the analysis?", scales)
    return [column("entry", scales[0]) if len(scales) == 1 else asked, column("duration", duration)]


def move_settings(
    inspection: Inspection, source: Field, target: Field, *, start: str, may_hide_censoring: bool
) -> list[Setting]:
    """Sets the columns, states and transitions. `start` is the state to be listed first."""
    tally = inspection.tally(source, target)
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
    settings += code_settings(name_of)

    shows_censoring = bool(censored) or any(left == reached for left, reached in tally)
    has_doubtful_end = len(ends) > 1 and not all(
        names.suggests(word, names.DEATH) for word in words.values()
    )
    if (
        may_hide_censoring
        and not shows_censoring
        and (has_doubtful_end or inspection.person is None)
    ):
        question = (
            f"Which values of {target.name} mean censoring? If none, leave the brackets empty.\n"
            f"It has {with_counts(inspection.counts(target), labels)}. "
            "Also take such a value out of "
            "`states` and `transitions`.\n"
            "If the rows are a table or a register of moves, and not stays, see "
            "docs/formats/counts.md."
        )
        return [*settings, Setting("", "censored", [FILL_IN], question)]
    return [*settings, Setting("", "censored", censored)] if censored else settings
