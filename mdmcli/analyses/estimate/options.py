"""What a call of `estimate` asks for."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from mdmcli.analyses.common.arguments import Confidence, chosen_variance
from mdmcli.analyses.common.cautions.repeats import note_poisson_errors
from mdmcli.analyses.common.window import Window
from mdmcli.menus.menu import Choice
from mdmcli.model.choices import forbid
from mdmcli.model.notes import Notes
from mdmcli.model.spec import Spec
from mdmcli.model.times import Times

if TYPE_CHECKING:
    from mdmcli.analyses.common.contrasts import Contrast


class Options(NamedTuple):
    """From `variance` on they are as the user gave them, for their quantity to parse."""

    quantity: Choice
    window: Window
    confidence: Confidence
    contrast: Contrast | None
    variance: str | None
    at: Times
    breaks: Times
    probs: Times
    bandwidth: float | None
    band: bool
    covariance: bool

    def variance_of_hazards(self, spec: Spec, notes: Notes) -> str:
        """`--variance`. One person's repeats depend on each other, so they make it robust."""
        space = spec.space
        default = "robust" if space.repeats.any() else "aalen"
        variance = chosen_variance(spec, self.variance, default, landmark=self.window.landmark)
        note_poisson_errors(space, range(space.n_transitions), variance, notes)
        return variance

    def refuse_from_state(self) -> None:
        """For a quantity that does not depend on where people start, but only on who is counted."""
        if not self.window.landmark:
            context = f"--quantity {self.quantity.name}, unless with --landmark"
            forbid(context, from_state=self.window.state)
