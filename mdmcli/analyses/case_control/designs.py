"""Who may be a case or a control, under each way of sampling in Borgan and Gill (1982)."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from mdmcli.model.arrays import Bools, Ints, cumsum_within
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.spec import Spec


@dataclass(frozen=True)
class Disease:
    """The spec's `sets`. The healthy states are the levels of exposure."""

    space: StateSpace
    healthy: Bools
    diseased: Bools
    dead: Bools
    is_onset: Bools
    """(transitions,): those from a healthy state to a diseased one."""

    @staticmethod
    def of(spec: Spec) -> Disease:
        """Refuses a spec that has no onset."""
        space = spec.space
        healthy = spec.members("healthy")
        diseased = spec.members("diseased")
        is_onset = healthy[space.sources] & diseased[space.targets]
        if not is_onset.any():
            raise DataError(
                f"{spec.path} has no transition from a healthy state to a diseased one. Say which "
                "are which, as in\n"
                "`sets: {healthy: [unexposed, exposed], diseased: [ill-unexposed, ill-exposed]}`."
            )
        return Disease(space, healthy, diseased, spec.members("dead"), is_onset)

    @property
    def onsets(self) -> Ints:
        """The transitions from health to disease."""
        return np.flatnonzero(self.is_onset)

    def ends_in_onset(self, episodes: Episodes) -> Bools:
        """Marks the stays that do."""
        return (episodes.target != NO_MOVE) & self.is_onset[episodes.transition]


class Cases(Enum):
    """Which of those who have had the disease are sampled."""

    LIVING = auto()
    DEAD = auto()
    EITHER = auto()


@dataclass(frozen=True)
class Design:
    """One way of sampling."""

    name: str
    cases: Cases
    healthy_controls: bool
    meaning: str
    """What the curves then estimate."""


_WEIGHTED = "each curve cumulates the force of morbidity times a weight of age that all share"
_RARE = (
    "That needs a rare disease, and one mortality for all the healthy. Compare slopes, not levels."
)
_DESIGNS = (
    Design(
        "prevalent",
        Cases.LIVING,
        healthy_controls=False,
        meaning="each curve is the cumulative force of morbidity over the prevalence of the "
        "disease, if mortality is the same in all states.",
    ),
    Design(
        "differential",
        Cases.LIVING,
        healthy_controls=True,
        meaning=f"{_WEIGHTED}: the chance of surviving to be sampled, with one mortality for all "
        f"the diseased. {_RARE}",
    ),
    Design(
        "deceased",
        Cases.DEAD,
        healthy_controls=True,
        meaning=f"{_WEIGHTED}: the chance of dying with the disease in time to be sampled, with "
        f"one mortality for all the diseased. {_RARE}",
    ),
    Design(
        "ever-diseased",
        Cases.EITHER,
        healthy_controls=True,
        meaning="each curve cumulates the force of morbidity times the chance of being alive at "
        f"that age. {_RARE}",
    ),
    Design(
        "clinic",
        Cases.LIVING,
        healthy_controls=False,
        meaning=f"{_WEIGHTED}: the chance of being alive and coming to the clinic, if mortality is "
        "the same in all states. Compare slopes, not levels.",
    ),
)
DESIGNS = {design.name: design for design in _DESIGNS}


def refuse(episodes: Episodes, faulty: Bools, text: str) -> None:
    """An error that names the lines of these stays, if there are any."""
    if faulty.any():
        raise DataError(f"{episodes.locate(episodes.row[faulty])}: {text}")


def check_cases(cases: Episodes, disease: Disease, design: Design, spec_path: str) -> None:
    """Each case has one onset, and is alive or dead as the design says."""
    onset = disease.ends_in_onset(cases)
    onsets_so_far = cumsum_within(onset, cases.first)
    refuse(
        cases,
        onset & (onsets_so_far > 1),
        "this case has a second onset.\nEnd each history at its first.",
    )
    refuse(
        cases,
        cases.last & (onsets_so_far == 0),
        "this case has no onset.\nEach case must move from `sets.healthy` to `sets.diseased`; "
        "the others belong in --controls.",
    )
    dead = disease.dead[cases.outcome]
    remedy = "For the living and the dead together, use --design ever-diseased."
    if design.cases is Cases.LIVING:
        problem = f"this case is dead, but --design {design.name} samples the living."
        refuse(cases, cases.last & dead, f"{problem}\n{remedy}")
    elif design.cases is Cases.DEAD:
        if not disease.dead.any():
            raise DataError(
                f"--design deceased needs the cases' deaths: add `sets.dead` to {spec_path}."
            )
        problem = f"this case is not dead, but --design {design.name} samples the dead."
        refuse(cases, cases.last & ~dead, f"{problem}\n{remedy}")


def check_controls(controls: Episodes, disease: Disease, design: Design) -> None:
    """Controls are alive, and healthy if the design says so."""
    refuse(
        controls,
        disease.dead[controls.outcome],
        "this control dies.\nControls are drawn from the living: remove it.",
    )
    if design.healthy_controls:
        refuse(
            controls,
            disease.diseased[controls.outcome],
            f"this control has the disease.\n--design {design.name} draws controls from the "
            "healthy: remove it.",
        )
