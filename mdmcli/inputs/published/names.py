"""What a column's heading says: its role, and perhaps a sex, a period, an age or a scale.

Besides the spec's roles there are `e` and `T`, of a life table, and `value`, for a column whose
name says only that it holds the numbers. The roles `births`, `fertility` and `mother` count only in
a table of fertility: see `births`.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.values.ages import parse_label
from mdmcli.model.data.rate_table import OLDEST_AGE
from mdmcli.model.messages.words import fold, narrow

_SEXES = {
    "female": r"females?|wom[ae]n|girls|femmes?|f[ée]minin|frauen|weiblich|mujeres|femmine|kvinder"
    r"|kvinn[oe]r|vrouwen",
    "male": r"males?|men|boys|hommes?|masculin|männer|männlich|hombres|maschi|mænd|män|menn|mannen",
    "both": r"both(?: sexes)?|totale?|persons|all(?: persons| sexes)?|ensemble|insgesamt"
    r"|ambos sexos|btsx",
}
_ANY_SEX = re.compile(rf"\b(?:sexe? )?({'|'.join(_SEXES.values())})\b(?! causes?)", re.IGNORECASE)
_SEX_LETTERS = {"f": "female", "m": "male", "t": "both", "b": "both"}
_SEX_LETTER = re.compile(r"(?<![\w(])([fmtb])(?![\w(])", re.IGNORECASE)
_YEAR = r"(?:1[6-9]|2[01])\d\d"
_PERIOD = re.compile(rf"(?:^X)?(?<![\d,])({_YEAR}(?: ?[-–/_.] ?(?:{_YEAR}|\d\d))?)(?![\d,])")
_PER = re.compile(
    r"(?:(?:\b(?:per|pour|por|je|pro)|[/×*]|(?<=\()x) ?"
    r"(1(?:[ ,.']?0){2,6}|100k|thousand|mille|million)\b)"
    r"[^()]*|^(10{2,6}) ?(?=n?[qm] ?\(?x)|([‰%])",
    re.IGNORECASE,
)
_PER_WORDS = {"100k": 1e5, "thousand": 1e3, "mille": 1e3, "million": 1e6, "‰": 1e3, "%": 100.0}

_SYMBOL = r"([nN]?) ?([A-Za-z]) ?(?:[xX]|\( ?x(?: ?, ?(?:n|x ?\+ ?\w))? ?\))"
_WHOLE_SYMBOL = re.compile(_SYMBOL)
_SYMBOL_IN_WORDS = re.compile(rf"\(?(?<![\w']){_SYMBOL}(?!\w)\)?")
_ROLES_OF_LETTERS = {"m": "rate", "q": "q", "Q": "q", "l": "l", "a": "ax", "e": "e", "T": "T"}
CAPITALS = {"M": "rate", "D": "count", "E": "exposure", "P": "exposure", "K": "exposure"}
"""These letters have other meanings too, which only the rest of the header can rule out."""

_AGE = (
    r"(?:(?:exact|attained|completed|start(?:ing)?|lower|single year|(?:five|ten|\d+) year) )?"
    r"(?:of )?ages? ?(?:(?:group|grp|gp|band|class|interval|range|category|cat)s?)?"
    r"(?: ?(?:start|from|lower|min|name|label))?(?: at (?:time of )?death)?"
    r"(?: (?:in )?(?:years?|yrs))?(?: x(?: to x\+\w)?)?"
)
_CORNER = r"row\W?column"
"""The heading of the ages in the tables of the Society of Actuaries. Numbers head the rest."""
_PERSON_YEARS = r"person ?(?:years?|time)(?: at risk)?"
_WORDS = {
    "start": rf"start|{_AGE}|{_CORNER}|(?:vollendetes )?alter(?:sjahre?|sgruppen?)?(?: x)?"
    r"|(?:groupe d')?[âa]ges?(?: exact| révolu| atteint)?(?: x)?|edad|età|idade|leeftijd|[aå]lder",
    "count": r"(?:(?:number|no|num|n)(?: of)? |observed |registered )?"
    r"(?:deaths?|events|cases)(?: counts?)?(?: all causes?)?|count|dead|died|dths?|décès"
    r"|sterbefälle|defunciones",
    "exposure": r"(?:(?:mid ?year|mid period|mean|average|resident|estimated) )*"
    r"pop(?:ulation)?s?(?: (?:size|at risk|estimates?|count))?|popn"
    rf"|(?:central )?expos(?:ures?|ed)(?: to risk)?|{_PERSON_YEARS}|pyrs?|pys?"
    r"|bevölkerung|población",
    "rate": r"(?:(?:age specific|central|crude|observed) )*(?:(?:death|mortality) )?rates?"
    r"|asdr|asmr|taux de mortalité|sterberate",
    "q": r"(?:prob(?:ability)?(?: of)? (?:dying|death)|(?:death|mortality) prob(?:ability)?"
    r"|proportion dying|quotients? de mortalité|sterbe ?wahrscheinlichkeit)\b.*",
    "l": r"(?:(?:number|no)(?: of)? )?(?:survivors|surviving|left alive|lives|survivants"
    r"|überlebende)\b.*",
    "ax": r"average number of years lived",
    "e": r"(?:life expectancy|expectation of life|espérance de vie|.*lebenserwartung)\b.*",
    "value": r"(?:obs |fact )?val(?:ue)?(?: numeric)?|numeric|valeur|wert",
    "births": r"(?:(?:number|no|num|n)(?: of)? )?(?:live ?)?(?:births|births? counts?)|naissances"
    r"|(?:lebend)?geborene|geburten|nacimientos",
    "fertility": r"(?:asfrs?|(?:age specific )?(?:fertility|birth) rates?)(?: \(asfr\))?"
    r"|(?:age specific )?fertility|taux de fécondité|geburtenziffer|tasa de fecundidad",
    "mother": rf"(?:mother'?s?|maternal) {_AGE}|{_AGE} (?:of )?(?:the )?mothers?(?: .*)?",
}
_ROLES_OF_WORDS = {role: re.compile(words) for role, words in _WORDS.items()}
_NOT_THE_THING_ITSELF = re.compile(
    r"\b(lower|upper|se|error|ci|confidence|margin|log|ln|adjusted|standardi[sz]ed|variance"
    r"|change|ratio|cumulative|thousands?|millions?|000s?)\b"
)
_HARMLESS_BRACKETS = re.compile(r"\((x|(in |completed )?(years?|yrs|jahren)|number|no|persons|)\)")
_OTHER_USUAL_NAMES = ("x", "sex", "gender", "notes")
_ALSO_OUTCOMES = ("dead", "died")
"""These may head a column of deaths, but by themselves they are likelier a person's outcome."""
_CALENDAR = re.compile(r"(calendar |time |ref )?(year|period)|yr|ref date|année|jahr|año|anno|år")
_ENDS_IN_AGE = re.compile(r"(.*?)[ _.]*((?:<|under|y_?(?:lt|ge)|y)? ?\d.*)", re.IGNORECASE)
_BEFORE_AGE = re.compile(r"(ages?|aged|years|x|a)?", re.IGNORECASE)
_FEWEST_AGES_ACROSS = 3
_LIKE_DATA = re.compile(r"^[-+<]?[\d., ]+$|[,;|](<?[1-9]|0\b)")
"""A number; or a piece of a row of numbers that was cut at the wrong delimiter."""


class Heading(NamedTuple):
    """What one heading says. A part that it lacks is ""."""

    name: str = ""
    """Without its sex and period."""
    role: str = ""
    sex: str = ""
    """As it is written."""
    period: str = ""
    per: float = 1.0
    letter: str = ""
    """That of a symbol such as `Dx`, with any `n` before it."""
    age: str = ""
    """Where the ages run across the columns."""


def sex_named(label: str) -> str:
    """`female`, `male` or `both`; "" for any other word."""
    text = fold(label)
    return next((sex for sex, words in _SEXES.items() if re.fullmatch(words, text)), "")


def sex_of_label(label: str) -> str:
    """The same, where the label is known to be a sex, and so may be one letter."""
    return _SEX_LETTERS.get(fold(label)) or sex_named(label)


def is_period(text: str) -> bool:
    """Whether the text is a year, or a span of years."""
    return bool(_PERIOD.fullmatch(text.strip()))


def names_period(name: str) -> bool:
    """Whether a column of this name holds calendar years."""
    return bool(_CALENDAR.fullmatch(name_words(name)))


def per_in(text: str) -> float:
    """The number in `per 100,000` and its like, or 1."""
    found = _PER.search(narrow(text))
    if not found:
        return 1.0
    word = (found[1] or found[2] or found[3]).lower()
    return _PER_WORDS.get(word) or float(re.sub(r"\D", "", word))


@lru_cache(maxsize=1024)
def parse_heading(text: str, *, with_sex_letters: bool = False) -> Heading:
    """Reads one heading. `with_sex_letters`, the `f` of `deaths_f` is a sex."""
    rest = narrow(text).strip()
    period = _PERIOD.search(rest)
    if period and per_in(rest) != float(period[1][:4]):
        rest = rest.replace(period[0], " ")
    rest = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|_|\.(?!\d)", " ", rest)
    sex = _ANY_SEX.search(re.sub(r"\(persons\)", "", rest))
    if with_sex_letters and not sex:
        sex = _SEX_LETTER.search(rest)
    if sex:
        rest = re.sub(rf"\b{re.escape(sex[0])}\b", " ", rest, count=1)
    name = " ".join(re.sub(r"\(\s*\)", " ", rest).split()).strip(" ,;:-–")
    role, letter = _role_of(" ".join(_PER.sub(" ", name).split()).strip(" ,"))
    per = per_in(name)
    if per != 1 and role == "count" and "%" not in name:
        role = "rate"  # deaths per 1,000
    elif per != 1 and role == "births" and "%" not in name:
        role = "fertility"
    elif per != 1 and role not in ("rate", "q", "l", "fertility"):
        role = ""
    return Heading(name, role, sex[1] if sex else "", period[1] if period else "", per, letter)


def _role_of(name: str) -> tuple[str, str]:
    """Also the letter, if the name has a symbol."""
    name = re.sub(r"\(\s*\)", "", name).strip()
    if name in _ROLES_OF_LETTERS or name == "Lx":
        return _ROLES_OF_LETTERS.get(name, ""), name[0]
    if symbol := _WHOLE_SYMBOL.fullmatch(name):
        return _role_of_symbol(symbol)
    symbol = _SYMBOL_IN_WORDS.search(name)
    words = fold(_SYMBOL_IN_WORDS.sub(" ", name)).replace("’", "'")
    words = " ".join(_HARMLESS_BRACKETS.sub(" ", words).replace("-", " ").split()).strip(" ,:")
    role = next((role for role, named in _ROLES_OF_WORDS.items() if named.fullmatch(words)), "")
    if role != "start" and _NOT_THE_THING_ITSELF.search(words):
        return "", ""
    if symbol is None:
        return role, ""
    of_symbol, letter = _role_of_symbol(symbol)
    if letter[-1] in "dL":  # a life table's own deaths and person-years
        return "", letter
    if of_symbol in ("q", "T") and role in ("rate", ""):  # an actuary's "mortality rate" is q
        return (of_symbol if role or of_symbol == "T" else ""), letter
    return role, ""


def _role_of_symbol(symbol: re.Match[str]) -> tuple[str, str]:
    has_width, letter = symbol[1].lower(), symbol[2]
    if symbol[0].isupper() and letter in "LE":  # in a header of capitals, case says nothing
        return ("" if has_width else _ROLES_OF_LETTERS[letter.lower()]), letter
    if has_width and letter == "N":
        return "exposure", "nN"
    if has_width and letter == "l":
        return "", "nL"
    return _ROLES_OF_LETTERS.get(letter) or CAPITALS.get(letter, ""), has_width + letter


def ages_across(row: Sequence[str]) -> dict[int, Heading]:
    """The headings that end in an age, as `1-4` and `male_85+` do, if a row has a run of them."""
    found = {}
    for column, cell in enumerate(row):
        parts = _ENDS_IN_AGE.fullmatch(narrow(cell).strip())
        if not parts:
            continue
        before, age = parts.groups()
        if before == "X":  # R writes 1-4 as X1.4, and 85+ as X85.
            age = age.replace(".", "-")
        heading = parse_heading(before, with_sex_letters=True)
        if _BEFORE_AGE.fullmatch(heading.name):
            heading = Heading(sex=heading.sex)
        if (heading.role or not heading.name) and parse_label(age).start <= OLDEST_AGE:
            found[column] = heading._replace(age=age)
    starts = list(dict.fromkeys(parse_label(heading.age).start for heading in found.values()))
    return found if len(starts) >= _FEWEST_AGES_ACROSS and starts == sorted(starts) else {}


def count_usual_names(row: Sequence[str]) -> int:
    """How many of a row's cells could head a column. Numbers rule a row out, unless they are ages
    in even steps.
    """
    cells = [cell.strip() for cell in row if cell.strip() and not is_period(cell)]
    if cells and re.fullmatch(_CORNER, fold(cells[0])):
        return len(cells)
    ages = ages_across(cells)
    starts = sorted({parse_label(heading.age).start for heading in ages.values()})
    steps = {later - earlier for earlier, later in pairwise(starts)}
    if steps <= {1, 4, 5, 10, 15, 20} and len(starts) > len(steps) + 1:
        cells = ["age", "value", *(cell for place, cell in enumerate(cells) if place not in ages)]
    if any(_LIKE_DATA.search(cell) for cell in cells):
        return 0
    has_both_sexes = {"female", "male"} <= set(map(sex_of_label, cells))
    usual = [
        fold(cell)
        for cell in cells
        if fold(cell) in _OTHER_USUAL_NAMES or names_period(cell) or parse_heading(cell).role
    ]
    if set(usual) <= set(_ALSO_OUTCOMES):
        usual = []
    return has_both_sexes + len(usual)
