"""The files of one call: the only door from the analyses to the readers."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import polars as pl

from mdmcli.analyses.common.options.shared import Common, Names, SpecLike
from mdmcli.analyses.common.reading.use_of_repeats import (
    Repeats,
    as_analysed,
    with_repeats_set_aside,
)
from mdmcli.analyses.common.results.naming import (
    in_words,
    with_labels,
    with_named_intervals,
    with_users_names,
)
from mdmcli.inputs.episodes.reader import read_episodes
from mdmcli.inputs.files.folder import data_source
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import Reading, Table, name_words
from mdmcli.inputs.request import Data, Focus, Request, StateCounts, open_data
from mdmcli.inputs.shaping.filters.where import parse_where
from mdmcli.inputs.spec.reader import default_spec, open_spec, read_spec
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.calls.choices import forbid
from mdmcli.model.cut import parse_cuts
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Grouped
from mdmcli.model.messages.codes import fault_in_code
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes, Place
from mdmcli.model.messages.words import counted, fold, quoted
from mdmcli.model.result import Chart, Result, redrawn
from mdmcli.model.scales.definitions import (
    Scale,
    Splits,
    named,
    of_the_file,
    parse_splits,
    spelt_out,
)
from mdmcli.model.spec import Spec
from mdmcli.model.units import unit_named

if TYPE_CHECKING:
    from mdmcli.inputs.episodes.histories.whole_units import Clock
    from mdmcli.inputs.episodes.people import People
    from mdmcli.inputs.rates.asked import Asked
    from mdmcli.inputs.rates.reference import Reference
    from mdmcli.inputs.shaping.effects import Formula
    from mdmcli.model.data.counts import DatedMoves, HealthShares, Prevalences, Standard
    from mdmcli.model.data.rate_table import RateTable
    from mdmcli.model.data.visits import Visits


def as_names(given: Names) -> tuple[str, ...]:
    """One name, several or none, as a tuple."""
    if isinstance(given, str):
        return (given,)
    return tuple(given or ())


def _codes(given: Names) -> frozenset[str]:
    codes = [code for text in as_names(given) for code in text.split(",")]
    for fault in filter(None, map(fault_in_code, codes)):
        raise UsageError(f"--accept: {fault}")
    return frozenset(map(fold, codes))


def counts_from_birth(spec: Spec) -> bool:
    """Only if the name leaves no doubt: the time since `first_birth` is nobody's age."""
    letters = re.sub(r"[\W_]", "", spec.columns.get("origin", "").lower())
    when = "(?:date|day|dat|dtc?|d|year|yr|month|time|cmc)"
    names = f"dob|yob|dobth|(?:{when}(?:of)?)?(?:birth|born|brth|bth){when}?"
    return re.fullmatch(names, letters) is not None


class Files:
    """Reads the spec at once and each data file on demand, and remembers what it has read.

    Only the top steps of an analysis see this. Those that work on a group get the data themselves.
    But for that of episodes, a reader is imported when it is asked for.
    """

    def __init__(
        self,
        spec: SpecLike | None,
        common: Common,
        repeats: Repeats = "refuse",
        *,
        split: Splits = None,
        splits_make_groups: bool = False,
        textbook: bool = False,
        join: Data | None = None,
    ) -> None:
        unknown = sorted(common.keys() - Common.__annotations__.keys())
        if unknown:
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
        self._spec_source: list[Source] = []
        self._data_sources: list[Source] = []
        self._join = join
        """It goes with the first data file."""
        self._unit_of_dates = ""
        self._own_unit = ""
        """That of a table which says its unit, where the spec does not."""
        self._strict = common.get("strict", False)
        if spec is None:
            self.spec = default_spec()
        elif isinstance(spec, Mapping):
            self.spec = read_spec(spec)
        else:
            self._spec_source.append(open_spec(spec))
            self.spec = read_spec(self._spec_source[0])
        self.spec = replace(
            self.spec,
            cuts=parse_cuts(common.get("cut")),
            shown_unit=unit_named(common.get("unit") or ""),
            accept=self.spec.accept | _codes(common.get("accept")),
            textbook=textbook,
        )
        reading = Reading(
            encoding=common.get("encoding"),
            delimiter=common.get("delimiter"),
            decimal=common.get("decimal"),
            sheet=common.get("sheet"),
            drop_missing=common.get("drop_missing", False),
        )
        self.splits = parse_splits(split, self.spec.scales, self.spec.levels, self.spec.path)
        self.spec = replace(self.spec, splits=self.splits)
        by = as_names(common.get("by"))
        if splits_make_groups:
            in_by = [named(name, self.splits) for name in spelt_out(by, self.splits)]
            by += tuple(one.name for one in self.splits if one not in in_by)
        self.request = Request(self.spec, reading, by, parse_where(common.get("where")))
        self._sets_repeats_aside = repeats == "set aside" and bool(self.spec.space.events)
        self.spec = as_analysed(self.spec, repeats)
        self._classified = [*by, *(condition.column for condition in self.request.where)]
        """The names that the options give of columns for which `--cut` has a meaning."""

    def notes(self, *, collect_errors: bool = False) -> Notes:
        """An empty record for the call, which knows the codes that the user accepts."""
        return Notes(self.spec.accept, collect_errors)

    def adopt(self, change: Callable[[Spec], Spec]) -> None:
        """Changes the spec, for a file whose header shows how it is to be read."""
        self.spec = change(self.spec)
        self.request = replace(self.request, spec=change(self.request.spec))

    def focus_on(self, states: Bools, start: float | None) -> None:
        """Says which stays are compared, so that no group or covariate may foretell their ends."""
        self.request = replace(self.request, focus=Focus(states, start))

    def open(self, data: Data | Table, notes: Notes, *, of_rates: bool = False) -> Table:
        """A file's header, with its rows still to be read. An open table is passed through."""
        if isinstance(data, Table):
            return data
        source = self._source(data)
        return open_data(source, self.request, notes, of_rates=of_rates, second=self._second())

    def _second(self) -> Source | pl.DataFrame | None:
        join, self._join = self._join, None
        return None if join is None else self._source(join)

    def open_any(
        self,
        data: Data,
        notes: Notes,
        *,
        dated: bool | None = None,
        traits: Sequence[str] = (),
        has_second: bool = False,
        known: Callable[[Table], str | None] = lambda _: None,
    ) -> tuple[Table, str]:
        """A file of any kind, and what it holds: as is `known` of it, or else by `contents_of`."""
        from mdmcli.inputs.contents import contents_of
        from mdmcli.inputs.rates.asked import split_names

        source = self._source(data)
        second, unheard = self._second(), self.notes(collect_errors=True)
        glimpse = open_data(source, self.request, unheard, of_rates=second is None, second=second)
        names = split_names([*self._classified, *traits])
        contents = known(glimpse) or contents_of(
            glimpse, self.spec, dated=dated, traits=names, has_second=has_second
        )
        is_table = contents == "counts"
        forbid("a table of counts, which has no ids", join=is_table and second is not None)
        return open_data(source, self.request, notes, of_rates=is_table, second=second), contents

    def _source(self, data: Data) -> Source | pl.DataFrame:
        if isinstance(data, pl.DataFrame):
            return data
        earlier = (*self._spec_source, *self._data_sources)
        if os.fspath(data) == "-" and any(source.path == "-" for source in earlier):
            raise UsageError("Only one input can be - (standard input). Name a file for the other.")
        self._data_sources.append(data_source(data))
        return self._data_sources[-1]

    def episodes(
        self,
        data: Data | Table,
        notes: Notes,
        *,
        strata: Sequence[str] = (),
        formula: Formula | None = None,
        scales: Sequence[Scale] = (),
        keep_absorbed: bool = False,
        shared: bool = False,
        whole: bool = False,
        clock: Clock = "placed",
        may_be_unseen: bool = False,
    ) -> Episodes:
        """An event file in any layout: see `read_episodes`. `--split` cuts it, unless it is to
        stay `whole`. A method that takes `last_seen` says that a move `may_be_unseen`.
        """
        if "last_seen" in self.spec.columns:
            self._need_method_for_last_seen(may_be_unseen)
        self._classified += strata
        episodes = read_episodes(
            self.open(data, notes),
            replace(self.request, by=tuple(of_the_file(self.request.by, self.splits))),
            notes,
            strata=of_the_file(strata, self.splits),
            formula=None if formula is None else formula.with_splits(self.splits),
            scales=list(dict.fromkeys([*scales, *(one.scale for one in self.splits)])),
            keep_absorbed=keep_absorbed,
            shared=shared,
            clock=clock,
        )
        self._classified += episodes.covariates.names if episodes.covariates else []
        self._unit_of_dates = episodes.time_unit or self._unit_of_dates
        if self._sets_repeats_aside:
            episodes = with_repeats_set_aside(episodes, notes)
        if self.splits and episodes.placed_in is not None:
            from mdmcli.analyses.common.diagnostics.long_units import ready_to_split

            episodes = ready_to_split(episodes, self.splits, notes)
        if whole or not self.splits:
            return episodes
        from mdmcli.analyses.common.reading.splits import split

        return split(episodes, self.splits, notes, by=self.request.by, strata=strata)

    def _need_method_for_last_seen(self, is_taken: bool) -> None:
        forbid("`last_seen`, as a move may lie on either side of a break", split=self.splits)
        if not is_taken:
            raise DataError(
                f"{self.spec.path} names `last_seen`, and this method needs the time of each move."
                "\nUse `estimate` for the probabilities, or `regress` with a law such as --method "
                "weibull or spline, which also gives tests, hazards and means."
            )

    def people(
        self, data: Data, variables: Sequence[str], categorical: Sequence[str], notes: Notes
    ) -> People:
        """An event file as a row for each person: see `read_people`."""
        from mdmcli.inputs.episodes.people import read_people

        self._classified += variables
        return read_people(self.open(data, notes), self.request, variables, categorical, notes)

    def visits(self, data: Data | Table, notes: Notes, *, formula: Formula | None = None) -> Visits:
        """A file of states seen at visits, or a census table of them."""
        from mdmcli.inputs.visits.census import census_roles, read_census
        from mdmcli.inputs.visits.reader import read_visits

        table = self.open(data, notes)
        read = read_census if census_roles(table, self.spec) else read_visits
        visits = read(table, self.request, notes, formula)
        self._classified += visits.covariates.names if visits.covariates else []
        self._unit_of_dates = visits.time_unit or self._unit_of_dates
        return visits

    def rate_table(
        self, data: Data | Table, asked: Asked, notes: Notes, request: Request | None = None
    ) -> RateTable:
        """A file of counts or rates, perhaps with a `request` of its own: see `read_rate_table`."""
        from mdmcli.inputs.rates.reader import read_rate_table

        forbid("a table of counts, which has no stays to cut", split=self.splits)
        file = self.open(data, notes, of_rates=True)
        second = None if asked.second is None else self.open(asked.second, notes, of_rates=True)
        table = read_rate_table(file, request or self.request, asked, notes, second)
        self._classified += [*asked.strata, *(table.covariates.names if table.covariates else ())]
        if not unit_named(self.spec.time_unit):
            self._own_unit = table.unit
        return table

    def reference(self, data: Data, notes: Notes, *, match: Sequence[str]) -> Reference:
        """The rates of `--reference`: see `read_reference`."""
        from mdmcli.inputs.rates.reference import read_reference, request_for_reference

        request = request_for_reference(self.request)
        request = replace(request, by=tuple(of_the_file(request.by, self.splits)))
        file = open_data(self._source(data), request, notes, of_rates=True)
        return read_reference(file, request, match, notes.aside())

    def health_shares(self, data: Data, notes: Notes) -> Grouped[HealthShares]:
        """The prevalences of Sullivan's method: see `read_health_shares`."""
        from mdmcli.inputs.counts.prevalence import read_health_shares

        return read_health_shares(self.open(data, notes, of_rates=True), self.request, notes)

    def standard(
        self, given: Data, year: float, notes: Notes, *, of_patients: bool = False
    ) -> Standard:
        """`--standard`: a name or a file. `year` is the length of one in the result's unit.

        The ages of patients are in years, and their file is not the one that the spec describes.
        """
        from mdmcli.inputs.counts import standards

        names = standards.SURVIVAL_STANDARDS if of_patients else standards.STANDARDS
        if isinstance(given, str) and given.lower() in names:
            return standards.built_in_standard(given.lower(), year)
        if not isinstance(given, pl.DataFrame) and given != "-" and not os.path.exists(given):
            raise UsageError(
                f"--standard: there is no standard or file {given}. Give {', '.join(names)}, or a "
                "file with the columns age,weight."
            )
        request = Request(default_spec(), self.request.reading) if of_patients else self.request
        table = open_data(self._source(given), request, notes, of_rates=True)
        found = standards.read_standard(table, request, notes)
        return replace(found, edges=found.edges * year) if of_patients else found

    def dated_moves(self, data: Data | Table, notes: Notes) -> Grouped[DatedMoves]:
        """A file of `time,from,to`: see `read_moves`."""
        from mdmcli.inputs.counts.moves import read_moves

        moves = read_moves(self.open(data, notes), self.request, notes)
        for group in moves.parts.values():
            self._unit_of_dates = group.time_unit or self._unit_of_dates
        return moves

    def prevalences(
        self, data: Data | Table, notes: Notes, *, by: tuple[str, ...] | None = None
    ) -> Grouped[Prevalences]:
        """A file of known shares of the states, for the groups of `by` or else of `--by`."""
        from mdmcli.inputs.counts.prevalence import read_prevalences

        request = self._in_unit_of_dates()
        if by is not None:
            request = replace(request, by=by)
        return read_prevalences(self.open(data, notes), request, notes)

    def initial(self, given: StateCounts, notes: Notes) -> Grouped[Floats]:
        """`--initial`: the number of people in each state, typed out or in a file."""
        from mdmcli.inputs.counts.initial import is_typed_out, parse_initial, read_initial

        if isinstance(given, Mapping) or is_typed_out(given):
            return parse_initial(given, self.request, notes)
        return read_initial(self.open(given, notes), self.request, notes)

    @property
    def time_unit(self) -> str:
        """The unit of the result's times, as far as the files read so far tell it."""
        return self.request.unit or self._own_unit or self._unit_of_dates or self.spec.time_unit

    def _in_unit_of_dates(self) -> Request:
        """A table that goes with dated events is in the unit that those were turned into."""
        if not self._unit_of_dates:
            return self.request
        return replace(self.request, spec=replace(self.spec, time_unit=self._unit_of_dates))

    def _refuse_idle_cuts(self) -> None:
        names = [name for text in self._classified for name in (text, *text.split(","))]
        for cut in self.spec.cuts:
            if name_words(cut.column) not in map(name_words, names):
                raise UsageError(
                    f"--cut makes classes of {quoted(cut.column)}, but nothing uses them. "
                    f"Add --by {cut.column}, or name the column in --strata, --covariates "
                    "or --where."
                )

    def finish(self, result: Result, notes: Notes, *, level: float | None = None) -> Result:
        """The result with its notes and the record of what was read. `--strict` stops it here.

        `level` is that of its limits, for the legend of a figure.
        """
        self._refuse_idle_cuts()
        by = [name for text in self.request.by for name in text.split(",")]
        result = with_labels(with_named_intervals(result, self.splits, by), self.spec)
        result = with_users_names(result, notes)
        warnings = [in_words(text, self.splits) for text in notes.warnings]
        if self._strict and warnings and not notes.collect_errors:
            test = (
                f"--strict makes {counted(len(warnings), 'warning')} an error. To allow one, give "
                "its code to --accept."
            )
            raise DataError("\n".join([*warnings, test]))
        if notes.accepted:
            notes.fact(f"Accepted: {', '.join(notes.accepted)}.")
        if self.spec.name:
            title = f"{self.spec.name}: {result.title}"
        else:
            title = result.title[0].upper() + result.title[1:]
        sources = [*self._data_sources, *self._spec_source]

        facts = {in_words(text, self.splits): place for text, place in notes.facts.items()}

        def at(place: Place) -> list[str]:
            return [text for text in facts if facts[text] == place]

        files_first = sorted(at("source"), key=lambda text: ": " not in text)

        def labelled(chart: Chart) -> Chart:
            clock = "Age" if counts_from_birth(self.spec) else chart.clock
            return replace(chart, level=level, clock=clock)

        return replace(
            result,
            chart=redrawn(result, labelled),
            title=title,
            notes=[in_words(text, self.splits) for text in notes.texts],
            warnings=warnings,
            accepted=notes.accepted,
            facts=list(facts),
            head=[" ".join(texts) for texts in (files_first, at("fact")) if texts],
            legend=at("legend"),
            time_unit=self.time_unit,
            inputs=lambda: [source.describe() for source in sources],
        )
