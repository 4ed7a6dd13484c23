"""Finds which columns of a table hold the ages and the deaths, by the spec or by usual names."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from mdmcli.inputs.counts.columns import CountColumns, find_count_columns
from mdmcli.inputs.counts.unknown import Leniency
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.published.headings import TABLE_ROLES, columns_called, read_header
from mdmcli.inputs.published.names import Heading, parse_heading, sex_of_label
from mdmcli.inputs.published.side_by_side import PERIOD, SEX, Long, dimensions_of, make_long
from mdmcli.inputs.published.titles import (
    MEANINGS,
    on_column_of_measures,
    role_in_title,
    role_of_kept_rows,
)
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.derive.table import WithDerived, file_of
from mdmcli.inputs.shaping.roles import find_grouping, find_role, those_found
from mdmcli.inputs.shaping.where import Condition
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.notes import Notes
from mdmcli.model.spec import Spec
from mdmcli.model.words import fold, listed, quoted, suggestion

_BEST_FIRST = ("count", "rate", "q", "l")


@dataclass(frozen=True)
class Shape:
    """A table with a row for each group and age, and what its columns hold."""

    table: Table
    request: Request
    columns: CountColumns
    leniency: Leniency
    candidates: dict[str, list[int]] = field(default_factory=dict)
    """All the columns that could play each role. The first is the one that does."""
    per: float = 1.0
    """The scale that the heading of the rates gives."""
    is_by_name: bool = False
    """Some column was found by a usual name or by the title, and not by the spec."""


@dataclass(frozen=True)
class Named:
    """A long table, with the heading of each column, derived or not."""

    table: Table
    long: Long
    headings: list[Heading]

    def candidates(self, taken: Collection[int] = ()) -> dict[str, list[int]]:
        """The columns of each role."""
        found: dict[str, list[int]] = {}
        for column, heading in enumerate(self.headings):
            if heading.role and column not in taken:
                found.setdefault(heading.role, []).append(column)
        return found


def has_one_living_state(spec: Spec) -> bool:
    """Whether the table is an ordinary one, perhaps with causes of death."""
    living = ~spec.members("dead") if spec.sets.get("dead") else spec.space.transient
    return bool(living.sum() == 1 and spec.space.transient.sum() == 1)


def looks_published(table: Table, request: Request) -> bool:
    """Whether the headings are those of deaths or rates by age, even if something is lacking."""
    if not has_one_living_state(request.spec) or table.find("id") is not None:
        return False
    roles = name_columns(table, request, Notes(), is_main=True).candidates().keys()
    has_numbers = roles & {"value", "rate", "q", "l"} or roles >= {"count", "exposure"}
    return "start" in roles and bool(has_numbers or role_in_title(table))


def find_shape(
    table: Table, request: Request, notes: Notes, *, values: str | None, has_exposures: bool
) -> Shape:
    """A spec that finds its columns has the last word. Else their names and the title are read."""
    spec = request.spec
    has_risks = "q" in spec.columns or "l" in spec.columns
    if (has_risks or values) and spec.space.n_transitions > 1:
        what = "--values" if values else "a column `q` or `l`"
        raise UsageError(
            f"{what} is for a table with one transition, but {spec.path} has "
            f"{spec.space.n_transitions}. Give the rates or counts of each."
        )
    if not has_one_living_state(spec):
        if has_exposures:
            raise UsageError(
                "--exposures is for a table with one living state. With several, give each row "
                "the exposure of the state that is left, in a column of the same file."
            )
        return _as_specified(table, request, notes)
    if not spec.is_given or has_risks or values or has_exposures:
        return _recognised(table, request, notes, values, has_exposures=has_exposures)
    try:
        shape = _as_specified(table, request, notes)
    except DataError as refusal:
        return _recognised(table, request, notes, None, has_exposures=False, refusal=refusal)
    if "start" in shape.columns.roles or not _has_unused_ages(shape):
        return shape
    return _recognised(table, request, notes, None, has_exposures=False)


def _as_specified(table: Table, request: Request, notes: Notes) -> Shape:
    spec = request.spec
    by = find_grouping(table, request.by, "--by", notes)
    columns = find_count_columns(table, spec, "rates", by)
    own_ax = find_role(table, spec, "ax", usual_names=())
    candidates = {} if own_ax is None else {"ax": [own_ax]}
    return Shape(table, request, columns, Leniency(cells=has_one_living_state(spec)), candidates)


def _has_unused_ages(shape: Shape) -> bool:
    filtered = [fold(condition.column) for condition in shape.request.where]
    return any(
        parse_heading(name).role == "start" or fold(name) == "x"
        for column, name in enumerate(shape.table.header)
        if column not in shape.columns.used and fold(name) not in filtered
    )


def name_columns(table: Table, request: Request, notes: Notes, *, is_main: bool) -> Named:
    """The table in long form. Only the main file's `Total` columns are left out, or chosen."""
    spec = request.spec
    file = file_of(table)
    header = read_header(file, spec)
    dimensions = dimensions_of(header.headings)
    bare = {heading.role for heading in header.headings if not heading.sex and not heading.period}
    is_whole_without = bare & {"rate", "q", "l"} or bare >= {"count", "exposure"}
    asked = {*_names_in_by(request), *_names_in_where(request)}
    if is_whole_without and not header.has_blocks and not asked & set(dimensions):
        dimensions = []
        plain = [
            heading._replace(role="")
            if heading.role in bare and (heading.sex or heading.period)
            else heading
            for heading in header.headings
        ]
        header = header._replace(headings=plain)
    if header.n_rows_below:
        notes.remark(f"{file.name}: the header has {header.n_rows_below + 1} rows.")
    long = make_long(file, header, dimensions)
    if is_main:
        long = _with_wanted_sexes(long, request, notes)
    if not spec.derive:
        return Named(long, long, long.headings)
    derived = WithDerived(long, spec, notes)
    roles = {fold(name): role for role, name in spec.columns.items() if role in TABLE_ROLES}
    headings = [
        Heading(name, roles.get(fold(name), parse_heading(name).role))
        for name in derived.header[len(long.header) :]
    ]
    return Named(derived, long, [*long.headings, *headings])


def _names_in_by(request: Request) -> list[str]:
    return [fold(name) for text in request.by for name in text.split(",")]


def _names_in_where(request: Request) -> list[str]:
    return [fold(condition.column) for condition in request.where]


def _with_wanted_sexes(long: Long, request: Request, notes: Notes) -> Long:
    totals = [block for block in long.blocks if sex_of_label(block.labels.get(SEX, "")) == "both"]
    others = [block for block in long.blocks if block not in totals]
    if not totals or not others or SEX in _names_in_where(request):
        return long
    label = totals[0].labels[SEX]
    if SEX in _names_in_by(request):
        notes.remark(
            f"{long.name}: {quoted(label)} is left out of --by sex. For its table, give "
            f"--where {quoted(f'sex={label}') if ' ' in label else f'sex={label}'}."
        )
        return long.only(others)
    notes.remark(f"{long.name}: {quoted(label)} is used. For a table of each sex, add --by sex.")
    return long.only(totals)


def in_own_words(where: tuple[Condition, ...], long: Long) -> tuple[Condition, ...]:
    """`--where sex=female` finds the columns headed `Females`."""
    label_of = {sex_of_label(label): label for label in long.labels(SEX)}

    def translated(condition: Condition) -> Condition:
        words = [label_of.get(sex_of_label(word), word) for word in condition.value.split(",")]
        return condition._replace(value=",".join(words))

    return tuple(translated(each) if fold(each.column) == SEX else each for each in where)


def _recognised(
    table: Table,
    request: Request,
    notes: Notes,
    values: str | None,
    *,
    has_exposures: bool,
    refusal: DataError | None = None,
) -> Shape:
    """`refusal` is why the spec alone will not do, and is the error if names do not help."""
    spec = request.spec
    named = name_columns(table, request, notes, is_main=True)
    long = named.table
    request = replace(request, where=in_own_words(request.where, named.long))
    by = find_grouping(long, request.by, "--by", notes)
    candidates = named.candidates(taken=by)
    for role in TABLE_ROLES:
        is_elsewhere = role == "exposure" and has_exposures
        if role in spec.columns and role not in candidates and not is_elsewhere:
            name = spec.columns[role]
            remedy = suggestion(name, table.header) + "Mend `columns` in the spec."
            raise refusal or table.lacks(
                f"{quoted(name)}, which {spec.path} names as `{role}`", remedy
            )
    if "start" not in candidates:
        raise refusal or table.lacks(
            'of ages, such as "age" or "x"',
            f"The ages must run down a column. Name it in {spec.path}: "
            "`columns: {start: COLUMN}`.",
        )
    if has_exposures:
        candidates["exposure"] = [len(long.header)]  # where the second file's column will be put

    if spec.space.n_transitions > 1:
        known: dict[str, int] = {
            role: candidates[role][0]
            for role in ("start", "count", "exposure")
            if role in candidates
        }
        columns = find_count_columns(long, spec, "rates", by, known=known)
    else:
        amount = _choose_amount(
            named, candidates, request, values, notes, refusal, has_exposures=has_exposures
        )
        roles = {"start": candidates["start"][0], **_optional_roles(long, spec, candidates)}
        roles[amount] = candidates[amount][0]
        if amount == "count":
            roles["exposure"] = candidates["exposure"][0]
        columns = CountColumns(roles, {}, by)
    if spec.is_given and "ax" not in spec.columns:
        candidates.pop("ax", None)
    _say_what_became_rows(named.long, notes)
    position = columns.roles.get(columns.amount)
    per = 1.0 if position is None else named.headings[position].per
    leniency = Leniency(cells=True, gaps=True)
    return Shape(long, request, columns, leniency, candidates, per, is_by_name=True)


def _optional_roles(table: Table, spec: Spec, candidates: dict[str, list[int]]) -> dict[str, int]:
    found = {
        role: find_role(table, spec, role, strict=role == "end") for role in ("end", "from", "to")
    }
    taken = [column for columns in candidates.values() for column in columns]
    return {role: column for role, column in those_found(found).items() if column not in taken}


def _choose_amount(
    named: Named,
    candidates: dict[str, list[int]],
    request: Request,
    values: str | None,
    notes: Notes,
    refusal: DataError | None,
    *,
    has_exposures: bool,
) -> str:
    """Counts come before rates, rates before q, and q before l. The candidates may gain a role."""
    table = named.table
    spec = request.spec
    wanted = [role for role in _BEST_FIRST if role in spec.columns]
    if values or has_exposures:
        wanted = [values or "count"]
    if "estimate" in map(fold, table.header) and table.find("to") is not None:
        candidates.setdefault("rate", columns_called(table, "estimate"))  # as `estimate` writes it
    has_own_role = any(role in candidates for role in _BEST_FIRST)
    unnamed = unnamed_numbers(named, candidates, may_guess=bool(values or has_exposures))
    if unnamed and not has_own_role:
        role = role_of_kept_rows(table, request, values, notes)
        role = role or _role_of_unnamed(named, values, notes, has_exposures=has_exposures)
        candidates[role] = unnamed
        give_name(named, unnamed, role)

    for role in wanted or _BEST_FIRST:
        if role in candidates and (role != "count" or "exposure" in candidates):
            return role
    if unnamed and candidates.get("count") == unnamed and wanted in ([], ["count"]):
        raise DataError(
            f"{table.name} holds only deaths, and their rates need the population at risk.\n"
            "Name the file of exposures or population with --exposures FILE."
        )
    if refusal:
        raise refusal
    if "count" in candidates and (not wanted or wanted == ["count"]):
        raise table.lacks(
            "of exposures or population, to go with the deaths",
            "If they are in a second file, give --exposures FILE. Else name the column in "
            f"{spec.path}: `columns: {{exposure: COLUMN}}`.",
        )
    if wanted:
        option = f"--values {values}" if values else "--exposures"
        raise table.lacks(
            f"of {MEANINGS[wanted[0]]}, which {option} calls for",
            f"Leave out {option}; or, if the files are swapped, put the deaths first."
            if has_exposures
            else f"Leave out {option}, or name the column in {spec.path}: "
            f"`columns: {{{wanted[0]}: COLUMN}}`.",
        )
    raise table.lacks(
        "of deaths and population, nor of rates (mx), probabilities (qx) or survivors (lx)",
        f"Name it in {spec.path}, as in `columns: {{count: COLUMN, exposure: COLUMN}}`, or with "
        "the role `rate`, `q` or `l`. Columns of causes of death need a spec that lists them as "
        "states.",
    )


def unnamed_numbers(
    named: Named, candidates: dict[str, list[int]], *, may_guess: bool
) -> list[int]:
    """The column whose heading does not say what it holds, as when that is only a sex.

    If an option says what it holds, it may have any name, so long as no other could be meant.
    """
    if "value" in candidates or not may_guess:
        return candidates.get("value", [])
    blocks = named.long.blocks
    measures = blocks[0].columns if blocks[0].labels else range(len(named.headings))
    free = [column for column in measures if not named.headings[column].role]
    return free if len(free) == 1 and not named.headings[free[0]].letter else []


def give_name(named: Named, columns: list[int], role: str) -> None:
    """Cells under a sex or a period have no name of their own for messages to use."""
    for column in columns:
        for table in (named.table, named.long):
            table.header[column] = table.header[column] or {"count": "deaths"}.get(role, role)


def _role_of_unnamed(named: Named, values: str | None, notes: Notes, *, has_exposures: bool) -> str:
    table = named.table
    in_title = role_in_title(table)
    if values:
        if in_title not in ("", values):
            notes.warn(
                f"{table.name}: its title speaks of {MEANINGS[in_title]}, but --values {values} "
                f"reads the cells as {MEANINGS[values]}. If the title is right, leave that out.",
                "wrong-values",
            )
        return values
    if has_exposures and in_title not in ("", "count"):
        advice = "Leave out --exposures."
        if in_title == "exposure":
            advice = "Give the file of deaths first, and this one to --exposures."
        raise DataError(
            f"{table.name} holds {MEANINGS[in_title]}, by its title, but --exposures goes with "
            f"deaths.\n{advice} If the title is wrong, give --values count."
        )
    if in_title == "exposure":
        raise DataError(
            f"{table.name} holds exposures, by its title.\nGive the file of deaths first, and this "
            "one to --exposures. If the title is wrong, say what the cells hold with --values."
        )
    if not in_title and not has_exposures:
        raise DataError(
            f"{table.name}: neither a heading nor a title says what its numbers are.\n"
            "Give --values rate (mx), q (probabilities of dying) or l (survivors); or, for "
            f"deaths, --exposures FILE.{on_column_of_measures(named.long.file)}"
        )
    if in_title:
        notes.fact(f"{table.name} holds {MEANINGS[in_title]}, as its title says.")
    return in_title or "count"


def _say_what_became_rows(long: Long, notes: Notes) -> None:
    for dimension in (SEX, PERIOD):
        labels = long.labels(dimension)
        if len(labels) > 1:
            notes.fact(f'The columns of {listed(labels, 4)} are read as rows, by "{dimension}".')
