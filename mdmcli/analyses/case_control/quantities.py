"""The result of all groups, for each quantity.

The terminal shows more than the table of the quantity: under the curves, the test and the ratios.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.case_control.comparisons import compare_levels
from mdmcli.analyses.case_control.curves import plotted_curves, reported_curves
from mdmcli.analyses.case_control.samples import Samples
from mdmcli.analyses.case_control.studies import study_of
from mdmcli.analyses.common.groups import each_group_of, stacked
from mdmcli.analyses.common.results.tests import sections_of_tests
from mdmcli.analyses.common.results.tidy import block_diagonal
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.estimators.incomplete.case_control.morbidity import CasesAndControls
from mdmcli.model.data.groups import Key
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart, Result, with_tests

if TYPE_CHECKING:
    from mdmcli.analyses.case_control import Settings

_Sections = list[tuple[str, pl.DataFrame]]


class _Comparisons(NamedTuple):
    """Of all groups: the two tables, and how the terminal shows them."""

    tests: pl.DataFrame
    ratios: pl.DataFrame
    test_sections: _Sections
    ratio_sections: _Sections


def curves(samples: Samples, settings: Settings, notes: Notes) -> Result:
    """`relative` and `absolute`."""
    cases = samples.cases
    window = settings.window
    basis = "take the prevalences as known"
    if samples.has_controls:
        basis = "allow for the sampling of the controls"
    notes.fact(f"Standard errors {basis}; {settings.confidence}.")
    schedule = settings.schedule.over(
        start=window.first(cases),
        end=window.last(cases),
        count_events=lambda: len(np.unique(cases.exit[cases.last])),
        notes=notes,
    )
    settings = replace(settings, schedule=schedule)
    if schedule.given is not None:
        refuse_long_table(len(cases.groups.keys), len(schedule.given), len(settings.disease.onsets))

    studies = {}
    found = {}
    for group, part in each_group_of(cases, notes):
        studies[group.key] = study_of(samples, group, part, settings)
        found[group.key] = reported_curves(studies[group.key], part, settings, group.notes)
    tables = {key: curves.table for key, curves in found.items()}
    table = stacked(cases.groups.columns, tables, notes).table
    if settings.shapes_tests:
        notes.remark(
            "--strata, --compare and --weights do not change the curves. They are for the test and "
            "the rate ratios: see the terminal table, or --quantity test or ratio."
        )

    sections = [("", table)]
    if len(settings.compared) > 1:
        compared = _comparisons(samples, settings, notes, pooled=studies)
        sections += compared.test_sections + compared.ratio_sections
    blocks = [curves.covariance for curves in found.values() if curves.covariance is not None]
    return Result(
        table,
        "",
        covariance=block_diagonal(blocks) if blocks else None,
        sections=sections,
        chart=_chart(samples, settings, notes),
    )


def equality_test(samples: Samples, settings: Settings, notes: Notes) -> Result:
    """`test`"""
    compared = _comparisons(samples, settings, notes, pooled={})
    sections = compared.test_sections + compared.ratio_sections
    chart = with_tests(_chart(samples, settings, notes), compared.tests)
    return Result(compared.tests, "", sections=sections, chart=chart)


def rate_ratios(samples: Samples, settings: Settings, notes: Notes) -> Result:
    """`ratio`"""
    compared = _comparisons(samples, settings, notes, pooled={})
    sections = compared.ratio_sections
    return Result(compared.ratios, "", sections=sections, chart=_chart(samples, settings, notes))


def _comparisons(
    samples: Samples, settings: Settings, notes: Notes, pooled: Mapping[Key, CasesAndControls]
) -> _Comparisons:
    """`pooled` has the studies of whole groups that are already made."""
    found = {}
    for group, cases in each_group_of(samples.cases, notes):
        if cases.strata.columns:
            parts = cases.split(cases.strata)
            strata = [study_of(samples, group, part, settings, stratum) for stratum, part in parts]
        else:
            strata = [pooled.get(group.key) or study_of(samples, group, cases, settings)]
        found[group.key] = compare_levels(strata, settings, group.notes)

    columns = samples.cases.groups.columns
    tests = stacked(columns, {key: part.test for key, part in found.items()}, notes).table
    ratios = stacked(columns, {key: part.ratios for key, part in found.items()}, notes).table
    counts = stacked(columns, {key: part.counts for key, part in found.items()}, notes).table
    base = settings.disease.space.label(settings.disease.onsets[settings.compared[0]])
    heading = f"Rate ratios against {base} (Mantel-Haenszel), {settings.confidence}:"
    return _Comparisons(tests, ratios, sections_of_tests(tests, counts), [(heading, ratios)])


def _chart(samples: Samples, settings: Settings, notes: Notes) -> Callable[[], Chart]:
    def chart() -> Chart:
        tables = {
            group.key: plotted_curves(
                study_of(samples, group, cases, settings), cases, settings, group.notes
            )
            for group, cases in each_group_of(samples.cases, notes.unheard())
        }
        drawn = stacked(samples.cases.groups.columns, tables, Notes())
        return Chart(
            "steps",
            drawn.table,
            y_label=settings.quantity.axis,
            panels=drawn.by,
            series=("from", "to"),
            own_scales=settings.quantity.name != "absolute",  # each group has a factor of its own
        )

    return chart
