"""A result as a web page, which word processors open and take tables from."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import IO

from mdmcli.model.result import Result
from mdmcli.outputs.record import Call
from mdmcli.outputs.rounded import aligned, escaped
from mdmcli.outputs.sections import heading, sections, title_and_facts

_PAGE = """\
<!DOCTYPE html>
<html>
<head>
<meta http-equiv="Content-Type" content="text/html; charset=utf-8">
<title>{title}</title>
<style>
table {{ border-collapse: collapse; }}
th, td {{ padding: 0.1em 0.6em; }}
th {{ border-bottom: 1px solid; text-align: left; }}
</style>
</head>
<body>
{body}
</body>
</html>
"""


def write_html(result: Result, file: IO[bytes], call: Call) -> None:
    """Writes the title in bold, a paragraph for each fact, and the rounded tables."""
    head = heading(result, call)
    blocks = [f"<p><b>{escape(title)}</b></p>" for title in head[:1]]
    blocks += _paragraphs(head[1:])
    for section in sections(result, call):
        # Before version 0.10, tabulate leaves out the names of a table that has no row.
        columns = [column._replace(cells=column.cells or [""]) for column in section.columns]
        table = aligned([escaped(column, escape) for column in columns], "unsafehtml")
        blocks += [*_paragraphs(section.above), table, *_paragraphs(section.below)]
    title = (head or title_and_facts(result))[0]
    file.write(_PAGE.format(title=escape(title), body="\n".join(blocks)).encode())


def _paragraphs(lines: Sequence[str]) -> list[str]:
    return [f"<p>{escape(line)}</p>" for line in lines]
