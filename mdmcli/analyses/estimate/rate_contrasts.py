"""`estimate --quantity rate --contrast`: rate differences and rate ratios."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import polars as pl

from mdmcli.analyses.common.contrasts import COVARIANCE, contrast_table
from mdmcli.analyses.common.curves.contrasts import compared_groups, note_sharing
from mdmcli.analyses.common.groups import Group, stacked
from mdmcli.analyses.estimate.options import Options
from mdmcli.analyses.estimate.rates import rates_chart
from mdmcli.estimators.curves import covariances
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.occurrence_exposure import influences_on_rates
from mdmcli.model.arrays import Floats
from mdmcli.model.episodes import Episodes
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.result import Result
from mdmcli.model.spec import Spec

_MOST_INFLUENCES = 2e9
"""Of one stay on one rate. So many take about a minute."""


def contrasted_rates(
    episodes: Episodes,
    breaks: Floats,
    table_of: Callable[[Group, Chain], pl.DataFrame],
    options: Options,
    spec: Spec,
    notes: Notes,
) -> Result:
    """The errors are Poisson's, or robust where a person is in a group and in its reference."""
    contrast = options.contrast
    assert contrast is not None
    level = options.confidence.level
    compared = compared_groups(episodes, contrast, spec, options.window, notes, needs_shares=False)
    pairs = compared.pairs
    errors = "Robust" if compared.sharing else "Poisson"
    notes.fact(f"{errors} standard errors, {contrast.limits(level)}.")
    if compared.sharing:
        _refuse_slow(episodes, len(breaks) - 1)
        note_sharing(episodes, notes)

    tables = {key: table_of(compared.groups[key], chain) for key, chain in compared.chains.items()}
    if compared.sharing:
        on_rates = {
            key: influences_on_rates(chain.tally, breaks, from_origin=options.window.start is None)
            for key, chain in compared.chains.items()
        }
        for key, own in on_rates.items():
            se = pl.Series(np.sqrt(covariances.paired(own, own)))
            with_reference = np.zeros(own.size)
            if key in compared.sharing:
                with_reference = covariances.paired(own, on_rates[pairs.reference[key]])
            tables[key] = tables[key].with_columns(
                pl.when(pl.col("se").is_not_null()).then(se).alias("se"),
                pl.Series(COVARIANCE, with_reference),
            )
    found = contrast_table(
        stacked(pairs.columns, tables, notes),
        pairs,
        level,
        notes,
        on=("start", "end", "from", "to"),
        own=("count", "exposure"),
    )
    chart = pairs.chart(rates_chart(found, options), found)
    return Result(found.table, contrast.title(options.quantity.title), chart=lambda: chart)


def _refuse_slow(episodes: Episodes, n_intervals: int) -> None:
    if len(episodes) * n_intervals * episodes.space.n_transitions > _MOST_INFLUENCES:
        raise DataError(
            f"The groups share people, and robust errors for {len(episodes):,} stays in "
            f"{n_intervals:,} intervals would take too long.\nChoose fewer intervals with --breaks."
        )
