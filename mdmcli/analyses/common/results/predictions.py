"""The predictions for each `--profile` as columns, and `--contrast` between the profiles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.diagnostics.clusters import usable
from mdmcli.analyses.common.groups import Stacked
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.options.profiles import Profile
from mdmcli.analyses.common.results.contrasts import COVARIANCE, Contrast, Pairs, contrast_table
from mdmcli.analyses.common.results.tidy import DF, Columns
from mdmcli.estimators.prediction.errors import Prediction
from mdmcli.model.arrays import Floats
from mdmcli.model.calls.choices import forbid
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart


def check_contrast(contrast: str | None, ci: str | None) -> None:
    """Refuses the options that do not go with `--contrast`."""
    if contrast:
        forbid("--contrast, which has limits of its own", ci=ci)


class Presentation(NamedTuple):
    """How the predictions of a call are shown: each with its limits, or against the first."""

    profiles: Sequence[Profile]
    confidence: Confidence
    contrast: Contrast | None

    @staticmethod
    def of(profiles: Sequence[Profile], confidence: Confidence, kind: str | None) -> Presentation:
        """`kind` is that of `--contrast`."""
        if kind and len(profiles) < 2:
            raise UsageError(
                "--contrast sets each --profile against the first. Give two or more, as in "
                "--profile sex=male --profile sex=female; or a --standardise with several values."
            )
        return Presentation(profiles, confidence, Contrast(kind, {}) if kind else None)

    @property
    def limits(self) -> str:
        """`95% log limits`"""
        return (
            self.contrast.limits(self.confidence.level) if self.contrast else str(self.confidence)
        )

    def title(self, of_quantity: str) -> str:
        """The heading of the result."""
        return self.contrast.title(of_quantity) if self.contrast else of_quantity

    def columns(
        self, found: Prediction, first: Prediction, df: Floats | float, most: Floats | None = None
    ) -> Columns:
        """One profile's estimates and limits, and what a contrast with the `first` needs.

        Where `df` is 0 there is no variance.
        """
        se, df = usable(found.se, df)
        columns = self.confidence.columns(found.estimate, se, most=most, df=df)
        if self.contrast is None:
            return columns
        covariance = np.zeros(se.shape) if found is first else found.covariance(first)
        return columns | {COVARIANCE: covariance, DF: df}

    def table(self, found: Stacked, curves: Sequence[str], notes: Notes) -> Stacked:
        """The finished table, from all groups' rows. `curves` are the columns that name one."""
        if self.contrast is None:
            return found
        pairs = self._pairs(self.contrast, found)
        return contrast_table(found, pairs, self.confidence.level, notes, on=("time", *curves))

    def chart(self, chart: Chart) -> Chart:
        """The finished chart, from that of the profiles' own curves."""
        if self.contrast is None:
            return chart
        found = Stacked(chart.data, tuple(chart.series))
        contrasted = self.table(found, chart.panels, Notes())
        return self._pairs(self.contrast, found).chart(chart, contrasted)

    def _pairs(self, contrast: Contrast, found: Stacked) -> Pairs:
        """The profile is the last of the table's group columns."""
        first = self.profiles[0].name
        keys = found.table.select(found.by).unique(maintain_order=True).rows()
        reference = {key: (*key[:-1], first) for key in keys if key[-1] != first}
        return Pairs(contrast, found.by, reference, name=first, against=first, noun="curve")
