"""Reads the cases, and what they are compared with: controls, or known prevalences."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.case_control.designs import Design, check_cases, check_controls
from mdmcli.analyses.common.reading.files import Files
from mdmcli.inputs.request import Data
from mdmcli.model.data.counts import Prevalences
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Grouped, Key
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, number

if TYPE_CHECKING:
    from mdmcli.analyses.case_control import Settings

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Samples:
    """Everything that was read."""

    cases: Episodes
    by_group: Grouped[Episodes] | Grouped[Prevalences]
    by_stratum: Grouped[Episodes] | Grouped[Prevalences]
    """The population again, with keys that name the group and then the stratum."""

    @property
    def has_controls(self) -> bool:
        """Whether the population is a sample, and not known."""
        return isinstance(next(iter(self.by_group.parts.values())), Episodes)

    def population(self, group: Key, stratum: Key) -> Episodes | Prevalences:
        """For one stratum of a group, or with an empty `stratum` for all of it."""
        by = self.cases.groups.columns
        strata = self.cases.strata.columns
        if stratum:
            return self.by_stratum.matching((*by, *strata), (*group, *stratum))
        if set(strata) & set(self.by_group.columns) - set(by):
            raise UsageError(
                "Prevalences by stratum give no pooled curves. Use --quantity test or ratio, "
                "or --by for --strata."
            )
        return self.by_group.matching(by, group)


def read_samples(
    files: Files,
    cases_file: Data,
    controls_file: Data | None,
    prevalence_file: Data | None,
    strata: tuple[str, ...],
    design: Design,
    settings: Settings,
    notes: Notes,
) -> Samples:
    """One of `controls_file` and `prevalence_file` is given."""
    cases = files.episodes(
        cases_file, notes, strata=strata, keep_absorbed=True, clock="tied"
    ).without_waiting()
    check_cases(cases, settings.disease, design, files.spec.path)
    n_cases = settings.n_cases
    if n_cases is not None and not cases.people * (1 - _ROUNDING) <= n_cases < np.inf:
        raise UsageError(
            f"--cases {number(n_cases)} is less than the {counted(cases.people, 'case')} "
            "in the file."
        )
    if prevalence_file is not None:
        by = (*cases.groups.columns, *cases.strata.columns)
        known = files.prevalences(prevalence_file, notes, by=by)
        return Samples(cases, by_group=known, by_stratum=known)

    assert controls_file is not None
    table = files.open(controls_file, notes)
    controls = files.episodes(
        table, notes, strata=strata, keep_absorbed=True, shared=True, clock="tied"
    )
    controls = controls.without_waiting()
    check_controls(controls, settings.disease, design)
    groups = dict(controls.split())
    cells: dict[Key, Episodes] = {}
    if strata:
        for group, part in groups.items():
            cells |= {(*group, *stratum): cell for stratum, cell in part.split(part.strata)}
    return Samples(
        cases,
        by_group=Grouped(table.name, controls.groups.columns, groups),
        by_stratum=Grouped(table.name, (*controls.groups.columns, *controls.strata.columns), cells),
    )
