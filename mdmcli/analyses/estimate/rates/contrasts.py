"""`estimate --quantity rate --contrast`: rate differences and rate ratios."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.curves.contrasts import compared_groups, note_sharing
from mdmcli.analyses.common.results.contrasts import COVARIANCE, MOST, contrast_table
from mdmcli.analyses.common.results.tidy import DF
from mdmcli.analyses.estimate.rates.robust import (
    are_robust,
    on_rates,
    refuse_slow_rates,
    robust_errors,
)
from mdmcli.analyses.estimate.rates.tables import rates_chart
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.variances import covariances
from mdmcli.model.arrays import Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Result
from mdmcli.model.spec import Spec

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options


def contrasted_rates(
    episodes: Episodes,
    breaks: Floats,
    table_of: Callable[[Chain, GroupNotes], pl.DataFrame],
    options: Options,
    spec: Spec,
    notes: Notes,
) -> Result:
    """The errors are Poisson's, or robust: see `are_robust`, and where two groups share people."""
    contrast = options.contrast
    assert contrast is not None
    level = options.confidence.level
    compared = compared_groups(
        episodes,
        contrast,
        spec,
        options.window,
        notes,
        needs_shares=False,
        robust=are_robust(episodes),
    )
    pairs = compared.pairs
    errors = "Robust" if compared.shares_with or are_robust(episodes) else "Poisson"
    notes.fact(f"{errors} standard errors, {contrast.limits(level)}.")
    if compared.shares_with:
        refuse_slow_rates(episodes, len(breaks) - 1)
        note_sharing(episodes, notes)

    tables = []
    for chain in compared.chains:
        own_notes = GroupNotes.on(chain.groups, notes)
        table = table_of(chain, own_notes)
        own = on_rates(chain, breaks, options) if compared.shares_with else None
        if own is not None and not are_robust(episodes):  # else its errors are robust already
            errors_and_df = robust_errors(chain, breaks, options, own_notes)
            se, df = (pl.Series(values.ravel(), nan_to_null=True) for values in errors_and_df)
            has_error = pl.col("se").is_not_null()
            table = table.with_columns(df.alias(DF), se=pl.when(has_error).then(se))
        covariance = pl.lit(None, pl.Float64)
        reference = compared.shares_with.get(chain.groups.keys[0])
        if own is not None and reference is not None:
            theirs = on_rates(reference, breaks, options)
            covariance = pl.lit(pl.Series(covariances.paired(own, theirs)))
        if not episodes.textbook:
            table = table.with_columns(pl.lit(np.inf).alias(MOST))
        tables.append(table.with_columns(covariance.alias(COVARIANCE)))
    found = contrast_table(
        compared.table(tables, notes),
        pairs,
        level,
        notes,
        on=("start", "end", "from", "to"),
        own=("count", "exposure", "n_events"),
    )
    chart = pairs.chart(rates_chart(found, options), found)
    return Result(found.table, contrast.title(options.quantity.title), chart=lambda: chart)
