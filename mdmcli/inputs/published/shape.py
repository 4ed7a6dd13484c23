"""A table in long form, with what the name of each column says."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.published.births import for_subject
from mdmcli.inputs.published.headings import as_named, read_header
from mdmcli.inputs.published.names import Heading, parse_heading, sex_of_label
from mdmcli.inputs.published.side_by_side import SEX, Long, dimensions_of, make_long
from mdmcli.inputs.shaping.derive.table import WithDerived, file_of
from mdmcli.inputs.shaping.filters.where import Condition
from mdmcli.inputs.values.states import Vocabulary
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, quoted
from mdmcli.model.spec import Spec

_OF_A_WHOLE_TABLE = {"count", "rate", "q", "l", "probability"}
"""A column of one of these, with no sex, period or age in its name, needs no others beside it."""


@dataclass(frozen=True)
class Named:
    """A long table, with the heading of each column, derived or not."""

    table: Table
    long: Long
    headings: list[Heading]

    def candidates(self) -> dict[str, list[int]]:
        """The columns of each role."""
        found: dict[str, list[int]] = {}
        for column, heading in enumerate(self.headings):
            if heading.role:
                found.setdefault(heading.role, []).append(column)
        return found

    def give_role(self, columns: list[int], role: str, noun: str = "death") -> None:
        """Cells under a sex or a period get a name too, for messages to use."""
        for column in columns:
            self.headings[column] = self.headings[column]._replace(role=role)
            if not self.table.header[column]:
                name = f"{noun}s" if role == "count" else role
                self.table.header[column] = self.long.header[column] = name


def name_columns(
    table: Table,
    spec: Spec,
    notes: Notes,
    *,
    grouping: Collection[str] = (),
    filters: Collection[str] = (),
    chooses_sexes: bool = False,
) -> Named:
    """`grouping` and `filters` are the names that the options give, in the form of `name_words`.

    If it `chooses_sexes`, a `Total` beside them is left out of the groups, or else used alone.
    """
    file = file_of(table)
    header = read_header(file, spec)
    named_by_spec = {"count", *map(name_words, spec.columns.values())}
    is_state = Vocabulary(spec, may_censor=False).meanings(file.header) >= 0

    def is_spoken_for(column: int, heading: Heading) -> bool:
        name = name_words(file.header[column])
        is_filter = name in filters and heading.role not in ("start", "count", "exposure", "rate")
        is_target = is_state[column] and spec.space.n_transitions > 1
        return name not in named_by_spec and bool(name in grouping or is_filter or is_target)

    headings = [
        Heading(file.header[column]) if is_spoken_for(column, heading) else heading
        for column, heading in enumerate(header.headings)
    ]
    dimensions = dimensions_of(headings)
    bare = {one.role for one in headings if not (one.sex or one.period or one.age)}
    is_asked = ({*grouping, *filters} - set(map(name_words, file.header))) & set(dimensions)
    if bare & _OF_A_WHOLE_TABLE and not header.has_blocks and not is_asked:
        dimensions = []
        headings = [
            Heading(one.name) if one.age or (one.role in bare and (one.sex or one.period)) else one
            for one in headings
        ]
    if header.n_rows_below:
        notes.remark(f"{file.name}: the header has {header.n_rows_below + 1} rows.")
    long = make_long(file, header._replace(headings=headings), dimensions)
    if chooses_sexes and SEX not in filters:
        long = _with_wanted_sexes(long, notes, by_sex=SEX in grouping)
    if not spec.derive:
        return Named(long, long, long.headings)
    derived = WithDerived(long, spec, notes)
    names = derived.header[len(long.header) :]
    added = [
        Heading(name, "" if name_words(name) in grouping else heading.role)
        for name, heading in zip(names, for_subject(list(map(parse_heading, names)), spec))
    ]
    return Named(derived, long, as_named([*long.headings, *added], derived, spec))


def _with_wanted_sexes(long: Long, notes: Notes, *, by_sex: bool) -> Long:
    totals = [block for block in long.blocks if sex_of_label(block.labels.get(SEX, "")) == "both"]
    others = [block for block in long.blocks if block not in totals]
    if not totals or not others:
        return long
    label = quoted(totals[0].labels[SEX])
    if by_sex:
        notes.remark(f"{long.name}: {label} is left out, as each sex has its own columns.")
        return long.only(others)
    notes.remark(f"{long.name}: {label} is used, and not the columns of each sex.")
    return long.only(totals)


def in_own_words(where: tuple[Condition, ...], long: Long) -> tuple[Condition, ...]:
    """`--where sex=female` finds the columns headed `Females`."""
    label_of = {sex_of_label(label): label for label in long.labels(SEX)}

    def translated(condition: Condition) -> Condition:
        words = [label_of.get(sex_of_label(word), word) for word in condition.value.split(",")]
        return condition._replace(value=",".join(words))

    return tuple(translated(each) if fold(each.column) == SEX else each for each in where)
