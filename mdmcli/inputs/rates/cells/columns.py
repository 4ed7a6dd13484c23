"""Which of the columns of a table holds what."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.published.births import is_female
from mdmcli.inputs.published.headings import columns_called, is_coded_age
from mdmcli.inputs.published.names import names_period, parse_heading
from mdmcli.inputs.published.people import name_the_people
from mdmcli.inputs.published.sexes import columns_of_sex
from mdmcli.inputs.published.shape import Named, in_own_words, name_columns
from mdmcli.inputs.published.side_by_side import AGE, PERIOD, SEX
from mdmcli.inputs.published.titles import (
    MEANINGS,
    meaning_of,
    on_column_of_measures,
    role_in_text,
    role_in_title,
)
from mdmcli.inputs.rates.asked import AMOUNTS, OF_PEOPLE, Asked, Need, split_names
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.derive.table import note_unmade, recipes_for
from mdmcli.inputs.shaping.roles import find_grouping, find_role, lacks_role, those_found
from mdmcli.inputs.values.cells import plain_texts
from mdmcli.inputs.values.states import TOTAL, Vocabulary
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, quoted
from mdmcli.model.spec import Spec

_TRIANGLES = re.compile("cohort|triangle|lexis|birth|^(tri|yob)$")
_PROBABILITY = re.compile(
    r"(\d+|n)?_?q(_?x|\(x(, ?n)?\))?|(.*[\W_])?(\d*|n)(qx|q\(x\))([\W_].*)?"
    r"|(.*[\W_])?prob(abilit(y|ies))?([\W_].*)?"
)


@dataclass(frozen=True)
class Layout:
    """A table in long form, and the positions of its columns."""

    named: Named
    request: Request
    asked: Asked
    roles: dict[str, int]
    amount: str
    """One of AMOUNTS, or `exposure`."""
    targets: dict[int, int]
    """In a table with a column for each target: the state of each such column, or TOTAL."""
    by: list[int]
    pool: list[int]
    strata: list[int]
    traits: list[int]
    """These are the strata and the covariates of a regression."""
    keys: list[int]
    """All that tells rows apart: `by`, `pool`, `traits`, and the keys of a second file."""
    parts: Sequence[int] = ()
    """Those of `pool` that divide the deaths of a cell and share its exposure, as causes do."""

    @property
    def table(self) -> Table:
        """The long one."""
        return self.named.table

    @property
    def triangles(self) -> list[int]:
        """Those of `pool` that divide both the deaths and the exposure of a year of age."""
        free = [column for column in self.pool if column not in self.parts]
        return [column for column in free if _TRIANGLES.search(fold(self.table.header[column]))]

    @property
    def life_columns(self) -> dict[str, int]:
        """Those of a finished life table that add something to the rates."""
        candidates = self.named.candidates()
        roles = ["e", "T", "l"] if self.amount in ("q", "l") else []
        if self.asked.use_own_ax and "ax" in candidates and "start" in self.roles:
            roles += ["ax", "q"]
        return {role: candidates[role][0] for role in roles if role in candidates}


def find_layout(file: Table, request: Request, asked: Asked, notes: Notes) -> Layout:
    """A role goes to the column that the spec names, or else to one of a usual name."""
    spec = request.spec
    covariates = asked.formula.names if asked.formula else ()
    of_model = split_names([*asked.strata, *covariates])
    if not asked.keeps_rows:  # cells are matched by their ages, also if those are a covariate
        of_model = [name for name in of_model if parse_heading(name).role != "start"]
    named = name_columns(
        file,
        spec,
        notes,
        grouping=[*split_names([*request.by, *asked.pool]), *of_model],
        filters=[name_words(condition.column) for condition in request.where],
        chooses_sexes=asked.need != "people",
    )
    table = named.table
    request = replace(request, where=in_own_words(request.where, named.long))
    note_unmade(table, spec, ("start", "end", "exposure", "rate"), notes)
    by = find_grouping(table, request.by, "--by", notes)
    if asked.by_year and not any(names_period(table.header[column]) for column in by):
        years = [column for column, name in enumerate(table.header) if names_period(name)]
        if not years:
            raise table.lacks("of calendar years", 'If there is one, call it "year".')
        by.append(years[0])
    pool = find_grouping(table, asked.pool, "--pool", notes)
    strata = find_grouping(table, asked.strata, "--strata", notes)
    used = asked.formula.find(table, spec, unfit={}).used if asked.formula else ()
    traits = list(dict.fromkeys([*strata, *used]))
    if both := {*by, *traits} & set(pool):
        use = "make groups" if min(both) in by else "be in the model"
        raise UsageError(f"{quoted(table.header[min(both)])} cannot both {use} and be pooled.")
    keys = [*by, *pool, *traits]

    roles = _roles_of_intervals(named, spec, asked.need)
    targets = {}
    if asked.need != "people":
        names = {"to": "state"} if asked.counts_people else {"from": "from", "to": "to"}
        roles |= those_found(
            {role: find_role(table, spec, name, strict=False) for role, name in names.items()}
        )
        taken = [*keys, *roles.values(), *named.candidates().get("exposure", ())]
        is_of_several = spec.space.n_transitions > 1
        if "to" not in roles and (is_of_several or not named.candidates().keys() & {*AMOUNTS}):
            targets = target_columns(table, spec, taken)
        if not targets and "to" not in roles and is_of_several:
            raise lacks_role(table, spec, names["to"], nor="one for each state")
        if targets and "from" not in roles and 0 not in taken and _is_matrix(table, spec, targets):
            roles["from"] = 0
    if not targets and asked.counts_people:
        name_the_people(named, spec, asked.need, notes)
    elif not targets:
        _name_the_unnamed(named, request, asked, notes)
    amount = _choose_amount(named, spec, asked, notes, has_targets=bool(targets))
    needed = [] if targets else [amount]
    if amount == "count" and not asked.is_bare and asked.second is None:
        needed.append("exposure")
    roles |= {role: named.candidates()[role][0] for role in needed}

    for dimension in (SEX, PERIOD, AGE) if asked.need != "people" else ():
        if len(labels := named.long.labels(dimension)) > 1:
            notes.detail(f'The columns of {listed(labels, 4)} are read as rows, by "{dimension}".')
    parts = [column for column in pool if re.search("cause|icd", fold(table.header[column]))]
    if spec.is_of_births and "exposure" in roles and is_female(named.headings[roles["exposure"]]):
        parts += [column for column in pool if column in columns_of_sex(table)]
    return Layout(
        named, request, asked, roles, amount, targets, by, pool, strata, traits, keys, parts
    )


def _roles_of_intervals(named: Named, spec: Spec, need: Need) -> dict[str, int]:
    table, candidates = named.table, named.candidates()
    # The spec's other roles may be meant for an event file, but these never are.
    for role in ("start", "q", "l", "ax", "probability") if need != "people" else ():
        if role in spec.columns and role not in candidates:
            find_role(table, spec, role)
    starts = candidates.get("start", [])
    if need == "regression" and "start" not in spec.columns:  # there `x` may be any covariate
        starts = [column for column in starts if fold(table.header[column]) != "x"]
    end = find_role(table, spec, "end", strict=table.find("end") is None)
    if need in OF_PEOPLE and not starts:
        raise table.lacks('of ages, such as "age"', "A projection needs its people by age.")
    if end is not None and not starts:
        raise lacks_role(table, spec, "start")
    return those_found({"start": next(iter(starts), None), "end": end})


def target_columns(table: Table, spec: Spec, taken: Sequence[int]) -> dict[int, int]:
    """The columns that are headed by a state or by `Total`, with what each means."""
    meanings = Vocabulary(spec, may_censor=False).meanings(table.header).tolist()
    targets = {
        column: meaning
        for column, meaning in enumerate(meanings)
        if column not in taken and (meaning >= 0 or meaning == TOTAL)
    }
    return targets if any(meaning != TOTAL for meaning in targets.values()) else {}


def _is_matrix(table: Table, spec: Spec, targets: dict[int, int]) -> bool:
    """Whether the first column holds the states that are left, whatever its heading."""
    if 0 in targets:
        return False
    if set(targets.values()) & set(spec.space.sources.tolist()):
        return True
    first_cells = [row[0].strip() for row in table.sample if row]
    return bool((Vocabulary(spec, may_censor=False).meanings(first_cells) >= 0).any())


def _name_the_unnamed(named: Named, request: Request, asked: Asked, notes: Notes) -> None:
    """Gives a role to the column whose heading does not say what it holds, as when that is a sex.

    If an option says what it holds, it may have any name, so long as no other could be meant.
    """
    table, candidates = named.table, named.candidates()
    of_people = asked.need == "people"
    if (
        "rate" not in candidates
        and table.find("estimate") is not None
        and asked.amount in ("", "rate")
    ):
        named.give_role(columns_called(table, "estimate"), "rate")  # as results call it
        return
    if candidates.keys() & ({"exposure"} if of_people else {*AMOUNTS}):
        return
    unnamed = candidates.get("value") or (columns_called(table, "count") if of_people else [])
    if not unnamed and (of_people or asked.values or asked.second is not None):
        first = named.long.blocks[0]
        measures = first.columns if first.labels else range(len(named.headings))
        free = [column for column in measures if not named.headings[column].role]
        if len(free) == 1 and not names_period(named.headings[free[0]].name):
            unnamed = [] if named.headings[free[0]].letter else free
    if unnamed:
        role = _role_of_unnamed(named, request, asked, notes)
        named.give_role(unnamed, role, request.spec.space.noun)


def _role_of_unnamed(named: Named, request: Request, asked: Asked, notes: Notes) -> str:
    """By the options; else by the name of a measure that `--where` keeps, or by the title."""
    name, noun, of_births = named.table.name, request.spec.space.noun, request.spec.is_of_births
    values = [one.value for one in request.where if one.relation == "="]
    kept = [role_in_text(value, of_births=of_births) for value in values]
    in_rows = next((role for role in kept if role in ("rate", "q", "l")), "")
    said = in_rows or role_in_title(named.table, of_births=of_births)
    where = "in the rows that --where keeps" if in_rows else "as its title says"
    seen = f"{name} holds {meaning_of(said, noun)}, {where}"
    told = asked.amount
    if said and said != (told or said) and {said, told} != {"q", "probability"}:
        remedy = "Leave out --values." if asked.values else f"Give the file of {noun}s first."
        notes.refuse(f"{seen}, and not {meaning_of(told, noun)}. {remedy}", "wrong-values")
    elif said == "exposure" and not told:
        raise DataError(f"{seen}.\nGive the file of {noun}s first, and this one to --exposures.")
    elif said and asked.need != "people":
        notes.detail(f"{seen}.")
    elif not told:
        others = "" if of_births else " (mx), q (probabilities of dying) or l (survivors)"
        raise DataError(
            f"{name}: neither a heading nor a title says what its numbers are.\n"
            f"Give --values rate{others}; or, for "
            f"{noun}s, --exposures FILE.{on_column_of_measures(named.long.file)}"
        )
    return told or said


def _choose_amount(
    named: Named, spec: Spec, asked: Asked, notes: Notes, *, has_targets: bool
) -> str:
    """What is called for, or else what the spec names, or else the best that there is."""
    table, candidates = named.table, named.candidates()
    told = asked.amount
    if asked.need != "moves" and all(table.find(name) is not None for name in ("se", "n_events")):
        seen = f'{table.name}: its column "n_events" shows that the counts are weighted'
        if told == "count":
            notes.refuse(f"{seen}, so their errors would be wrong.", "weighted-counts")
        else:
            notes.remark(f"{seen}, so only the rates are used. For errors, analyse the histories.")
            told = "rate"
    there = [role for role in ([told] if told else AMOUNTS) if role in candidates]
    if there == ["count", "rate"] and _is_result_without_counts(table, candidates["count"][0]):
        there = ["rate"]
    if has_targets:
        there = [told or "count"]
    has_exposure = "exposure" in candidates or asked.second is not None or asked.is_bare
    usable = [role for role in there if role != "count" or has_exposure]
    if not usable:
        raise _lacks(table, spec, "exposure" if there else told, asked)
    amount = min(usable, key=lambda role: role not in spec.columns)
    if amount in ("q", "l") and spec.space.n_transitions > 1:
        raise UsageError(
            f"{MEANINGS[amount].capitalize()} are for a table with one transition, but {spec.path} "
            f"has {spec.space.n_transitions}. Give the counts, rates or `probability` of each."
        )
    name = "" if has_targets else table.header[candidates[amount][0]]
    if amount == "rate" and _PROBABILITY.fullmatch(fold(name)):
        notes.refuse(
            f"{table.name}: column {quoted(name)} is named as `rate`, but by its name it holds "
            f"probabilities. Name it as `q` in {spec.path}, or name a column such as mx.",
            "wrong-values",
        )
    return amount


def _is_result_without_counts(table: Table, count: int) -> bool:
    """A result that was made of published rates has a column of counts, but it is blank."""
    if table.find("estimate") is None or recipes_for(table, [count]):
        return False
    return not any((plain_texts(batch[str(count)]) != "").any() for batch in table.batches([count]))


def _lacks(table: Table, spec: Spec, role: str, asked: Asked) -> DataError:
    """The error for a table without a column of this role; for "", of any amount."""
    for named in [role] if role else AMOUNTS:
        if named in spec.columns:
            find_role(table, spec, named)  # says so, if the spec names a column that is not there
    if not role and spec.is_of_births:
        return table.lacks(
            "of births and women, nor of fertility rates (asfr)",
            f"Name it in {spec.path}, as in `columns: {{count: COLUMN, exposure: COLUMN}}`, or "
            "with the role `rate`. Birth histories need a spec with `repeats`.",
        )
    if not role:
        return table.lacks(
            "of deaths and population, nor of rates (mx), probabilities (qx) or survivors (lx)",
            f"Name it in {spec.path}, as in `columns: {{count: COLUMN, exposure: COLUMN}}`, or "
            "with the role `rate`, `q` or `l`. Columns of causes need a spec that lists them as "
            "states.",
        )
    remedy = f"Name it in {spec.path}: `columns: {{{role}: COLUMN}}`."
    if asked.need == "people" or asked.second is not None:
        remedy += f" If the files are swapped, put the {spec.space.noun}s first."
    elif role == "exposure" and asked.is_alone:
        maker = "fertility" if spec.is_of_births else "lifetable"
        remedy += f" If it is in a second file, first make rates with `{maker} --quantity rate`."
    elif role == "exposure" and asked.need == "rates":
        remedy += " If it is in a second file, name that with --exposures FILE."
    return table.lacks(f'"{role}", nor another of {meaning_of(role, spec.space.noun)}', remedy)


def names_ages(name: str) -> bool:
    """Whether a column of this name holds ages, and not just the starts of any intervals."""
    is_usual = parse_heading(name).role == "start" and fold(name) != "start"
    return is_usual or fold(name) == "x" or is_coded_age(name) or "age" in name_words(name).split()
