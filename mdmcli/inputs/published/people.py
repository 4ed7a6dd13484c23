"""The column that counts people, in a table of a population or of its net migrants."""

from __future__ import annotations

import re

from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.published.shape import Named
from mdmcli.inputs.published.titles import MEANINGS, role_in_title, title_of
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import quoted
from mdmcli.model.spec import Spec

_NAMES = {
    "residents": re.compile(r"residents|people|persons|inhabitants|members"),
    "migrants": re.compile(r"(net )?(number of )?(migrants|migration)( net)?|net( ?migr?)?"),
}
_OF_ANY_COUNT = re.compile(r"count|number|n|estimate")
_NO_NET_NUMBER = re.compile(r"\b(migration rates?|per 1[ ,]?000|emigra\w+)\b")


def name_the_people(named: Named, spec: Spec, need: str, notes: Notes) -> None:
    """Gives that column the role `count`, and takes it from any column of deaths."""
    table, candidates = named.table, named.candidates()
    names = [
        name_words(heading.name or text) for heading, text in zip(named.headings, table.header)
    ]

    def called(pattern: re.Pattern[str]) -> list[int]:
        return [column for column, name in enumerate(names) if pattern.fullmatch(name)]

    found = (candidates.get("exposure") if need == "residents" else None) or called(_NAMES[need])
    if not found:
        found = called(_OF_ANY_COUNT) or candidates.get("value", [])
        _refuse_other_title(named, need, notes)
    if not found and need == "migrants":
        raise table.lacks('"migrants"', "Give it those who come less those who leave, in a year.")
    if not found:
        remedy = f"Call it so, or name it in {spec.path}: `columns: {{exposure: COLUMN}}`."
        raise table.lacks(quoted("population"), remedy)
    named.give_role(candidates.get("count", []), "")
    named.give_role(found, "count", spec.space.noun)


def _refuse_other_title(named: Named, need: str, notes: Notes) -> None:
    """Where the headings do not say what the numbers are, the title must not say otherwise."""
    title, role = title_of(named.table), role_in_title(named.table)
    said = MEANINGS[role] if role and (role, need) != ("exposure", "residents") else ""
    if "migra" in title and need == "migrants":
        said = quoted(found[0]) if (found := _NO_NET_NUMBER.search(title)) else ""
    if said:
        wanted = "the population" if need == "residents" else "the net number of migrants"
        notes.refuse(
            f"{named.table.name}: its title speaks of {said}. Give a file of {wanted}.",
            "wrong-values",
        )
