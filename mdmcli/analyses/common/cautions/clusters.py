"""Robust errors from few clusters."""

from __future__ import annotations

import numpy as np

from mdmcli.model.arrays import Floats
from mdmcli.model.episodes import Episodes
from mdmcli.model.notes import Notes
from mdmcli.model.words import counted

_MANY_CLUSTERS = 30
"""From so many on, the normal law serves."""
_FEW_CLUSTERS = 10
"""Below so many, even Student's t gives limits that are too narrow."""


def if_replicated(se: Floats, episodes: Episodes, notes: Notes) -> Floats:
    """The errors, or blanks for a lone cluster, whose influences add up to 0 whatever the data."""
    cluster = episodes.cluster
    if cluster is None or (cluster != cluster[0]).any():
        return se
    notes.warn("There is only one cluster, so there are no standard errors or limits.", "clusters")
    return np.full_like(se, np.nan)


def degrees_of_freedom(episodes: Episodes, notes: Notes) -> float:
    """For Student's t where clusters are few, with a note; else infinite, for the normal law."""
    clusters = 0 if episodes.cluster is None else len(np.unique(episodes.cluster))
    if not 1 < clusters < _MANY_CLUSTERS:
        return np.inf
    text = (
        f"There are only {clusters} clusters, so the limits use Student's t with "
        f"{counted(clusters - 1, 'degree')} of freedom."
    )
    if clusters < _FEW_CLUSTERS:
        notes.warn(
            f"{text} Even so they tend to be too narrow with fewer than {_FEW_CLUSTERS}. If the "
            "clusters are not a sample of a larger set, take `cluster` out of `columns`.",
            "few clusters",
        )
    else:
        notes.remark(text, "degrees of freedom")
    return clusters - 1
