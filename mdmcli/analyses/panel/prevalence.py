"""`panel --quantity prevalence`: what was seen, beside what the model expects."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked, stacked
from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.analyses.panel.models import GroupFit, PanelStudy
from mdmcli.analyses.panel.predictions import need_few_times
from mdmcli.estimators.panel.prevalence import prevalences
from mdmcli.model.arrays import Floats
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import count_until, distinct, just_after, just_before, round_times

DEAD = "(dead)"
"""The row for several dated deaths together."""
_ENOUGH_AT_RISK = 0.2
"""As a share of the most that are at risk at any time."""


def prevalence(study: PanelStudy, notes: Notes) -> Result:
    """The result has a row for each group, time and state."""
    options = study.options
    first = _default_start(study) if options.start is None else options.start
    last = study.visits.pairs.end.max() if options.end is None else options.end
    times = distinct(np.append(first, round_times(first, last)))
    reach = float(np.diff(times).max(initial=0)) / 2
    if options.at is not None:
        times = options.at
    if last <= first or times[0] < just_before(first) or times[-1] > just_after(last):
        raise UsageError(
            f"Prevalences run from {number(first)} to {last:.6g} here. Give --at, --start and "
            "--end within the times of the visits."
        )
    need_few_times(times)

    models = study.models(notes)
    tables = {model.group.key: _table(model, first, times, reach) for model in models}
    found = stacked(study.visits.groups.columns, tables, notes)
    notes.legend(
        f"Shares of those alive at {number(first)}. The observed shares of the living states come "
        f"from each person's visit nearest to each time, no more than {reach:.6g} from it."
    )
    if found.table["observed"].null_count():
        notes.remark(
            f"The observed shares are blank at times when nobody has a visit within {reach:.6g}. "
            "Choose other times with --at."
        )
    return Result(found.table, options.title, chart=lambda: _chart(study, found))


def _default_start(study: PanelStudy) -> float:
    """One death among the first few to enter would shift all the observed shares."""
    pairs = study.visits.pairs
    grid = study.grid
    entered = count_until(np.sort(pairs.start), grid)
    at_risk = entered - count_until(np.sort(pairs.end), grid)
    start = float(grid[np.argmax(at_risk >= _ENOUGH_AT_RISK * at_risk.max())])
    at = study.options.at
    return start if at is None else max(min(start, at[0]), grid[0])


def _table(model: GroupFit, start: float, times: Floats, reach: float) -> pl.DataFrame:
    pairs = model.pairs
    found = prevalences(model.fit, pairs, model.terms, start, times, reach)
    states = pairs.space.names(~pairs.dated)
    deaths = pairs.space.names(pairs.dated)
    if deaths:
        states.append(deaths[0] if len(deaths) == 1 else DEAD)
    columns = {
        "observed": found.observed[:, : len(states)],
        "expected": found.expected[:, : len(states)],
        "visits": found.visits[:, None],
    }
    return tidy({"time": times}, {"state": states}, columns)


def _chart(study: PanelStudy, found: Stacked) -> Chart:
    no_limits = dict.fromkeys(("lower", "upper"), pl.lit(None, pl.Float64))
    return Chart(
        "lines",
        found.table.drop_nulls("observed").with_columns(estimate="observed", **no_limits),
        y_label=study.options.quantity.axis,
        panels=("state",),
        series=found.by,
        dashed=("expected", "expected by the model"),
        clock=study.clock,
    )
