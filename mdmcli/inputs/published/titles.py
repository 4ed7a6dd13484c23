"""What the text above and below a table says: what its cells hold, of which sex, and per what."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.published.names import per_in, sex_named, sex_of_label
from mdmcli.inputs.shaping.derive.table import file_of
from mdmcli.model.messages.words import fold, quoted

MEANINGS = {
    "count": "deaths",
    "exposure": "exposures",
    "rate": "death rates",
    "q": "probabilities of dying",
    "l": "survivors",
    "probability": "transition probabilities",
}
_MEASURES = {
    "q": r"probabilit(y|ies) of (dying|death)|(death|mortality) probabilit|\bn?q\(?x\b|quotient",
    "l": r"survivors|number surviving",
    "rate": r"(death|mortality) rates?|\bn?m\(?x\b|deaths per\b",
    "other": r"expectanc|expectation|standardi[sz]ed|adjusted|\blog\b|ratio\b|births|fertility",
}
_AMOUNTS = {
    "count": r"\bdeaths\b|death counts",
    "exposure": r"exposure|exposed to risk|person.years",
}
_OF_BIRTHS = (
    {"other": r"total fertility|cumulative|percent|distribution|mean age|death|mortality"},
    {"rate": r"(fertility|birth) rates?|\basfr|births per\b|age.specific fertility"},
    {"count": r"\bbirths\b", "exposure": _AMOUNTS["exposure"]},
)
_STATED_SEX = re.compile(r"(?:gender|sex) ?: ?(\w+)")
_ALL_OF_BOTH = re.compile(r"both sexes|\bpersons\b|\), total\b")
_FIRST_OF_JANUARY = re.compile(
    r"\b0?1(st|\.|er)? ?(of )?jan|jan(uary|\.)?,? 0?1(st)?\b|pjan|(?<!year )population size"
)
_LAST_OF_DECEMBER = re.compile(r"\b31(st|\.)? ?(of )?d[eé][cz]|dec(ember|\.)?,? 31")
_MIDDLE_OF_YEAR = re.compile(r"mid.?(year|\d)|\bjuly?\b|\bjune\b|average|\bmean\b")
_DAY_OF_ISSUE = re.compile(r"(modified|updated?|released?|published|extracted|downloaded)\b.*")
_IN_THOUSANDS = re.compile(r"\bin (thousands|millions)|\((thousands|millions|'?000s?)\)")
_SHEET = re.compile(r'.*, sheet "(.*)"')


def meaning_of(role: str, noun: str) -> str:
    """What a column of this role holds, in a table that counts the `noun`: death or birth."""
    return MEANINGS.get(role, "ages").replace("death", noun)


def title_of(table: Table) -> str:
    """The rows above the header, and the name of the sheet, in lower case."""
    sheet = _SHEET.fullmatch(table.name)
    return fold("\n".join([*_lines(table.titles), sheet[1] if sheet else ""]))


def _lines(rows: Sequence[Sequence[str]]) -> list[str]:
    """A comma in a title that has no quotation marks parts it into cells."""
    return [", ".join(cell.strip() for cell in row if cell.strip()) for row in rows]


def role_in_title(table: Table, *, of_births: bool = False) -> str:
    """`count`, `exposure`, `rate`, `q` or `l`; "" if the title names none of them, or several."""
    return role_in_text(title_of(table), of_births=of_births)


def role_in_text(text: str, *, of_births: bool = False) -> str:
    """The same of any words, such as a cell of a column `Indicator`."""
    words = re.sub(r",? +", " ", fold(text))
    for patterns in (
        *(_OF_BIRTHS if of_births else (_MEASURES, _AMOUNTS)),
        {"exposure": r"\bpopulation\b"},
    ):
        roles = [role for role, pattern in patterns.items() if re.search(pattern, words)]
        if roles:
            return roles[0] if len(roles) == 1 and roles != ["other"] else ""
    return ""


def day_in_title(table: Table) -> str:
    """`january` or `december`, if a population is counted at that end of the year; else ""."""
    dataflow = fold(table.sample[0][0]) if table.sample else ""  # as in SDMX-CSV
    title = _DAY_OF_ISSUE.sub("", title_of(table)) + (" pjan" if "pjan" in dataflow else "")
    if _MIDDLE_OF_YEAR.search(title):
        return ""
    if _LAST_OF_DECEMBER.search(title):
        return "december"
    return "january" if _FIRST_OF_JANUARY.search(title) else ""


def is_in_thousands(table: Table) -> bool:
    """Tells whether the title says that the counts are of thousands or millions."""
    return bool(_IN_THOUSANDS.search(title_of(table)))


def on_column_of_measures(file: Table) -> str:
    """Advice, if some column of the first rows names a measure; else nothing."""
    for row in file.sample:
        for name, cell in zip(file.header, row):
            if role_in_text(cell) in ("rate", "q", "l"):
                condition = shlex.quote(f"{name}={cell.strip()}")
                return f"\nIf {quoted(name)} says what each row holds, give --where {condition}."
    return ""


def sex_in_title(table: Table) -> str:
    """`female`, `male`, `both` or "". Notes below the table may say `Gender: Female`."""
    for line in _lines(file_of(table).footnotes):
        if stated := _STATED_SEX.fullmatch(fold(line)):
            return sex_of_label(stated[1])
    title = title_of(table)
    named = {sex_named(word) for word in re.findall(r"\w+", title)} & {"female", "male"}
    if len(named) == 1:
        return named.pop()
    return "both" if not named and _ALL_OF_BOTH.search(title) else ""


def per_in_title(table: Table) -> float:
    """The scale that the title, or a note on the rates, gives; else 1."""
    on_rates = [line for line in _lines(file_of(table).footnotes) if "rates per" in fold(line)]
    text = fold("\n".join([title_of(table), *on_rates])).replace("%", "")
    return per_in(re.sub(r"(?<=\d), (?=000)", ",", re.sub(r"\bper[:,]? +", "per ", text)))
