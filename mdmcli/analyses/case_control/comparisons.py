"""One group's test and rate ratios, which add up over its strata."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.results.tests import counts_table, row_of_test
from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.estimators.incomplete.case_control import morbidity
from mdmcli.estimators.incomplete.case_control.mantel_haenszel import rate_ratio
from mdmcli.estimators.incomplete.case_control.morbidity import CasesAndControls
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed

if TYPE_CHECKING:
    from mdmcli.analyses.case_control import Settings


class Comparison(NamedTuple):
    """Three tables on the levels of `--compare`."""

    test: pl.DataFrame
    counts: pl.DataFrame
    ratios: pl.DataFrame


def compare_levels(
    strata: Sequence[CasesAndControls], settings: Settings, notes: Notes
) -> Comparison:
    """Without `--strata` there is one stratum."""
    space = settings.disease.space
    transitions = settings.disease.onsets[settings.compared]
    gehan = settings.weights.name == "gehan"
    of_strata = [morbidity.scores(study, settings.compared, gehan=gehan) for study in strata]
    scores = reduce(operator.add, of_strata)
    names = listed(map(space.label, transitions))
    test = row_of_test(
        space,
        transitions,
        scores.test(),
        notes,
        hypothesis=f"the forces of morbidity {names} are equal ({settings.weights.title})",
        why_none="no onset occurs while two of them are at risk",
    )
    counts = counts_table(space, transitions, space.names(space.sources[transitions]), scores)
    return Comparison(test, counts, _ratios(strata, settings, notes))


def _ratios(strata: Sequence[CasesAndControls], settings: Settings, notes: Notes) -> pl.DataFrame:
    space = settings.disease.space
    onsets = settings.disease.onsets
    base, *others = settings.compared
    found = [rate_ratio(strata, base, other) for other in others]
    ratio = np.array([level.ratio for level in found])
    se_of_log = np.array([level.se_of_log for level in found])
    if np.isnan(se_of_log).any():
        notes.remark(
            "A rate ratio or its limits are blank where one of the two levels has no onset."
        )
    rows = space.pairs(onsets[others]) | {"against": [space.label(onsets[base])] * len(others)}
    return tidy({}, rows, settings.confidence.columns(ratio, ratio * se_of_log))
