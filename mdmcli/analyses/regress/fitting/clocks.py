"""Time in a model: a clock that restarts, effects that change, and scales as splines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mdmcli.analyses.common.diagnostics.long_units import ready_to_split
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.reading.splits import refuse_many_pieces
from mdmcli.analyses.regress.fitting.splines import place_of
from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.rates.asked import split_names
from mdmcli.inputs.shaping.effects import Formula
from mdmcli.model.arrays import Floats, changes
from mdmcli.model.data.covariates import Covariate, Covariates
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, fold, number
from mdmcli.model.scales.definitions import Scale, Split, named
from mdmcli.model.scales.rulers import NEVER, Ruler
from mdmcli.model.scales.splitting import pieces_of, split_episodes, with_own_rows
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import count_before, distinct, merge, round_times

TIME_IN_STATE = Scale("the time in the state", "state")
TIME = Scale("time", "main")
_INTERVALS_OF_A_SCALE = 50


def splined_scales(formula: Formula, table: Table, files: Files) -> tuple[Split, ...]:
    """Those that `--spline` names and `--split` does not, each with one interval for now.

    A name among `--covariates` that is a column of the file means that column.
    """
    found = []
    for name in formula.splines:
        is_column = table.find_loosely(name) is not None
        if named(name, files.splits) or (
            is_column and name_words(name) in split_names(formula.covariates)
        ):
            continue
        scales = (one for one in (*files.spec.scales, TIME) if fold(one.name) == fold(name))
        found += [Split(scale, (-np.inf, np.inf)) for scale in scales][:1]
    return tuple(found)


def with_clock_reset(episodes: Episodes) -> Episodes:
    """Each stay's times count from the entry into its state. They need a ruler of TIME_IN_STATE."""
    (zero,) = (ruler.zero for ruler in episodes.rulers if ruler.scale == TIME_IN_STATE)
    ends = episodes.times[[episodes.entry, episodes.exit]] - zero
    merged = merge(np.append(ends, 0.0))
    entry, exit = merged.position[:-1].reshape(2, -1) + 1
    entry[episodes.first | changes(episodes.source)] = 0
    entry -= (entry == exit) & (episodes.target != NO_MOVE)  # a further event at the same time
    rulers = tuple(replace(ruler, zero=ruler.zero - zero) for ruler in episodes.rulers)
    everyone = np.ones(len(episodes), bool)
    reset = replace(
        episodes,
        times=np.append(0.0, merged.times),
        entry=entry,
        exit=exit,
        opens=everyone,
        closes=everyone,
        rulers=rulers,
        origins=None,
    )
    return reset.take(entry < exit)


def with_running_scales(episodes: Episodes, formula: Formula, notes: Notes) -> Episodes:
    """A scale under `--spline` becomes a number: the middle of each of some short intervals."""
    for name in formula.splines:
        assert episodes.covariates is not None
        place = place_of(name, episodes.covariates)
        split = episodes.covariates.columns[place].split
        if split is None:
            continue
        episodes = _with_ruler(episodes, split.scale)
        (ruler,) = (one for one in episodes.rulers if one.scale == split.scale)
        if split in formula.splits:
            split = Split(split.scale, _short_intervals(episodes, ruler))
            episodes = _changed(episodes, place, split=split)
            episodes = _cut(episodes, split, notes)
        if not np.isfinite(split.breaks).all():
            raise UsageError(
                f"--spline {name} takes each interval of --split at its middle. Leave out inf."
            )
        assert episodes.covariates is not None
        middles = np.mean(list(pairwise(split.breaks)), axis=1)
        values = middles[episodes.covariates.columns[place].values]
        episodes = _changed(episodes, place, values=values, levels=(), pace=ruler.pace)
        intervals = counted(len(middles), "interval")
        notes.detail(
            f"Follow-up is cut into {intervals} of {split.name}, each taken at its middle."
        )
    return episodes


def _short_intervals(episodes: Episodes, ruler: Ruler) -> tuple[float, ...]:
    name = ruler.scale.name
    if (never := ruler.zero > NEVER / 2).any():
        raise DataError(
            f"{episodes.locate(episodes.row[never])}: {name} never starts, so a spline of it has "
            f"no value. Choose the time to use, as in --split {name}=0:10:0.25."
        )
    stays = np.arange(len(episodes))
    low = ruler.value_at(episodes.times[episodes.entry], stays).min()
    high = ruler.value_at(episodes.times[episodes.exit], stays).max()
    inner = round_times(low, max(high, low + 1e-6), _INTERVALS_OF_A_SCALE)
    step = inner[1] - inner[0]
    return tuple(np.concatenate([inner[0] - [2 * step, step], inner, inner[-1] + [step]]).tolist())


def with_phases(episodes: Episodes, formula: Formula, notes: Notes, *, cut: bool) -> Episodes:
    """Each effect of `--varying` becomes its product with the phases between its times.

    Unless the stays are `cut` there, each has the phase in which it ends.
    """
    if not formula.varying:
        return episodes
    if cut:
        times = distinct(np.concatenate(list(formula.varying.values())))
        split = Split(Scale("--varying", "main"), (-np.inf, *times.tolist(), np.inf))
        episodes = _cut(_with_ruler(episodes, split.scale), split, notes)
    episodes = with_own_rows(episodes)
    covariates = episodes.covariates
    assert covariates is not None
    for name, changes_at in formula.varying.items():
        phases = _phases(changes_at, episodes.times[episodes.exit], min(episodes.origin, 0))
        covariates = _with_product(covariates, name, phases)
    return replace(episodes, covariates=covariates)


def _phases(changes_at: Sequence[float], times: Floats, first: float) -> Covariate:
    breaks = (
        min(first, changes_at[0] - 1) if first >= changes_at[0] else first,
        *changes_at,
        np.inf,
    )
    names = [f"{number(start)} to {number(end)}" for start, end in pairwise(breaks)]
    names[0], names[-1] = f"up to {number(breaks[1])}", f"after {number(breaks[-2])}"
    split = Split(Scale("t", "main"), breaks, tuple(zip(map(number, breaks), names)))
    values = count_before(np.array(changes_at), times)
    return Covariate(split.name, values, split.labels, split=split, label="time")


def _with_product(covariates: Covariates, name: str, phases: Covariate) -> Covariates:
    own = (place_of(name, covariates),)
    if own not in covariates.effects:
        raise UsageError(f"--varying: {name} is only in a product. Add it to --covariates alone.")
    product: dict[tuple[int, ...], tuple[int, ...]] = {own: (*own, len(covariates.columns))}
    return Covariates(
        columns=(*covariates.columns, phases),
        effects=tuple(product.get(effect, effect) for effect in covariates.effects),
        scopes={product.get(one, one): scope for one, scope in covariates.scopes.items()},
    )


def _with_ruler(episodes: Episodes, scale: Scale) -> Episodes:
    if scale.kind != "main":
        return episodes
    ruler = Ruler(scale, "", np.zeros(len(episodes)), lambda values: values)
    return replace(episodes, rulers=(*episodes.rulers, ruler))


def _cut(episodes: Episodes, split: Split, notes: Notes) -> Episodes:
    if episodes.last_seen is not None:
        raise UsageError(
            f"With `last_seen`, a move may lie on either side of a time of {split.name}. Leave "
            "that out. --method spline gives a baseline of any shape."
        )
    if episodes.placed_in is not None and split.scale.name == "--varying":
        episodes = ready_to_split(episodes, [split], notes)
    refuse_many_pieces(episodes, [split])
    return split_episodes(episodes, pieces_of(episodes, [split]), [split], by=(), strata=())


def _changed(episodes: Episodes, place: int, **fields: object) -> Episodes:
    assert episodes.covariates is not None
    return replace(episodes, covariates=episodes.covariates.changed(place, **fields))
