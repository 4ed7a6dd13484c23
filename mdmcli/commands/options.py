"""The options that several commands share. Each passes to the public function's argument of the same name."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import click

from mdmcli.model.choices import LIMITS, METHODS, QUANTITIES, VARIANCES

F = TypeVar("F", bound=Callable[..., Any])
Decorator = Callable[[F], F]
FILE = click.Path(allow_dash=True, readable=False)


def together(*decorators: Decorator[Any]) -> Decorator[Any]:
    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def command(name: str, *examples: str) -> Decorator[Any]:
    """The examples run from the root of a checkout, and a test runs them."""
    lines = "\n".join(f"  mdmcli {name} {example}" for example in examples)
    return click.command(name, epilog=f"\b\nExample{'s' * (len(examples) > 1)}:\n{lines}", no_args_is_help=True)


def choice(flag: str, words: tuple[str, ...], text: str) -> Decorator[Any]:
    return click.option(flag, type=click.Choice(words), default=words[0], show_default=True, help=text)


def quantity(name: str) -> Decorator[Any]:
    return choice("--quantity", QUANTITIES[name], "What to report.")


def method(name: str, text: str) -> Decorator[Any]:
    return choice("--method", METHODS[name], text)


def listing(flag: str, metavar: str, text: str) -> Decorator[Any]:
    """A list between commas, or the option repeated."""
    return click.option(flag, multiple=True, metavar=metavar, help=text)


def _joined(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> str | None:
    return ",".join(values) or None


def initial(required: bool = False) -> Decorator[Any]:
    text = "The number in each state at the start: STATE=N,STATE=N, or a file with columns state,count."
    return click.option("--initial", required=required, multiple=True, callback=_joined, metavar="COUNTS", help=text)


spec = click.option(
    "-s", "--spec", type=FILE, metavar="FILE", help="The YAML spec. `mdmcli init` drafts one.  [required]"
)
by = listing("--by", "COLUMNS", "One analysis for each group of these columns.")
where = listing("--where", "COLUMN=VALUE", "Keep only the matching rows.")
at = listing("--at", "TIMES", "The times to report: numbers, ranges FIRST:LAST:STEP, or all.")
breaks = listing("--breaks", "TIMES", "The ends of the intervals of --quantity rate, written as for --at.")
start = click.option("--start", type=float, metavar="T", help="Count only what happens after T.")
window = together(start, click.option("--end", type=float, metavar="T", help="Count only what happens up to T."))
from_state = click.option("--from-state", metavar="STATE", help="Start everyone in this state.")
length = click.option(
    "--length", type=float, metavar="L", help="The length of an interval to which the file gives no end."
)
causes = together(
    listing("--keep", "CAUSES", "Let only these act: target states, or transitions FROM:TO."),
    listing("--remove", "CAUSES", "Eliminate these: target states, or transitions FROM:TO."),
)
limits = together(
    click.option("--level", type=float, default=0.95, show_default=True, help="The confidence level."),
    click.option(
        "--ci",
        type=click.Choice(LIMITS),
        help="The scale of the limits.  [default: log-log for probabilities, log for hazards, plain for times]",
    ),
)
curves = together(
    window,
    from_state,
    click.option("--landmark", is_flag=True, help="Use only those in --from-state at --start: no Markov assumption."),
    click.option(
        "--variance",
        type=click.Choice(VARIANCES),
        help="[default: greenwood; aalen for hazards; robust with weights, clusters or --landmark]",
    ),
    limits,
    click.option("--band", is_flag=True, help="Add a band that covers the whole curve at once."),
)
plot = click.option("--plot", type=FILE, metavar="FILE", help="Also draw the result, to a .png, .svg or .pdf file.")
plots = together(plot, click.option("--stacked", is_flag=True, help="With --plot, stack the state probabilities."))
reading = together(
    click.option("--encoding", metavar="NAME", help="Of a text file, such as cp1250.  [default: detected]"),
    click.option("--delimiter", metavar="CHAR", help="Between fields: a character, tab or space.  [default: detected]"),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark.  [default: detected]"),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook, by name or number."),
)
output = click.option("-o", "--output", type=FILE, metavar="FILE", help="Write to FILE, replacing it only on success.")


def common(default: str = "table") -> Decorator[Any]:
    return together(
        where,
        click.option(
            "-f",
            "--format",
            type=click.Choice(["table", "csv", "json"]),
            help=f"[default: by the suffix of -o, else {default}]",
        ),
        output,
        reading,
        click.option(
            "--drop-missing", is_flag=True, help="Drop a row that lacks a needed value, and the rest of its history."
        ),
        click.option("--strict", is_flag=True, help="Make a note about the data an error."),
        click.option("-q", "--quiet", is_flag=True, help="Print no notes and no progress."),
    )
