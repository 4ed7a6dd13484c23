"""Whom a prediction is for, where that is everyone (`--standardise`), or changes with time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from mdmcli.analyses.common.curves.charts import numbers_at_risk
from mdmcli.analyses.common.options.profiles import Profile, value_of
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.regress.fitting.models import Model, Models
from mdmcli.analyses.regress.fitting.splines import place_of
from mdmcli.estimators.prediction.fit import Span
from mdmcli.estimators.prediction.people.averages import People
from mdmcli.estimators.robust.units import Units
from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.shaping.covariates import find_level
from mdmcli.model.arrays import Bools, Floats, Ints, changes
from mdmcli.model.data.design import Design
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import inner_name
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.result import Result, redrawn
from mdmcli.model.spec import Spec
from mdmcli.model.times import count_before

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

OWN_STRATUM = -1
_MOST_VALUES = 12
_MOST_STRATA = 500
_MOST_CHANGES = 400


def standardised_profiles(models: Models, options: Options, spec: Spec) -> list[Profile]:
    """One for each value of the column. Its other values are NaN, which stands for one's own."""
    assert options.standardise is not None
    name, _, typed = map(str.strip, options.standardise.partition("="))
    design, strata = models.design, models.strata
    _refuse_unfit(name, models)
    own = [np.nan] * len(design.levels)
    no_terms = np.zeros(0)
    if name_words(name) in map(name_words, strata.columns):
        if len(strata.columns) > 1 or name_words(name) in map(name_words, design.covariates.names):
            raise UsageError(
                f"--standardise {name} must be the only one of --strata, and no covariate."
            )
        levels = [level for (level,) in strata.keys]
        chosen = [find_level(text, name, levels, {}, spec) for text in typed.split(",") if text]
        if None in chosen:
            raise UsageError(
                f"--standardise: the levels of {name} are {listed(map(quoted, levels))}."
            )
        places = [place for place in chosen if place is not None] or range(len(levels))
        return [Profile(strata.label(strata.keys[one]), own, no_terms, one) for one in places]

    place = place_of(name, design.covariates, "--standardise")
    column = design.covariates.columns[place]
    if typed:
        values = [value_of(design, place, text, spec, "--standardise") for text in typed.split(",")]
    elif column.is_categorical:
        values = [design.reference(place), *design.levels[place]]
    else:
        values = np.unique(models.seen(place)[0]).tolist()
    if not typed and not column.is_categorical and len(values) > _MOST_VALUES:
        some = ",".join(f"{value:.3g}" for value in np.quantile(values, [0.25, 0.75]))
        raise UsageError(
            f"--standardise: {quoted(name)} has {len(values):,} values. Choose some, as in "
            f"--standardise {name}={some}."
        )
    profiles = []
    for value in dict.fromkeys(values):
        text = column.levels[int(value)] if column.is_categorical else number(value)
        one = [*own[:place], value, *own[place + 1 :]]
        profiles.append(Profile(f"{column.name}={text}", one, no_terms, OWN_STRATUM))
    return profiles


def _refuse_unfit(name: str, models: Models) -> None:
    if models.episodes is None:
        raise DataError(
            "--standardise averages over people, and a table of counts has none. Give a --profile, "
            "or use `mdmcli lifetable --standard` for standardised rates."
        )
    if name_words(name) in map(name_words, models.by.columns):
        raise UsageError(
            f"--standardise {name} needs one model for all its values. Leave it out of --by."
        )
    if len(models.strata.keys) > _MOST_STRATA:
        raise DataError(
            f"--strata makes {len(models.strata.keys):,} strata, and --standardise takes at most "
            f"{_MOST_STRATA}. Pool some."
        )


def under_own_name(result: Result, profiles: Sequence[Profile]) -> Result:
    """With the column of `--standardise` in the place of `profile`."""
    name = profiles[0].name.partition("=")[0]

    def renamed(table: pl.DataFrame) -> pl.DataFrame:
        values = [one for one in ("profile", "against") if one in table.columns]
        table = table.with_columns(pl.col(values).str.strip_prefix(f"{name}="))
        return table.rename({"profile": inner_name(name)}, strict=False)

    chart = redrawn(
        result,
        lambda chart: replace(
            chart,
            data=renamed(chart.data),
            series=tuple(inner_name(name) if one == "profile" else one for one in chart.series),
        ),
    )
    return replace(result, table=renamed(result.table), chart=chart)


def at_risk_by_value(
    episodes: Episodes, window: Window, profiles: Sequence[Profile]
) -> Callable[[Floats], pl.DataFrame] | None:
    """For the rows under a plot: those who really have each value, if everyone has one of them."""
    name = profiles[0].name.partition("=")[0]
    place = np.flatnonzero(~np.isnan(profiles[0].values))
    if len(place) and episodes.covariates is not None:
        own = episodes.covariates.columns[place[0]].values[episodes.row]
        has_value = [own == one.values[place[0]] for one in profiles]
    else:
        has_value = [episodes.strata.index == one.stratum for one in profiles]
    if not np.any(has_value, axis=0).all():
        return None

    def at_risk(times: Floats) -> pl.DataFrame:
        return pl.concat(
            numbers_at_risk(episodes.take(stays), window, times).with_columns(
                pl.lit(one.name.partition("=")[2]).alias(inner_name(name))
            )
            for one, stays in zip(profiles, has_value)
            if stays.any()
        )

    return at_risk


def first_stays(episodes: Episodes, states: Bools, span: Span) -> Episodes:
    """Each person's first in these (states,), among those that last beyond the start."""
    stays = np.flatnonzero(states[episodes.source] & (episodes.exit > span.tick))
    return episodes.take(
        stays if episodes.person is None else stays[changes(episodes.person[stays])]
    )


def people_of(
    profile: Profile, models: Sequence[Model], stays: Episodes | None, span: Span
) -> People:
    """The profile alone; or the people of these stays, with such values as the profile sets."""
    designs = {model.transition: model.design for model in models}
    design = models[0].design
    given = {place: value for place, value in enumerate(profile.values) if not np.isnan(value)}
    rows = np.zeros(1, np.intp) if stays is None else stays.row
    rulers = {} if stays is None else {ruler.scale: ruler for ruler in stays.rulers}

    def terms(transition: int, some: Ints, time: float) -> Floats:
        own = {
            place: rulers[column.split.scale].value_at(span.start, some)
            for place, column in enumerate(design.covariates.columns)
            if column.pace and column.split and column.split.scale in rulers
        }
        return designs[transition].matrix(
            rows[some], at_time(design, own | given, span.start, time)
        )

    breaks = _changes(design, span)
    if stays is None:
        return People(np.ones(1), {profile.stratum: rows}, terms, breaks)
    everyone = np.arange(len(stays))
    strata = {profile.stratum: everyone}
    if profile.stratum == OWN_STRATUM:
        places = {key: place for place, key in enumerate(stays.strata.keys)}
        strata = {places[key]: everyone[some] for key, some in stays.strata.split()}
    mass = stays.frequency if stays.mass is None else stays.mass
    units = Units.of(stays)
    correction = units.correction(mass[:, None]) if stays.needs_correction else units.uncorrected
    return People(mass, strata, terms, breaks, units, correction)


def at_time(design: Design, values: Mapping[int, Any], start: float, time: float) -> dict[int, Any]:
    """The values of some covariates at the start, with those that go on with time moved on."""
    moved = dict(values)
    for place, column in enumerate(design.covariates.columns):
        if column.split and column.is_time and column.is_categorical:
            moved[place] = count_before(np.array(column.split.breaks[1:-1]), time)
        elif column.is_time:
            moved[place] = time
        elif column.pace:
            moved[place] = values[place] + column.pace * (time - start)
    return moved


def changes_with_time(design: Design) -> bool:
    """Whether a person's terms do."""
    return any(column.is_time or column.pace for column in design.covariates.columns)


def _changes(design: Design, span: Span) -> Floats:
    """The times at which terms change. A scale does so as often as it did in the fit."""
    times = [np.zeros(0)]
    for column in design.covariates.columns:
        if column.split and column.is_time and column.is_categorical:
            times.append(np.array(column.split.breaks[1:-1]))
        elif column.split and column.pace:
            length = span.times[-1] - span.start
            step = max(np.diff(column.split.breaks).min() / column.pace, length / _MOST_CHANGES)
            times.append(span.start + np.arange(step, length, step))
    return np.unique(np.concatenate(times))
