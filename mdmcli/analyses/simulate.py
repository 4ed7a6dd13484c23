"""`simulate`: episodes drawn from a file of rates."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Unpack

import numpy as np

from mdmcli.analyses.common.groups import each_group, stacked
from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.arguments import Span, span_of_rates, starting_shares
from mdmcli.analyses.common.options.tables import asked_of_table
from mdmcli.analyses.common.reading.files import Files
from mdmcli.estimators.simulation import MOST_MOVES, Observation, draw_sample, expected_moves
from mdmcli.inputs.episodes.writing import episode_table
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.data.rate_table import Rates
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, number
from mdmcli.model.result import Result
from mdmcli.model.spec import Spec
from mdmcli.model.times import check_window, just_after, just_before
from mdmcli.model.units import unit_named

MOST_EPISODES = 200_000_000
"""They are held in memory until they are written."""


@command(
    about="""
    RATES is as for `lifetable`. The result is a file of episodes that `estimate` reads with the
    same spec.
    """,
    examples=["sample_data/marital-rates.csv -s configs/marital.yaml --size 5 --end 80 --seed 7"],
    format="csv",
    draws=False,
)
def simulate(
    rates: shared.DataFile,
    spec: shared.Spec,
    *,
    size: Annotated[int, Option("The number of people, in each group.", "N")],
    end: Annotated[float, Option("Censor everyone at T.", "T", Section.TIMES)],
    seed: Annotated[int, Option("The same seed gives the same file.")] = 1,
    start: Annotated[
        float | None, Option("When lives begin.  [default: where the rates do]", "T", Section.TIMES)
    ] = None,
    from_state: shared.FromState = None,
    initial: shared.Initial = None,
    censor_rate: Annotated[float, Option("Also censor at random, with this intensity.", "R")] = 0.0,
    entry_max: Annotated[
        float | None, Option("Delay each entry to a uniform time before T.", "T")
    ] = None,
    step: Annotated[
        float | None, Option("Round times up to multiples of D, as a register does to days.", "D")
    ] = None,
    length: shared.Length = None,
    exposures: shared.Exposures = None,
    population: shared.Population = None,
    values: shared.Values = None,
    pool: shared.Pool = None,
    window: shared.Window = None,
    **common: Unpack[shared.Common],
) -> Result:
    """Seeded histories of `size` people a group, as episodes that the same spec reads back."""
    files = Files(spec, common)
    notes = files.notes()
    check_window(start, end)
    _at_least("--size", size, least=1)
    _at_least("--seed", seed, least=0)
    _at_least("--censor-rate", censor_rate, least=0)
    if step is not None and not 0 < step < np.inf:
        raise UsageError(f"--step must be a positive number, not {step}.")
    asked = asked_of_table(files, exposures, population, values, pool, window, length)
    data = files.rate_table(rates, asked, notes).with_rates("simulate").by_group()
    shares = starting_shares(files, from_state, initial, notes)

    random = np.random.default_rng(seed)
    tables = {}
    for place, (group, counts) in enumerate(each_group(data, notes)):
        try:
            span = span_of_rates(counts.edges, start, end)
            counts = _within(counts, span)
        except DataError as error:
            raise DataError(group.notes.in_group(str(error))) from None
        if entry_max is not None and not span.first < entry_max < span.last:
            raise UsageError(
                f"--entry-max must be between the start, {number(span.first)}, and --end, "
                f"{number(span.last)}."
            )
        observation = Observation(span.first, span.last, censor_rate, entry_max, step)
        starting = group.part_of(shares)
        _refuse_too_many(
            expected_moves(counts, starting, observation), size * len(data.parts), counts
        )
        paths = draw_sample(counts, starting, observation, size, random)
        first_id = place * size + 1
        tables[group.key] = episode_table(
            files.spec,
            person=paths.person + first_id,
            entry=paths.entry,
            exit=paths.exit,
            source=paths.source,
            target=paths.target,
        )
    table = stacked(data.columns, tables, notes).table

    reads_numbers_as_dates = files.spec.date_format and "%" not in files.spec.date_format
    if files.spec.wide or reads_numbers_as_dates:
        notes.remark(
            "These are plain episodes: to read them, take `wide` and `date_format` out of "
            f"{files.spec.path}."
        )
    _note_reading_back(files.spec, table.columns, notes)
    people = counted(size * len(tables), "person", "people")
    notes.source(f"{people}, {counted(table.height, 'episode')}, seed {seed}.")
    return files.finish(Result(table, "simulated episodes"), notes)


def _within(counts: Rates, span: Span) -> Rates:
    """The rates, which must all be known between these times. Others are not used."""
    is_needed = (counts.edges[1:] > just_after(span.first)) & (
        counts.edges[:-1] < just_before(span.last)
    )
    for interval in np.flatnonzero(is_needed & np.isnan(counts.rate).any(axis=1))[:1]:
        raise DataError(
            f"{counts.locate(interval)}: a rate of {counts.span(interval)} is unknown.\n"
            "Fill it in, or leave those times out with --start and --end."
        )
    return replace(counts, given_rate=np.nan_to_num(counts.rate))


def _note_reading_back(spec: Spec, columns: list[str], notes: Notes) -> None:
    if spec.shown_unit not in ("", unit_named(spec.time_unit)):
        notes.remark(
            f"These times are in {spec.shown_unit}: to read them back, the spec must say "
            f"`time_unit: {spec.shown_unit}`."
        )
    if spec.derive and not any(derivation.name in columns for derivation in spec.derive):
        notes.remark(
            f"These episodes lack the columns that `derive` uses: to read them back, take it out "
            f"of {spec.path}."
        )


def _refuse_too_many(moves_each: float, people: int, counts: Rates) -> None:
    if moves_each > MOST_MOVES:
        raise DataError(
            f"{counts.locate(0)}: with rates of up to {counts.rate.max():.3g}, each person would "
            f"move more than {MOST_MOVES:,} times.\nAre the rates and --end in the same time unit?"
        )
    if people > MOST_EPISODES / max(moves_each, 1):
        raise DataError(
            f"{people:,} people would make more than {MOST_EPISODES:,} episodes, which is the "
            "limit.\nLower --size; for more, join several runs with a --seed each."
        )


def _at_least(option: str, value: float, least: float) -> None:
    if not least <= value < np.inf:
        raise UsageError(f"{option} must be at least {least}, not {value}.")
