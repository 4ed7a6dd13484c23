"""Groups that are not independent, because a person or a cluster is in both."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mdmcli.model.episodes import Episodes
from mdmcli.model.groups import Key


def shared_units(episodes: Episodes) -> str:
    """What groups might share, for a message."""
    return "people" if episodes.cluster is None else "clusters"


def any_shared(episodes: Episodes) -> bool:
    """Whether some person or cluster is in two groups."""
    unit = episodes.unit
    group = episodes.groups.index
    if unit is None or group is None:
        return False
    one_group = np.zeros(unit.max() + 1, group.dtype)
    one_group[unit] = group
    return bool((one_group[unit] != group).any())


def sharing_with_reference(episodes: Episodes, reference: Mapping[Key, Key]) -> set[Key]:
    """The groups that have a person or a cluster in common with their reference group."""
    unit = episodes.unit
    groups = episodes.groups
    if unit is None or groups.index is None or not any_shared(episodes):
        return set()
    n_groups = len(groups.keys)
    place = {key: place for place, key in enumerate(groups.keys)}
    partner = np.array([place[reference[key]] if key in reference else -1 for key in groups.keys])
    memberships = np.unique(unit.astype(np.int64) * n_groups + groups.index)
    group = memberships % n_groups
    in_both = (partner[group] >= 0) & np.isin(memberships - group + partner[group], memberships)
    return {groups.keys[place] for place in np.unique(group[in_both]).tolist()}
