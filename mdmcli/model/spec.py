"""The spec: a state space, and how a file's columns and values map to it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from mdmcli.model.arrays import Bools
from mdmcli.model.cut import Cut
from mdmcli.model.data.survey import SAMPLING_ROLES
from mdmcli.model.derivation import Derivation
from mdmcli.model.messages.words import fold
from mdmcli.model.scales.definitions import Scale, Split
from mdmcli.model.space import BIRTHS, StateSpace

DEFAULT_CENSORED = ("0", "cens", "censored")
"""What means no move, besides a blank, in a spec without `censored`."""


@dataclass(frozen=True)
class Spec:
    """A parsed spec file. Its keys are described in docs/formats/spec.md."""

    path: str
    """How messages name the spec."""
    space: StateSpace
    name: str
    time_unit: str
    codes: dict[str, int]
    """The state, or the event that repeats, that each of a file's values stands for."""
    censored: tuple[str, ...] | None
    """The values that mean no move; None for the usual ones."""
    columns: dict[str, str]
    """The name of the column for each role."""
    sets: dict[str, tuple[int, ...]]
    """The states that are `healthy`, `diseased` or `dead`."""
    wide: dict[int, dict[str, str]]
    """For a state, the names of its `time` column and perhaps its `status` column. For an event
    that repeats, a `time` in which `*` stands for the numbers of a run of columns.
    """
    date_format: str
    levels: dict[str, dict[str, str]]
    """For a column, its values in order, each with its label or with "" for none."""
    per: float
    """A file's rates are per this many."""
    ignored_roles: frozenset[str]
    """Those that no column plays, whatever it is called, as with `id: ""`."""
    derive: tuple[Derivation, ...] = ()
    otherwise: int | None = None
    """The state for each value of `to` that nothing else explains."""
    ax: str = ""
    """One of AX_RULES, or "" if the spec names none."""
    times: str = ""
    """What a whole number in a time column means: one of ROUNDINGS, or "" if the spec is silent."""
    scales: tuple[Scale, ...] = ()
    accept: frozenset[str] = frozenset()
    """The codes of the warnings and refusals that the user has weighed; also from `--accept`."""
    reference: dict[str, str] = field(default_factory=dict)
    """The column of `--reference` for a role, a scale or a column of `--match`; also its `per` and
    its `unit`.
    """

    labels: dict[str, str] = field(default_factory=dict)
    """What tables for reading and figures call some columns."""

    # Four options say how values are read, as the keys do, and so travel with them.
    cuts: tuple[Cut, ...] = ()
    """From `--cut`."""
    splits: tuple[Split, ...] = ()
    """From `--split`."""
    shown_unit: str = ""
    """From `--unit`."""
    textbook: bool = False
    """From `--textbook`: times are taken as written, and errors are the large-sample ones."""

    @property
    def is_sampled(self) -> bool:
        """Whether it names a weight, a cluster or a survey stratum."""
        return any(role in self.columns for role in SAMPLING_ROLES)

    @property
    def is_of_births(self) -> bool:
        """Whether its tables are of fertility."""
        return self.space is BIRTHS

    @property
    def is_rounded(self) -> bool:
        """Whether a time is to be read as a whole unit."""
        return self.times not in ("", "exact") and not self.textbook

    def label(self, column: str) -> str:
        """That which `labels` gives the column, or ""."""
        return next((text for name, text in self.labels.items() if fold(name) == fold(column)), "")

    def members(self, name: str) -> Bools:
        """(states,): which are in one of `sets`."""
        return np.isin(np.arange(self.space.n_states), self.sets.get(name, ()))
