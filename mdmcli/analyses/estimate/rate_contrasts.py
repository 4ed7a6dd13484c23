"""`estimate --quantity rate --contrast`: rate differences and rate ratios."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.cautions.clusters import degrees_of_freedom
from mdmcli.analyses.common.contrasts import COVARIANCE, DF, contrast_table
from mdmcli.analyses.common.curves.contrasts import compared_groups, note_sharing
from mdmcli.analyses.common.groups import Group, stacked
from mdmcli.analyses.estimate.rates import rates_chart
from mdmcli.analyses.estimate.robust_rates import are_robust, on_rates, refuse_slow_rates
from mdmcli.estimators.curves import covariances
from mdmcli.estimators.curves.chain import Chain
from mdmcli.model.arrays import Floats
from mdmcli.model.episodes import Episodes
from mdmcli.model.notes import Notes
from mdmcli.model.result import Result
from mdmcli.model.spec import Spec

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options


def contrasted_rates(
    episodes: Episodes,
    breaks: Floats,
    table_of: Callable[[Group, Chain], pl.DataFrame],
    options: Options,
    spec: Spec,
    notes: Notes,
) -> Result:
    """The errors are Poisson's, or robust: see `are_robust`, and where two groups share people."""
    contrast = options.contrast
    assert contrast is not None
    level = options.confidence.level
    compared = compared_groups(episodes, contrast, spec, options.window, notes, needs_shares=False)
    pairs = compared.pairs
    errors = "Robust" if compared.sharing or are_robust(episodes) else "Poisson"
    notes.fact(f"{errors} standard errors, {contrast.limits(level)}.")
    if compared.sharing:
        refuse_slow_rates(episodes, len(breaks) - 1)
        note_sharing(episodes, notes)

    tables = {key: table_of(compared.groups[key], chain) for key, chain in compared.chains.items()}
    for key, chain in compared.chains.items():
        own = on_rates(chain, breaks, options) if compared.sharing else None
        if own is not None and not are_robust(episodes):  # else its errors are robust already
            se = pl.Series(np.sqrt(own.variances()))
            tables[key] = tables[key].with_columns(se=pl.when(pl.col("se").is_not_null()).then(se))
        with_reference = pl.lit(None, pl.Float64)
        if own is not None and key in compared.sharing:
            reference = on_rates(compared.chains[pairs.reference[key]], breaks, options)
            with_reference = pl.lit(pl.Series(covariances.paired(own, reference)))
        df = pl.lit(degrees_of_freedom(chain.tally.episodes, Notes()), pl.Float64)
        tables[key] = tables[key].with_columns(with_reference.alias(COVARIANCE), df.alias(DF))
    found = contrast_table(
        stacked(pairs.columns, tables, notes),
        pairs,
        level,
        notes,
        on=("start", "end", "from", "to"),
        own=("count", "exposure", "n_events"),
    )
    chart = pairs.chart(rates_chart(found, options), found)
    return Result(found.table, contrast.title(options.quantity.title), chart=lambda: chart)
