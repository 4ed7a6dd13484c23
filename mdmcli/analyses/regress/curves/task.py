"""What the predictions of a call share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.results.predictions import Presentation
from mdmcli.analyses.regress.curves.observed import (
    Observed,
)
from mdmcli.analyses.regress.curves.people import (
    changes_with_time,
)
from mdmcli.analyses.regress.curves.predicting import (
    Predicted,
)
from mdmcli.analyses.regress.fitting.models import (
    Models,
)
from mdmcli.model.data.episodes import Episodes

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options


@dataclass(frozen=True)
class Task:
    """What a call's predictions need, and is the same for all groups."""

    predicted: Predicted
    models: Models
    shown: Presentation
    options: Options
    settings: CurveSettings
    first: float
    state: int
    """The time at which everyone starts, and the state."""

    @property
    def is_reset(self) -> bool:
        """Whether the curves run on another clock than the models."""
        return self.options.is_reset and not self.predicted.is_by_transition

    @property
    def in_cells(self) -> bool:
        """See Predictor."""
        is_of_people = self.options.standardise is not None
        return is_of_people or self.is_reset or changes_with_time(self.models.design)

    @property
    def is_drawn_in_steps(self) -> bool:
        """In cells, a contrast or a reset clock costs too much at each time. Lines join a few."""
        is_costly = self.is_reset or (self.in_cells and self.shown.contrast is not None)
        return self.settings.is_step_function and not is_costly

    def observed(self, episodes: Episodes | None) -> Observed:
        """These histories. Their counts would be misread as those of each standardised group."""
        entered = self.state if self.is_reset else None
        counts = self.options.standardise is None
        return Observed(self.models, episodes, self.settings.window, entered, counts=counts)
