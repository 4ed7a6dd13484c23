"""Options that several commands share.

Each is passed on to the argument of the same name of the command's public function.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from mdmcli.menus.menu import Menu
from mdmcli.model.choices import CONTRASTS, LIMITS, TABLE_VALUES, VARIANCES
from mdmcli.model.units import UNITS
from mdmcli.outputs.formats import FORMATS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
FILE = click.Path(allow_dash=True, readable=False)


def together(*decorators: Decorator) -> Decorator:
    """Several options as one decorator. The help lists them in this order."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


class MenuOption(click.Option):
    """An option whose choices the help explains in a section of their own."""

    def __init__(self, *arguments: Any, menu: Menu, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.menu = menu


def choice(menu: Menu, text: str) -> Decorator:
    """The option that a menu describes."""
    return click.option(
        menu.option,
        cls=MenuOption,
        menu=menu,
        type=click.Choice(menu.names),
        default=menu.default,
        show_default=True,
        metavar="NAME",
        help=text,
    )


def quantity(menu: Menu) -> Decorator:
    """`--quantity`"""
    return choice(menu, "What to report: see above.")


def listing(flag: str, metavar: str, text: str) -> Decorator:
    """A list between commas, or the option repeated."""
    return click.option(flag, multiple=True, metavar=metavar, help=text)


def number(flag: str, metavar: str, text: str) -> Decorator:
    """One number, which may be left out."""
    return click.option(flag, type=float, metavar=metavar, help=text)


def switch(flag: str, text: str) -> Decorator:
    """An option without a value."""
    return click.option(flag, is_flag=True, help=text)


def either(flag: str, text: str, default: str) -> Decorator:
    """A switch with a `--no-` form. Given neither, its value is None."""
    both = f"{flag}/--no-{flag.removeprefix('--')}"
    return click.option(both, default=None, help=f"{text}  [default: {default}]")


def initial(*, required: bool = False) -> Decorator:
    """`--initial`, which may be repeated."""

    def joined(_: click.Context, __: click.Parameter, values: tuple[str, ...]) -> str | None:
        return ",".join(values) or None

    return click.option(
        "--initial",
        required=required,
        multiple=True,
        callback=joined,
        metavar="COUNTS",
        help="The number in each state at the start: STATE=N,STATE=N, or a file with columns "
        "state,count.",
    )


spec = click.option(
    "-s",
    "--spec",
    type=FILE,
    metavar="FILE",
    help="The YAML spec. `mdmcli init` drafts one.  [required]",
)
published = together(
    click.option(
        "--exposures",
        type=FILE,
        metavar="FILE",
        help="The exposures or the mid-year population, where they come in a second file.",
    ),
    click.option(
        "--population",
        type=FILE,
        metavar="FILE",
        help="In place of that, the people on 1 January. A year's exposure is the mean of its "
        "count and the next year's.",
    ),
    click.option(
        "--values",
        type=click.Choice(TABLE_VALUES),
        help="What the cells hold, where neither a heading nor a title says so.",
    ),
    listing(
        "--pool",
        "COLUMNS",
        "Add up the counts and exposures over these columns: years, districts, Lexis triangles.",
    ),
    click.option(
        "--window",
        metavar="COLUMN=N",
        help="A moving pool of N years, as in Year=3. Each is a group, such as 2017-2019.",
    ),
)
by = listing("--by", "COLUMNS", "One analysis for each group of these columns.")
where = listing(
    "--where",
    "CONDITION",
    "Keep only the matching rows: sex=F, year=1980,2010, or in quotes a comparison such as "
    "'age>=60', with <, <=, >, >= or !=.",
)
at = listing("--at", "TIMES", "The times to report: numbers, ranges FIRST:LAST:STEP, or all.")
breaks = listing(
    "--breaks", "TIMES", "The ends of the intervals of --quantity rate, written as for --at."
)
split = listing(
    "--split",
    "SCALE=BREAKS",
    "Cut the stays at these values of one of the spec's `scales`, as in period=2000:2020:5. Time "
    "outside them is left out.",
)
window = together(
    number("--start", "T", "Count only what happens after T."),
    number("--end", "T", "Count only what happens up to T."),
)
from_state = click.option("--from-state", metavar="STATE", help="Start everyone in this state.")
length = number("--length", "L", "The length of an interval to which the file gives no end.")
causes = together(
    listing("--keep", "CAUSES", "Let only these act: target states, or transitions FROM:TO."),
    listing("--remove", "CAUSES", "Eliminate these: target states, or transitions FROM:TO."),
)
states = listing(
    "--states", "STATES", "Show only these states, or the transitions that leave or enter them."
)
per = number("--per", "N", "Show rates per this many units of time at risk, such as 1000.")
contrast = together(
    click.option(
        "--contrast",
        type=click.Choice(CONTRASTS),
        help="Set each group of --by against a reference group, with limits and a p-value.",
    ),
    listing(
        "--against",
        "COLUMN=VALUE",
        "The reference group. Other columns of --by are matched.  "
        "[default: the first level of the first]",
    ),
)
limits = together(
    click.option(
        "--level", type=float, default=0.95, show_default=True, help="The confidence level."
    ),
    click.option(
        "--ci",
        type=click.Choice(LIMITS),
        help="The scale of the limits.  "
        "[default: log-log for probabilities, log for hazards, plain for times]",
    ),
)
curves = together(
    window,
    from_state,
    switch("--landmark", "Use only those in --from-state at --start: no Markov assumption."),
    click.option(
        "--variance",
        type=click.Choice(VARIANCES),
        help="[default: greenwood; aalen for hazards; robust with weights, clusters or --landmark]",
    ),
    limits,
    switch("--band", "Add a band that covers the whole curve at once."),
)
plots = together(
    switch("--percent", "Show probabilities in per cent, in a table for reading and in a figure."),
    click.option(
        "--plot",
        type=FILE,
        metavar="FILE",
        help="Also draw the result, to a .png, .svg or .pdf file.",
    ),
    click.option("--title", metavar="TEXT", help="The figure's title; '' for none."),
    click.option("--xlabel", metavar="TEXT", help="The label of its horizontal axis."),
    click.option("--ylabel", metavar="TEXT", help="The label of its vertical axis."),
    click.option(
        "--xlim",
        metavar="LOW:HIGH[:STEP]",
        help="The range of the horizontal axis, and the step between its ticks, as in 0:60:12.",
    ),
    click.option("--ylim", metavar="LOW:HIGH[:STEP]", help="The same for the vertical axis."),
    click.option(
        "--plot-size",
        metavar="WxH",
        help="As in 180x120mm or 7x5in. With a width alone, as in 85mm, the height is what the "
        "figure needs.",
    ),
    click.option("--panels", metavar="LETTERS", help="Draw only these panels, as in C or A,C."),
    either(
        "--log", "Draw the estimates on a logarithmic axis.", "for ratios and wide-ranging rates"
    ),
    either("--limits", "Draw the confidence limits.", "for up to 4 curves in a panel"),
    either("--risk-table", "Write the numbers at risk below the curves.", "for up to 8 groups"),
    either("--censor-marks", "Mark the censored times on the curves.", "unless they are too many"),
    switch("--own-scales", "Give each panel its own vertical scale, to enlarge a rare cause."),
    switch("--overlay", "Draw all the states or transitions in one panel."),
    switch("--stacked", "Stack the state probabilities, in a panel for each group."),
)
"""These are not passed on: they are the fields of `PlotOptions`."""
accept = listing(
    "--accept",
    "CODES",
    "Go on despite the warnings or errors that show these codes, also under --strict.",
)

reading = together(
    click.option(
        "--encoding", metavar="NAME", help="Of a text file, such as cp1252.  [default: UTF-8]"
    ),
    click.option(
        "--delimiter",
        metavar="CHAR",
        help="Between fields: a character, tab or space.  [default: detected]",
    ),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark.  [default: detected]"
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook, by name or number."),
)
output = click.option(
    "-o", "--output", type=FILE, metavar="FILE", help="Write to FILE, replacing it only on success."
)


def common(default_format: str = "table") -> Decorator:
    """The options that every analysis takes."""
    return together(
        where,
        listing(
            "--cut",
            "COLUMN=BREAKS",
            "Make classes of a number, wherever an option names it, as in age=50,60,70.",
        ),
        click.option(
            "--unit",
            type=click.Choice(UNITS),
            help="Give and show all times in this unit.  [default: the spec's time_unit]",
        ),
        listing(
            "--columns",
            "NAMES",
            "Show only these columns, in this order. In a table for reading, +limits after an "
            "estimate's name, as in estimate+limits, gives 77.1 (77.0-77.3) in one cell.",
        ),
        listing(
            "--across",
            "COLUMNS",
            "In a table for reading, set the values of these columns side by side: those of --by, "
            "state or time.",
        ),
        listing(
            "--heading",
            "COLUMN=TEXT",
            "Your own heading for a column of a table for reading. Repeat it for each column.",
        ),
        click.option(
            "--caption",
            metavar="TEXT",
            help="Put this above a table for reading, or with '' nothing. What else stands there "
            "becomes notes.",
        ),
        listing(
            "--decimals",
            "N",
            "The decimals of estimates, errors and limits in a table for reading; COLUMN=N for "
            "any one column.  [default: to suit the values]",
        ),
        click.option(
            "-f",
            "--format",
            type=click.Choice(list(FORMATS)),
            help=f"[default: by the suffix of -o, else {default_format}]",
        ),
        output,
        reading,
        switch(
            "--drop-missing", "Drop a row that lacks a needed value, and the rest of its history."
        ),
        switch("--strict", "Make each warning an error."),
        accept,
        click.option("-q", "--quiet", is_flag=True, help="Print no notes and no progress."),
    )
