"""A draft as commented YAML."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Sequence

from mdmcli.inputs.drafting.draft import Draft, Setting
from mdmcli.inputs.spec.unsettled import FILL_IN

_WIDTH = 100
_KEYS = [
    "columns",
    "wide",
    "censored",
    "otherwise",
    "states",
    "initial",
    "transitions",
    "repeats",
    "codes",
    "sets",
    "per",
    "time_unit",
    "date_format",
]
_ROLES = f"id cluster origin start entry {FILL_IN} exit duration time from to state status".split()


def spec_lines(draft: Draft, title: str) -> list[str]:
    """The settings under a title, and then what is only offered."""
    lines = [*comment([title, draft.shape]), *_yaml_lines(draft.settings)]
    for offer in draft.offers:
        offered = [f"#   {line}" for line in _yaml_lines(offer.settings) if line]
        lines += ["", *comment([offer.advice]), *offered]
    return lines


def _yaml_lines(all_settings: Sequence[Setting]) -> list[str]:
    """With a blank line before each key that has a comment."""
    lines = []
    for key in _KEYS:
        settings = [setting for setting in all_settings if (setting.section or setting.key) == key]
        if not settings:
            continue
        if key not in ("otherwise", "initial", "transitions", "repeats", "codes", "sets"):
            lines.append("")
        if settings[0].section:
            lines.append(f"{key}:")
        if key == "columns":
            settings.sort(key=lambda setting: [*_ROLES, setting.key].index(setting.key))
        for setting in settings:
            lines += _setting_lines(setting)
    return lines


def open_questions(lines: Sequence[str]) -> list[str]:
    """Each line that asks, with its number, and its question below it."""
    found = []
    for number, line in enumerate(lines, 1):
        setting, _, question = line.strip().partition("  # ")
        if FILL_IN in setting and not setting.startswith("#"):
            found += [f"  line {number}: {setting}", f"    {question}"]
    return found


def comment(paragraphs: Sequence[str], indent: str = "") -> list[str]:
    """Comment lines. A paragraph that is indented, such as a command, is never broken."""
    lines = []
    for paragraph in "\n".join(paragraphs).split("\n"):
        text = _printable(paragraph)
        if text.startswith(" "):
            lines.append(text)
        else:
            lines += textwrap.wrap(text, _WIDTH - len(indent) - 2, break_on_hyphens=False)
    return [f"{indent}# {line}" for line in lines]


def _setting_lines(setting: Setting) -> list[str]:
    """A question stands on the line itself, which is the one that a refusal shows."""
    indent = "  " if setting.section else ""
    line = f"{indent}{_scalar(setting.key)}: {_value(setting.value)}"
    if not setting.asks:
        return [*comment([setting.comment], indent), line]
    question, _, details = setting.comment.partition("\n")
    return [f"{line}  # {_printable(question)}", *comment([details], indent + "  ")]


def _value(value: str | list[str] | dict[str, str]) -> str:
    if isinstance(value, str):
        return _scalar(value)
    if isinstance(value, list):
        return f"[{', '.join(map(_scalar, value))}]"
    entries = ", ".join(f"{key}: {_scalar(name)}" for key, name in value.items())
    return f"{{{entries}}}"


def _scalar(text: str) -> str:
    if re.fullmatch(r"\w([\w .-]*\w)?", text):
        return text
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)
