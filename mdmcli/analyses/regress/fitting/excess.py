"""`--reference`: the hazard that a model's own is in excess of."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.analyses.common.reading.reference import KnownRates
from mdmcli.model.data.covariates import REFERENCE, Covariate
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import ONE_GROUP, Groups
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed
from mdmcli.model.scales.splitting import with_own_rows


def with_reference(
    episodes: Episodes, known: KnownRates, transitions: list[int], notes: Notes
) -> Episodes:
    """Gives each move the `known` of the likelihood, as a column that is in no effect.

    The strata, which were read for `--match`, have then served.
    """
    space = episodes.space
    covered = [one for one in transitions if np.nansum(known.rates[..., one]) > 0]
    if not covered:
        labels = listed(map(space.label, transitions))
        raise DataError(f"{known.name} has no rates of {labels}. Add some, or leave it out.")
    entry, exit = episodes.times[episodes.entry], episodes.times[episodes.exit]
    last_seen = exit if episodes.last_seen is None else episodes.last_seen
    values = np.zeros(len(episodes))
    of_all = GroupNotes.on(ONE_GROUP, notes)
    for transition in covered:
        at_risk = np.flatnonzero(episodes.source == space.sources[transition])
        moves = episodes.transition == transition
        stays = episodes.take(at_risk)
        for pieces, rate in known.along(stays, entry[at_risk], exit[at_risk], transition, of_all):
            stay = at_risk[pieces.stay]
            unseen = np.maximum(pieces.end - np.maximum(pieces.start, last_seen[stay]), 0)
            share = np.where(last_seen[stay] == exit[stay], pieces.ends_stay, unseen)
            np.add.at(values, stay, rate * share * moves[stay])
    notes.fact(
        f"The hazard of {listed(map(space.label, covered))} is that in excess of these. So is what "
        "is predicted: it is net of them."
    )
    episodes = with_own_rows(episodes)
    assert episodes.covariates is not None
    columns = [*episodes.covariates.columns, Covariate(REFERENCE, values)]
    return replace(episodes, covariates=episodes.covariates.with_columns(columns), strata=Groups())
