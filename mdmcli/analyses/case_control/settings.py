"""What a call of `case-control` asks for."""

from __future__ import annotations

from dataclasses import dataclass

from mdmcli.analyses.case_control.designs import Disease
from mdmcli.analyses.common.arguments import Confidence
from mdmcli.analyses.common.schedule import Schedule
from mdmcli.analyses.common.window import Window
from mdmcli.menus.menu import Choice


@dataclass(frozen=True)
class Settings:
    """The options of a call, checked. They are the same for all groups."""

    quantity: Choice
    disease: Disease
    window: Window
    ties: str
    compared: list[int]
    """Positions in `disease.onsets`, the reference first."""
    confidence: Confidence
    schedule: Schedule
    weights: Choice
    shapes_tests: bool
    """Whether any option was given that matters only to the test and the ratios."""
    n_cases: float | None
    """The size of the case sample, if the file holds only part of it."""
    disease_prevalence: float | None
    covariance: bool
