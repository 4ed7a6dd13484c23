"""Groups that are not independent, because a person, a cluster or a survey stratum is in both."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mdmcli.model.arrays import Ints
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Key


def shared_units(episodes: Episodes) -> str:
    """What groups might share, for a message."""
    if episodes.survey is not None:
        return "strata"
    return "people" if episodes.cluster is None else "clusters"


def _links(episodes: Episodes) -> Ints | None:
    """(stays,): those that differ in this are independent. Centring links a stratum's units."""
    return episodes.unit if episodes.survey is None else episodes.survey.stratum


def any_shared(episodes: Episodes) -> bool:
    """Whether some person, cluster or stratum is in two groups."""
    unit = _links(episodes)
    group = episodes.groups.index
    if unit is None or group is None:
        return False
    one_group = np.zeros(unit.max() + 1, group.dtype)
    one_group[unit] = group
    return bool((one_group[unit] != group).any())


def sharing_with_reference(episodes: Episodes, reference: Mapping[Key, Key]) -> set[Key]:
    """The groups that have a person, cluster or stratum in common with their reference group."""
    unit = _links(episodes)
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
