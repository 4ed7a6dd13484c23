"""A result as a web page, which word processors open and take tables from."""

from __future__ import annotations

from html import escape
from typing import IO

from mdmcli.model.result import Result
from mdmcli.outputs.rounded import Column, aligned, escaped
from mdmcli.outputs.sections import document, heading, title_and_facts
from mdmcli.outputs.writers.record import Call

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
    blocks = document(result, call, title=_title, paragraph=_paragraph, table=_table)
    title = (heading(result, call) or title_and_facts(result))[0]
    file.write(_PAGE.format(title=escape(title), body="\n".join(blocks)).encode())


def _title(line: str) -> str:
    return f"<p><b>{escape(line)}</b></p>"


def _paragraph(line: str) -> str:
    return f"<p>{escape(line)}</p>"


def _table(columns: list[Column]) -> str:
    # Before version 0.10, tabulate leaves out the names of a table that has no row.
    columns = [column._replace(cells=column.cells or [""]) for column in columns]
    return aligned([escaped(column, escape) for column in columns], "unsafehtml")
