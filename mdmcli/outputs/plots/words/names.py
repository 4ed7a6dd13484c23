"""What a figure calls a state, a transition, a group or a term."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from mdmcli.model.data.groups import users_name
from mdmcli.model.result import AT, Chart
from mdmcli.model.space import TOTAL
from mdmcli.outputs.text import printable

_CLASS = re.compile(
    r"[<>≤≥].*|-?[\d.]+(?:\+|-<-?[\d.]+|(?: ?[-–] ?| to <?)[\d.]+( [\w/%]+)?)"
    r"|(?i:under|over) \d.*|\d.* (?:and|or) (?:over|older|more)"
)
"""Such as those of `--cut`: `<45`, `45-<60` and `60+`; and ranges: `20-50 mm`, `70 and over`."""
_SPEAKS_FOR_ITSELF = re.compile(
    r"((sex|gender)=((fe)?males?|(wo)?men|girls|boys)|year=\d{4})( minus \w+)?", re.IGNORECASE
)
"""Groups that need no name of their column before them."""
_NAME = re.compile(r"[^\W\d_].*[^\W\d_]{2}.*")
_ANSWER = re.compile(
    "yes|no|true|false|present|absent|positive|negative|normal|low|high|none|never|mild|severe|"
    "good|poor|small|large|early|late",
    re.IGNORECASE,
)
"""Values that say nothing without their question."""
_STATES = {TOTAL: "total", "(rest)": "all other states"}
_BETWEEN_SETTINGS = re.compile(r", ?(?=[^=,]+=)")


def are_names(values: Iterable[Any]) -> bool:
    """Whether a column's values can stand without it: `Wales` and `Placebo`, but not `Yes`."""
    return all(
        isinstance(value, str)
        and value[:1].isupper()
        and not value.isupper()
        and _NAME.fullmatch(value)
        and not _ANSWER.fullmatch(value)
        for value in values
    )


def caption(values: Mapping[str, Any], bare: Collection[str] = ()) -> str:
    """Such as `healthy → ill, arm = drug, 50 to 60`. The columns in `bare` are not named."""
    groups = dict(values)
    what, when = [], []
    if "from" in groups and "to" in groups:
        source, target = groups.pop("from"), groups.pop("to")
        what = [f"{source} → {'all causes' if target == TOTAL else target}"]
    elif "state" in groups:
        state = groups.pop("state")
        what = [_STATES.get(state, str(state))]
    elif "measure" in groups:
        what = [str(groups.pop("measure"))]
    if isinstance(groups.get("start"), int | float):
        start, end = groups.pop("start"), groups.pop("end")
        when = [f"from {start:g}" if end is None else f"{start:g} to {end:g}"]
    elif AT in groups:
        at = groups.pop(AT)
        when = [at if what or groups else at.capitalize()]
    phrases = [_phrase(name, value, bare) for name, value in groups.items()]
    return printable(", ".join([*what, *phrases, *when]), one_line=True)


def readable(name: str, bare: Collection[str] = ()) -> str:
    """`size >50, arm = drug`, from a name in a table such as `size=>50,arm=drug`."""
    phrases = []
    for setting in _BETWEEN_SETTINGS.split(name):
        column, equals, value = setting.partition("=")
        phrases.append(_setting(column, value, bare) if equals else column_name(column))
    return printable(", ".join(phrases), one_line=True)


def column_name(column: str) -> str:
    """With spaces for its underscores, so that it reads as words and can take two lines."""
    name = users_name(column)
    return printable(name.replace("_", " ").strip() or name, one_line=True)


def trend_label(chart: Chart) -> str:
    """The label of a horizontal axis that shows a column, such as the year."""
    name = column_name(chart.x)
    return name[:1].upper() + name[1:]


def level_name(value: str) -> str:
    """A class as it is printed: `45 to <60` and `≥60` for `45-<60` and `>=60`."""
    if _CLASS.fullmatch(value):
        value = value.replace("-<", " to <").replace("<=", "≤").replace(">=", "≥")
    return printable(value, one_line=True)


def _phrase(column: str, value: Any, bare: Collection[str]) -> str:
    """A term or a profile of `regress`, such as `sex=M`, names its own columns."""
    text = str(value)
    if column == "term":
        return " × ".join(readable(factor) for factor in re.split(r":(?=[^\W\d])", text))
    if column in ("model", "method", "effect", "cause"):
        return text
    if column == "profile" and "=" in text:
        return readable(text)
    return _setting(column, text, bare)


def stands_alone(column: str, value: str, bare: Collection[str]) -> bool:
    """Whether a group's value is written without the name of its column."""
    return column in bare or bool(_SPEAKS_FOR_ITSELF.fullmatch(f"{users_name(column)}={value}"))


def _setting(column: str, value: str, bare: Collection[str]) -> str:
    if stands_alone(column, value, bare):
        return value
    if _CLASS.fullmatch(value):
        return f"{column_name(column)} {level_name(value)}"
    return f"{column_name(column)} = {value}"
